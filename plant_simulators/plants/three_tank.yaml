format: 1
description: Three coupled tanks with two pumps and three level sensors
period: 1

# `max_age: 0` lets no old value stand in for a missing one, which would look like a fault.
signals:
  q1: {role: input, unit: cm3/s, description: Pump 1, max_age: 0}
  q2: {role: input, unit: cm3/s, description: Pump 2, max_age: 0}
  h1: {role: output, unit: cm, description: Level sensor, noise: 0.1, max_age: 0}
  h2: {role: output, unit: cm, description: Level sensor, noise: 0.1, max_age: 0}
  h3: {role: output, unit: cm, description: Level sensor, noise: 0.1, max_age: 0}

model:
  kind: equations
  parameters:
    area: {value: 154, unit: cm2}
    pipe: {value: 0.5, unit: cm2}
    g: {value: 981, unit: cm/s2}
    # The outflow coefficients are known to 2%. The monitor learns the rest as it runs.
    a13: {value: 0.46, tolerance: 2%}
    a32: {value: 0.45, tolerance: 2%}
    a20: {value: 0.60, tolerance: 2%}
    leak1: {value: 0, unit: cm2, fault: up, description: Leak in tank 1}
    leak2: {value: 0, unit: cm2, fault: up, description: Leak in tank 2}
    leak3: {value: 0, unit: cm2, fault: up, description: Leak in tank 3}
    plug13: {value: 0, unit: "%", fault: up, description: Plug between tanks 1 and 3}
    plug32: {value: 0, unit: "%", fault: up, description: Plug between tanks 3 and 2}
    plug20: {value: 0, unit: "%", fault: up, description: Plug in the drain}
  definitions:  # Torricelli's law
    q13: a13 * pipe * (1 - plug13 / 100) * signed_sqrt(2 * g * (h1 - h3))
    q32: a32 * pipe * (1 - plug32 / 100) * signed_sqrt(2 * g * (h3 - h2))
    q20: a20 * pipe * (1 - plug20 / 100) * signed_sqrt(2 * g * h2)
  states:  # the noise is 0.5 cm3/s of stray flow into each tank
    h1: {rate: (q1 - q13 - leak1 * signed_sqrt(2 * g * h1)) / area, noise: 0.00325}
    h2: {rate: (q2 + q32 - q20 - leak2 * signed_sqrt(2 * g * h2)) / area, noise: 0.00325}
    h3: {rate: (q13 - q32 - leak3 * signed_sqrt(2 * g * h3)) / area, noise: 0.00325}
  operating_point: {h1: 45, h2: 15, h3: 30.33, q1: 39.02, q2: 12.44}

detectors:
  faults: {kind: hypotheses}
  sensors: {kind: sensor-noise}
