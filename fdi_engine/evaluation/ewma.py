"""A moving average of a residual with fading weights. It sees small shifts that last."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import scipy.special
from pydantic import Field

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector
from fdi_engine.evaluation._members import Member, Members, ResidualTest
from fdi_engine.kernel import kernel
from fdi_engine.stage import Block, Context, Detector, Evidence

# The average is held within this many times the threshold, so that it returns soon after a fault.
_CEILING = 100.0


class Ewma(ResidualTest):
    """m = (1 − weight) m + weight r, tested as mᵀ cov(m)⁻¹ m (Lowry and others, 1992)."""

    weight: Annotated[float, Field(ge=1e-4, le=1)] = 0.05
    """That of the newest sample."""

    def build(self, context: Context) -> "MovingAverage":
        return MovingAverage(self, context)


class MovingAverage(Detector):
    def __init__(self, options: Ewma, context: Context) -> None:
        self._weight = weight = options.weight

        def covariance(autocovariance: Array) -> Matrix:
            half = np.tensordot((1 - weight) ** np.arange(len(autocovariance)), autocovariance, 1)
            return np.asarray(weight / (2 - weight) * (half + half.T - autocovariance[0]))

        self._members = Members(options, context, lags=int(15 / weight), covariance=covariance)
        self.combinations = self._members.combinations
        tail = context.tail_probability(len(self._members), memory=1 / weight)
        self.statistics = tuple(
            m.statistic(np.nan if np.isnan(m.colour) else scipy.special.chdtri(m.size, tail))
            for m in self._members
        )

    def initial_state(self) -> State:
        return {"average": np.zeros(self._members.bounds[-1])}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        z, statistics = (
            self._members.whitened(block),
            np.empty((len(block.values), len(thresholds))),
        )
        bounds, averages = self._members.bounds, state["average"]
        _average(self._weight, bounds, thresholds, block.segments, z, averages, statistics)
        return Evidence(statistics)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        def size(member: Member, response: Matrix, threshold: float) -> float:
            weights = self._weight * (1 - self._weight) ** np.arange(len(response))
            energy = sum(
                np.convolve(channel, weights)[: len(weights)] ** 2 for channel in response.T
            )
            return float(np.sqrt(max(threshold - member.size, 0.0) / np.max(energy)))

        return self._members.smallest(thresholds, size)


@kernel
def _average(
    weight: float,
    bounds: Indices,
    thresholds: Vector,
    segments: Segments,
    z: Matrix,
    averages: Matrix,
    statistics: Matrix,
) -> None:
    for stream, start, stop in segments:
        for row in range(start, stop):
            for k in range(len(thresholds)):
                energy, present = 0.0, False
                for j in range(bounds[k], bounds[k + 1]):
                    if not np.isnan(z[row, j]):
                        averages[stream, j] += weight * (z[row, j] - averages[stream, j])
                        energy += averages[stream, j] ** 2
                        present = True
                statistics[row, k] = energy if present else np.nan
                if energy > _CEILING * thresholds[k]:
                    for j in range(bounds[k], bounds[k + 1]):
                        averages[stream, j] *= np.sqrt(_CEILING * thresholds[k] / energy)
