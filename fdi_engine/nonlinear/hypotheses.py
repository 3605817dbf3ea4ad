"""Fault hypotheses that run beside an extended Kalman filter.

This is the generalised likelihood ratio of Willsky and Jones, "A generalized likelihood ratio
approach to the detection and estimation of jumps in linear systems", 1976, with each signature g
computed as the filter goes, from its own slopes and gains. With innovations ν, a hypothesis has the
score d = Σ g ν and the information J = Σ g²; its size is d / J, and twice its log-likelihood ratio
is d² / J.

A bank has a column, or lane, for each hypothesis and onset. Its first rows hold the error that a
fault of size 1 has put into the filter's estimate, and its last rows those named below.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Indices, Matrix, Vector, floats
from fdi_engine.kernel import kernel
from fdi_engine.nonlinear.extended_kalman import Workspace
from fdi_engine.nonlinear.system import NonlinearSystem
from fdi_engine.stage import Fault

SCORE, INFORMATION, AGE, EXCESS = range(-4, 0)
TOTALS = 4
# The shapes of a fault: constant, growing with its age, or in proportion to its signal.
STEP, DRIFT, GAIN = range(3)
# Another shape has to fit this much better than a step to be preferred: odds of 400 to 1.
_HANDICAP = 12.0
# A sensor's gain error is a share of its reading. A share near 1 would explain any movement away
# from 0, so the gain may at most double.
_LARGEST_SHARE = 0.5
_SURPRISE = 5.0  # standard deviations


class Hypotheses(NamedTuple):
    """First a step for each fault, then a drift for each sensor, then the gains."""

    faults: Indices
    columns: Indices  # of the fault's slope in the system's tables
    sensors: Indices  # the output that the fault is in, or -1
    inputs: Indices  # the input that it is in, or -1
    signs: Vector
    shapes: Indices

    def bank(self, size: int, onsets: int) -> Matrix:
        """Return a bank with no evidence, for a filter that estimates `size` values."""
        return np.zeros((size + TOTALS, len(self.faults) * onsets))


def hypotheses_for(system: NonlinearSystem, faults: Mapping[str, Fault], gains: bool) -> Hypotheses:
    names, outputs = list(faults), len(system.outputs)
    each = [(name, STEP) for name in names]
    each += [(name, DRIFT) for name in names if name.startswith("sensor:")]
    each += [(name, GAIN) for name in names if gains and not name.startswith("component:")]
    places = np.array([system.faults.index(name) for name, _ in each])
    actuators = (outputs <= places) & (places < outputs + len(system.inputs))
    return Hypotheses(
        faults=np.array([names.index(name) for name, _ in each]),
        columns=1 + len(system.estimated) + places,
        sensors=np.where(places < outputs, places, -1),
        inputs=np.where(actuators, places - outputs, -1),
        signs=floats([faults[name].sign for name, _ in each]),
        shapes=np.array([shape for _, shape in each]),
    )


@kernel
def follow(hypotheses: Hypotheses, work: Workspace, bank: Matrix, scratch: Matrix) -> None:
    """Take each lane through the row that the filter has just used. `scratch` is like `bank`."""
    size, lanes = len(bank) - TOTALS, bank.shape[1]
    score, information, excess = len(bank) + SCORE, len(bank) + INFORMATION, len(bank) + EXCESS
    energy = 0.0
    for k in range(len(work.h)):
        innovation, scale = work.innovations[k], 1.0 / work.deviations[k]
        if math.isnan(innovation):
            continue
        energy += innovation * innovation - 1.0
        # A reading holds its own noise, which would pass for a gain error. The prediction does not.
        reading = work.y[k] if abs(innovation) > _SURPRISE else work.h[k, 0]
        _respond(hypotheses, work.h, k, reading, work.u, bank, scratch)
        for lane in range(lanes):
            scratch[k, lane] *= scale
        for lane in range(lanes):
            bank[score, lane] += scratch[k, lane] * innovation
        for lane in range(lanes):
            bank[information, lane] += scratch[k, lane] * scratch[k, lane]
        for i in range(size):
            gain = work.gains[k, i]
            for lane in range(lanes):
                bank[i, lane] -= gain * scratch[k, lane]
    for lane in range(lanes):
        bank[excess, lane] += energy
    for i in range(len(work.step)):
        _respond(hypotheses, work.step, i, 0.0, work.u, bank, scratch)
    for i in range(len(work.step)):
        for lane in range(lanes):
            bank[i, lane] = scratch[i, lane]


@kernel
def _respond(
    hypotheses: Hypotheses,
    table: Matrix,
    row: int,
    reading: float,
    u: Vector,
    bank: Matrix,
    result: Matrix,
) -> None:
    """Put into `result[row]` what each lane's error and fault do to that row of a table."""
    lanes, age = bank.shape[1], len(bank) + AGE
    onsets = lanes // len(hypotheses.columns)
    for lane in range(lanes):
        result[row, lane] = 0.0
    for h in range(len(hypotheses.columns)):
        slope, shape = table[row, hypotheses.columns[h]], hypotheses.shapes[h]
        if shape == GAIN:
            slope *= reading if hypotheses.inputs[h] < 0 else u[hypotheses.inputs[h]]
        if slope:
            for lane in range(h * onsets, (h + 1) * onsets):
                result[row, lane] = slope * (bank[age, lane] + 1 if shape == DRIFT else 1.0)
    for i in range(len(bank) - TOTALS):
        slope = table[row, 1 + i]
        if slope:
            for lane in range(lanes):
                result[row, lane] += slope * bank[i, lane]


