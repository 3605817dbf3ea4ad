"""The tests of the local approach, on what one window shows of a change of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.errors import DesignError, suggest


@dataclass(frozen=True, eq=False)
class Change:
    """Evidence on a change Δ of the named coefficients: `white` = `sensitivity` Δ + white noise.

    While nothing changes, each test follows χ² with as many degrees of freedom as it has names.
    """

    names: tuple[str, ...]
    white: Vector
    """Σ^-1/2 r, for the normalised residual r."""
    sensitivity: Matrix
    """√N Σ^-1/2 M, so that the Fisher information of the window is F = sensitivityᵀ sensitivity."""

    @property
    def estimate(self) -> Vector:
        """The most likely Δ."""
        return floats(np.linalg.solve(self.sensitivity, self.white))

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each entry of `estimate`."""
        return floats(np.linalg.norm(np.linalg.inv(self.sensitivity), axis=1))

    def global_test(self) -> float:
        """Has anything changed?"""
        return float(self.white @ self.white)

    def sensitivity_test(self, subset: Sequence[str]) -> float:
        """Have these changed, supposing that the others have not?"""
        return self._explained_by(self._indices(subset))

    def min_max_test(self, subset: Sequence[str]) -> float:
        """Have these changed, whatever the others have done?"""
        others = sorted(set(range(len(self.names))) - set(self._indices(subset)))
        return max(self.global_test() - self._explained_by(others), 0.0)

    def changed(self, false_alarm_rate: float = 0.01) -> tuple[str, ...]:
        """Return the coefficients whose own min-max test fires."""
        threshold = chi_square_threshold(false_alarm_rate, 1)
        return tuple(name for name in self.names if self.min_max_test([name]) > threshold)

    def detectable(self, false_alarm_rate: float = 0.01, power: float = 0.99) -> Vector:
        """Return the least change of each coefficient alone that the global test finds."""
        freedom = len(self.names)
        needed = _needed_shift(chi_square_threshold(false_alarm_rate, freedom), freedom, power)
        return floats(np.sqrt(needed) / np.linalg.norm(self.sensitivity, axis=0))

    def isolable(self, false_alarm_rate: float = 0.01, power: float = 0.99) -> Vector:
        """Return the least change of each coefficient that its min-max test finds."""
        needed = _needed_shift(chi_square_threshold(false_alarm_rate, 1), 1, power)
        return floats(np.sqrt(needed) * self.deviations)

    def _explained_by(self, columns: list[int]) -> float:
        basis = np.linalg.qr(self.sensitivity[:, columns])[0]
        return float(np.sum((self.white @ basis) ** 2))

    def _indices(self, subset: Sequence[str]) -> list[int]:
        names = [subset] if isinstance(subset, str) else list(dict.fromkeys(subset))
        for name in names:
            if name not in self.names:
                raise DesignError(f"there is no coefficient {name!r}; {suggest(name, self.names)}")
        return [self.names.index(name) for name in names]


def chi_square_threshold(false_alarm_rate: float, freedom: int) -> float:
    """Return the value that χ² exceeds with this probability."""
    if not 0 < false_alarm_rate < 1:
        raise DesignError(f"a false-alarm rate must be between 0 and 1, not {false_alarm_rate}")
    return float(special.chdtri(freedom, false_alarm_rate))


def _needed_shift(threshold: float, freedom: int, power: float) -> float:
    """Return the non-centrality at which χ² exceeds `threshold` with probability `power`."""
    if not 0 < power < 1:
        raise DesignError(f"the power must be between 0 and 1, not {power}")
    return float(special.chndtrinc(threshold, freedom, 1 - power))
