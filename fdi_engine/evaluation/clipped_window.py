"""The mean or the spread of each channel over a window, with outliers cut down to size."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from fdi_engine.arrays import Array, Matrix, Segments, State, Vector
from fdi_engine.kernel import kernel
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, Positive, Window
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

POOLED = "(all)"
_SETTLED = 300  # rows


class ClippedWindowSpec(DetectorSpec):
    """A test for residuals with heavy tails. Its thresholds must be given or learned."""

    residual: Name | None = None
    measure: Literal["mean", "spread"] = "mean"
    """`spread` is the standard deviation, of each channel and of all together."""
    window: Window = 20
    clip: Positive | None = None
    """Each value counts as at most this large; by default, as three times its threshold."""

    def build(self, context: Context) -> "ClippedWindow":
        return ClippedWindow(self, context)


class ClippedWindow(Detector):
    def __init__(self, spec: ClippedWindowSpec, context: Context) -> None:
        self._spec = spec
        self._residual, residual = context.residual(spec.residual)
        self._channels = len(residual.channels)
        names = list(residual.channels)
        if spec.measure == "spread" and len(names) > 1:
            names.append(POOLED)
        # A controller can carry a fault to any channel, so none is taken to be blind to it.
        felt = tuple(fault for fault, moved in residual.sensitivity.items() if moved.any())
        self.statistics = tuple(Statistic(name, np.nan, (), felt) for name in names)
        responses = residual.step_responses(_SETTLED) if spec.measure == "mean" else {}
        self._settled = {fault: np.abs(response[-1]) for fault, response in responses.items()}

    def initial_state(self) -> State:
        return {
            "window": np.zeros((self._channels, self._spec.window)),
            "sums": np.zeros((self._channels, 3)),  # of values; of squares; the next slot
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        values, spec = block.residuals[self._residual].values, self._spec
        clips = np.full(self._channels, spec.clip) if spec.clip else 3 * thresholds
        statistics = np.empty((len(values), len(self.statistics)))
        _slide(
            clips, spec.measure == "spread", block.segments, values,
            state["window"], state["sums"], statistics,
        )  # fmt: skip
        return Evidence(statistics)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        shares = {fault: (moved / thresholds).max() for fault, moved in self._settled.items()}
        return {fault: float(1 / share) for fault, share in shares.items() if share}


@kernel
def _slide(
    clips: Vector,
    spread: bool,
    segments: Segments,
    values: Matrix,
    windows: Array,
    sums: Array,
    statistics: Matrix,
) -> None:
    channels, length = windows.shape[1:]
    for stream, start, stop in segments:
        for row in range(start, stop):
            pooled, present = 0.0, 0
            for c in range(channels):
                if np.isnan(values[row, c]):
                    statistics[row, c] = np.nan
                    continue
                value = min(max(values[row, c], -clips[c]), clips[c])
                slot = int(sums[stream, c, 2])
                oldest, windows[stream, c, slot] = windows[stream, c, slot], value
                total = sums[stream, c, 0] + value - oldest
                squares = sums[stream, c, 1] + value**2 - oldest**2
                if slot == length - 1:  # sum afresh, so that rounding errors cannot pile up
                    total, squares, slot = 0.0, 0.0, -1
                    for i in range(length):
                        total += windows[stream, c, i]
                        squares += windows[stream, c, i] ** 2
                sums[stream, c, 0], sums[stream, c, 1], sums[stream, c, 2] = (
                    total,
                    squares,
                    slot + 1,
                )
                variance = max(squares / length - (total / length) ** 2, 0.0)
                statistics[row, c] = np.sqrt(variance) if spread else abs(total) / length
                pooled += variance
                present += 1
            if statistics.shape[1] > channels:
                # A missing channel counts as ordinary, so that the rest do not weigh more.
                pooled = (pooled + channels - present) / channels
                statistics[row, channels] = np.sqrt(pooled) if present else np.nan
