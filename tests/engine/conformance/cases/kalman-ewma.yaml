plant: rig
duration: 100
fault: sensor:v
options: {size: 0.1}
monitor:
  detectors:
    test: {kind: ewma}
