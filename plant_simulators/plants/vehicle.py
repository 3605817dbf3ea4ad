"""A car at constant speed, as a bicycle model with linear tyres, in gusts of side wind.

The driver weaves. A stability controller corrects the steering from the measured yaw rate,
sideslip and lateral acceleration, so all three sensors are inside the loop.
"""

import math

import numpy as np

from plant_simulators.plant import (
    Array,
    Block,
    FaultMode,
    Parameter,
    Plant,
    Sensor,
    Signal,
    compiled,
)

PERIOD = 0.01  # s
SPEED = 20.0  # m/s
FRONT, REAR = 1.07, 1.47  # m from the centre of mass to each axle
WIND_ARM = 0.4  # m by which the centre of pressure lies ahead of the centre of mass
GUST = 1500.0  # N at most
WEAVE = 0.035  # rad of steering at most
_YAW_PER_STEER = 5.3  # 1/s, the response that the controller aims for
_GUST_LAG = 0.1  # s
_ROWS_PER_GUST = 330
_ROWS_PER_WEAVE = 400
_SUBSTEPS = 4

_SIDESLIP, _YAW_RATE, _WIND, _GUST, _WEAVE, _CORRECTION = range(6)


@compiled
def _accelerations(
    sideslip: float, yaw_rate: float, steer: float, wind: float, parameters: Array
) -> tuple[float, float]:
    """Return the lateral and the yaw acceleration."""
    front = parameters[2] * (steer - sideslip - FRONT * yaw_rate / SPEED)
    rear = parameters[3] * (REAR * yaw_rate / SPEED - sideslip)
    moment = FRONT * front - REAR * rear + WIND_ARM * wind
    return (front + rear + wind) / parameters[0], moment / parameters[1]


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    for row in range(len(block.samples)):
        tick, sample = block.first + row, block.samples[row]
        if block.excited and tick % _ROWS_PER_WEAVE == 0:
            state[_WEAVE] = WEAVE * (0.8 + 0.2 * math.erf(block.random[row, 0] / math.sqrt(2)))
        if block.disturbed and tick % _ROWS_PER_GUST == 0:
            state[_GUST] = GUST * math.erf(block.random[row, 1] / math.sqrt(2))
        driver = state[_WEAVE] * math.sin(2 * math.pi * tick / _ROWS_PER_WEAVE)
        sample[0] = driver + state[_CORRECTION]
        steer = sample[0] + block.faults[row, 0]

        sideslip, yaw_rate = state[_SIDESLIP], state[_YAW_RATE]
        lateral, _ = _accelerations(sideslip, yaw_rate, steer, state[_WIND], parameters)
        for i, truth in enumerate((yaw_rate, lateral, sideslip)):
            sample[1 + i] = block.gain[row, i] * truth + block.offset[row, i]
        wanted = _YAW_PER_STEER * driver
        state[_CORRECTION] = (
            0.05 * (wanted - sample[1]) + 0.01 * (wanted - sample[2] / SPEED) + 0.1 * sample[3]
        )

        for _ in range(_SUBSTEPS):
            sideslip, yaw_rate, wind = state[_SIDESLIP], state[_YAW_RATE], state[_WIND]
            for share in (0.5, 1.0):  # the midpoint rule
                dt = share * PERIOD / _SUBSTEPS
                lateral, turning = _accelerations(sideslip, yaw_rate, steer, wind, parameters)
                sideslip = state[_SIDESLIP] + dt * (lateral / SPEED - yaw_rate)
                yaw_rate = state[_YAW_RATE] + dt * turning
                wind = state[_WIND] + dt * (state[_GUST] - wind) / _GUST_LAG
            state[_SIDESLIP], state[_YAW_RATE], state[_WIND] = sideslip, yaw_rate, wind


PLANT = Plant(
    description="A weaving car at 20 m/s in gusts of side wind",
    period=PERIOD,
    duration=30.0,
    signals={
        "steer": Signal("rad", "Command of the steering"),
        "yaw_rate": Sensor("rad/s", "Gyroscope", noise=0.002, bias=0.1),
        "lateral": Sensor("m/s2", "Lateral accelerometer", noise=0.05, bias=2.0),
        "sideslip": Sensor("rad", "Sideslip sensor", noise=5e-4, bias=0.02),
    },
    faults={"actuator:steer": FaultMode("The wheels miss the steering command", 0.015, "rad")},
    parameters={
        name: Parameter(nominal, spread=0.03 * nominal)
        for name, nominal in (
            ("mass", 1715.0),  # kg
            ("inertia", 2700.0),  # kg m²
            ("front_stiffness", 95117.0),  # N/rad
            ("rear_stiffness", 97556.0),  # N/rad
        )
    },
    random_draws=2,
    initial_state=lambda parameters: np.zeros(6),
    advance=_advance,
)
