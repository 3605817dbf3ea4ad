"""A plate that hangs under four electromagnets, held in place by a flatness-based controller.

After Kiltz, Mboup and Rudolph, "Fault diagnosis on a magnetically supported plate", 2012. The paper
gives the equations; the numbers are chosen here. Gaps are recorded in µm and computed in metres.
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

PERIOD = 1e-4  # s
GRAVITY = 9.81  # m/s²
MASS = 5.0  # kg
ROLL, PITCH = 0.0375 / (0.09 * 0.12), 0.0667 / (0.12 * 0.17)  # kg: inertia over the two lever arms
MAGNET, IRON = 1.9429e-5, 0.3e-3  # force = MAGNET · current² / (gap + IRON)²
HOVER, TRAVEL = 1.5e-3, 1.0e-3  # m: the usual gap, and the distance to the end stops
CURRENT_NOISE, CURRENT_LIMIT = 1e-3, 5.0  # A
GAINS = (297.0, 27_920.0, 822_000.0)  # on speed, position and its integral: poles −137, −100, −60
SPEED_FILTER = 1e-3  # s
MOVE_EVERY, MOVE_LASTS, MOVE_RANGE = 5000, 1000, 0.1e-3  # rows, rows, m

_KX, _KY = 0.17 / 0.12, 0.12 / 0.09  # the magnets' lever arms over the sensors'
_SIDE_Y, _SIDE_X = (1.0, -1.0, 1.0, -1.0), (1.0, 1.0, -1.0, -1.0)  # where each magnet is
# Rows of the state, with a column for each sensor.
_GAP, _SPEED, _FILTERED_ERROR, _INTEGRAL, _MOVE_FROM, _MOVE_TO = range(6)


@compiled
def _gap_at(magnet: int, y: Array) -> float:
    tilt = _KY * _SIDE_Y[magnet] * (y[0] - y[1]) + _KX * _SIDE_X[magnet] * (y[0] - y[2])
    return float(y[1] + y[2] + tilt) / 2


@compiled
def _wanted_acceleration(state: Array, i: int, measured: float, progress: float) -> float:
    """Return the controller's v for sensor `i`, which follows a quintic from gap to gap."""
    s, distance = progress, state[_MOVE_TO, i] - state[_MOVE_FROM, i]
    error = measured - state[_MOVE_FROM, i] - distance * s**3 * (10 - 15 * s + 6 * s * s)
    planned = distance * 60 * s * (1 - s) * (1 - 2 * s) / (MOVE_LASTS * PERIOD) ** 2
    speed = (error - state[_FILTERED_ERROR, i]) / (SPEED_FILTER + PERIOD)
    state[_FILTERED_ERROR, i] += PERIOD * speed
    state[_INTEGRAL, i] += PERIOD * error
    return float(planned - GAINS[0] * speed - GAINS[1] * error - GAINS[2] * state[_INTEGRAL, i])


@compiled
def _move(state: Array, i: int, acceleration: float) -> None:
    state[_GAP, i] += PERIOD * (state[_SPEED, i] + PERIOD * acceleration / 2)
    state[_SPEED, i] += PERIOD * acceleration
    if abs(state[_GAP, i] - HOVER) > TRAVEL:
        state[_GAP, i] = HOVER + math.copysign(TRAVEL, state[_GAP, i] - HOVER)
        state[_SPEED, i] = 0.0


@compiled
def _advance(state: Array, parameters: Array, block: Block) -> None:
    samples, random, faults = block.samples, block.random, block.faults
    gap, measured, v = state[_GAP], np.empty(3), np.empty(3)
    for row in range(len(samples)):
        # Moves start half-way through each cycle, so that a run starts at rest.
        phase = (block.first + row + MOVE_EVERY // 2) % MOVE_EVERY
        for i in range(3):
            if block.excited and phase == 0:
                state[_MOVE_FROM, i] = state[_MOVE_TO, i]
                state[_MOVE_TO, i] = HOVER + MOVE_RANGE * math.erf(random[row, 4 + i] / 2**0.5)
            samples[row, 4 + i] = block.gain[row, i] * gap[i] * 1e6 + block.offset[row, i]
            measured[i] = samples[row, 4 + i] * 1e-6
            v[i] = _wanted_acceleration(state, i, measured[i], min(phase / MOVE_LASTS, 1.0))

        lift = roll = pitch = 0.0
        for j in range(4):
            wanted = MASS * (GRAVITY - (v[1] + v[2]) / 2) / 4
            wanted += (_SIDE_Y[j] * ROLL * (v[1] - v[0]) + _SIDE_X[j] * PITCH * (v[2] - v[0])) / 8
            command = math.sqrt(max(wanted, 0.0) / MAGNET) * abs(_gap_at(j, measured) + IRON)
            samples[row, j] = command = min(command, CURRENT_LIMIT)
            current = max(command + faults[row, j] + CURRENT_NOISE * random[row, j], 0.0)
            air = max(_gap_at(j, gap) + parameters[7 + j], 0.0)
            force = parameters[3 + j] * (current / (air + IRON)) ** 2
            lift += force
            roll += _SIDE_Y[j] * force
            pitch += _SIDE_X[j] * force
        sink = GRAVITY - lift / parameters[0]
        roll, pitch = roll / parameters[1], pitch / parameters[2]
        _move(state, 0, sink - roll - pitch)
        _move(state, 1, sink + roll - pitch)
        _move(state, 2, sink - roll + pitch)


def _hovering(parameters: Array) -> Array:
    """Return the state at rest, where the integrators make up for the errors of the model."""
    sides = np.array([np.ones(4), _SIDE_Y, _SIDE_X])
    strength = parameters[3:7] / MAGNET * ((HOVER + IRON) / (HOVER + parameters[7:] + IRON)) ** 2
    weight = [parameters[0] * GRAVITY, 0.0, 0.0]
    lift, roll, pitch = np.linalg.solve(sides * strength @ sides.T / 4, weight)
    sink, roll, pitch = GRAVITY - lift / MASS, roll / ROLL, pitch / PITCH
    state = np.zeros((6, 3))
    state[[_GAP, _MOVE_FROM, _MOVE_TO]] = HOVER
    state[_INTEGRAL] = [sink - roll - pitch, sink + roll - pitch, sink - roll + pitch]
    state[_INTEGRAL] /= -GAINS[2]
    return state


PLANT = Plant(
    description="A plate that hovers under four electromagnets, in closed loop at 10 kHz",
    period=PERIOD,
    duration=2.0,
    signals={
        **{f"u{j}": Signal("A", f"Current command of magnet {j}") for j in (1, 2, 3, 4)},
        **{
            f"y{i}": Sensor("um", f"Gap sensor {i}", noise=1.0, bias=20.0, calibration=0.05)
            for i in (1, 2, 3)
        },
    },
    faults={
        f"actuator:u{j}": FaultMode(f"Magnet {j} misses its current", -0.1, "A")
        for j in (1, 2, 3, 4)
    },
    parameters={
        "mass": Parameter(MASS, error=0.02 * MASS),
        "k1": Parameter(ROLL, error=0.04 * ROLL),
        "k2": Parameter(PITCH, error=-0.04 * PITCH),
        **{
            f"c{j}": Parameter(MAGNET, error=share * MAGNET)
            for j, share in enumerate((0.03, -0.02, 0.02, -0.03), start=1)
        },
        **{
            f"gap_offset{j}": Parameter(0.0, error=offset)
            for j, offset in enumerate((30e-6, -30e-6, -20e-6, 20e-6), start=1)
        },
    },
    random_draws=7,
    initial_state=_hovering,
    advance=_advance,
)
