"""Least squares over all rows at once, with optional weights."""

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Matrix, Vector, floats, one_segment
from fdi_engine.errors import DataError
from fdi_engine.estimators.reference import Experience, Reference
from fdi_engine.estimators.regression import Regression, plain_regression


class BatchLeastSquares:
    """Minimise Σ w (y - φᵀθ)² over every block given so far, keeping only a triangular factor.

    >>> estimator = BatchLeastSquares(1)
    >>> estimator.update([1, 1], [0, 4], weights=[3, 1])
    >>> estimator.parameters.round(6)
    array([1.])
    """

    def __init__(self, regression: Regression | int) -> None:
        if not isinstance(regression, Regression):
            regression = plain_regression(regression)
        self.regression = regression
        self.names = regression.parameters
        self._filters = regression.start()[None]
        self._triangle: Matrix = np.zeros((len(self.names) + 1,) * 2)
        self._samples = 0

    def update(self, inputs: ArrayLike, output: ArrayLike, weights: ArrayLike = 1.0) -> None:
        """Take in a block. The best weights are the inverse variances of the errors."""
        signals, w = self.regression.signals(inputs, output), floats(weights)
        if w.shape not in ((), (len(signals),)) or not np.all(np.isfinite(w) & (w >= 0)):
            raise DataError("weights must be finite and not negative, with one for each row")
        rows = self.regression.advance(self._filters, signals, one_segment(len(signals)))
        self.add_rows((rows * np.sqrt(w).reshape(-1, 1))[np.broadcast_to(w > 0, len(rows))])

    def add_rows(self, rows: Matrix) -> None:
        """Take in rows [φ, y] that the regression has already made."""
        usable = rows[np.isfinite(rows).all(axis=1)]
        self._triangle = floats(np.linalg.qr(np.vstack([self._triangle, usable]), mode="r"))
        self._samples += len(usable)

    @property
    def parameters(self) -> Vector:
        """The estimate, in the order of `names`."""
        return self._solve()[0]

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each estimate, if the errors are white."""
        return self._solve()[2].deviations

    def reference(self) -> Reference:
        """Return what has been learned so far."""
        return Reference(*self._solve())

    def _solve(self) -> tuple[Vector, float, Experience]:
        size = len(self.names)
        if self._samples < size:
            raise DataError(f"{size} parameters need {size} usable rows; there are {self._samples}")
        R = self._triangle[:size, :size]
        lost = np.abs(np.diag(R)) <= 1e-10 * np.linalg.norm(R, axis=0)
        if lost.any():
            raise DataError(
                f"the data do not determine {', '.join(np.array(self.names)[lost])}: "
                "the inputs must move, and independently of each other"
            )
        spread = self._triangle[size, size] ** 2 / max(self._samples - size, 1)
        moments = R.T @ R / self._samples
        experience = Experience(self._samples, moments, spread * moments, np.zeros(size))
        parameters = floats(np.linalg.solve(R, self._triangle[:size, size]))
        return parameters, float(np.sqrt(spread)), experience
