"""What is known of a healthy plant's parameters."""

from dataclasses import dataclass

import numpy as np

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.errors import DesignError


@dataclass(frozen=True, eq=False)
class Experience:
    """What the healthy data behind a reference were like."""

    samples: float
    # M, the mean of φφᵀ, and Σ, the long-run covariance of the scores φ e: σ² M if e is white.
    moments: Matrix
    scores: Matrix
    # The standard deviation of each regressor while it moved; 0 where it is not known.
    movement: Vector

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each parameter, from its covariance M⁻¹ Σ M⁻¹ / N."""
        inverse = inverse_of(self.moments, "the reference's moments")
        return np.sqrt(np.abs(np.diag(inverse @ self.scores @ inverse)) / self.samples)


@dataclass(frozen=True, eq=False)
class Reference:
    """Healthy parameters, and the standard deviation of the prediction error with them.

    Without `experience` they count as exact, and the errors as white.
    """

    parameters: Vector
    noise: float
    experience: Experience | None = None

    def first(self, size: int) -> "Reference":
        """Return the reference of the first parameters, with the others held fixed."""
        past = self.experience and Experience(
            self.experience.samples,
            self.experience.moments[:size, :size],
            self.experience.scores[:size, :size],
            self.experience.movement[:size],
        )
        return Reference(self.parameters[:size], self.noise, past)


def whitener(matrix: Matrix, what: str) -> Matrix:
    """Return W with W `matrix` Wᵀ = I, whatever the scales of its rows."""
    try:
        return floats(np.linalg.inv(np.linalg.cholesky(matrix)))
    except np.linalg.LinAlgError:
        raise DesignError(f"{what} must be a positive definite matrix") from None


def inverse_of(matrix: Matrix, what: str) -> Matrix:
    root = whitener(matrix, what)
    return root.T @ root
