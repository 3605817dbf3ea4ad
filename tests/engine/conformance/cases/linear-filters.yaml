plant: rig
duration: 100
fault: sensor:v
options: {size: 0.5}
monitor:
  residuals:
    observer: {kind: observer, time_constant: 0.5}
    unknown-input: {kind: unknown-input, blind_to: [actuator:u]}
    beard: {kind: detection-filter}
    parity: {kind: parity, order: 3}
    bank: {kind: bank, scheme: dedicated}
  detectors:
    observer: {kind: windowed-norm, residual: observer}
    unknown-input: {kind: ewma, residual: unknown-input}
    beard: {kind: cusum, residual: beard}
    parity: {kind: mean-band, residual: parity}
    bank: {kind: chi-square, residual: bank}
