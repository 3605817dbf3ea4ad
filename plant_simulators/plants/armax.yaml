# The reference was learned from 50,000 healthy samples. For another process, learn it again with
#   fdi fit healthy.csv --monitor THIS_FILE -o NEW_FILE
format: 1
description: An ARMAX process, by its prediction error, the local approach and M-ELS
period: 1.0
signals:
  u: {role: input}
  y: {role: output}
model:
  kind: regression
  parameters:
    a1: {value: 0.2, fault: either}
    a2: {value: 0.85, fault: either}
    b1: {value: -0.8, fault: either}
    b2: {value: 0.55, fault: either}
  relations:
    y:  # y[k] + a1 y[k-1] + a2 y[k-2] = b1 u[k-1] + b2 u[k-2] + offset + e[k] + c1 e[k-1]
      order: 2
      inputs: {u: [1, 2]}
      noise_order: 1
      coefficients: {a1: a1, a2: a2, b1: b1, b2: b2}
      reference:
        coefficients:
          a1: 0.19755309
          a2: 0.850108315
          b1: -0.801010822
          b2: 0.552248964
          offset: -0.001326301
          c1: -0.30427349
        noise: 0.446368
        recording:
          rows: 49981
          movement: [2.27, 2.27, 1.03, 1.03, 0.0, 0.0]
          moments:
            - [3.975, -0.5235, 0.1925, 0.6113, 0.0008261, -0.1746]
            - [-0.5235, 3.975, 0.05976, 0.1925, 0.0008193, -0.05313]
            - [0.1925, 0.05976, 1.098, 0.3253, -0.0043, 0.001898]
            - [0.6113, 0.1925, 0.3253, 1.098, -0.004293, 0.0005807]
            - [0.0008261, 0.0008193, -0.0043, -0.004293, 2.066, -3.992e-06]
            - [-0.1746, -0.05313, 0.001898, 0.0005807, -3.992e-06, 0.2195]
          scores:
            - [0.7936, -0.0981, 0.03777, 0.123, -0.00758, -0.03837]
            - [-0.0981, 0.7925, 0.01031, 0.04334, 0.004355, -0.004631]
            - [0.03777, 0.01031, 0.2227, 0.0622, -0.003677, 0.001309]
            - [0.123, 0.04334, 0.0622, 0.2241, 0.000965, -0.002367]
            - [-0.00758, 0.004355, -0.003677, 0.000965, 0.4135, -0.002264]
            - [-0.03837, -0.004631, 0.001309, -0.002367, -0.002264, 0.04336]
residuals:
  error: {kind: prediction-error}
  # No detector reads this one. It shows the current estimates.
  tracking: {kind: recursive-estimate, estimator: m-els, forgetting: 0.998}
detectors:
  norm: {kind: windowed-norm, residual: error, window: 50, off_delay: 60}
  change: {kind: local-approach, window: 600}
