"""A winding machine: three motors, two strip tensions and the middle motor's speed.

The structure and scenario are those of Weber, Gentil and Barraud, who give no coefficients. All
signals are deviations from the operating point. The commands step to 1 at 5, 10 and 15 s. With
`excited=False` they then rest, as in the paper; otherwise each also moves by ±0.3 at random.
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

PERIOD = 0.1  # s
STEP_ROWS = 50  # between the commands' steps
WOBBLE, WOBBLE_ROWS = 0.3, 5


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    # The state is [T1, omega2, T3], then the random sign of each command.
    training = round(parameters[0] / PERIOD)
    for row in range(len(block.samples)):
        k, sample, fault = block.first + row, block.samples[row], block.faults[row]
        for i in range(3):
            if k % WOBBLE_ROWS == 0:
                state[3 + i] = 1.0 if block.random[row, i] > 0 else -1.0
            sample[i] = state[3 + i]
            if k >= training:
                sample[i] *= WOBBLE if block.excited else 0.0
                sample[i] += 1.0 if k - training >= (i + 1) * STEP_ROWS else 0.0
            sample[3 + i] = block.gain[row, i] * state[i] + block.offset[row, i]
        state[0] = 0.7 * state[0] + 0.3 * state[1] - 0.15 * (sample[0] + fault[0])
        state[2] = 0.75 * state[2] - 0.125 * state[1] + 0.3 * (sample[2] + fault[2])
        state[1] = 0.6 * state[1] + 0.4 * (sample[1] + fault[1])


PLANT = Plant(
    description="A winding machine with three motors, two tension sensors and a speed sensor",
    period=PERIOD,
    duration=60.0,
    signals={
        **{f"u{i}": Signal("", f"Command of motor {i}") for i in (1, 2, 3)},
        # The noise is 31 dB below each output, and the bias is 10% of its final value.
        "T1": Sensor("", "Tension sensor 1", noise=0.01335, bias=0.05),
        "omega2": Sensor("", "Speed sensor", noise=0.02564, bias=0.1),
        "T3": Sensor("", "Tension sensor 3", noise=0.01735, bias=0.07),
    },
    faults={
        f"actuator:u{i}": FaultMode(f"Motor {i} misses its command", 0.15, "") for i in (1, 2, 3)
    },
    # Seconds of random commands of ±1 before the scenario starts, to learn a model from.
    parameters={"training": Parameter(0.0)},
    random_draws=3,
    initial_state=lambda _: np.zeros(6),
    advance=_advance,
)
