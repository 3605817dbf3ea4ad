"""A bank of FIR filters that runs on many streams."""

import math
from collections.abc import Sequence

import numpy as np

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector
from fdi_engine.kernel import kernel, lean_kernel

_CHUNK = 512  # rows; keeps the working arrays in the first-level cache
_PASS = 8  # taps that are applied in one pass over a chunk


def autocovariance_of(response: Array, lags: int) -> Array:
    """Return E[r[k + lag] r[k]ᵀ] for a `response` (rows, channels, noises) to unit white noises."""
    rows, channels, _ = response.shape
    covariances = np.zeros((lags, channels, channels))
    for lag in range(min(lags, rows)):
        covariances[lag] = np.tensordot(response[lag:], response[: rows - lag], ([0, 2], [0, 2]))
    return covariances


class FirBank:
    """Filter i applies `taps[i]`, newest sample first, to column `sources[i]` of the input.

    An output is NaN until its column has been present for the longest filter's window.
    """

    def __init__(self, taps: Sequence[Vector], sources: Sequence[int], columns: int) -> None:
        self.window = max(map(len, taps), default=1)
        self._taps = np.zeros((len(taps), _PASS * math.ceil(self.window / _PASS)))
        for row, each in zip(self._taps, taps, strict=True):
            row[len(row) - len(each) :] = each[::-1]
        self._sources = np.array(sources, dtype=np.int64)
        self._columns = columns

    def initial_state(self) -> State:
        return {
            "history": np.zeros((self._columns, self._taps.shape[1] - 1)),
            "present": np.zeros(self._columns),  # samples since the last missing one
        }

    def run(self, state: State, values: Matrix, segments: Segments) -> Matrix:
        """Return (rows, filters) for `values` of shape (rows, columns)."""
        filtered = np.empty((len(values), len(self._taps)))
        history, present = state["history"], state["present"]
        _run(self._taps, self._sources, self.window, history, present, values, segments, filtered)
        return filtered


@kernel
def _run(
    taps: Matrix,
    sources: Indices,
    window: int,
    history: Array,
    present: Matrix,
    values: Matrix,
    segments: Segments,
    filtered: Matrix,
) -> None:
    kept = history.shape[2]
    line, sums, blank = np.empty(kept + _CHUNK), np.empty(_CHUNK), np.empty(_CHUNK)
    for segment in range(len(segments)):
        stream, stop = segments[segment, 0], segments[segment, 2]
        for first in range(segments[segment, 1], stop, _CHUNK):
            rows = min(stop - first, _CHUNK)
            # Indices that count from 0 need no check of their sign.
            given, fresh, out = values[first:], line[kept:], filtered[first:]
            for column in range(values.shape[1]):
                for i in range(kept):
                    line[i] = history[stream, column, i]
                run = int(present[stream, column])
                for i in range(rows):
                    value = given[i, column]
                    run = run + 1 if math.isfinite(value) else 0
                    fresh[i] = value if run else 0.0
                    blank[i] = 0.0 if run >= window else math.nan
                present[stream, column] = min(run, window)
                for i in range(kept):
                    history[stream, column, i] = line[rows + i]
                for index in range(len(taps)):
                    if sources[index] == column:
                        _correlate(taps, index, line, blank, rows, sums)
                        for i in range(rows):
                            out[i, index] = sums[i]


@lean_kernel
def _correlate(
    taps: Matrix, index: int, line: Vector, start: Vector, rows: int, sums: Vector
) -> None:
    # Rows, not taps, go side by side in the processor's vectors. So every output adds its terms in
    # the same order, and is the same to the last bit however the input is cut into blocks.
    for i in range(rows):
        sums[i] = start[i]
    for tap in range(0, taps.shape[1], _PASS):
        h, x = taps[index, tap:], line[tap:]
        h0, h1, h2, h3, h4, h5, h6, h7 = h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7]
        for i in range(rows):
            older = h0 * x[i] + h1 * x[i + 1] + h2 * x[i + 2] + h3 * x[i + 3]
            newer = h4 * x[i + 4] + h5 * x[i + 5] + h6 * x[i + 6] + h7 * x[i + 7]
            sums[i] += older + newer
