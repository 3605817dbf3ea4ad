"""What the local approach can detect and tell apart, in a window like the healthy recording."""

from collections.abc import Sequence

import numpy as np

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.estimators.causes import MARGIN, MODEL_ERROR, joined
from fdi_engine.estimators.hypotheses import Hypotheses
from fdi_engine.estimators.local_approach import Scores
from fdi_engine.estimators.physics import Physics


class Bounds:
    """Sizes are in the units of the faults' estimates."""

    def __init__(self, hypotheses: Hypotheses, physics: Physics, usual: Sequence[Scores]) -> None:
        sensitivity = joined(usual)[1][0]
        self._hypotheses = hypotheses
        self._freedom = np.array([scores.white.shape[1] for scores in usual])
        # What each unknown adds to the white residual. A component may move the operating point
        # in any way, so its bounds count on no help from there.
        self._whole = sensitivity @ hypotheses.directions
        self._dynamic = _without(self._whole, sensitivity[:, physics.loose])
        count, small = len(physics.parameters), 1e-9
        self._per_size = np.ones(self._whole.shape[1])
        self._per_size[:count] = small / physics.sizes(np.full(count, small))

    def detectable(self, thresholds: Vector) -> dict[str, float]:
        """Return the size at which the mean of some relation's test reaches its threshold."""
        needed, starts = thresholds - self._freedom, self._freedom.cumsum() - self._freedom
        return {
            fault: float((np.add.reduceat(effect**2, starts) / np.maximum(needed, 1)).max() ** -0.5)
            for fault, effect in self._sized_effects().items()
        }

    def isolable(self, thresholds: Vector) -> dict[str, float]:
        """Return the size at which a fault is detected, and leads all outside its group."""
        sizes = self.detectable(thresholds)
        for fault, effect in self._sized_effects().items():
            for rival in self._hypotheses.unknowns:
                if self.tells_apart(fault, rival):
                    lead = self._leads(fault, effect[:, None], rival)[0]
                    sizes[fault] = max(sizes[fault], float(np.sqrt(MARGIN / lead)))
        return sizes

    def tells_apart(self, first: str, second: str) -> bool:
        """Say whether neither fault can imitate any way in which the other acts."""
        unknowns = self._hypotheses.unknowns
        return {first, second} <= unknowns.keys() and all(
            (self._leads(fault, self._effects(fault)[:, unknowns[fault]], rival) > 0).all()
            for fault, rival in ((first, second), (second, first))
        )

    def _effects(self, fault: str) -> Matrix:
        return self._dynamic if fault.startswith("component:") else self._whole

    def _sized_effects(self) -> dict[str, Vector]:
        effects = {
            fault: self._effects(fault)[:, unknown] * self._per_size[unknown]
            for fault, unknown in self._hypotheses.size_of.items()
        }
        return {fault: effect for fault, effect in effects.items() if effect.any()}

    def _leads(self, fault: str, effects: Matrix, rival: str) -> Vector:
        """Return the χ² of each effect that neither `rival` nor a model's error can imitate."""
        span = self._effects(fault)[:, self._hypotheses.unknowns[rival]]
        return np.asarray((_without(effects, span) ** 2 - MODEL_ERROR * effects**2).sum(axis=0))


def _without(columns: Matrix, span: Matrix) -> Matrix:
    """Return what is left of `columns` after their best fit by those of `span`."""
    lengths = np.linalg.norm(span, axis=0)
    unit = span[:, lengths > 0] / lengths[lengths > 0]
    left = columns - unit @ np.linalg.lstsq(unit, columns, rcond=1e-10)[0]
    return np.where(np.linalg.norm(left, axis=0) > 1e-10 * np.linalg.norm(columns, axis=0), left, 0)
