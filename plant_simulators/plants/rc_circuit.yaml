# The references were learned from 1,000 healthy seconds. For another circuit, learn them again with
#   fdi fit healthy.csv --monitor THIS_FILE -o NEW_FILE
format: 1
description: A resistor and a capacitor in series, with estimates of R and C
period: 0.01
signals:
  u1: {role: output, unit: V, description: Source voltmeter}
  i: {role: output, unit: A, description: Ammeter}
  u2: {role: output, unit: V, description: Capacitor voltmeter}
model:
  kind: regression
  parameters:
    R: {value: 10.0e+3, unit: ohm, fault: either}
    C: {value: 100.0e-6, unit: F, fault: either}
  relations:
    i:  # i' + a0 i = b1 u1' + offset. This one determines both R and C.
      continuous: true
      order: 1
      inputs: {u1: [1]}
      coefficients: {a0: 1 / (R * C), b1: 1 / R}
      reference:
        coefficients:
          a0: 0.9997678258
          b1: 9.9975509342e-05
          offset: -5.896008e-09
        noise: 1.5346e-06
        prefilter: [0.994786760368016]
        recording:
          rows: 99077
          movement: [7.59e-06, 0.211, 0.0]
          moments:
            - [2.42e-09, -2.388e-05, -6.359e-08]
            - [-2.388e-05, 0.8765, 0.0007797]
            - [-6.359e-08, 0.0007797, 1.011]
          scores:
            - [5.493e-21, -5.357e-17, -1.537e-18]
            - [-5.357e-17, 1.977e-12, -1.735e-15]
            - [-1.537e-18, -1.735e-15, 2.275e-12]
    u2:  # u2' + a0 u2 = b0 u1 + offset. It shows only R C, but also a lasting bias of u1.
      continuous: true
      order: 1
      inputs: {u1: [0]}
      coefficients: {a0: 1 / (R * C), b0: 1 / (R * C)}
      reference:
        coefficients:
          a0: 1.000053851
          b0: 1.0000424923
          offset: 7.902472e-05
        noise: 0.00805011
        prefilter: [0.9950699402847318]
        recording:
          rows: 99078
          movement: [0.0475, 0.0895, 2.22e-16]
          moments:
            - [25.6473, -25.6492, -5.04972]
            - [-25.6492, 25.8956, 5.05039]
            - [-5.04972, 5.05039, 1.00993]
          scores:
            - [0.00384725, -0.00387166, -0.000758372]
            - [-0.00387166, 0.0039225, 0.000763203]
            - [-0.000758372, 0.000763203, 0.000151622]
residuals:
  error: {kind: prediction-error}
detectors:
  change: {kind: local-approach, window: 1500}
  norm: {kind: windowed-norm, window: 50, off_delay: 150}
