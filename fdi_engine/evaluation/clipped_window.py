"""The mean or the spread of each channel over a window, with outliers cut down to size."""

from typing import Literal

import numpy as np

from fdi_engine.arrays import Array, Matrix, Segments, State, Vector
from fdi_engine.kernel import kernel
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, Positive, Window
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

POOLED = "(all)"


class ClippedWindowSpec(DetectorSpec):
    """A test for residuals with heavy tails. Its thresholds must be given or learned."""

    residual: Name | None = None
    measure: Literal["mean", "rms"] = "mean"
    """`rms` also gives one statistic over all channels, for a change that is spread thinly."""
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
        if spec.measure == "rms" and len(names) > 1:
            names.append(POOLED)
        self.statistics = tuple(
            Statistic(name, np.nan, (), tuple(context.faults)) for name in names
        )

    def initial_state(self) -> State:
        return {
            "window": np.zeros((self._channels, self._spec.window)),
            "sums": np.zeros((self._channels, 2)),  # the window's sum; the place in it
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        values, spec = block.residuals[self._residual].values, self._spec
        clips = np.full(self._channels, spec.clip) if spec.clip else 3 * thresholds
        statistics = np.empty((len(values), len(self.statistics)))
        _slide(
            clips, spec.measure == "rms", block.segments, values,
            state["window"], state["sums"], statistics,
        )  # fmt: skip
        return Evidence(statistics)


@kernel
def _slide(
    clips: Vector,
    squared: bool,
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
                value *= value if squared else 1.0
                slot = int(sums[stream, c, 1])
                total = sums[stream, c, 0] + value - windows[stream, c, slot]
                windows[stream, c, slot] = value
                if slot == length - 1:  # sum afresh, so that rounding errors cannot pile up
                    total, slot = 0.0, -1
                    for i in range(length):
                        total += windows[stream, c, i]
                sums[stream, c, 0], sums[stream, c, 1] = total, slot + 1
                mean = abs(total) / length
                statistics[row, c] = np.sqrt(mean) if squared else mean
                pooled += mean
                present += 1
            if statistics.shape[1] > channels:
                # A missing channel counts as ordinary, so that the rest do not weigh more.
                pooled = (pooled + channels - present) / channels
                statistics[row, channels] = np.sqrt(pooled) if present else np.nan
