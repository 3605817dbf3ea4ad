plant: three-tank
duration: 600
fault: sensor:h2
monitor:
  residuals:
    levels: {kind: extended-kalman}
  detectors:
    test: {kind: glr}
