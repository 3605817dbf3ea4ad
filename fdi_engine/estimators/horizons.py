"""Residuals between a long and a short estimation horizon, and their fuzzy evaluation.

Weber, Gentil and Barraud, "On-line forgetting factor adaptation for parameter estimation based
diagnosis" (MCPL 2000).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Array, Matrix, Segments, State, Vector, floats, one_segment
from fdi_engine.errors import DesignError
from fdi_engine.estimators.recursive import RecursiveLeastSquares, Track


@dataclass(frozen=True, eq=False)
class HorizonTrack:
    """Both estimators' tracks over a block, and how far they disagree."""

    long: Track
    short: Track
    # Long less short estimates, in standard deviations, without the noise model's parameters.
    residuals: Matrix
    # How far each residual is "not zero", and their mean: how far the model is perturbed. 0 to 1.
    symptoms: Matrix
    perturbation: Vector


class TwoHorizons:
    """Compare a `long` estimator, which stands for health, with a `short` one that follows faults.

    A symptom rises from 0 to 1 as its residual grows between the two `limits`.
    """

    def __init__(
        self,
        long: RecursiveLeastSquares,
        short: RecursiveLeastSquares,
        limits: tuple[float, float] = (2.0, 3.0),
    ) -> None:
        if long.names != short.names:
            raise DesignError("both horizons must estimate the same model")
        if not 0 <= limits[0] < limits[1]:
            raise DesignError(f"the fuzzy limits must rise from 0 or more, not be {limits}")
        self.long, self.short, self.limits = long, short, limits
        self.regression = long.regression
        self._state = {name: array[None] for name, array in self.start().items()}

    def update(self, inputs: ArrayLike, output: ArrayLike) -> HorizonTrack:
        """Take in a block."""
        signals = self.regression.signals(inputs, output)
        return self.advance(self._state, signals, one_segment(len(signals)))

    def start(self) -> State:
        """Return the state of a new stream, for `advance`."""
        memories = {"long": self.long.start(), "short": self.short.start()}
        return {"filter": self.regression.start(), **memories}

    def advance(self, state: State, signals: Matrix, segments: Segments) -> HorizonTrack:
        """Like `update`, for the [inputs, output] of many streams, which keep their own state."""
        rows = self.regression.advance(state["filter"], signals, segments)
        long = self.long.advance(state["long"], rows, segments)
        short = self.short.advance(state["short"], rows, segments)
        n, (low, high) = len(self.regression.parameters), self.limits
        spread = np.maximum(np.hypot(long.deviations, short.deviations), 1e-100)
        residuals = ((long.parameters - short.parameters) / spread)[:, :n]
        symptoms = np.clip((np.abs(residuals) - low) / (high - low), 0, 1)
        return HorizonTrack(long, short, residuals, symptoms, symptoms.mean(axis=1))


def signature_similarity(
    perturbations: ArrayLike, signatures: ArrayLike, *, count_zeros: bool = True
) -> Array:
    """Return 1 less the distance from each row of perturbations to each fault's signature.

    `signatures` has a row of 0 and 1 for each fault. The paper's distance is `count_zeros=False`:
    it looks only at the sub-models that a fault perturbs, so (1, 1, 1) matches every fault.

    >>> signature_similarity([1, 1], [[1, 0], [1, 1]]).tolist()
    [0.5, 1.0]
    """
    D = floats(signatures)
    weights = np.ones_like(D) if count_zeros else D
    distances = np.abs(floats(perturbations)[..., None, :] - D)
    return floats(1 - (distances * weights).sum(axis=-1) / weights.sum(axis=-1))
