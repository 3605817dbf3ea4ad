"""A permanent-magnet DC motor under cascaded speed and current control, with an unknown load.

The encoder and the current sensor are inside the loop. A tachogenerator only watches.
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

PERIOD = 1e-3  # s
SUPPLY = 24.0  # V
CURRENT_LIMIT = 8.0  # A
SPEED, SPEED_SWING = 150.0, 50.0  # rad/s
LOAD, LOAD_SWING = 0.16, 0.08  # N m
_ROWS_PER_SET_POINT = 700
_SUBSTEPS = 8
_SUBSTEPS_PER_LOAD = 3603  # no multiple of _SUBSTEPS, so the load steps between two samples

_CURRENT, _SPEED, _CURRENT_INTEGRAL, _VOLTAGE_INTEGRAL, _SET_POINT, _LOAD = range(6)


@compiled
def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@compiled
def _swing(step: int, normal: float) -> float:
    """Return a level between 0.4 and 1 in size, on the other side at each step."""
    return (0.7 + 0.3 * math.erf(normal / math.sqrt(2))) * (1 if step % 2 else -1)


@compiled
def _control(state: Array, current: float, speed: float) -> float:
    error = state[_SET_POINT] - speed
    state[_CURRENT_INTEGRAL] = _clipped(state[_CURRENT_INTEGRAL] + PERIOD * error, CURRENT_LIMIT)
    error = _clipped(0.08 * error + state[_CURRENT_INTEGRAL], CURRENT_LIMIT) - current
    state[_VOLTAGE_INTEGRAL] = _clipped(state[_VOLTAGE_INTEGRAL] + 300 * PERIOD * error, SUPPLY)
    return _clipped(0.5 * error + state[_VOLTAGE_INTEGRAL], SUPPLY)


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    resistance, inductance, constant = parameters[0], parameters[1], parameters[2]
    inertia, friction = parameters[3], parameters[4]
    for row in range(len(block.samples)):
        tick, sample = block.first + row, block.samples[row]
        if block.excited and tick % _ROWS_PER_SET_POINT == 0:
            swing = _swing(tick // _ROWS_PER_SET_POINT, block.random[row, 0])
            state[_SET_POINT] = SPEED + SPEED_SWING * swing
        for i, truth in enumerate((state[_CURRENT], state[_SPEED], state[_SPEED])):
            sample[1 + i] = block.gain[row, i] * truth + block.offset[row, i]
        sample[0] = _control(state, sample[1], sample[2])

        voltage = sample[0] + block.faults[row, 0]
        for substep in range(tick * _SUBSTEPS, (tick + 1) * _SUBSTEPS):
            if block.disturbed and substep % _SUBSTEPS_PER_LOAD == 0:
                swing = _swing(substep // _SUBSTEPS_PER_LOAD, block.random[row, 1])
                state[_LOAD] = LOAD + LOAD_SWING * swing
            load = state[_LOAD] if block.disturbed else 0.0
            current, speed = state[_CURRENT], state[_SPEED]
            for share in (0.5, 1.0):  # the midpoint rule
                dt = share * PERIOD / _SUBSTEPS
                drop = voltage - resistance * current - constant * speed
                torque = constant * current - friction * speed - load
                current = state[_CURRENT] + dt * drop / inductance
                speed = state[_SPEED] + dt * torque / inertia
            state[_CURRENT], state[_SPEED] = current, speed


def _running(parameters: Array) -> Array:
    resistance, _, constant, _, friction = parameters
    current = friction * SPEED / constant
    return np.array([current, SPEED, current, resistance * current + constant * SPEED, SPEED, 0.0])


PLANT = Plant(
    description="A speed-controlled DC motor whose load steps at random",
    period=PERIOD,
    duration=6.0,
    signals={
        "voltage": Signal("V", "Command of the drive"),
        "current": Sensor("A", "Current sensor", noise=0.02, bias=1.0),
        "speed": Sensor("rad/s", "Encoder", noise=0.2, bias=20.0),
        "tacho": Sensor("rad/s", "Tachogenerator", noise=0.5, bias=20.0),
    },
    faults={"actuator:voltage": FaultMode("The drive misses its command", -1.5, "V")},
    parameters={
        name: Parameter(nominal, spread=share * nominal)
        for name, nominal, share in (
            ("resistance", 1.2, 0.03),  # ohm
            ("inductance", 2e-3, 0.03),  # H
            ("constant", 0.06, 0.02),  # V s/rad
            ("inertia", 1.2e-4, 0.05),  # kg m²
            ("friction", 5e-5, 0.05),  # N m s
        )
    },
    random_draws=2,
    initial_state=_running,
    advance=_advance,
)
