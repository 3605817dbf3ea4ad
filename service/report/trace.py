"""Curves of any length in bounded memory: an envelope of the whole, and detail around alarms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MOST_DETAILS = 8
_DETAIL_ROWS = 100  # on each side


@dataclass(frozen=True)
class Curves:
    """Point `i` stands for some rows from `t[i]` on, whose extremes it keeps."""

    t: Floats
    low: Floats  # (points, curves)
    high: Floats
    rows_per_point: int


class Trace:
    """Keeps at most `most_points` buckets of rows, and doubles their size when they run out."""

    def __init__(self, curves: int, most_points: int) -> None:
        self._most_points = most_points
        self._rows, self._size = 0, 1
        self._t = np.empty(0)
        self._low, self._high = np.empty((2, 0, curves))
        self._recent = np.empty((0, 1 + curves))
        self._details: dict[int, Floats] = {}  # the time and the values, by row
        self._marks: list[int] = []

    def add(self, t: Floats, values: Floats, marks: NDArray[np.intp]) -> None:
        """Go on with these rows. The rows around the first few `marks` are kept in full."""
        if not len(t):
            return
        self._keep_details(np.column_stack([t, values]), marks)
        while self._rows + len(t) > self._size * self._most_points:
            self._merge(np.arange(0, len(self._t), 2))
            self._size *= 2
        room = -self._rows % self._size  # in the last bucket
        starts = np.union1d([0], np.arange(room, len(t), self._size))
        old = len(self._t)
        self._t = np.concatenate([self._t, t[starts]])
        self._low = np.concatenate([self._low, np.fmin.reduceat(values, starts)])
        self._high = np.concatenate([self._high, np.fmax.reduceat(values, starts)])
        if room:
            self._merge(np.delete(np.arange(len(self._t)), old))
        self._rows += len(t)

    def curves(self) -> Curves:
        rows = self._size * np.arange(len(self._t))
        if self._size == 1 or not self._details:
            return Curves(self._t, self._low, self._high, self._size)
        # A bucket gives way to the detail only if that holds all its rows: no peak is lost.
        detailed = np.array(list(self._details))
        counts = np.bincount(detailed // self._size, minlength=len(rows))
        kept = counts < np.minimum(self._size, self._rows - rows)
        details = np.array(list(self._details.values()))
        order = np.argsort(np.concatenate([rows[kept] - 0.5, detailed]), kind="stable")
        return Curves(
            np.concatenate([self._t[kept], details[:, 0]])[order],
            np.concatenate([self._low[kept], details[:, 1:]])[order],
            np.concatenate([self._high[kept], details[:, 1:]])[order],
            self._size,
        )

    def _merge(self, starts: NDArray[np.intp]) -> None:
        if len(starts):
            self._t = self._t[starts]
            self._low = np.fmin.reduceat(self._low, starts)
            self._high = np.fmax.reduceat(self._high, starts)

    def _keep_details(self, rows: Floats, marks: NDArray[np.intp]) -> None:
        self._marks += (self._rows + marks[: _MOST_DETAILS - len(self._marks)]).tolist()
        first = self._rows - len(self._recent)
        rows = np.concatenate([self._recent, rows])
        for mark in self._marks:
            stop = min(mark + _DETAIL_ROWS, first + len(rows))
            for row in range(max(mark - _DETAIL_ROWS, first), stop):
                self._details[row] = rows[row - first].copy()
        self._recent = rows[-_DETAIL_ROWS:].copy()
