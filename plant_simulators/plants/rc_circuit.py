"""A resistor and a capacitor in series: C du1/dt = R C di/dt + i and u1 = R C du2/dt + u2.

The source is 5 V plus three sines around the corner frequency. Each sensor's noise is 1% of the
root mean square of its signal's movement.
"""

import math

import numpy as np

from plant_simulators.plant import Array, Block, FaultMode, Parameter, Plant, Sensor, compiled

PERIOD = 0.01  # s
SUPPLY, SWING = 5.0, 1.0  # V
FREQUENCIES = (0.5, 1.3, 3.1)  # rad/s


@compiled
def _source(t: float, excited: bool) -> float:
    voltage = SUPPLY
    if excited:
        for frequency in FREQUENCIES:
            voltage += SWING * math.sin(frequency * t)
    return voltage


@compiled
def _advance(capacitor: Array, parameters: Array, block: Block) -> None:
    for row in range(len(block.samples)):
        k = block.first + row
        R = parameters[0] * (1 + block.faults[row, 0])
        C = parameters[1] * (1 + block.faults[row, 1])
        now, then = _source(k * PERIOD, block.excited), _source((k + 1) * PERIOD, block.excited)
        block.samples[row, 0] = block.gain[row, 0] * now + block.offset[row, 0]
        block.samples[row, 1] = block.gain[row, 1] * (now - capacitor[0]) / R + block.offset[row, 1]
        block.samples[row, 2] = block.gain[row, 2] * capacitor[0] + block.offset[row, 2]
        # Exact for a source that moves in a straight line between samples.
        lag = (then - now) / PERIOD * R * C
        capacitor[0] = then - lag + (capacitor[0] - now + lag) * math.exp(-PERIOD / (R * C))


PLANT = Plant(
    description="A resistor and a capacitor in series, with two voltmeters and an ammeter",
    period=PERIOD,
    duration=60.0,
    signals={
        "u1": Sensor("V", "Source voltmeter", noise=0.01225, bias=0.5),
        "i": Sensor("A", "Ammeter", noise=9.3e-7, bias=1e-5),
        "u2": Sensor("V", "Capacitor voltmeter", noise=0.008, bias=0.5),
    },
    faults={
        f"component:{name}": FaultMode(f"The {what} changes", 0.05, "of its value", lowest=-0.9)
        for name, what in (("R", "resistance"), ("C", "capacitance"))
    },
    parameters={"R": Parameter(10e3), "C": Parameter(100e-6)},  # ohm and F
    initial_state=lambda _: np.array([SUPPLY]),
    advance=_advance,
)
