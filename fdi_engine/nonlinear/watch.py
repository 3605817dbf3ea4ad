"""The course of a fault: from the first evidence, through its diagnosis, to its end.

A filter and its bank of hypotheses watch the plant. Once a hypothesis passes its threshold, they
keep all their evidence, which sharpens the diagnosis but cannot show that the fault is over: the
filter has learnt from faulty data. So a second filter, the probe, starts from the parameters as
they were before the fault. Whenever it finds a fault too, it starts again. When it has run for long
enough to have found the diagnosed fault, and has not, the first starts again in the same way.
"""

import math
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, Segments, State, Vector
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
    INFORMATION,
    SCORE,
    STEP,
    Hypotheses,
    admit,
    follow,
    rate,
)
from fdi_engine.nonlinear.verdict import (
    LEADER,
    LIKELIHOOD,
    MAIN,
    MISFIT,
    PROBE,
    PROBE_ONSETS,
    RECOVER,
    REFERENCE,
    REMEMBER,
    RESTART,
    REVISE,
    REVISE_AND_RESTART,
    SINCE,
    decide,
    judge,
    no_alarm,
    tally,
)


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
    course: Matrix


class Report(NamedTuple):
    """What `watch` fills in for each row."""

    likelihoods: Matrix
    parameters: Matrix  # of the healthy plant: their estimates, then their standard deviations
    expected: Matrix
    alarmed: Flags
    verdicts: Array  # only where `alarmed`


