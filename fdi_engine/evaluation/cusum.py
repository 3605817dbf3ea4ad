"""Page's cumulative sums (1954), upward and downward, on each channel of a whitened residual."""

from collections.abc import Mapping

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector
from fdi_engine.evaluation._members import Member, Members, ResidualTest
from fdi_engine.kernel import kernel
from fdi_engine.spec.section import Positive
from fdi_engine.stage import Block, Context, Detector, Evidence

# A sum is held within this many times the threshold, so that it returns soon after a fault.
_CEILING = 2.0
_LAGS = 500


class Cusum(ResidualTest):
    """s = max(0, s ± r − shift / 2), and the largest of these sums is the statistic."""

    shift: Positive = 1.0
    """The shift that it finds soonest, in standard deviations. It ignores half of that."""

    def build(self, context: Context) -> "CumulativeSums":
        return CumulativeSums(self, context)


class CumulativeSums(Detector):
    def __init__(self, options: Cusum, context: Context) -> None:
        self._drift = options.shift / 2
        self._members = Members(options, context, lags=_LAGS)
        self.combinations = self._members.combinations
        sums = 2 * int(self._members.bounds[-1])
        # Lundberg's bound: a healthy sum exceeds h with a probability under exp(−shift h / σ²).
        self.statistics = tuple(
            m.statistic(
                -m.colour / options.shift * np.log(context.tail_probability(sums, self._memory(m)))
            )
            for m in self._members
        )

    def _memory(self, member: Member) -> float:
        return 1 + 4 * member.colour / self._drift**2

    def initial_state(self) -> State:
        return {"sums": np.zeros((self._members.bounds[-1], 2))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        z, statistics = (
            self._members.whitened(block),
            np.empty((len(block.values), len(thresholds))),
        )
        bounds = self._members.bounds
        _accumulate(self._drift, bounds, thresholds, block.segments, z, state["sums"], statistics)
        return Evidence(statistics)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        def size(member: Member, response: Matrix, threshold: float) -> float:
            needed = threshold + self._drift * np.arange(1, len(response) + 1)
            return float((needed / np.abs(response.cumsum(axis=0)).max(axis=1)).min())

        return self._members.smallest(thresholds, size)


@kernel
def _accumulate(
    drift: float,
    bounds: Indices,
    thresholds: Vector,
    segments: Segments,
    z: Matrix,
    sums: Array,
    statistics: Matrix,
) -> None:
    for stream, start, stop in segments:
        for row in range(start, stop):
            for k in range(len(thresholds)):
                largest = -1.0
                for j in range(bounds[k], bounds[k + 1]):
                    if np.isnan(z[row, j]):
                        continue
                    up = max(0.0, sums[stream, j, 0] + z[row, j] - drift)
                    down = max(0.0, sums[stream, j, 1] - z[row, j] - drift)
                    largest = max(largest, max(up, down))
                    sums[stream, j, 0] = min(up, _CEILING * thresholds[k])
                    sums[stream, j, 1] = min(down, _CEILING * thresholds[k])
                statistics[row, k] = largest if largest >= 0 else np.nan
