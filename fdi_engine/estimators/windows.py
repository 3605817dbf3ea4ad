"""A window that slides in steps, so that a stream keeps a few sums and no samples."""

from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, Vector
from fdi_engine.kernel import kernel

STEPS = 20
# Rows are scaled to about 1 when healthy. One wild value must not wipe out the digits of a sum.
_WILDEST = 1e6


class Windows(NamedTuple):
    """The windows that were completed in a block."""

    ends: Indices
    """The last row of each."""
    sums: Array
    """Σ row rowᵀ of each step."""
    newest: Indices
    """Where the last step of each window stands in `sums`. The others stand just before it."""

    def total(self, steps: int = STEPS) -> Array:
        """Return the sum of the newest `steps` of each window."""
        total: Array = self.sums[self.newest]
        for back in range(1, steps):
            total += self.sums[self.newest - back]
        return total

    def steps(self, which: Indices) -> Array:
        """Return the steps of some windows, oldest first."""
        return self.sums.take(self.newest[which, None] + np.arange(1 - STEPS, 1), axis=0)


def slide(
    stride: int, rings: Array, positions: Vector, rows: Matrix, segments: Segments
) -> Windows:
    """Add rows to each stream's ring of STEPS sums, of which the last is still being filled.

    A row with NaN takes its place in a step and adds nothing.
    """
    most = len(rows) // stride + len(segments)
    sums = np.empty((most + (STEPS - 1) * len(segments), *rings.shape[2:]))
    ends, newest = np.empty(most, np.int64), np.empty(most, np.int64)
    count = _slide(stride, rings, positions, rows, segments, sums, ends, newest)
    return Windows(ends[:count], sums, newest[:count])


def stood_still(stride: int, values: Matrix, memory: Array, segments: Segments) -> Flags:
    """Tell for each row and column whether it has lately kept one value for `stride` rows.

    A stream's `memory` has three rows: the last values, their repeats, and the rows left to say so.
    """
    still = np.empty(values.shape, np.bool_)
    _watch_repeats(stride, values, memory, segments, still)
    return still


def clipped_sum(rows: Matrix) -> Matrix:
    """Return what `slide` would sum over these rows."""
    usable = np.clip(rows[np.isfinite(rows[:, 0])], -_WILDEST, _WILDEST)
    return usable.T @ usable


def hold(values: Matrix, ends: Indices, last: Matrix, segments: Segments, ages: int = 0) -> Matrix:
    """Return, for each row, the `values` of the latest window. Each stream keeps them in `last`.

    The last `ages` columns count on by one a row, and never fall except to NaN.
    """
    held = np.empty((segments[-1, 2] if len(segments) else 0, last.shape[1]))
    _hold(values, ends, last, segments, ages, held)
    return held


@kernel
def _slide(
    stride: int,
    rings: Array,
    positions: Vector,
    rows: Matrix,
    segments: Segments,
    sums: Array,
    ends: Indices,
    newest: Indices,
) -> int:
    width = rows.shape[1]
    count = filled = 0
    for segment in range(len(segments)):
        stream, first = segments[segment, 0], 0
        for row in range(segments[segment, 1], segments[segment, 2]):
            if not np.isnan(rows[row, 0]):
                for i in range(width):
                    left = min(max(rows[row, i], -_WILDEST), _WILDEST)
                    for j in range(width):
                        right = min(max(rows[row, j], -_WILDEST), _WILDEST)
                        rings[stream, STEPS - 1, i, j] += left * right
            positions[stream] += 1
            if positions[stream] < stride:
                continue
            for step in range(STEPS):
                for i in range(width):
                    for j in range(width):
                        if step >= first:
                            sums[filled, i, j] = rings[stream, step, i, j]
                        later = rings[stream, step + 1, i, j] if step < STEPS - 1 else 0.0
                        rings[stream, step, i, j] = later
                filled += step >= first
            ends[count], newest[count] = row, filled - 1
            count, first, positions[stream] = count + 1, STEPS - 1, 0.0
    return count


@kernel
def _hold(
    values: Matrix, ends: Indices, last: Matrix, segments: Segments, ages: int, held: Matrix
) -> None:
    width, window = last.shape[1], 0
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        for row in range(segments[segment, 1], segments[segment, 2]):
            for i in range(width - ages, width):
                last[stream, i] += 1
            if window < len(ends) and ends[window] == row:
                for i in range(width):
                    if i < width - ages or not values[window, i] < last[stream, i]:
                        last[stream, i] = values[window, i]
                window += 1
            for i in range(width):
                held[row, i] = last[stream, i]


@kernel
def _watch_repeats(
    stride: int, values: Matrix, memory: Array, segments: Segments, still: Flags
) -> None:
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        for row in range(segments[segment, 1], segments[segment, 2]):
            for i in range(values.shape[1]):
                if values[row, i] == memory[stream, 0, i]:
                    memory[stream, 1, i] += 1
                elif not np.isnan(values[row, i]):
                    memory[stream, 0, i], memory[stream, 1, i] = values[row, i], 0.0
                # It is remembered for as long as the end of a fault takes to show.
                left = 3 * stride if memory[stream, 1, i] >= stride else memory[stream, 2, i] - 1
                memory[stream, 2, i], still[row, i] = max(left, 0), left > 0
