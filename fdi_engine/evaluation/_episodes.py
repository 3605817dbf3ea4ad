"""The course of a fault in the `bias` detector: found, followed, diagnosed and seen to end.

A one-step predictor follows a bias within a few samples, so the evidence is mostly at its onset.
An episode starts when the residual matches a fault's step response, and ends when it matches the
same step taken back. Failing that it fades, and the clearer the step was, the longer that takes.
"""

from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.evaluation._steps import (
    AGE,
    GATHER,
    MATCH,
    MEMORY,
    NORM,
    STRENGTH,
    SUM,
    TINY,
    WEIGHT,
    WINDOW,
    ending,
    follow,
    lasting,
    match,
    ratio_of,
    size_of,
    take,
    wake,
)
from fdi_engine.isolation.likelihood import weigh
from fdi_engine.kernel import kernel
from fdi_engine.models.arx import RANGE_MARGIN

_NOTICE = 0.6  # from this share of its threshold, a step is followed for the sake of a diagnosis
_HOLD = 24  # rows after which a step's ratio falls in inverse proportion to its age
_SOME, _CLEAR, _PRECISE = 9.0, 16.0, 100.0  # ratios that are evidence, proof, and a good size
_UNLIKELY, _RULED_OUT = 2.0, 100.0  # misfits

# Of a stream: the fault followed, or -1; how far its step is believed; the strain at its onset;
# rows left to wait after an end; of these, rows to relearn the baseline; the recent top ratio;
# the energy above noise in the episode, and the number of values that it was summed over.
_LEADER, _BELIEF, _ONSET_STRAIN, _BLIND, _RELEARN, _PEAK, _EXCESS, _VALUES = range(8)
# Of a signal: its recent excursion beyond the range seen, and those of the last two rows.
_STRAIN, _LATE, _LATER = range(3)


class Signatures(NamedTuple):
    starts: Indices
    """Fault h owns the entries `starts[h]:starts[h + 1]`, one for each channel that it moves."""
    channels: Indices
    shapes: Matrix
    """Each entry's step response, from the end of its fault's delay until it has settled."""
    delays: Indices
    columns: Indices
    """The signal of each fault."""
    widths: Vector
    """The width of that signal's range."""
    wander: Vector
    inputs: Flags
    lagging: Flags
    """The inputs that act only on later rows."""


def initial_state(signatures: Signatures) -> State:
    faults = len(signatures.columns)
    return {
        "onsets": np.zeros((faults + 1, 2, WINDOW)),  # the last holds excess energy and counts
        "steps": np.zeros((faults, 4)),
        "endings": np.zeros(WINDOW),
        "recent": np.zeros((6, len(signatures.wander))),
        "strains": np.zeros((len(signatures.inputs), 3)),
        "status": np.array([-1.0, 0, 0, 0, 0, 0, 0, 0]),
    }


