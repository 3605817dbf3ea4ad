"""The root mean square of a residual's length over a window, in the residual's own units."""

from collections.abc import Mapping

import numpy as np

from fdi_engine.arrays import Matrix, State, Vector
from fdi_engine.evaluation._members import Member, Members, ResidualTest
from fdi_engine.evaluation.chi_square import energy_threshold, sum_windows
from fdi_engine.spec.section import Window
from fdi_engine.stage import Block, Context, Detector, Evidence


class WindowedNorm(ResidualTest):
    """√(Σ rᵀr / window) over the last `window` samples, for each member of a bank."""

    window: Window = 10

    def build(self, context: Context) -> "RootMeanSquare":
        return RootMeanSquare(self, context)


class RootMeanSquare(Detector):
    def __init__(self, options: WindowedNorm, context: Context) -> None:
        self._window = window = options.window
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

    def initial_state(self) -> State:
        count = len(self._members)
        return {"ring": np.zeros((count, self._window + 1)), "lap": np.zeros((count, 2))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        values, sums = self._members.whitened(block), np.empty((len(block.values), len(thresholds)))
        sum_windows(self._members.bounds, block.segments, values, state["ring"], state["lap"], sums)
        return Evidence(np.sqrt(sums / self._window))

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        def size(member: Member, response: Matrix, threshold: float) -> float:
            energy = np.convolve((response**2).sum(axis=1), np.ones(self._window)).max()
            room = max(threshold**2 - self._healthy[member.name], 0.0)
            return float(np.sqrt(room * self._window / energy))

        return self._members.smallest(thresholds, size)
