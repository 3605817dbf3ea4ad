"""The energy of a whitened residual over a window. It sees jumps and added noise alike."""

from collections.abc import Mapping

import numpy as np
import scipy.special

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector
from fdi_engine.evaluation._members import Member, Members, ResidualTest
from fdi_engine.kernel import kernel
from fdi_engine.spec.section import Window
from fdi_engine.stage import Block, Context, Detector, Evidence


class ChiSquare(ResidualTest):
    """The sum of rᵀ Σ⁻¹ r over the last `window` samples."""

    window: Window = 10

    def build(self, context: Context) -> "WindowedEnergy":
        return WindowedEnergy(self, context)


class WindowedEnergy(Detector):
    def __init__(self, options: ChiSquare, context: Context) -> None:
        self._window = options.window
        self._members = Members(options, context, lags=options.window)
        self.combinations = self._members.combinations
        tail = context.tail_probability(len(self._members), memory=options.window)
        self.statistics = tuple(m.statistic(self._threshold(m, tail)) for m in self._members)

    def _threshold(self, member: Member, tail: float) -> float:
        return energy_threshold(self._window * member.size, member.colour, tail)

    def initial_state(self) -> State:
        count = len(self._members)
        return {"ring": np.zeros((count, self._window + 1)), "lap": np.zeros((count, 2))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        z, statistics = (
            self._members.whitened(block),
            np.empty((len(block.values), len(thresholds))),
        )
        sum_windows(
            self._members.bounds, block.segments, z, state["ring"], state["lap"], statistics
        )
        return Evidence(statistics)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        def size(member: Member, response: Matrix, threshold: float) -> float:
            energy = np.convolve((response**2).sum(axis=1), np.ones(self._window)).max()
            return float(np.sqrt(max(threshold - self._window * member.size, 0.0) / energy))

        return self._members.smallest(thresholds, size)


def energy_threshold(mean: float, colour: float, tail: float) -> float:
    """Return what the energy of noise with this mean and spectral peak exceeds this rarely."""
    # Coloured noise is at its worst with all its energy in a few directions of equal variance.
    variance = np.minimum(colour, mean)
    return float(variance * scipy.special.chdtri(mean / variance, tail))


@kernel
def sum_windows(
    bounds: Indices, segments: Segments, z: Matrix, rings: Array, laps: Array, statistics: Matrix
) -> None:
    """Ahead of its position a ring holds the last lap's sums from there on.

    Nothing is ever subtracted, so a huge value leaves no rounding error behind.
    """
    window = rings.shape[2] - 1
    for stream, start, stop in segments:
        for k in range(len(bounds) - 1):
            position, total = int(laps[stream, k, 0]), laps[stream, k, 1]
            for row in range(start, stop):
                energy, present = 0.0, False
                for j in range(bounds[k], bounds[k + 1]):
                    if not np.isnan(z[row, j]):
                        energy += z[row, j] ** 2
                        present = True
                if not present:
                    statistics[row, k] = np.nan
                    continue
                rings[stream, k, position] = energy
                total += energy
                position += 1
                statistics[row, k] = total + rings[stream, k, position]
                if position == window:
                    for i in range(window - 1, -1, -1):
                        rings[stream, k, i] += rings[stream, k, i + 1]
                    position, total = 0, 0.0
            laps[stream, k, 0], laps[stream, k, 1] = position, total
