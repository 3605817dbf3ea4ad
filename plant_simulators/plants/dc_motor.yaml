format: 1
description: DC motor with an unknown load
period: 0.001

signals:
  voltage: {role: input, unit: V, description: Drive}
  current: {role: output, unit: A, description: Current sensor, noise: 0.02}
  speed: {role: output, unit: rad/s, description: Encoder, noise: 0.2}
  tacho: {role: output, unit: rad/s, description: Tachogenerator, noise: 0.5}

# The states are current and speed. R = 1.2 ohm, L = 2 mH, k = 0.06 V s/rad,
# J = 1.2e-4 kg m2, friction 5e-5 N m s.
model:
  kind: state-space
  time: continuous
  A: [[-600, -30], [500, -0.4167]]
  B: [[500], [0]]
  C: [[1, 0], [0, 1], [0, 1]]
  disturbances:
    load: {state: [0, -8333]}

# With the load unknown, only the armature's equation is left to check the current sensor and the
# drive, so those two cannot be told apart.
residuals:
  bank: {kind: bank, scheme: generalised, faults: sensors}

detectors:
  norm:
    kind: windowed-norm
    window: 20
    grows_beyond: {voltage: 12, tacho: 150}
    # The motor differs from the model by a few percent, so these come from healthy runs.
    threshold: {without-current: 1.059, without-speed: 0.222, without-tacho: 0.28}
