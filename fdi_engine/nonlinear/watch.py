"""The course of a fault: from the first evidence, through its diagnosis, to its end.

A filter and its bank of hypotheses watch the plant. Once a hypothesis passes its threshold, they
keep all their evidence, which sharpens the diagnosis but cannot show that the fault is over: the
filter has learnt from faulty data. So a second filter, the probe, starts from the parameters as
they were before the fault. Whenever it finds a fault too, it starts again. When it has run for long
enough to have found the diagnosed fault, and has not, it takes the place of the first.
"""

import math
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector
from fdi_engine.isolation.likelihood import weigh
from fdi_engine.kernel import kernel
from fdi_engine.nonlinear.extended_kalman import (
    GAP,
    LOST,
    SETTLED,
    TRACKING,
    Filter,
    Workspace,
    advance,
)
from fdi_engine.nonlinear.hypotheses import (
    AGE,
    EXCESS,
    INFORMATION,
    SCORE,
    Hypotheses,
    admit,
    follow,
    rate,
)

# The filters of a stream. The reference does not run: it is the first as it was when all was quiet.
_MAIN, _PROBE, _REFERENCE = range(3)
# The rows of a verdict, which has a column for each fault. The last column has the misfit of
# `unknown` and, in the first row, the diagnosed fault or -1.
LIKELIHOOD, MISFIT, SIZE, SINCE = range(4)
# For a sensor, it also keeps the last innovation, and the energy of its changes during the alarm.
_INNOVATION, _ROUGHNESS = range(4, 6)
# What the evidence of a row calls for.
_NOTHING, _REMEMBER, _REVISE, _RESTART, _REVISE_AND_RESTART, _RECOVER = range(6)

_PROBE_ONSETS = 2  # the present row, and the probe's start
_QUIET = 1 / 3  # of a threshold
_POWER = 4.0  # thresholds that the diagnosed fault would have reached in the probe
_SHORTEST_PROBE, _PROBE_FOR_NOISE = 10, 50  # rows
# A jump of one output fits a sensor and a huge fault of the process alike. Name the sensor first.
_SUDDEN_MISFIT = 0.6
# A sensor can fail in other shapes than a step or a drift, so other evidence may still convict it.
_WORST_SENSOR_MISFIT = 10.0


class Memory(NamedTuple):
    """The state of all streams."""

    estimates: Array
    covariances: Array
    clocks: Array
    offsets: Array  # the error that the diagnosed fault has put into each estimate
    bank: Array
    ranges: Array
    probe_bank: Array
    verdict: Array


class Report(NamedTuple):
    """What `watch` fills in for each row."""

    likelihoods: Matrix
    parameters: Matrix  # of the healthy plant
    expected: Matrix
    verdicts: Array  # apart from the diagnosed fault, filled only while there is one


def initial_memory(design: Filter, hypotheses: Hypotheses, onsets: int) -> State:
    estimates, covariances, clocks = (np.stack([a] * 3) for a in design.initial_state().values())
    verdict = np.zeros((6, np.count_nonzero(~hypotheses.drifts) + 1))
    verdict[0, -1] = -1
    return Memory(
        estimates=estimates,
        covariances=covariances,
        clocks=clocks,
        offsets=np.zeros((2, len(design.start))),
        bank=hypotheses.bank(len(design.start), onsets),
        ranges=np.stack([np.zeros(onsets), np.arange(onsets)]),
        probe_bank=hypotheses.bank(len(design.start), _PROBE_ONSETS),
        verdict=verdict,
    )._asdict()


