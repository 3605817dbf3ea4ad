plant: dc-motor
duration: 1
fault: sensor:tacho
learn: calibrate
monitor:
  signals:
    speed: {role: output}
    tacho: {role: output}
  model: {kind: static, C: [[1], [1]]}
  residuals:
    parity: {kind: parity}
  detectors:
    band: {kind: mean-band}
