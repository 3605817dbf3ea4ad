format: 1
description: Lateral motion of a car at 20 m/s in side wind, by a bank of observers
period: 0.01

signals:
  steer: {role: input, unit: rad, description: Steering}
  yaw_rate: {role: output, unit: rad/s, description: Gyroscope, noise: 0.002}
  lateral: {role: output, unit: m/s2, description: Accelerometer, noise: 0.05}
  sideslip: {role: output, unit: rad, description: Sideslip sensor, noise: 0.0005}

# A bicycle model, whose states are sideslip and yaw rate. 1715 kg, 2700 kg m2, axles 1.07 m ahead
# and 1.47 m behind, cornering stiffnesses 95117 and 97556 N/rad. The wind, in kN, acts 0.4 m ahead.
model:
  kind: state-space
  time: continuous
  A: [[-5.6173, -0.93931], [15.419, -5.9205]]
  B: [[2.7731], [37.695]]
  C: [[0, 1], [-112.35, 1.2138], [1, 0]]
  D: [[0], [55.462], [0]]
  disturbances:
    wind: {state: [0.029155, 0.14815], output: [0, 0.58309, 0]}

# In the long run a steering error looks like a sideslip error in a steady wind, so those two
# cannot be told apart.
residuals:
  bank: {kind: bank, scheme: generalised, faults: all}

detectors:
  norm:
    kind: windowed-norm
    window: 40
    # The car differs from the model by a few percent, so these come from healthy runs.
    threshold:
      without-yaw_rate: 0.002973
      without-lateral: 0.01918
      without-sideslip: 0.004329
      without-steer: 0.0008782
  # Only noise limits the kinematic member, without-steer, so an average finds smaller faults there.
  mean:
    kind: ewma
    threshold:
      without-yaw_rate: 1178
      without-lateral: 1071
      without-sideslip: 117.9
      without-steer: 34.54
