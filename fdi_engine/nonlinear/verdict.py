"""What the evidence of the hypotheses amounts to: an alarm, its diagnosis, or its end."""

import math

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.isolation.likelihood import weigh
from fdi_engine.kernel import kernel
from fdi_engine.nonlinear.hypotheses import AGE, DRIFT, EXCESS, GAIN, INFORMATION, SCORE, Hypotheses

# The filters of a stream. The reference does not run: it has the parameters of the last quiet row,
# and knows nothing of the states.
MAIN, PROBE, REFERENCE = range(3)
PROBE_ONSETS = 2  # the present row, and the probe's start
# The rows of a verdict, which has a column for each fault and one for `unknown`. `IS_GAIN` is 1
# where the size is a share of the signal. For a sensor it also keeps the last innovation, and the
# energy of the innovation's changes during the alarm.
LIKELIHOOD, MISFIT, SIZE, SINCE, IS_GAIN, _INNOVATION, _ROUGHNESS = range(7)
# The course of an alarm: the diagnosed fault or -1, the hypothesis that a probe looks for, the rows
# that it has to last, and the number and excess energy of the innovations so far.
LEADER, _SOUGHT, _PATIENCE, _COUNT, _ENERGY = range(5)
# What the evidence of a row calls for.
NOTHING, REMEMBER, REVISE, RESTART, REVISE_AND_RESTART, RECOVER = range(6)

_QUIET = 1 / 3  # of a threshold
_POWER = 4.0  # thresholds that the diagnosed fault would have reached in the probe
_SHORTEST_PROBE, _PROBE_FOR_NOISE = 10, 50  # rows
# An onset is known only to a few samples, which costs a strong fault some of its likelihood. So
# its rivals have to trail by more before they are ruled out.
_STRONG, _ONSET_LENIENCY = 1000.0, 1.5
# A jump of one output fits a sensor and a huge fault of the process alike. Name the sensor first.
_SUDDEN_MISFIT = 0.6
# A sensor can fail in other shapes than a step or a drift, so other evidence may still convict it.
_WORST_SENSOR_MISFIT = 10.0


def no_alarm(faults: int) -> tuple[Matrix, Vector]:
    """Return the verdict and the course of a new stream."""
    return np.zeros((7, faults + 1)), np.array([-1.0, 0.0, 0.0, 0.0, 0.0])


@kernel
def decide(
    thresholds: Vector,
    window: int,
    found: Array,
    probe_bank: Matrix,
    verdict: Matrix,
    course: Vector,
) -> int:
    """Return what is to be done, given what the main filter and the probe have `found`."""
    leader, level, probe_level = int(course[LEADER]), 0.0, 0.0
    for f in range(len(thresholds)):
        level = max(level, found[MAIN, 0, f] / thresholds[f])
        probe_level = max(probe_level, found[PROBE, 0, f] / thresholds[f])
    if leader < 0:
        course[_PATIENCE] = _SHORTEST_PROBE
        return REVISE_AND_RESTART if level > 1 else REMEMBER if level < _QUIET else NOTHING
    lane, size = int(course[_SOUGHT]) * PROBE_ONSETS + 1, verdict[SIZE, leader]
    probed = probe_bank[AGE, lane]
    if probe_level > 1:
        # A fault may come and go, so a probe has to outlast those that failed.
        course[_PATIENCE] = min(max(course[_PATIENCE], 2 * probed), window)
        return REVISE_AND_RESTART if level > 1 else RESTART
    if math.isfinite(size):
        due = size * size * probe_bank[INFORMATION, lane]
        gone = probed >= window or due > _POWER * thresholds[leader]
        gone &= due >= 2 * size * probe_bank[SCORE, lane]  # no fault fits better than this one
    else:
        gone = probed >= min(_PROBE_FOR_NOISE, window)
    if gone and probed >= course[_PATIENCE]:
        course[LEADER] = -1
        for f in range(len(thresholds)):
            found[MAIN, 0, f] = 0.0
        return RECOVER
    if probed >= window:
        return RESTART
    # When a fault ends, its hypothesis stops gaining, and others would come to fit better.
    return REVISE if found[MAIN, 0, leader] > verdict[LIKELIHOOD, leader] else NOTHING


@kernel
def judge(
    hypotheses: Hypotheses,
    outputs: int,
    bank: Matrix,
    found: Matrix,
    verdict: Matrix,
    course: Vector,
) -> None:
    """Write the verdict that the bank supports."""
    onsets, leader = bank.shape[1] // len(hypotheses.faults), 0
    for f in range(found.shape[1]):
        lane = int(found[1, f])
        size = bank[SCORE, lane] / bank[INFORMATION, lane] if found[0, f] > 0 else math.nan
        shape = hypotheses.shapes[lane // onsets]
        verdict[SIZE, f] = size * bank[AGE, lane] if shape == DRIFT else size
        verdict[IS_GAIN, f] = shape == GAIN
        verdict[LIKELIHOOD, f], verdict[SINCE, f] = found[0, f], bank[AGE, lane] - 1
        if verdict[_ROUGHNESS, f] > found[0, f]:  # the sensor has become noisy, which has no size
            verdict[LIKELIHOOD, f], verdict[SIZE, f] = verdict[_ROUGHNESS, f], math.inf
        if verdict[LIKELIHOOD, f] > verdict[LIKELIHOOD, leader]:
            leader = f
    course[LEADER], lane = leader, int(found[1, leader])
    course[_SOUGHT] = lane // onsets if verdict[IS_GAIN, leader] else leader
    likelihoods = verdict[LIKELIHOOD, :-1]
    excess, count = bank[EXCESS, lane], bank[AGE, lane] * outputs
    if count < course[_COUNT]:  # a late onset leaves the start of the alarm unexplained
        excess, count = course[_ENERGY], course[_COUNT]
    weigh(likelihoods, excess, count, verdict[MISFIT])
    leniency = 1 + min(likelihoods[leader] / _STRONG, _ONSET_LENIENCY)
    for f in range(len(likelihoods)):
        verdict[MISFIT, f] /= leniency
        if hypotheses.sensors[f] >= 0:
            verdict[MISFIT, f] = min(verdict[MISFIT, f], _WORST_SENSOR_MISFIT)
        elif verdict[SINCE, f] <= 1:
            verdict[MISFIT, f] += _SUDDEN_MISFIT


@kernel
def tally(sensors: Indices, innovations: Vector, verdict: Matrix, course: Vector) -> None:
    """Add a row's innovations to what an alarm has to explain."""
    alarmed = course[LEADER] >= 0
    for k in range(len(innovations)):
        if not math.isnan(innovations[k]):
            course[_COUNT] += 1
            course[_ENERGY] += innovations[k] * innovations[k] - 1
    if not alarmed:
        course[_COUNT] = course[_ENERGY] = 0.0
    for f in range(verdict.shape[1] - 1):
        if sensors[f] >= 0 and not math.isnan(innovations[sensors[f]]):
            change = innovations[sensors[f]] - verdict[_INNOVATION, f]
            roughness = max(verdict[_ROUGHNESS, f] + change * change / 2 - 2, 0.0)
            verdict[_ROUGHNESS, f] = roughness if alarmed else 0.0
            verdict[_INNOVATION, f] = innovations[sensors[f]]
