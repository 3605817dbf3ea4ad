"""Which suspects explain an alarm: signatures and the detectors' diagnoses, weighed together.

Every suspect gets a cost, in units such that those within 1 of the cheapest cannot be told apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.assembly import Assembly
from fdi_engine.isolation.latch import Latched
from fdi_engine.isolation.shortlist import keep_shortlist
from fdi_engine.kernel import kernel
from fdi_engine.stage import UNKNOWN, Detector, Diagnosis, Fault, Statistic, suspect

BLIND, MAY_SEE, SEES = range(3)

_CONTRADICTION = 20.0  # a statistic fired that is blind to the suspect
_UNEXPLAINED = 15.0  # `unknown` when no detector has an opinion, and the most that one can charge
_EXTRA_FAULT = 1.2  # each further fault at once, so that the fewest faults are named
_MOST_SILENCE = 4.0  # a statistic that should have fired stays quiet


class Ranked(NamedTuple):
    """One entry for each row in alarm."""

    ranks: Indices
    """Indices of suspects, best first, padded with -1."""
    estimates: Array
    """Shape (rows in alarm, 2, estimates): sizes, and samples since the onsets."""


def response(statistic: Statistic, faults: Sequence[str]) -> int:
    """Return how a statistic responds to these faults, present at once."""
    if any(fault in statistic.sees for fault in faults):
        return SEES
    return MAY_SEE if any(fault in statistic.may_see for fault in faults) else BLIND


class Ranking:
    def __init__(self, assembly: Assembly) -> None:
        detectors = list(assembly.detectors.values())
        self._diagnosing = [(i, d) for i, d in enumerate(detectors) if d.suspects]
        weighed = [tuple(sorted(s)) for d in detectors for s in d.suspects]
        combined = [tuple(sorted(s)) for d in detectors for s in d.combinations]
        candidates = dict.fromkeys([(fault,) for fault in assembly.faults] + weighed + combined)
        self.faults_of = {
            suspect(faults): faults for faults in candidates if set(faults) <= set(assembly.faults)
        }
        suspects = list(self.faults_of.values())
        self.names = [*self.faults_of, UNKNOWN]
        self.estimated: list[Fault] = [f for _, d in self._diagnosing for f in d.estimated]

        statistics = assembly.statistics
        self._thresholds = np.array([statistic.threshold for statistic in statistics])
        self._signature = np.array(
            [
                [MAY_SEE if k.effect == "warning" else response(k, s) for k in statistics]
                for s in suspects
            ],
            dtype=np.int64,
        ).reshape(len(suspects), len(statistics))
        self._detector_of = np.repeat(range(len(detectors)), [len(d.statistics) for d in detectors])
        # The second row holds while a detector has an opinion, which charges for what it weighs.
        self._priors = _EXTRA_FAULT * np.array(
            [[len(s) - 1 for s in suspects], [0 if s in weighed else len(s) - 1 for s in suspects]]
        )
        self._columns = [_misfit_columns(d, suspects) for _, d in self._diagnosing]

    def initial_state(self) -> State:
        return {
            "ranks": np.full(len(self.names), -1.0),
            "estimates": np.full((2, len(self.estimated)), np.nan),
            "memory": np.zeros(2),
        }

    def run(
        self,
        statistics: Matrix,
        diagnoses: Sequence[Diagnosis | None],
        latched: Latched,
        segments: Segments,
        state: State,
    ) -> Ranked:
        """Rank the suspects of the rows in alarm, and mark changes in `latched.changed`."""
        rows = latched.alarm_rows
        costs = np.zeros((rows, len(self.names)))
        opinions = np.zeros(rows, np.bool_)
        estimates = np.full((rows, 2, len(self.estimated)), np.nan)
        first = 0
        for (position, detector), columns in zip(self._diagnosing, self._columns, strict=True):
            if (diagnosis := diagnoses[position]) is not None:
                _add_opinion(columns, first, latched.alarm, *diagnosis, costs, opinions, estimates)
            first += len(detector.estimated)
        _add_signatures(
            self._signature, self._priors, self._thresholds, self._detector_of,
            latched.alarm, latched.fired, statistics, opinions, costs,
        )  # fmt: skip
        ranks = np.empty(costs.shape, np.int64)
        keep_shortlist(
            self._thresholds, segments, statistics, latched.alarm, latched.raised, costs, opinions,
            state["ranks"], state["estimates"], state["memory"],
            ranks, estimates, latched.changed,
        )  # fmt: skip
        return Ranked(ranks, estimates)

    def named(self, ranks: Indices | Vector) -> tuple[str, ...]:
        return tuple(self.names[int(index)] for index in ranks.tolist() if index >= 0)


def _misfit_columns(detector: Detector, suspects: Sequence[tuple[str, ...]]) -> Indices:
    """Return, for each suspect and `unknown`, the columns of which the least is its misfit.

    A suspect that the detector does not weigh fits as well as any of its faults or `unknown` does.
    """
    own = {tuple(sorted(faults)): column for column, faults in enumerate(detector.suspects)}
    unknown = len(detector.suspects)
    columns = np.full((len(suspects) + 1, 1 + max(map(len, suspects), default=0)), unknown)
    for row, faults in enumerate(suspects):
        if faults in own:
            columns[row] = own[faults]
        else:
            columns[row, : len(faults)] = [own.get((fault,), unknown) for fault in faults]
    return columns


@kernel
def _add_opinion(
    columns: Indices,
    first: int,
    alarm: Flags,
    given: Flags,
    misfits: Matrix,
    sizes: Matrix,
    ages: Matrix,
    costs: Matrix,
    opinions: Flags,
    estimates: Array,
) -> None:
    entry = -1
    for row in range(len(alarm)):
        entry += alarm[row]
        if not (alarm[row] and given[row]):
            continue
        opinions[entry] = True
        for h in range(len(columns)):
            misfit = _UNEXPLAINED
            for i in range(columns.shape[1]):
                if misfits[row, columns[h, i]] < misfit:
                    misfit = misfits[row, columns[h, i]]
            costs[entry, h] += misfit
        for f in range(sizes.shape[1]):
            estimates[entry, 0, first + f] = sizes[row, f]
            estimates[entry, 1, first + f] = ages[row, f]


@kernel
def _add_signatures(
    signature: Indices,
    priors: Matrix,
    thresholds: Vector,
    detector_of: Indices,
    alarm: Flags,
    fired: Flags,
    statistics: Matrix,
    opinions: Flags,
    costs: Matrix,
) -> None:
    strongest = np.empty(detector_of[-1] + 1)
    silence = np.empty(len(thresholds))
    entry = -1
    for row in range(len(alarm)):
        if not alarm[row]:
            continue
        entry += 1
        for d in range(len(strongest)):
            strongest[d] = 1.0
        for k in range(len(thresholds)):
            if statistics[row, k] / thresholds[k] > strongest[detector_of[k]]:
                strongest[detector_of[k]] = statistics[row, k] / thresholds[k]
        # Silence says little of a weak fault. It rules a suspect out only once a statistic of the
        # same detector stands at ten times its threshold.
        for k in range(len(thresholds)):
            silence[k] = 0.0
            if not fired[row, k] and statistics[row, k] <= thresholds[k]:
                silence[k] = min(_MOST_SILENCE, np.log10(strongest[detector_of[k]]))
        for h in range(len(signature)):
            worst = 0.0
            for k in range(len(thresholds)):
                if fired[row, k] and signature[h, k] == BLIND:
                    costs[entry, h] += _CONTRADICTION
                elif signature[h, k] == SEES:
                    worst = max(worst, silence[k])
            costs[entry, h] += priors[1 if opinions[entry] else 0, h] + worst
        if not opinions[entry]:
            costs[entry, -1] = _UNEXPLAINED
