"""Which fault explains what the local approach has found.

A component moves the coefficients along its expressions, or frees those that its incidence lists,
and may move the operating point with them.
A sensor or actuator moves them by a bias, a gain, or both, and can also add noise.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, Vector
from fdi_engine.errors import DesignError
from fdi_engine.estimators.local_approach import Scores
from fdi_engine.estimators.physics import Physics
from fdi_engine.estimators.relation import Relation
from fdi_engine.stage import Fault

# The χ² by which an explanation must trail to be ruled out. A misfit is counted in these.
MARGIN = 10.0
# No model is exact: this share of all the evidence widens the margin.
MODEL_ERROR = 2e-4
# What an explanation must gain, in margins, to pay for a further fault or a further unknown.
_EXTRA_FAULT, _EXTRA_UNKNOWN = 1.2, 0.5
# Among equal fits, a component or a sensor's bias is named first, and the others are listed.
_LESS_USUAL = 0.35
_RULED_OUT = 2.0
# A bias that grows evenly leaves a quarter of its evidence to a constant one.
_DRIFT = 0.35
_UNSTEADY = 0.03
_MOST_HYPOTHESES = 600


class _Hypothesis(NamedTuple):
    faults: tuple[str, ...]
    unknowns: tuple[int, ...]
    cost: float
    may_drift: bool = False
    moves_offsets: bool = False


class Causes:
    """The suspects of a set of relations, whose coefficients stand side by side."""

    def __init__(
        self,
        relations: Sequence[Relation],
        physics: Physics,
        incidence: Mapping[str, Sequence[int]],
        faults: Mapping[str, Fault],
        simultaneous: int,
    ) -> None:
        self._relations, self._physics = relations, physics
        slopes = physics.at_health()[1]
        self._columns = list(slopes.T)
        # The unknowns through which each fault acts: columns of `directions`.
        self.unknowns: dict[str, list[int]] = {}
        # The unknown that is a fault's size, where it has one.
        self.size_of: dict[str, int] = {}
        for i, name in enumerate(f"component:{name}" for name in physics.parameters):
            if name in faults and slopes[:, i].any():
                self.unknowns[name], self.size_of[name] = [i], i
        free = {
            i: self._add(np.eye(len(slopes))[i]) for i in sorted(set().union(*incidence.values()))
        }
        for name in (name for name in incidence if name in faults and incidence[name]):
            self.unknowns.setdefault(name, []).extend(free[i] for i in incidence[name])
        hypotheses = self._of_components(simultaneous) + self._of_signals(faults)
        if not hypotheses:
            raise DesignError("every fault of its relations is ignored")

        self.suspects = tuple(dict.fromkeys(h.faults for h in hypotheses))
        self.estimated = tuple(faults[name] for name in self.size_of)
        self._hypotheses = hypotheses
        self._choices = np.zeros(
            (len(hypotheses), len(self._columns), max(1, *(len(h.unknowns) for h in hypotheses)))
        )
        for choice, h in zip(self._choices, hypotheses, strict=True):
            choice[list(h.unknowns), range(len(h.unknowns))] = 1.0
        self.directions = np.reshape(self._columns, (-1, len(slopes))).T
        self._signs = np.zeros(len(self._columns))
        self._signs[list(self.size_of.values())] = [fault.sign for fault in self.estimated]
        self._belongs = np.array([[h.faults == s for h in hypotheses] for s in self.suspects])
        self._counts = np.array([len(h.faults) + h.moves_offsets / 2 for h in hypotheses])
        self._sized = np.array(
            [h.may_drift or h.faults[0].startswith("component:") for h in hypotheses]
        )
        self._costs = np.array([h.cost for h in hypotheses])
        self._may_drift = np.array([h.may_drift for h in hypotheses])
        self._reads = np.array([[s[0] in r.faults for r in relations] for s in self.suspects])
        self._sensor_columns = [
            i for i, s in enumerate(self.suspects) if s[0].startswith("sensor:")
        ]
        self.sensors = [self.suspects[i][0].removeprefix("sensor:") for i in self._sensor_columns]
        self._unknown_cost = self._costs.max() + 1.5 + len(slopes) / MARGIN

    def weigh(self, scores: Sequence[Scores], still: Flags) -> tuple[Matrix, Matrix]:
        """Return, for some windows, the misfits of the suspects and `unknown`, and the sizes.

        A fault that has no single size, such as added noise, gets an infinite one.
        `still` has a column for each of `sensors`: its reading has not changed for a while.
        """
        misfits, sizes = self._by_coefficients(scores)
        noisy = np.column_stack([is_noisy(s) for s in scores])
        # A frozen output leaves no noise at all, and a frozen input leaves far too much.
        odd = np.column_stack(
            [np.isfinite(s.statistic) & ((s.leftover < 0.1) | (s.leftover > 4)) for s in scores]
        )
        frozen = still & (odd[:, None, :] & self._reads[self._sensor_columns]).any(axis=2)
        erratic = noisy.any(axis=1) | frozen.any(axis=1)
        blame = self._blame_for_noise((noisy | odd & frozen.any(axis=1, keepdims=True))[erratic])
        blame[:, self._sensor_columns] -= _LESS_USUAL * frozen[erratic]
        misfits[erratic], sizes[erratic] = blame - blame.min(axis=1, keepdims=True), np.inf
        return misfits, sizes

    def _by_coefficients(self, scores: Sequence[Scores]) -> tuple[Matrix, Matrix]:
        count, (white, sensitivity) = len(self._physics.parameters), joined(scores)
        fit = self._physics.fit(white, sensitivity, self._choices, self.directions[:, count:])
        sizes = fit.unknowns.copy()
        sizes[..., :count] = self._physics.sizes(sizes[..., :count])
        costs = fit.misfits / _margin(scores)[:, None] + self._costs
        # A bias that grows evenly leaves some error energy, and the coefficients take up the rest.
        total = (white**2).sum(axis=1, keepdims=True)
        drifting = self._may_drift & (fit.misfits < _DRIFT * total)
        unsteady = np.sum([_unexplained(s) for s in scores], axis=0)[:, None] > _UNSTEADY * total
        most = self._costs + np.where(unsteady, 0.0, self._unknown_cost - 1)
        costs[drifting] = np.minimum(costs, most)[drifting]
        costs[(sizes * self._signs < 0).any(axis=2)] = np.inf
        costs = np.column_stack([costs, np.full(len(costs), self._unknown_cost)])
        best = costs.argmin(axis=1)
        costs -= costs.min(axis=1, keepdims=True)
        # More faults than are needed are no alternative.
        needless = self._counts > np.append(self._counts, np.inf)[best, None]
        costs[:, :-1] += _RULED_OUT * needless
        found = np.full((len(costs), len(self.estimated)), np.inf)
        for column, (fault, unknown) in enumerate(self.size_of.items()):
            own = np.flatnonzero([fault in h.faults for h in self._hypotheses])
            cheapest = own[costs[:, own].argmin(axis=1)]
            sized = self._sized[cheapest] & self._choices[cheapest, unknown].any(axis=1)
            found[sized, column] = sizes[sized, cheapest[sized], unknown]
        misfits = np.where(self._belongs, costs[:, None, :-1], np.inf).min(axis=2)
        return np.column_stack([misfits, costs[:, -1]]), found

    def _add(self, direction: Vector) -> int:
        self._columns.append(direction)
        return len(self._columns) - 1

    def _of_components(self, simultaneous: int) -> list[_Hypothesis]:
        size = sum(len(relation.names) for relation in self._relations)
        owners = [relation for relation in self._relations for _ in relation.names]
        offsets = {self._add(np.eye(size)[i]): owners[i].components for i in self._physics.loose}
        hypotheses = []
        for count in range(1, simultaneous + 1):
            for faults in combinations(sorted(self.unknowns), count):
                unknowns = tuple(sorted({i for fault in faults for i in self.unknowns[fault]}))
                cost = _EXTRA_FAULT * (count - 1) + _EXTRA_UNKNOWN * max(len(unknowns) - count, 0)
                hypotheses.append(_Hypothesis(faults, unknowns, cost))
                if moved := [i for i, parts in offsets.items() if parts.intersection(faults)]:
                    freer = (*unknowns, *moved), cost + _EXTRA_UNKNOWN
                    hypotheses.append(_Hypothesis(faults, *freer, moves_offsets=True))
                if len(hypotheses) > _MOST_HYPOTHESES:
                    raise DesignError(
                        f"{len(self.unknowns)} components, up to {count} at once, make too many "
                        "suspects: lower it",
                        below=("simultaneous",),
                    )
        return hypotheses

    def _of_signals(self, faults: Mapping[str, Fault]) -> list[_Hypothesis]:
        effects = [relation.signal_effects() for relation in self._relations]
        hypotheses: list[_Hypothesis] = []
        outputs_first = [r.faults[-1] for r in self._relations] + [f for e in effects for f in e]
        for fault in (fault for fault in dict.fromkeys(outputs_first) if fault in faults):
            bias, gain = np.hstack(
                [
                    known.get(fault, np.zeros((2, len(relation.names))))
                    for known, relation in zip(effects, self._relations, strict=True)
                ]
            )
            # The slight rise keeps equal fits in one order, whatever the rounding.
            rank = 1e-3 * len(hypotheses)
            cost = rank + _LESS_USUAL * fault.startswith("actuator:")
            own = self.unknowns[fault] = []
            if bias.any():
                own.append(self._add(bias))
                self.size_of[fault] = own[0]
                hypotheses.append(_Hypothesis((fault,), (own[0],), cost, may_drift=True))
            if gain.any():
                own.append(self._add(gain))
                hypotheses.append(_Hypothesis((fault,), (own[-1],), _LESS_USUAL + rank))
            if len(own) != 1:
                hypotheses.append(_Hypothesis((fault,), tuple(own), cost + _EXTRA_FAULT))
        return hypotheses

    def _blame_for_noise(self, noisy: Flags) -> Matrix:
        """Only a signal that every noisy relation reads can have made them so."""
        misfits = np.full((len(noisy), len(self.suspects) + 1), 2 * _RULED_OUT)
        misfits[:, -1] = _RULED_OUT
        for column, ((fault, *_), reads) in enumerate(zip(self.suspects, self._reads, strict=True)):
            possible = (reads | ~noisy).all(axis=1) & reads.any()
            quiet = (reads & ~noisy).any(axis=1) | fault.startswith("actuator:")
            misfits[possible, column] = _LESS_USUAL * quiet[possible] + 1e-3 * column
        return misfits


def joined(scores: Sequence[Scores]) -> tuple[Matrix, Array]:
    """Return the white residual and the sensitivity of several relations, taken as independent."""
    white = np.hstack([s.white for s in scores])
    sensitivity, first = np.zeros((*white.shape, white.shape[1])), 0
    for s in scores:
        own = slice(first, first := first + s.white.shape[1])
        sensitivity[:, own, own] = s.sensitivity
    return white, sensitivity


def is_noisy(scores: Scores) -> Flags:
    """Tell where the errors have grown in a way that no change of coefficients accounts for."""
    # A fault that grows evenly leaves a third as much as its mean explains.
    return np.asarray(_unexplained(scores) > 0.5 * scores.explained)


def _unexplained(scores: Scores) -> Vector:
    """Return the error energy beyond that of a healthy plant, with room for chance and change."""
    return scores.rows * np.maximum(scores.leftover - 1.5 - 8 / np.sqrt(scores.rows), 0.0)


def _margin(scores: Sequence[Scores]) -> Vector:
    doubts = [MODEL_ERROR * np.nan_to_num(s.statistic) + 0.25 * _unexplained(s) for s in scores]
    return np.asarray(MARGIN + np.sum(doubts, axis=0))