@kernel
def watch(
    design: Filter,
    hypotheses: Hypotheses,
    window: int,
    thresholds: Vector,
    work: Workspace,
    scratch: Matrix,
    found: Array,
    values: Matrix,
    segments: Segments,
    memory: Memory,
    report: Report,
) -> None:
    """Step the streams. `found`, of shape (2, 2, faults), is work space for `rate`."""
    n = len(work.f)
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        z, P, clocks = memory.estimates[stream], memory.covariances[stream], memory.clocks[stream]
        offsets, verdict = memory.offsets[stream], memory.verdict[stream]
        main_bank, probe_bank = memory.bank[stream], memory.probe_bank[stream]
        for row in range(segments[segment, 1], segments[segment, 2]):
            healthy = tracking = verdict[0, -1] < 0
            sensor = -1 if healthy else hypotheses.sensors[int(verdict[0, -1])]
            for k in range(0 if healthy else _PROBE, -1, -1):
                bank = probe_bank if k else main_bank
                outcome = advance(design, work, values, row, offsets[k], z[k], P[k], clocks[k])
                tracking = outcome == TRACKING
                if tracking:
                    if k == _MAIN:
                        kept = window if healthy else math.inf
                        admit(hypotheses.signs, kept, bank, memory.ranges[stream])
                    follow(hypotheses, work, bank, scratch)
                else:
                    _lose_track(outcome == LOST, k, n, bank, z, P)
                # Missing data must not pass for the end of a fault.
                seen = tracking and not clocks[k, GAP] and (sensor < 0 or work.y[sensor] < math.inf)
                rate(hypotheses, seen or k == _MAIN, bank, found[k])
            action = _decide(thresholds, window, found, probe_bank, verdict)
            if action in (_REVISE, _REVISE_AND_RESTART):
                _judge(hypotheses, len(work.y), main_bank, found[_MAIN], verdict)
            _act(action, design.start_variance, n, offsets, z, P, clocks, main_bank, probe_bank)
            _carry(
                tracking, hypotheses.sensors, work.innovations, found, main_bank, verdict, offsets
            )
            _report(tracking, work.y, work.h, found, verdict, z, row, report)


@kernel
def _lose_track(wholly: bool, k: int, n: int, bank: Matrix, z: Matrix, P: Array) -> None:
    """Follow a filter that has forgotten its states, or all that it knew."""
    for i in range(len(bank) if wholly else n):
        for lane in range(bank.shape[1]):
            bank[i, lane] = 0.0
    for i in range(n, z.shape[1] if wholly else n):
        z[k, i] = z[_REFERENCE, i]
        for j in range(n, z.shape[1]):
            P[k, i, j] = P[_REFERENCE, i, j]


@kernel
def _decide(
    thresholds: Vector,
    window: int,
    found: Array,
    probe_bank: Matrix,
    verdict: Matrix,
) -> int:
    leader, level, probe_level = int(verdict[0, -1]), 0.0, 0.0
    for f in range(len(thresholds)):
        level = max(level, found[_MAIN, 0, f] / thresholds[f])
        probe_level = max(probe_level, found[_PROBE, 0, f] / thresholds[f])
    if leader < 0:
        return _REVISE_AND_RESTART if level > 1 else _REMEMBER if level < _QUIET else _NOTHING
    if probe_level > 1:
        return _REVISE_AND_RESTART if level > 1 else _RESTART
    lane, size = leader * _PROBE_ONSETS + 1, verdict[SIZE, leader]
    due = size * size * probe_bank[INFORMATION, lane]
    probed = probe_bank[AGE, lane]
    enough = probed >= window or (probed >= _SHORTEST_PROBE and due > _POWER * thresholds[leader])
    gone = enough and due >= 2 * size * probe_bank[SCORE, lane]  # none fits better than this fault
    if gone or (math.isnan(size) and probed >= _PROBE_FOR_NOISE):
        verdict[0, -1] = -1
        for f in range(len(thresholds)):
            found[_MAIN, 0, f] = 0.0
        return _RECOVER
    if probed >= window:
        return _RESTART
    # When a fault ends, its hypothesis stops gaining, and others would come to fit better.
    return _REVISE if found[_MAIN, 0, leader] > verdict[LIKELIHOOD, leader] else _NOTHING


