"""Which fault explains what the local approach has found."""

from collections.abc import Mapping, Sequence

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, Vector
from fdi_engine.estimators.hypotheses import LESS_USUAL, TIE_BREAK, Hypotheses
from fdi_engine.estimators.local_approach import Scores
from fdi_engine.estimators.physics import Physics
from fdi_engine.estimators.relation import Relation
from fdi_engine.stage import Fault

# The χ² by which an explanation must trail to be ruled out. A misfit is counted in these.
MARGIN = 10.0
# No model is exact: this share of all the evidence widens the margin.
MODEL_ERROR = 2e-4
_RULED_OUT = 2.0
# A bias that grows evenly leaves a quarter of its evidence to a constant one. Some of that stays
# in the errors, and the coefficients take up the rest.
_DRIFT, _UNSTEADY = 0.35, 0.03
# Of the healthy error variance, a frozen output leaves less, and a frozen input leaves more.
_SILENT, _LOUD = 0.1, 4.0


class Causes:
    """The suspects of a set of relations, whose coefficients stand side by side."""

    def __init__(
        self,
        relations: Sequence[Relation],
        physics: Physics,
        hypotheses: Hypotheses,
        faults: Mapping[str, Fault],
    ) -> None:
        self._physics, self._hypotheses, self._choices = physics, hypotheses, hypotheses.choices()
        self.suspects = tuple(dict.fromkeys(h.faults for h in hypotheses))
        self.estimated = tuple(faults[name] for name in hypotheses.size_of)
        self._sensor_columns = [i for i, s in enumerate(self.suspects) if s[0].startswith("sensor")]
        self.sensors = [self.suspects[i][0].removeprefix("sensor:") for i in self._sensor_columns]
        self._reads = np.array([[s[0] in r.faults for r in relations] for s in self.suspects])
        self._belongs = np.array([[h.faults == s for h in hypotheses] for s in self.suspects])
        self._signs = np.zeros(self._choices.shape[1])
        self._signs[list(hypotheses.size_of.values())] = [fault.sign for fault in self.estimated]
        self._costs = np.array([h.cost for h in hypotheses])
        self._complexity = np.array([len(h.faults) + h.moves_offsets / 2 for h in hypotheses])
        self._is_bias = np.array([h.is_bias for h in hypotheses])
        self._sized = self._is_bias | [h.faults[0].startswith("component") for h in hypotheses]
        # `unknown` fits anything, and pays for every coefficient.
        self._unknown_cost = self._costs.max() + 1.5 + len(hypotheses.directions) / MARGIN

    def weigh(self, scores: Sequence[Scores], still: Flags) -> tuple[Matrix, Matrix]:
        """Return, for some windows, the misfits of the suspects and `unknown`, and the sizes.

        A fault that has no single size, such as added noise, gets an infinite one.
        `still` has a column for each of `sensors`: its reading has not changed for a while.
        """
        costs, values = self._fitted(scores)
        misfits = np.where(self._belongs, costs[:, None, :-1], np.inf).min(axis=2)
        misfits, sizes = np.column_stack([misfits, costs[:, -1]]), self._sizes(costs, values)

        # What no change of the coefficients explains must come from a signal.
        noisy = np.column_stack([is_noisy(s) for s in scores])
        leftover = np.column_stack([np.where(s.statistic >= 0, s.leftover, 1.0) for s in scores])
        odd = (leftover < _SILENT) | (leftover > _LOUD)
        frozen = still & (odd[:, None, :] & self._reads[self._sensor_columns]).any(axis=2)
        noisy |= odd & frozen.any(axis=1, keepdims=True)
        erratic = noisy.any(axis=1)
        blame = self._blame_for_noise(noisy[erratic])
        blame[:, self._sensor_columns] -= LESS_USUAL * frozen[erratic]
        misfits[erratic], sizes[erratic] = blame - blame.min(axis=1, keepdims=True), np.inf
        return misfits, sizes

    def _fitted(self, scores: Sequence[Scores]) -> tuple[Matrix, Array]:
        """Return the misfit of each hypothesis and of `unknown`, and each hypothesis' unknowns."""
        count, (white, sensitivity) = len(self._physics.parameters), joined(scores)
        linear = self._hypotheses.directions[:, count:]
        values, left, _ = self._physics.fit(white, sensitivity, self._choices, linear)
        values[..., :count] = self._physics.sizes(values[..., :count])
        costs = left / _margin(scores)[:, None] + self._costs

        total = (white**2).sum(axis=1, keepdims=True)
        drifting = self._is_bias & (left < _DRIFT * total)
        unsteady = np.sum([_unexplained(s) for s in scores], axis=0)[:, None] > _UNSTEADY * total
        most = self._costs + np.where(unsteady, 0.0, self._unknown_cost - 1)
        costs[drifting] = np.minimum(costs, most)[drifting]
        costs[(values * self._signs < 0).any(axis=2)] = np.inf

        costs = np.column_stack([costs, np.full(len(costs), self._unknown_cost)])
        # More faults than are needed are no alternative.
        needless = (
            self._complexity > np.append(self._complexity, np.inf)[costs.argmin(axis=1), None]
        )
        costs[:, :-1] += _RULED_OUT * needless
        return costs - costs.min(axis=1, keepdims=True), values

    def _sizes(self, costs: Matrix, values: Array) -> Matrix:
        """Return each fault's size under the best hypothesis that has it."""
        sizes = np.full((len(costs), len(self.estimated)), np.inf)
        for column, (fault, unknown) in enumerate(self._hypotheses.size_of.items()):
            own = np.flatnonzero([fault in h.faults for h in self._hypotheses])
            best = own[costs[:, own].argmin(axis=1)]
            sized = self._sized[best]
            sizes[sized, column] = values[sized, best[sized], unknown]
        return sizes

    def _blame_for_noise(self, noisy: Flags) -> Matrix:
        """Only a signal that every noisy relation reads can have made them so."""
        misfits = np.full((len(noisy), len(self.suspects) + 1), 2 * _RULED_OUT)
        misfits[:, -1] = _RULED_OUT
        for column, ((fault, *_), reads) in enumerate(zip(self.suspects, self._reads, strict=True)):
            possible = (reads | ~noisy).all(axis=1) & reads.any()
            quiet = (reads & ~noisy).any(axis=1) | fault.startswith("actuator:")
            misfits[possible, column] = LESS_USUAL * quiet[possible] + TIE_BREAK * column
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