@kernel
def rate(hypotheses: Hypotheses, tick: bool, bank: Matrix, found: Matrix) -> None:
    """End a row: put each fault's greatest likelihood in `found[0]`, and its lane in `found[1]`.

    The lanes grow older only if `tick` is set.
    """
    onsets = bank.shape[1] // len(hypotheses.faults)
    score, information, age = bank[SCORE], bank[INFORMATION], bank[AGE]
    for lane in range(len(age)):
        age[lane] += tick
    for h in range(len(hypotheses.faults)):
        fault, sign, best, best_lane = hypotheses.faults[h], hypotheses.signs[h], 0.0, h * onsets
        for lane in range(h * onsets, (h + 1) * onsets):
            at = np.uint64(lane)
            likelihood = _likelihood(score[at], information[at], sign)
            best_lane, best = lane if likelihood > best else best_lane, max(best, likelihood)
        shape = hypotheses.shapes[h]
        if shape == GAIN and hypotheses.sensors[h] >= 0:
            best *= score[best_lane] <= _LARGEST_SHARE * information[best_lane]
        if shape == STEP:
            found[0, fault], found[1, fault] = best, best_lane
        elif best - _HANDICAP > found[0, fault]:
            found[0, fault], found[1, fault] = best - _HANDICAP, best_lane


@kernel
def _likelihood(score: float, information: float, sign: float) -> float:
    return score * score / (information + 1e-300) * (score * sign >= 0)


@kernel
def admit(signs: Vector, window: float, bank: Matrix, ranges: Matrix) -> None:
    """Make room for an onset in this row.

    Each place in the bank stands for a range of onsets, and holds the likeliest of them for each
    hypothesis. `ranges` has the age at which each starts, oldest first, and below that its place.
    The two neighbours that span the least for their age are joined, so a few places cover a long
    window, and an onset that stands out is kept to the sample.
    """
    ages, places, onsets = ranges[0], ranges[1], ranges.shape[1]
    for i in range(onsets):
        ages[i] += 1
    freed = 0
    if ages[0] <= window:
        least = math.inf
        for i in range(onsets - 1):
            younger = ages[i + 2] if i + 2 < onsets else 0.0
            span = (ages[i] - younger) / (younger + 1)
            if span < least:
                least, freed = span, i + 1
    place = int(places[freed])
    for h in range(len(signs)):
        lane, rival = h * onsets + place, h * onsets + int(places[max(freed - 1, 0)])
        own = _likelihood(bank[SCORE, lane], bank[INFORMATION, lane], signs[h])
        wins = own > _likelihood(bank[SCORE, rival], bank[INFORMATION, rival], signs[h])
        for i in range(len(bank)):
            if wins:
                bank[i, rival] = bank[i, lane]
            bank[i, lane] = 0.0
    for i in range(freed, onsets - 1):
        ages[i], places[i] = ages[i + 1], places[i + 1]
    ages[onsets - 1], places[onsets - 1] = 0.0, place