def initial_memory(design: Filter, hypotheses: Hypotheses, onsets: int) -> State:
    estimates, covariances, clocks = (np.stack([a] * 3) for a in design.initial_state().values())
    verdict, course = no_alarm(int(np.count_nonzero(hypotheses.shapes == STEP)))
    return Memory(
        estimates=estimates,
        covariances=covariances,
        clocks=clocks,
        offsets=np.zeros((2, len(design.start))),
        bank=hypotheses.bank(len(design.start), onsets),
        ranges=np.stack([np.zeros(onsets), np.arange(onsets)]),
        probe_bank=hypotheses.bank(len(design.start), PROBE_ONSETS),
        verdict=verdict,
        course=course,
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
    n, registers, cells = len(work.f), design.outputs.registers, design.outputs.cells
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        z, P, clocks = memory.estimates[stream], memory.covariances[stream], memory.clocks[stream]
        offsets, verdict = memory.offsets[stream], memory.verdict[stream]
        course = memory.course[stream]
        main_bank, probe_bank = memory.bank[stream], memory.probe_bank[stream]
        for row in range(segments[segment, 1], segments[segment, 2]):
            healthy = tracking = course[LEADER] < 0
            sensor = -1 if healthy else hypotheses.sensors[int(course[LEADER])]
            for k in range(0 if healthy else PROBE, -1, -1):
                bank = probe_bank if k else main_bank
                outcome = advance(design, work, values, row, offsets[k], z[k], P[k], clocks[k])
                tracking = outcome == TRACKING
                if tracking:
                    if k == MAIN:
                        kept = window if healthy else math.inf
                        admit(hypotheses.signs, kept, bank, memory.ranges[stream])
                    follow(hypotheses, work, bank, scratch)
                else:
                    _lose_track(outcome == LOST, k, n, bank, z, P)
                # Missing data must not pass for the end of a fault.
                seen = tracking and not clocks[k, GAP] and (sensor < 0 or work.y[sensor] < math.inf)
                rate(hypotheses, seen or k == MAIN, bank, found[k])
            action = decide(thresholds, window, found, probe_bank, verdict, course)
            if action in (REVISE, REVISE_AND_RESTART):
                judge(hypotheses, len(work.y), main_bank, found[MAIN], verdict, course)
            _act(action, n, offsets, z, P, clocks, main_bank, probe_bank)
            _aim(course[LEADER], verdict, found[MAIN], main_bank, offsets)
            if tracking:
                tally(hypotheses.sensors, work.innovations, verdict, course)
            _report(tracking, work.y, found, verdict, course[LEADER] >= 0, z, P, row, report)
            # The filter drifts onto a faulty sensor's reading. The point around which it is
            # linearised does not, and the outputs there are still in the program's registers.
            for k in range(len(work.y)):
                value = work.h[k, 0] if sensor < 0 else registers[cells[k, 0], 0]
                report.expected[row, k] = value if tracking else math.nan


@kernel
def _lose_track(wholly: bool, k: int, n: int, bank: Matrix, z: Matrix, P: Array) -> None:
    """Follow a filter that has forgotten its states, or all that it knew."""
    for i in range(len(bank) if wholly else n):
        for lane in range(bank.shape[1]):
            bank[i, lane] = 0.0
    for i in range(n, z.shape[1] if wholly else n):
        z[k, i] = z[REFERENCE, i]
        for j in range(n, z.shape[1]):
            P[k, i, j] = P[REFERENCE, i, j]


@kernel
def _act(
    action: int,
    n: int,
    offsets: Matrix,
    z: Matrix,
    P: Array,
    clocks: Matrix,
    main_bank: Matrix,
    probe_bank: Matrix,
) -> None:
    restart = action in (RESTART, REVISE_AND_RESTART)
    for i in range(len(probe_bank)):
        for lane in range(0, probe_bank.shape[1], 1 if restart else PROBE_ONSETS):
            probe_bank[i, lane] = 0.0
    for i in range(len(main_bank) if action == RECOVER else 0):
        for lane in range(main_bank.shape[1]):
            main_bank[i, lane] = 0.0
    if action == REMEMBER:
        for i in range(n, z.shape[1]):
            z[REFERENCE, i] = z[MAIN, i]
            for j in range(n, z.shape[1]):
                P[REFERENCE, i, j] = P[MAIN, i, j]
    elif restart or action == RECOVER:
        # The probe may have seen the fault's last samples, so it only lends its states as a guess.
        target, guide = (PROBE, MAIN) if restart else (MAIN, PROBE)
        clocks[target, SETTLED] = 0.0
        for i in range(z.shape[1]):
            z[target, i] = z[guide, i] + offsets[guide, i] if i < n else z[REFERENCE, i]
            for j in range(z.shape[1]):
                P[target, i, j] = P[REFERENCE, i, j]


@kernel
def _aim(leader: float, verdict: Matrix, found: Matrix, bank: Matrix, offsets: Matrix) -> None:
    """Have the main filter linearise where the plant is if the diagnosed fault explains it."""
    explained = leader >= 0 and verdict[MISFIT, -1] > 0
    lane = int(found[1, int(leader)]) if explained else 0
    size = bank[SCORE, lane] / (bank[INFORMATION, lane] + 1e-300)
    for i in range(offsets.shape[1]):
        offsets[MAIN, i] = size * bank[i, lane] if explained else 0.0


@kernel
def _report(
    tracking: bool,
    y: Vector,
    found: Array,
    verdict: Matrix,
    alarm: bool,
    z: Matrix,
    P: Array,
    row: int,
    report: Report,
) -> None:
    likelihoods, parameters, _, alarmed, verdicts = report
    available = False
    for k in range(len(y)):
        available |= tracking and not math.isnan(y[k])
    for f in range(likelihoods.shape[1]):
        likelihood = verdict[LIKELIHOOD, f] if alarm else found[MAIN, 0, f]
        likelihoods[row, f] = likelihood if available else math.nan
    uncertain = parameters.shape[1] // 2
    for i in range(-uncertain, 0):
        parameters[row, i - uncertain] = z[REFERENCE, i]
        parameters[row, i] = math.sqrt(P[REFERENCE, i, i])
    alarmed[row] = alarm
    for f in range(verdict.shape[1] if alarm else 0):
        for i in range(len(verdicts)):
            verdicts[i, row, f] = verdict[i, f]
        verdict[SINCE, f] += 1
