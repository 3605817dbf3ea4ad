"""Recursive least squares and its relatives. All take blocks of samples through `update`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Array, Flags, Matrix, Segments, Vector, floats, one_segment
from fdi_engine.errors import DataError, DesignError
from fdi_engine.estimators import recursion as core
from fdi_engine.estimators.delta import delta_regression
from fdi_engine.estimators.forgetting import AdaptiveForgetting, Forgetting, ScheduledForgetting
from fdi_engine.estimators.reference import Experience, Reference, inverse_of
from fdi_engine.estimators.regression import MAX_PARAMETERS, Regression, plain_regression


@dataclass(frozen=True, eq=False)
class Track:
    """What an estimator held after each row of a block; NaN where the row was not used."""

    parameters: Matrix
    deviations: Matrix
    # The prediction error before the update, and the estimate of its standard deviation.
    errors: Vector
    noise: Vector
    forgetting: Vector
    # The share of the input regressors that move: 1 when excited, 0 at rest.
    excitation: Vector

    @property
    def settled(self) -> Flags:
        """The rows that were used, once there have been more of them than parameters."""
        return ~np.isnan(self.noise)


class RecursiveLeastSquares:
    """Estimate θ in y = φᵀθ + e, for white e.

    `regression` makes φ from the signals; a number means that the inputs are φ already. The start
    is `reference`, or else θ = 0 and P = `initial_covariance` I. `guard` is the factor by which
    a variance may grow while its input rests; None gives the textbook recursion, which winds up.

    >>> estimator = RecursiveLeastSquares(2, forgetting=0.99)
    >>> track = estimator.update([[1, 0], [0, 1], [1, 1]], [2, 3, 5])
    >>> estimator.parameters.round(6)
    array([2., 3.])
    """

    _two_stage = False
    _noise_order = 0

    def __init__(
        self,
        regression: Regression | int,
        *,
        forgetting: Forgetting = 1.0,
        initial_covariance: float = 1e9,
        reference: Reference | None = None,
        guard: float | None = 2.0,
    ) -> None:
        if not 0 < initial_covariance < 1e100:
            raise DesignError(f"the initial covariance must be positive, not {initial_covariance}")
        if guard is not None and not 2 <= guard < np.inf:
            raise DesignError(f"the guard must be a factor of at least 2, or None, not {guard}")
        self._plain = not isinstance(regression, Regression)
        if not isinstance(regression, Regression):
            regression = plain_regression(regression)
        self.regression = regression
        self.names = (*regression.parameters, *(f"c{i + 1}" for i in range(self._noise_order)))
        if not isinstance(forgetting, ScheduledForgetting | AdaptiveForgetting):
            forgetting = ScheduledForgetting(start=forgetting, rate=1.0, final=forgetting)
        if isinstance(forgetting, ScheduledForgetting):
            first, rule = forgetting.start, (forgetting.final, 1 - forgetting.rate, 0.0)
        else:
            first, rule = 1.0, (forgetting.minimum, 1 / forgetting.fall, 1 / forgetting.rise)
        self._settings = core.Settings(
            int(regression.order),
            len(regression.parameters) - regression.offset,
            self._noise_order,
            self._two_stage,
            float(guard or 0),
            isinstance(forgetting, AdaptiveForgetting),
            *map(float, rule),
        )
        self._start = self._first_memory(first, initial_covariance, reference)
        self._filters, self._memories = regression.start()[None], self.start()[None]

    def update(self, inputs: ArrayLike, output: ArrayLike) -> Track:
        """Take in a block: inputs of shape (rows, inputs), and the output. NaN rows are skipped."""
        u, y = self.regression.checked(inputs, output)
        segments = one_segment(len(y))
        if self._plain:
            return self._track(self._memories, u, y, segments)
        rows = self.regression.advance(self._filters, np.column_stack([u, y]), segments)
        return self.advance(self._memories, rows, segments)

    @property
    def parameters(self) -> Vector:
        """The current estimate, in the order of `names`."""
        return self._memories[0, core.ESTIMATE, : len(self.names)].copy()

    @property
    def deviations(self) -> Vector:
        """The standard deviation of each estimate, if the errors are white."""
        memory = self._memories[0]
        if memory[core.SCALARS, core.SEEN] <= len(self.names):
            return np.full(len(self.names), np.nan)
        spread = float(memory[core.SCALARS, core.SPREAD])
        return floats(np.sqrt(spread * memory[core.VARIANCE, : len(self.names)]))

    def reference(self) -> Reference:
        """Return what has been learned so far."""
        memory = self._memories[0]
        size, (spread, count) = len(self.names), memory[core.SCALARS, [core.SPREAD, core.COUNT]]
        if memory[core.SCALARS, core.SEEN] <= size:
            raise DataError(f"{size} parameters need more than {size} usable rows")
        inverse = np.linalg.inv(memory[core.ROOT :][:size, :size])
        moments, movement = inverse @ inverse.T / count, np.sqrt(memory[core.USUAL, :size])
        experience = Experience(float(count), moments, spread * moments, movement)
        return Reference(memory[core.ESTIMATE, :size].copy(), float(np.sqrt(spread)), experience)

    def start(self) -> Matrix:
        """Return the memory of a new stream, for `advance`."""
        return self._start.copy()

    def advance(self, memories: Array, rows: Matrix, segments: Segments) -> Track:
        """Like `update`, for the regression rows of many streams, which keep their own memories."""
        return self._track(memories, floats(rows[:, :-1]), floats(rows[:, -1]), segments)

    def _track(self, memories: Array, φ: Matrix, y: Vector, segments: Segments) -> Track:
        estimates, status = np.empty((2, len(y), len(self.names))), np.empty((4, len(y)))
        work = np.zeros((3, len(self.names) + 1))
        core.track(self._settings, memories, φ, y, segments, estimates, status, work)
        return Track(estimates[0], estimates[1], status[0], status[1], status[2], status[3])

    def _first_memory(self, factor: float, variance: float, known: Reference | None) -> Matrix:
        size, n = len(self.names), len(self.regression.parameters)
        memory = np.zeros((core.ROOT + size + self._noise_order, max(size + 1, core.STARTED + 1)))
        scalars = memory[core.SCALARS]
        prior = variance * np.append(self.regression.scales, np.ones(self._noise_order)) ** 2
        S, variances, energy = np.diag(np.sqrt(prior)), prior, (1 / prior).sum()
        if known is not None:
            if known.parameters.shape != (size,):
                raise DesignError(f"the reference must have the parameters {', '.join(self.names)}")
            memory[core.ESTIMATE, :size] = known.parameters
        if known is not None and (past := known.experience):
            P = inverse_of(past.moments, "the reference's moments") / past.samples
            if self._two_stage:
                P[:n, n:] = P[n:, :n] = 0
            memory[core.USUAL, :size] = memory[core.RECENT, :size] = past.movement**2
            scalars[core.COUNT], scalars[core.SPREAD] = past.samples, known.noise**2
            scalars[core.COST] = known.noise**2 * max(past.samples - size, 1)
            scalars[core.SEEN] = min(past.samples, core.USUAL_ROWS)
            # Reversed, so that the factor in P = SᵀS comes out lower triangular.
            S = np.linalg.cholesky(P[::-1, ::-1]).T[::-1, ::-1]
            variances, energy = np.diag(P), np.sum(np.linalg.inv(S) ** 2)
        memory[core.ROOT :][:size, :size] = S
        memory[core.VARIANCE, :size] = variances
        memory[core.PRIOR, :size] = np.maximum(prior, variances)
        scalars[core.FACTOR], scalars[core.ENERGY] = factor, energy
        return memory


class ExtendedLeastSquares(RecursiveLeastSquares):
    """Estimate θ and C in y = φᵀθ + e[k] + c1 e[k-1] + ..., with past errors as regressors.

    On a `shift_regression` with several inputs and delays, this is the square-root estimator of
    Weber, Gentil and Barraud (MCPL 2000).
    """

    def __init__(
        self,
        regression: Regression | int,
        noise_order: int = 1,
        *,
        forgetting: Forgetting = 1.0,
        initial_covariance: float = 1e9,
        reference: Reference | None = None,
        guard: float | None = 2.0,
    ) -> None:
        if not 1 <= noise_order <= MAX_PARAMETERS:
            raise DesignError(f"the noise order must be 1 to {MAX_PARAMETERS}, not {noise_order}")
        self._noise_order = int(noise_order)
        super().__init__(
            regression,
            forgetting=forgetting,
            initial_covariance=initial_covariance,
            reference=reference,
            guard=guard,
        )


class ModifiedExtendedLeastSquares(ExtendedLeastSquares):
    """Estimate θ from rows filtered by 1 / C, and then C from what θ leaves (M-ELS).

    An update that would put a root of C beyond 0.98 is refused. Shashoa, Elmezughi, Ekreem and
    Naas, "Modified extend least-squares algorithm for fault detection and diagnosis".
    """

    _two_stage = True


class HybridLeastSquares(RecursiveLeastSquares):
    """Estimate a differential equation: recursive least squares on a `delta_regression`."""

    def __init__(
        self,
        prefilter: Sequence[float],
        inputs: Mapping[str, Sequence[int]],
        period: float,
        *,
        held: Collection[str] = (),
        offset: bool = False,
        forgetting: Forgetting = 1.0,
        initial_covariance: float = 1e15,
        reference: Reference | None = None,
        guard: float | None = 2.0,
    ) -> None:
        super().__init__(
            delta_regression(prefilter, inputs, period, held=held, offset=offset),
            forgetting=forgetting,
            initial_covariance=initial_covariance,
            reference=reference,
            guard=guard,
        )

    @property
    def coefficients(self) -> Vector:
        """The coefficients in d/dt that match the current `parameters` in δ."""
        return self.regression.coefficients(self.parameters)
