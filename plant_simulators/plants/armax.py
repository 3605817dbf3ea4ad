"""The example of Shashoa, Elmezughi, Ekreem and Naas, driven by white noise of variance 1.

y[k] + a1 y[k-1] + a2 y[k-2] = b1 u[k-1] + b2 u[k-2] + e[k] + c1 e[k-1]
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

DISTURBANCE = 0.2**0.5  # the standard deviation of e
_COEFFICIENTS = {"a1": 0.2, "a2": 0.85, "b1": -0.8, "b2": 0.55}


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    # The state is the regression vector [-y[k-1], -y[k-2], u[k-1], u[k-2], e[k-1]].
    for row in range(len(block.samples)):
        u = block.random[row, 0] if block.excited else 0.0
        e = DISTURBANCE * block.random[row, 1] if block.disturbed else 0.0
        y = e + parameters[4] * state[4]
        for i in range(4):
            y += parameters[i] * (1 + block.faults[row, i]) * state[i]
        y = min(max(y, -1e3), 1e3)  # a large change of a2 is unstable
        block.samples[row, 0] = u
        block.samples[row, 1] = block.gain[row, 0] * y + block.offset[row, 0]
        state[1], state[3] = state[0], state[2]
        state[0], state[2], state[4] = -y, u + block.faults[row, 4], e


PLANT = Plant(
    description="A lightly damped second-order ARMAX process",
    period=1.0,
    duration=2500.0,
    signals={"u": Signal("", "Input"), "y": Sensor("", "Output sensor", noise=0.0, bias=1.0)},
    faults={
        **{
            f"component:{name}": FaultMode(f"Coefficient {name} changes", share, "of its value")
            for name, share in zip(_COEFFICIENTS, (0.5, -0.15, 0.3, 0.4), strict=True)
        },
        "actuator:u": FaultMode("The input misses its command", 4.0, ""),
    },
    parameters={name: Parameter(value) for name, value in {**_COEFFICIENTS, "c1": -0.3}.items()},
    random_draws=2,
    initial_state=lambda _: np.zeros(5),
    advance=_advance,
)
