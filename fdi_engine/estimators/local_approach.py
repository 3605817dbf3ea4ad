"""The statistical local approach: test healthy parameters on new data without estimating anew.

Basseville, "On-board component fault detection and isolation using the statistical local approach"
(1998). The third residual is from Athamena, Houhamdi and Muhairat.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Array, Flags, Matrix, Segments, State, Vector, floats, one_segment
from fdi_engine.errors import DataError, DesignError
from fdi_engine.estimators import windows
from fdi_engine.estimators.change import Change
from fdi_engine.estimators.identification import learn_reference
from fdi_engine.estimators.reference import Reference, whitener
from fdi_engine.estimators.regression import Regression

# Excitation is measured by direction, as a share of that in the healthy recording. In a weak
# direction the regressors are mostly sensor noise, which biases the score, so it is not trusted
# to have less variance than at this share,
_WEAK = 0.25
# and below this one it gives no estimate.
_AT_REST = 0.01


class Scores(NamedTuple):
    """What some windows show: `white` = `sensitivity` Δ + standard normal noise.

    Δ is the change of the coefficients. A window with too few rows has zeros.
    """

    white: Matrix
    sensitivity: Array
    change: Matrix
    """The estimate of Δ, which is 0 in directions that are at rest."""
    deviations: Matrix
    rows: Vector
    explained: Vector
    """The error energy that a change of the coefficients explains, in healthy variances."""
    leftover: Vector
    """The error variance that no change of the coefficients explains, over the healthy one."""
    excitation: Vector
    statistic: Vector
    """The global test; NaN with too few rows."""


class _Directions(NamedTuple):
    """Some windows along the eigenvectors V of their moments, M = V diag(strength) Vᵀ."""

    V: Array
    strength: Matrix
    g: Matrix  # the mean score, which is M Δ + noise
    spread: Matrix  # its standard deviation, if the errors were white
    white: Matrix
    statistic: Vector


@dataclass(frozen=True, eq=False)
class LocalTrack:
    """The latest window's results at each row of a block; NaN where the row was not used."""

    statistics: Vector
    """The global test."""
    early: Vector
    """The global test on the third residual."""
    coefficients: Matrix
    deviations: Matrix
    excitation: Vector
    """That of the weakest direction: 0 at rest, 1 when as in the healthy recording or better."""