@kernel
def _judge(
    hypotheses: Hypotheses, outputs: int, bank: Matrix, found: Matrix, verdict: Matrix
) -> None:
    """Write the verdict that the bank supports."""
    onsets, leader = bank.shape[1] // len(hypotheses.faults), 0
    for f in range(found.shape[1]):
        lane = int(found[1, f])
        size = bank[SCORE, lane] / bank[INFORMATION, lane] if found[0, f] > 0 else math.nan
        verdict[SIZE, f] = size * bank[AGE, lane] if hypotheses.drifts[lane // onsets] else size
        verdict[LIKELIHOOD, f], verdict[SINCE, f] = found[0, f], bank[AGE, lane] - 1
        if verdict[_ROUGHNESS, f] > found[0, f]:  # the sensor has become noisy, which has no size
            verdict[LIKELIHOOD, f], verdict[SIZE, f] = verdict[_ROUGHNESS, f], math.nan
        if verdict[LIKELIHOOD, f] > verdict[LIKELIHOOD, leader]:
            leader = f
    verdict[0, -1], lane = leader, int(found[1, leader])
    likelihoods = verdict[LIKELIHOOD, :-1]
    weigh(likelihoods, bank[EXCESS, lane], bank[AGE, lane] * outputs, verdict[MISFIT])
    for f in range(len(likelihoods)):
        if hypotheses.sensors[f] >= 0:
            verdict[MISFIT, f] = min(verdict[MISFIT, f], _WORST_SENSOR_MISFIT)
        elif verdict[SINCE, f] <= 1:
            verdict[MISFIT, f] += _SUDDEN_MISFIT


@kernel
def _act(
    action: int,
    start_variance: Vector,
    n: int,
    offsets: Matrix,
    z: Matrix,
    P: Array,
    clocks: Matrix,
    main_bank: Matrix,
    probe_bank: Matrix,
) -> None:
    restart = action in (_RESTART, _REVISE_AND_RESTART)
    for i in range(len(probe_bank)):
        for lane in range(0, probe_bank.shape[1], 1 if restart else _PROBE_ONSETS):
            probe_bank[i, lane] = 0.0
    if action == _RECOVER:
        source, target = _PROBE, _MAIN
        for i in range(len(main_bank)):
            for lane in range(main_bank.shape[1]):
                main_bank[i, lane] = 0.0
    elif action == _REMEMBER:
        source, target = _MAIN, _REFERENCE
    elif restart:
        source, target = _REFERENCE, _PROBE
    else:
        return
    clocks[target, SETTLED] = 0.0 if restart else clocks[source, SETTLED]
    for i in range(z.shape[1]):
        z[target, i] = z[_MAIN, i] + offsets[_MAIN, i] if restart and i < n else z[source, i]
        for j in range(z.shape[1]):
            afresh = restart and min(i, j) < n
            P[target, i, j] = start_variance[i] * (i == j) if afresh else P[source, i, j]


@kernel
def _report(
    tracking: bool,
    y: Vector,
    h: Matrix,
    found: Array,
    verdict: Matrix,
    z: Matrix,
    row: int,
    report: Report,
) -> None:
    likelihoods, parameters, expected, verdicts = report
    leader, available = int(verdict[0, -1]), False
    for k in range(len(y)):
        available |= tracking and not math.isnan(y[k])
        expected[row, k] = h[k, 0] if tracking else math.nan
    for f in range(likelihoods.shape[1]):
        likelihood = found[_MAIN, 0, f] if leader < 0 else verdict[LIKELIHOOD, f]
        likelihoods[row, f] = likelihood if available else math.nan
    for i in range(-parameters.shape[1], 0):
        parameters[row, i] = z[_REFERENCE, i]
    verdicts[0, row, -1] = leader
    for f in range(verdict.shape[1] if leader >= 0 else 0):
        for i in range(len(verdicts)):
            verdicts[i, row, f] = verdict[i, f]
        verdict[SINCE, f] += 1


@kernel
def _carry(
    tracking: bool,
    sensors: Indices,
    innovations: Vector,
    found: Array,
    bank: Matrix,
    verdict: Matrix,
    offsets: Matrix,
) -> None:
    """Keep what the next row needs: the sensors' roughness, and where to linearise."""
    leader = int(verdict[0, -1])
    for f in range(found.shape[2]):
        if tracking and sensors[f] >= 0 and not math.isnan(innovations[sensors[f]]):
            change = innovations[sensors[f]] - verdict[_INNOVATION, f]
            roughness = max(verdict[_ROUGHNESS, f] + change * change / 2 - 2, 0.0)
            verdict[_ROUGHNESS, f] = roughness if leader >= 0 else 0.0
            verdict[_INNOVATION, f] = innovations[sensors[f]]
    lane = int(found[_MAIN, 1, max(leader, 0)])
    size = bank[SCORE, lane] / (bank[INFORMATION, lane] + 1e-300)
    for i in range(offsets.shape[1]):
        offsets[_MAIN, i] = size * bank[i, lane] if leader >= 0 else 0.0
