format: 1
description: The magnetic plate with the filters of Kiltz, Mboup and Rudolph, 2012
period: 0.0001

signals:
  u1: {role: input, unit: A, description: Magnet 1, noise: 0.001, max_age: 0}
  u2: {role: input, unit: A, description: Magnet 2, noise: 0.001, max_age: 0}
  u3: {role: input, unit: A, description: Magnet 3, noise: 0.001, max_age: 0}
  u4: {role: input, unit: A, description: Magnet 4, noise: 0.001, max_age: 0}
  y1: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}
  y2: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}
  y3: {role: output, unit: um, description: Gap sensor, noise: 1, max_age: 0}

residuals:
  # A step of a sensor makes the controller kick, so the forces are not judged for a while.
  gaps: {kind: extrapolation, window: 25, step: 7.8, pause: 20}
  forces:
    kind: expressions
    compensate: gaps
    differentiator: {window: 121, alpha: 2, beta: 2}
    align: false  # as in the paper: sooner, and noisier
    parameters: {g: 9.81, m: 5, k1: 3.472, k2: 3.270, kx: 1.4167, ky: 1.3333, c: 1.9429e+7, d: 300}
    definitions:
      centre: (y2 + y3) / 2 + d
      tilt_x: kx * (y1 - y3) / 2
      tilt_y: ky * (y1 - y2) / 2
      F1: c * (u1 / (centre + tilt_x + tilt_y))^2
      F2: c * (u2 / (centre + tilt_x - tilt_y))^2
      F3: c * (u3 / (centre - tilt_x + tilt_y))^2
      F4: c * (u4 / (centre - tilt_x - tilt_y))^2
      # What the motion shows of the forces, less what the currents should give; in N.
      lift: m * (g - (der(y2, 2) + der(y3, 2)) / 2e6) - (F1 + F2 + F3 + F4)
      roll: k1 * (der(y2, 2) - der(y1, 2)) / 2e6 - (F1 - F2 + F3 - F4)
      pitch: k2 * (der(y3, 2) - der(y1, 2)) / 2e6 - (F1 + F2 - F3 - F4)
    channels:
      r1: (lift + roll + pitch) / 3
      r2: (lift - roll + pitch) / 3
      r3: (lift + roll - pitch) / 3
      r4: (lift - roll - pitch) / 3
    operating_point: {y1: 1500, y2: 1500, y3: 1500, u1: 1.43, u2: 1.43, u3: 1.43, u4: 1.43}
  force-steps: {kind: step-filter, residual: forces, window: 163}

detectors:
  sensors: {kind: direction, residual: gaps, threshold: 7.8}
  magnets:
    kind: direction
    residual: force-steps
    faults: [actuator:u1, actuator:u2, actuator:u3, actuator:u4]
    threshold: 0.033  # 1.25 times the most in 200 healthy seconds
    off_delay: 100