class LocalApproach:
    """Test `reference` on one recording with `test`, or on a sliding window with `update`.

    The window moves on in twentieths. The third residual is the normalised residual of its newest
    `early_window` rows, a tenth by default: it finds a large change sooner, and misses small ones.
    """

    def __init__(
        self,
        regression: Regression,
        reference: Reference,
        *,
        window: int = 2000,
        early_window: int | None = None,
    ) -> None:
        self.regression, self.reference, self.names = regression, reference, regression.parameters
        size, past = len(self.names), reference.experience
        if reference.parameters.shape != (size,) or not reference.noise > 0:
            raise DesignError(f"the reference needs a noise above 0, and {', '.join(self.names)}")
        self._fewest_rows = 2 * size
        if early_window is None:
            early_window = max(window // 10, self._fewest_rows)
        if not self._fewest_rows <= early_window <= window:
            raise DesignError(
                f"the early window ({early_window}) must be at least twice the {size} parameters,"
                f" and no longer than the window ({window})"
            )
        self.stride = -(-int(window) // windows.STEPS)
        self.window = self.stride * windows.STEPS
        self._early_steps = -(-early_window // self.stride)
        self.healthy = regression.coefficients(reference.parameters)
        self._jacobian = regression.jacobian(reference.parameters)

        # Rows become [ψ, e / σ, 1], where ψ has unit moments when healthy. That keeps the sums
        # well conditioned, whatever the units and the operating point.
        basis, self._colour = np.diag(regression.scales), np.eye(size)
        if past:
            basis = whitener(past.moments, "the reference's moments")
            scores = basis @ past.scores @ basis.T / reference.noise**2
            self._colour = whitener(scores, "the reference's scores")
        φ, y = regression.readout[:-1], regression.readout[-1]
        error, one = (y - reference.parameters @ φ) / reference.noise, np.eye(len(y))[-1]
        self._scaled = replace(regression, readout=np.vstack([basis @ φ, error, one]))
        self._to_parameters = reference.noise * basis.T
        self._from_parameters = np.linalg.inv(self._to_parameters)
        self._state = {name: array[None] for name, array in self.start().items()}
        self._last = np.full((1, 2 * size + 3), np.nan)

    @classmethod
    def learn(
        cls,
        regression: Regression,
        inputs: ArrayLike,
        output: ArrayLike,
        *,
        window: int = 2000,
        early_window: int | None = None,
    ) -> "LocalApproach":
        """Take the reference from a healthy recording, best about ten windows long."""
        reference = learn_reference(regression, [regression.signals(inputs, output)])
        return cls(regression, reference, window=window, early_window=early_window)

    def primary_residuals(self, inputs: ArrayLike, output: ArrayLike) -> Matrix:
        """Return the score φ (y - φᵀθ₀) of each usable row of one recording."""
        rows = self._usable(self.regression.rows(inputs, output))
        errors = rows[:, -1] - rows[:, :-1] @ self.reference.parameters
        return floats(rows[:, :-1] * errors[:, None])

    def normalised_residual(self, inputs: ArrayLike, output: ArrayLike) -> Vector:
        """Return the sum of the primary residuals over the square root of their number."""
        scores = self.primary_residuals(inputs, output)
        return floats(scores.sum(axis=0) / np.sqrt(len(scores)))

    def test(self, inputs: ArrayLike, output: ArrayLike) -> Change:
        """Return the change that one whole recording shows, ready for any test."""
        scores = self.scores(
            windows.clipped_sum(self._usable(self._scaled.rows(inputs, output)))[None]
        )
        return Change(self.names, scores.white[0], scores.sensitivity[0])

    def expected(self) -> Change:
        """Return no change, as a window like the healthy recording would show it: for bounds."""
        if self.reference.experience is None:
            raise DesignError("bounds need a reference that was learned from a recording")
        return Change(self.names, np.zeros(len(self.names)), self.usual().sensitivity[0])

    def update(self, inputs: ArrayLike, output: ArrayLike) -> LocalTrack:
        """Take in a block, and slide the window on."""
        signals = self.regression.signals(inputs, output)
        segments, size = one_segment(len(signals)), len(self.names)
        unused, done = self.advance(self._state, signals, segments)
        whole = self.scores(done.total())
        shown = np.column_stack([whole.statistic, self.early(done), self.readings(whole)])
        held = windows.hold(shown, done.ends, self._last, segments)
        held[unused] = np.nan
        coefficients, deviations = held[:, 2 : 2 + size], held[:, 2 + size : -1]
        return LocalTrack(held[:, 0], held[:, 1], coefficients, deviations, held[:, -1])

    def start(self) -> State:
        """Return the state of a new stream, for `advance`."""
        width = len(self.names) + 2
        return {
            "filter": self.regression.start(),
            "sums": np.zeros((windows.STEPS, width, width)),
            "position": np.zeros(()),
        }

    def advance(
        self, state: State, signals: Matrix, segments: Segments
    ) -> tuple[Flags, windows.Windows]:
        """Slide the windows of many streams; return the unused rows and the completed windows."""
        rows = self._scaled.advance(state["filter"], signals, segments)
        done = windows.slide(self.stride, state["sums"], state["position"], rows, segments)
        return np.isnan(rows[:, 0]), done

    def usual(self) -> Scores:
        """Return the scores of a full window with the healthy excitation, and no change."""
        return self.scores(self.window * np.eye(len(self.names) + 2)[None])

    def early(self, done: windows.Windows) -> Vector:
        """Return the global test on the third residual of each window."""
        return self._directions(done.total(self._early_steps)).statistic

    def readings(self, scores: Scores) -> Matrix:
        """Return the coefficients, their deviations and the excitation, side by side."""
        shown = np.column_stack(
            [self.healthy + scores.change, scores.deviations, scores.excitation]
        )
        return np.where(np.isnan(scores.statistic)[:, None], np.nan, shown)

    def scores(self, sums: Array) -> Scores:
        """Return what each of these sums of rows shows."""
        V, strength, g, spread, white, statistic = self._directions(sums)
        rows, learned = np.maximum(sums[:, -1, -1], 1.0), self.reference.experience is not None
        moves = strength > (_AT_REST if learned else 1e-12 * strength[:, -1:])
        step = _times(V, g / strength * moves)
        # The coefficients are not linear in θ, so they are linearised where θ has gone.
        θ0 = self.reference.parameters
        θ = θ0 + _times(self._to_parameters, step)
        J = self.regression.jacobian(θ)
        lost = ~(np.linalg.det(np.nan_to_num(J)) > 1e-6)
        θ[lost], J[lost], step[lost] = θ0, self._jacobian, 0.0
        change = self.regression.coefficients(θ) - self.healthy
        by_step = self._colour @ (V * (strength / spread)[:, None, :]) @ V.mT
        sensitivity = by_step @ self._from_parameters @ np.linalg.inv(J)
        errors = (V * (spread / strength)[:, None, :]) @ V.mT @ np.linalg.inv(self._colour)
        explained = rows * (g**2 / strength).sum(axis=1)
        return Scores(
            white=white - _times(by_step, step) + _times(sensitivity, change),
            sensitivity=sensitivity,
            change=change,
            deviations=np.linalg.norm(J @ self._to_parameters @ errors, axis=2),
            rows=rows,
            explained=explained,
            leftover=np.maximum(sums[:, -2, -2] - explained, 0.0) / rows * np.isfinite(statistic),
            excitation=np.minimum(strength[:, 0], 1.0 if learned else np.nan),
            statistic=statistic,
        )

    def _directions(self, sums: Array) -> _Directions:
        n, past = len(self.names), self.reference.experience
        enough = sums[:, -1, -1] >= self._fewest_rows
        rows = np.maximum(sums[:, -1, -1:], 1.0)
        means = sums * (enough[:, None] / rows)[..., None]
        strength, V = np.linalg.eigh(means[:, :n, :n])
        strength = np.maximum(strength, 1e-13 * strength[:, -1:] + 1e-100)
        g = _times(V.mT, means[:, :n, n])
        if past:
            spread = np.sqrt(np.maximum(strength, _WEAK) / rows + strength**2 / past.samples)
        else:
            spread = np.sqrt(strength / rows)
        white = _times(self._colour, _times(V, g / spread))
        statistic = np.where(enough, (white**2).sum(axis=1), np.nan)
        return _Directions(V, strength, g, spread, white, statistic)

    def _usable(self, rows: Matrix) -> Matrix:
        usable = rows[np.isfinite(rows[:, 0])]
        if len(usable) < self._fewest_rows:
            needed = self.regression.warm_up + self._fewest_rows
            raise DataError(f"a test needs {needed} rows without a gap")
        return usable


def _times(matrices: Array, vectors: Matrix) -> Matrix:
    """Multiply one by one, so that no result depends on how many there are."""
    return (matrices @ vectors[..., None])[..., 0]
