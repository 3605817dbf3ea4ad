"""Three tanks in a row (1, 3, 2), with pumps into the outer two and a drain from tank 2.

Flows follow Torricelli's law. The pumps run in open loop, on square waves when excited.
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

PERIOD = 1.0  # s
AREA = 154.0  # cm², of a tank
PIPE = 0.5  # cm²
GRAVITY = 981.0  # cm/s²
PUMP1, PUMP2 = 39.02, 12.44  # cm³/s, which hold the levels at 45, 15 and 30.3 cm
FLOW_NOISE = 0.5  # cm³/s, into each tank
_SUBSTEPS = 4


@compiled
def _speed(head: float) -> float:
    return math.copysign(math.sqrt(2 * GRAVITY * abs(head)), head)


@compiled
def _advance(levels: Array, parameters: Array, block: Block) -> None:
    for row in range(len(block.samples)):
        t = (block.first + row) * PERIOD
        q1, q2 = PUMP1, PUMP2
        if block.excited:
            q1 += 15.0 if t % 400 < 200 else -15.0
            q2 += 6.0 if t % 260 < 130 else -6.0
        block.samples[row, 0], block.samples[row, 1] = q1, q2
        for i in range(3):
            block.samples[row, 2 + i] = block.gain[row, i] * levels[i] + block.offset[row, i]

        fault, random = block.faults[row], block.random[row]
        in1 = max(q1 + fault[0], 0.0) + FLOW_NOISE * random[0]
        in2 = max(q2 + fault[1], 0.0) + FLOW_NOISE * random[1]
        in3 = FLOW_NOISE * random[2]
        pipe13 = PIPE * parameters[0] * max(1 - fault[5], 0.0)
        pipe32 = PIPE * parameters[1] * max(1 - fault[6], 0.0)
        pipe20 = PIPE * parameters[2] * max(1 - fault[7], 0.0)
        for _ in range(_SUBSTEPS):
            h1, h2, h3 = levels[0], levels[1], levels[2]
            for share in (0.5, 1.0):  # the midpoint rule
                dt = share * PERIOD / _SUBSTEPS
                q13, q32 = pipe13 * _speed(h1 - h3), pipe32 * _speed(h3 - h2)
                net1 = in1 - q13 - fault[2] * _speed(h1)
                net2 = in2 + q32 - (pipe20 + fault[3]) * _speed(h2)
                net3 = in3 + q13 - q32 - fault[4] * _speed(h3)
                h1 = max(levels[0] + dt * net1 / AREA, 0.0)
                h2 = max(levels[1] + dt * net2 / AREA, 0.0)
                h3 = max(levels[2] + dt * net3 / AREA, 0.0)
            levels[0], levels[1], levels[2] = h1, h2, h3


def _equilibrium(parameters: Array) -> Array:
    flows = np.array([PUMP1, PUMP1, PUMP1 + PUMP2])
    head13, head32, h2 = (flows / (PIPE * parameters)) ** 2 / (2 * GRAVITY)
    return np.array([h2 + head32 + head13, h2, h2 + head32])


def _leak(tank: int, hole: float) -> FaultMode:
    return FaultMode(f"Tank {tank} leaks through a hole", hole, "cm2", lowest=0, highest=10)


def _plug(pipe: str, share: float) -> FaultMode:
    return FaultMode(f"{pipe} is partly plugged", share, "of its section", lowest=0, highest=1)


PLANT = Plant(
    description="Three coupled tanks with two pumps and three level sensors",
    period=PERIOD,
    duration=900.0,
    signals={
        "q1": Signal("cm3/s", "Command of pump 1"),
        "q2": Signal("cm3/s", "Command of pump 2"),
        **{f"h{i}": Sensor("cm", f"Level sensor {i}", noise=0.1, bias=2.0) for i in (1, 2, 3)},
    },
    faults={
        "actuator:q1": FaultMode("Pump 1 misses its command", -5.0, "cm3/s"),
        "actuator:q2": FaultMode("Pump 2 misses its command", -5.0, "cm3/s"),
        "component:leak1": _leak(1, 0.02),
        "component:leak2": _leak(2, 0.03),
        "component:leak3": _leak(3, 0.025),
        "component:plug13": _plug("The pipe between tanks 1 and 3", 0.2),
        "component:plug32": _plug("The pipe between tanks 3 and 2", 0.2),
        "component:plug20": _plug("The drain of tank 2", 0.15),
    },
    parameters={  # outflow coefficients, known to 2%
        name: Parameter(nominal, spread=0.02 * nominal)
        for name, nominal in (("a13", 0.46), ("a32", 0.45), ("a20", 0.60))
    },
    random_draws=3,
    initial_state=_equilibrium,
    advance=_advance,
)
