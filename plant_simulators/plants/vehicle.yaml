format: 1
description: Lateral motion of a car at 20 m/s in side wind, from its equations
period: 0.01

signals:
  steer: {role: input, unit: rad, description: Steering}
  yaw_rate: {role: output, unit: rad/s, description: Gyroscope, noise: 0.002}
  lateral: {role: output, unit: m/s2, description: Accelerometer, noise: 0.05}
  sideslip: {role: output, unit: rad, description: Sideslip sensor, noise: 0.0005}

model:
  kind: equations
  parameters:
    speed: {value: 20, unit: m/s}
    mass: {value: 1715, unit: kg}  # its error is the same as one of the next three together
    inertia: {value: 2700, unit: kg m2, tolerance: 6%}
    front_stiffness: {value: 95117, unit: N/rad, tolerance: 6%}
    rear_stiffness: {value: 97556, unit: N/rad, tolerance: 6%}
  definitions:  # the axles are 1.07 m ahead and 1.47 m behind, and the wind acts 0.4 m ahead
    front: front_stiffness * (steer - sideslip - 1.07 * yaw_rate / speed)
    rear: rear_stiffness * (1.47 * yaw_rate / speed - sideslip)
    acceleration: (front + rear + wind) / mass
  states:
    sideslip: acceleration / speed - yaw_rate
    yaw_rate: (1.07 * front - 1.47 * rear + 0.4 * wind) / inertia
    wind: {rate: -wind, noise: 12000}  # in N: gusts of about 850 N that last a second
  outputs:
    lateral: acceleration

detectors:
  faults: {kind: hypotheses}
  sensors: {kind: sensor-noise}
