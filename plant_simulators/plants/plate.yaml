format: 1
description: A plate that hovers under four electromagnets, in closed loop at 10 kHz
period: 0.0001
# So strict that an alarm waits until a magnet can be told from the sensor beside it.
false_alarm_rate: 1.0e-15

# `max_age: 0` lets no old value stand in for a missing one, which would look like a fault.
signals:
  u1: {role: input, unit: A, description: Magnet 1, noise: 0.001, max_age: 0}
  u2: {role: input, unit: A, description: Magnet 2, noise: 0.001, max_age: 0}
  u3: {role: input, unit: A, description: Magnet 3, noise: 0.001, max_age: 0}
  u4: {role: input, unit: A, description: Magnet 4, noise: 0.001, max_age: 0}
  y1: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}
  y2: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}
  y3: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}

model:
  kind: equations
  parameters:
    g: {value: 9.81, unit: m/s2}
    m: {value: 5, unit: kg}  # its error is the same as one of k1, k2 and c1 to c4 together
    k1: {value: 3.472, unit: kg, tolerance: 10%}  # inertia over the two lever arms
    k2: {value: 3.270, unit: kg, tolerance: 10%}
    kx: 1.4167  # the magnets' lever arms over the sensors'
    ky: 1.3333
    c1: {value: 1.9429e+7, unit: N um2/A2, tolerance: 6%}
    c2: {value: 1.9429e+7, unit: N um2/A2, tolerance: 6%}
    c3: {value: 1.9429e+7, unit: N um2/A2, tolerance: 6%}
    c4: {value: 1.9429e+7, unit: N um2/A2, tolerance: 6%}
    d1: {value: 300, unit: um, tolerance: 40}  # the path through the iron, as a length of air
    d2: {value: 300, unit: um, tolerance: 40}
    d3: {value: 300, unit: um, tolerance: 40}
    d4: {value: 300, unit: um, tolerance: 40}
  definitions:
    centre: (y2 + y3) / 2
    tilt_x: kx * (y1 - y3) / 2
    tilt_y: ky * (y1 - y2) / 2
    F1: c1 * (u1 / (centre + tilt_x + tilt_y + d1))^2
    F2: c2 * (u2 / (centre + tilt_x - tilt_y + d2))^2
    F3: c3 * (u3 / (centre - tilt_x + tilt_y + d3))^2
    F4: c4 * (u4 / (centre - tilt_x - tilt_y + d4))^2
    sink: g - (F1 + F2 + F3 + F4) / m
    roll: (F1 - F2 + F3 - F4) / k1
    pitch: (F1 + F2 - F3 - F4) / k2
  states:  # gaps in um, and their speeds in um/s
    y1: v1
    y2: v2
    y3: v3
    v1: {rate: 1e6 * (sink - roll - pitch), spread: 1.0e+4}
    v2: {rate: 1e6 * (sink + roll - pitch), spread: 1.0e+4}
    v3: {rate: 1e6 * (sink - roll + pitch), spread: 1.0e+4}
  operating_point: {y1: 1500, y2: 1500, y3: 1500, u1: 1.43, u2: 1.43, u3: 1.43, u4: 1.43}

detectors:
  faults: {kind: hypotheses, gains: false}  # gaps and currents hardly move
  sensors: {kind: sensor-noise}
