# The references were learned from 200 healthy seconds. For another rig, learn them again with
#   fdi fit healthy.csv --monitor THIS_FILE -o NEW_FILE
format: 1
description: Magnetic suspension, by the local approach on its differential equation
period: 0.001
signals:
  v1: {role: output, unit: V s, description: Flux sensor}
  z: {role: output, unit: m, description: Gap sensor}
model:
  kind: regression
  parameters:
    m: 3.0
    R: {value: 7.0, unit: ohm, fault: either}
    L: {value: 0.033, unit: H, fault: either}
    kz: {value: 58000.0, unit: N/m, fault: either}
    ki: {value: 44.0, unit: N/A, fault: either}
  relations:
    z:  # z'' + a1 z' + a0 z = b0 v1 + offset
      continuous: true
      order: 2
      inputs: {v1: [0]}
      coefficients:
        a1: ki^2 / (m * R)
        a0: -kz / m
        b0: -ki / (m * L)
      reference:
        coefficients:
          a1: 93.19240544
          a0: -19377.033572
          b0: -445.45700995
          offset: -7.832302e-05
        noise: 2.2178e-06
        prefilter: [271.17981091728404, 16764.632208823856]
        recording:
          rows: 199906
          movement: [4.31e-07, 4.77e-09, 3.2e-07, 6.78e-21]
          moments:
            - [3.9484e-13, -1.9673e-16, 6.8462e-14, -3.398e-15]
            - [-1.9673e-16, 1.2436e-16, -6.3636e-15, -2.1479e-14]
            - [6.8462e-14, -6.3636e-15, 3.5262e-13, 9.3328e-13]
            - [-3.398e-15, -2.1479e-14, 9.3328e-13, 3.558e-09]
          scores:
            - [2.0657e-24, -7.6505e-28, 3.4967e-25, -9.6944e-25]
            - [-7.6505e-28, 6.1393e-28, -3.1427e-26, -1.3806e-25]
            - [3.4967e-25, -3.1427e-26, 1.7463e-24, 6.3013e-24]
            - [-9.6944e-25, -1.3806e-25, 6.3013e-24, 1.8204e-20]
residuals:
  error: {kind: prediction-error}
detectors:
  change: {kind: local-approach, window: 4000}
  # Sees added noise, which changes no coefficient, and a large fault within milliseconds.
  # Its off delay bridges the time until the local approach has followed.
  norm: {kind: windowed-norm, window: 50, off_delay: 400}
