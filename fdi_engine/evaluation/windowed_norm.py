"""The root mean square of a residual's length over a window, in the residual's own units."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Matrix, State, Vector, floats
from fdi_engine.evaluation._members import Member, Members, ResidualTest
from fdi_engine.evaluation.chi_square import energy_threshold, sum_windows
from fdi_engine.spec.section import Name, Positive, Window
from fdi_engine.stage import Block, Context, Detector, Evidence


class WindowedNorm(ResidualTest):
    """√(Σ rᵀr / window) over the last `window` samples, for each member of a bank."""

    window: Window = 10
    grows_beyond: dict[Name, Positive] = Field(default_factory=dict)
    """Levels of signals beyond which the threshold grows in proportion, as a model's error does.

    The statistic is divided by the largest ratio, if above 1, of a signal's root mean square to its
    level. It is unavailable while all these signals are missing.
    """

    def build(self, context: Context) -> "RootMeanSquare":
        return RootMeanSquare(self, context)


class RootMeanSquare(Detector):
    def __init__(self, options: WindowedNorm, context: Context) -> None:
        self._window = window = options.window
        self._columns = context.columns(options.grows_beyond)
        self._levels = np.array(list(options.grows_beyond.values()))
        variances: list[float] = []

        def unweighted(autocovariance: Matrix) -> Matrix:
            variances.append(float(np.trace(autocovariance[0])))
            return np.eye(len(autocovariance[0]))

        self._members = Members(options, context, lags=window, covariance=unweighted)
        self.combinations = self._members.combinations
        tail = context.tail_probability(len(self._members), memory=window)
        self._healthy = {}
        statistics = []
        for member, variance in zip(self._members, variances, strict=True):
            self._healthy[member.name] = 0.0 if np.isnan(member.colour) else variance
            energy = (
                energy_threshold(window * variance, member.colour, tail) if variance else np.nan
            )
            statistics.append(member.statistic(np.sqrt(energy / window)))
        self.statistics = tuple(statistics)
        # Each signal is summed over the window like one more member.
        bounds = self._members.bounds
        self._bounds = np.append(bounds, bounds[-1] + 1 + np.arange(len(self._columns)))

    def initial_state(self) -> State:
        count = len(self._bounds) - 1
        return {"ring": np.zeros((count, self._window + 1)), "lap": np.zeros((count, 2))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        values, count = self._members.whitened(block), len(self._members)
        if len(self._columns):
            values = floats(np.hstack([values, block.values[:, self._columns] / self._levels]))
        sums = np.empty((len(values), len(self._bounds) - 1))
        sum_windows(self._bounds, block.segments, values, state["ring"], state["lap"], sums)
        norms = np.sqrt(sums / self._window)
        if len(self._columns):
            growth = np.maximum(np.fmax.reduce(norms[:, count:], axis=1), 1.0)
            norms = norms[:, :count] / growth[:, None]
        return Evidence(norms)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        def size(member: Member, response: Matrix, threshold: float) -> float:
            energy = np.convolve((response**2).sum(axis=1), np.ones(self._window)).max()
            room = max(threshold**2 - self._healthy[member.name], 0.0)
            return float(np.sqrt(room * self._window / energy))

        return self._members.smallest(thresholds, size)