@kernel
def track(
    starts: Indices,
    channels: Indices,
    shapes: Matrix,
    delays: Indices,
    columns: Indices,
    widths: Vector,
    wander: Vector,
    inputs: Flags,
    lagging: Flags,
    thresholds: Vector,
    segments: Segments,
    residuals: Matrix,
    excursions: Matrix,
    all_onsets: Array,
    all_steps: Array,
    all_endings: Matrix,
    all_recent: Array,
    all_strains: Array,
    all_status: Matrix,
    statistics: Matrix,
    given: Flags,
    misfits: Matrix,
    sizes: Matrix,
    ages: Matrix,
) -> None:
    ratios, best = np.empty(len(columns)), np.empty(len(columns), np.int64)
    for stream, start, stop in segments:
        onsets, steps, endings = all_onsets[stream], all_steps[stream], all_endings[stream]
        recent, strains, status = all_recent[stream], all_strains[stream], all_status[stream]
        for row in range(start, stop):
            strain, several = _strain(excursions[row], inputs, lagging, strains)
            _advance(
                starts, channels, shapes, widths, thresholds, residuals[row], strain,
                onsets, steps, endings, recent, status, best, ratios,
            )  # fmt: skip
            for h in range(len(ratios)):
                statistics[row, h] = ages[row, h] = np.nan
                for entry in range(starts[h], starts[h + 1]):
                    if not np.isnan(residuals[row, channels[entry]]):
                        statistics[row, h] = np.sqrt(ratios[h])

            held = _any_above(ratios, thresholds, 0.8 * _NOTICE)
            excess = lasting(starts, channels, shapes, wander, widths, recent, ratios, sizes[row])
            leader, values = int(status[_LEADER]), float(len(wander))
            if leader >= 0 and steps[leader, AGE] > WINDOW and not held and ratios[leader] < _CLEAR:
                leader = status[_LEADER] = -1
                onsets.fill(0.0)
            if leader >= 0:
                # To what the onset showed is added, once it is past, what has lasted since.
                share = 1.0 if steps[leader, AGE] >= GATHER else 0.0
                excess, values = share * excess + status[_EXCESS], share * values + status[_VALUES]
                for h in range(len(ratios)):
                    if share * ratios[h] < _PRECISE:
                        sizes[row, h] = size_of(steps[h])
                    onset = ratio_of(steps[h, MATCH], steps[h, NORM] + widths[h] ** -2)
                    ratios[h], ages[row, h] = share * ratios[h] + onset, steps[h, AGE] + delays[h]
            outside = status[_ONSET_STRAIN] > 1 if leader >= 0 else strain > 1 or several
            top = _diagnose(columns, inputs, strains, outside, ratios, excess, values, misfits[row])
            # What is left of a fading fault is no reason to change the diagnosis.
            status[_PEAK] = min(max(status[_PEAK] * (1 - 1 / MEMORY), top), 2 * _PRECISE)
            given[row] = leader >= 0 or top >= status[_PEAK] / 2 or status[_PEAK] < 1.5 * _CLEAR


@kernel
def _advance(
    starts: Indices,
    channels: Indices,
    shapes: Matrix,
    widths: Vector,
    thresholds: Vector,
    residual: Vector,
    strain: float,
    onsets: Array,
    steps: Matrix,
    endings: Vector,
    recent: Matrix,
    status: Vector,
    best: Indices,
    ratios: Vector,
) -> None:
    """Start, follow or end the episode, and fill `ratios` with the evidence for an alarm."""
    former = leader = int(status[_LEADER])
    age, strength = (steps[leader, AGE], steps[leader, STRENGTH]) if leader >= 0 else (np.inf, 0.0)
    # The baseline stands still while a fault is suspected, lest it absorb the fault.
    frozen = age < WINDOW or strength * status[_BELIEF] > thresholds[leader] ** 2
    gain, gathering = (not frozen) / MEMORY, frozen and age < GATHER
    if status[_BLIND]:
        gain = 4 / WINDOW * (status[_BLIND] <= status[_RELEARN])
    take(residual, status[_BLIND] > 0, gain, recent, onsets)
    status[_BLIND] = max(status[_BLIND] - 1, 0)
    match(starts, channels, shapes, recent, onsets, best, ratios)
    if leader < 0 and not _any_above(ratios, thresholds, _NOTICE):
        return

    ended, size, own = 0.0, size_of(steps[leader]), slice(starts[leader], starts[leader + 1])
    if leader < 0:
        steps.fill(0.0)
    elif frozen:
        ended = ending(channels[own], shapes[own], steps[leader], recent, endings)
    leader = status[_LEADER] = follow(
        starts, channels, shapes, gathering, recent, onsets, best, steps
    )
    step = steps[leader]
    over = ended > ratio_of(step[MATCH], step[NORM]) + strength / 3
    if over or step[AGE] == WINDOW:  # keep the steps out of the running means
        recent[SUM].fill(0.0)
        recent[WEIGHT].fill(0.0)
    if over:
        # The step back would pass for a new fault, and so would what it fails to undo.
        status[_LEADER], status[_RELEARN] = -1, WINDOW * (age > WINDOW)
        status[_BLIND] = wake(shapes[own], size) + status[_RELEARN]
        onsets.fill(0.0)
        ratios.fill(0.0)
        return

    renewed = step[AGE] <= min(age, WINDOW - 1)
    if renewed or leader != former:
        endings.fill(-1 / TINY)
    if renewed:
        status[_ONSET_STRAIN] = strain
    if gathering:
        status[_EXCESS] += onsets[-1, 0, 0]
        status[_VALUES] += onsets[-1, 1, 0]
    elif renewed:
        status[_EXCESS], status[_VALUES] = onsets[-1, 0, -1], onsets[-1, 1, -1]
    if step[AGE] < WINDOW:
        status[_BELIEF] = _belief(step, widths[leader], status)
    for h in range(len(ratios)):
        held = steps[h, STRENGTH] * min(1.0, _HOLD / (steps[h, AGE] + 1))
        ratios[h] = status[_BELIEF] * max(ratios[h], held)


