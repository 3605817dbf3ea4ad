plant: three-tank
duration: 900
fault: actuator:q1
options: {size: -15}
monitor:
  model: null
  residuals:
    levels: {kind: extrapolation, window: 4, step: 1.5}
    balances:
      kind: expressions
      compensate: levels
      channels:
        tank1: 154 * der(h1) - q1 + 10.19 * signed_sqrt(h1 - h3)
        tank3: 154 * der(h3) - 10.19 * signed_sqrt(h1 - h3) + 9.97 * signed_sqrt(h3 - h2)
      operating_point: {h1: 45, h2: 15, h3: 30}
    steps: {kind: step-filter, residual: balances, window: 41}
  detectors:
    pump: {kind: direction, residual: steps, faults: [actuator:q1], threshold: 5}
