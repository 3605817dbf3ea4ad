"""An electromagnetic suspension, linearised at 2 A and a gap of 1.5 mm, under PD control.

    z'' + a1 z' + a0 z = b0 v1,    v1' + (R / L) v1 = v
    a1 = ki² / (m R),    a0 = -kz / m,    b0 = -ki / (m L)

The plant is that of Athamena, Houhamdi and Muhairat. Their controller cannot hold it once a0
changes, and their period of 10 ms is too long, so both are replaced.
"""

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

PERIOD = 0.001  # s
GAP = 0.0015  # m, to either end stop
PROPORTIONAL, DERIVATIVE = 14000.0, 100.0  # V/m and V s/m
DITHER, DITHER_ROWS = 2.0, 10  # V, of random sign
_SUBSTEPS = 4


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    z, speed, v1, last_reading, dither = state[0], state[1], state[2], state[3], state[4]
    for row in range(len(block.samples)):
        if (block.first + row) % DITHER_ROWS == 0:
            dither = DITHER if block.random[row, 0] > 0 else -DITHER
        reading = block.gain[row, 1] * z + block.offset[row, 1]
        v = PROPORTIONAL * reading + DERIVATIVE * (reading - last_reading) / PERIOD
        v += dither if block.excited else 0.0
        last_reading = reading
        block.samples[row, 0], block.samples[row, 2] = v, reading
        block.samples[row, 1] = block.gain[row, 0] * v1 + block.offset[row, 0]

        fault, m = block.faults[row], parameters[0]
        R, L = parameters[1] * (1 + fault[3]), parameters[2] * (1 + fault[4])
        kz, ki = parameters[3] * (1 + fault[5]), parameters[4] * (1 + fault[6])
        a1 = ki**2 / (m * R) * (1 + fault[0])
        a0 = -kz / m * (1 + fault[1])
        b0 = -ki / (m * L) * (1 + fault[2])
        for _ in range(_SUBSTEPS):
            x0, x1, x2 = z, speed, v1
            for order in range(6, 0, -1):  # the exponential's series, by Horner's rule
                dt = PERIOD / _SUBSTEPS / order
                x0, x1, x2 = (
                    z + dt * x1,
                    speed + dt * (b0 * x2 - a1 * x1 - a0 * x0),
                    v1 + dt * (v - R / L * x2),
                )
            z, speed, v1 = x0, x1, x2
            if abs(z) > GAP:
                z, speed = min(max(z, -GAP), GAP), 0.0
    state[0], state[1], state[2], state[3], state[4] = z, speed, v1, last_reading, dither


def _change(what: str, share: float) -> FaultMode:
    return FaultMode(f"{what} changes", share, "of its value", lowest=-0.9, highest=2)


PLANT = Plant(
    description="An unstable magnetic suspension in closed loop, with a dither on its voltage",
    period=PERIOD,
    duration=8.0,
    signals={
        "v": Signal("V", "Winding voltage"),
        "v1": Sensor("V s", "Flux sensor", noise=0.0, bias=0.001),
        "z": Sensor("m", "Gap sensor", noise=2e-6, bias=2e-5),
    },
    faults={
        "component:a1": _change("The damping coefficient", 0.01),
        "component:a0": _change("The stiffness coefficient", 0.03),
        "component:b0": _change("The gain", 0.01),
        "component:R": _change("The winding's resistance", 0.01),
        "component:L": _change("The winding's inductance", 0.01),
        "component:kz": _change("The force per gap", 0.03),
        "component:ki": _change("The force per current", 0.01),
    },
    parameters={
        "m": Parameter(3.0),  # kg
        "R": Parameter(7.0),  # ohm
        "L": Parameter(0.033),  # H
        "kz": Parameter(58000.0),  # N/m
        "ki": Parameter(44.0),  # N/A
    },
    random_draws=1,
    initial_state=lambda _: np.zeros(5),
    advance=_advance,
)