@kernel
def _strain(
    excursions: Vector, inputs: Flags, lagging: Flags, strains: Matrix
) -> tuple[float, bool]:
    """Return how far the inputs have lately been out of range, and if several outputs are.

    A lagging input counts two rows late: a controller answers a faulty sensor at once, and that
    answer cannot be what caused the step.
    """
    highest, outputs = 0.0, 0
    for i in range(len(inputs)):
        excursion = 0.0 if np.isnan(excursions[i]) else min(excursions[i], 100.0)
        felt = strains[i, _LATER] if lagging[i] else excursion
        strains[i, _LATER], strains[i, _LATE] = strains[i, _LATE], excursion
        strains[i, _STRAIN] = max(strains[i, _STRAIN] * (1 - 1 / MEMORY), felt)
        if inputs[i]:
            highest = max(highest, strains[i, _STRAIN])
        else:
            outputs += excursion > 1
    return highest, outputs > 1


@kernel
def _belief(step: Vector, width: float, status: Vector) -> float:
    """Return how far a step deserves an alarm: not at all if it leaves a fifth as much unexplained
    as it explains, or is under half of the inputs' excursion, as an error of extrapolation is."""
    if abs(size_of(step)) < width * status[_ONSET_STRAIN] * RANGE_MARGIN / 2:
        return 0.0
    unexplained = status[_EXCESS] - step[STRENGTH] - 3 * np.sqrt(2 * status[_VALUES])
    return float(min(max(1 - 5 * unexplained / (step[STRENGTH] + TINY), 0.0), 1.0))


@kernel
def _diagnose(
    columns: Indices,
    inputs: Flags,
    strains: Matrix,
    outside: bool,
    ratios: Vector,
    excess: float,
    values: float,
    misfits: Vector,
) -> float:
    """Fill `misfits`, and return the ratio of the best suspect."""
    highest = 0.0
    for h, column in enumerate(columns):
        ratios[h] *= inputs[column] or not outside
        highest = max(highest, ratios[h])
    # A learned signature is rough, so only half of what it leaves unexplained counts against it.
    weigh(ratios, (highest + excess) / 2, values, misfits)
    for h, column in enumerate(columns):
        if outside and not inputs[column]:
            misfits[h] += _RULED_OUT
        elif highest < _SOME:
            misfits[h] += _UNLIKELY
        elif (
            outside and strains[column, _STRAIN] < 0.5
        ):  # a command out of range marks its actuator
            misfits[h] += _UNLIKELY
    return highest


@kernel
def _any_above(ratios: Vector, thresholds: Vector, share: float) -> bool:
    above = False
    for h in range(len(ratios)):
        above |= ratios[h] > (share * thresholds[h]) ** 2
    return above
