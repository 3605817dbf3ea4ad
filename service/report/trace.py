"""Curves of any length in bounded memory: an envelope of the whole, and detail around alarms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MOST_DETAILS = 10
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
        self._details: dict[int, Floats] = {}  # the time and the values, by the row of the mark

    def add(self, t: Floats, values: Floats, marks: NDArray[np.intp]) -> None:
        """Go on with these rows. The rows around the first few `marks` are kept in full."""
        if not len(t):
            return
        self._keep_details(t, values, marks)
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

    def overview(self) -> Curves:
        return Curves(self._t, self._low, self._high, self._size)

    def details(self) -> list[Curves]:
        """Return the rows around each of the first marks, unless the overview has them all."""
        tables = self._details.values() if self._size > 1 else ()
        return [Curves(rows[:, 0], rows[:, 1:], rows[:, 1:], 1) for rows in tables]

    def _merge(self, starts: NDArray[np.intp]) -> None:
        if len(starts):
            self._t = self._t[starts]
            self._low = np.fmin.reduceat(self._low, starts)
            self._high = np.fmax.reduceat(self._high, starts)

    def _keep_details(self, t: Floats, values: Floats, marks: NDArray[np.intp]) -> None:
        def rows(start: int, stop: int) -> Floats:
            return np.column_stack([t[start:stop], values[start:stop]])

        for mark, detail in self._details.items():
            if (lacking := mark + _DETAIL_ROWS - self._rows) > 0:
                self._details[mark] = np.concatenate([detail, rows(0, lacking)])
        for row in marks[: _MOST_DETAILS - len(self._details)].tolist():
            before = np.concatenate([self._recent, rows(max(0, row - _DETAIL_ROWS), row)])
            after = rows(row, row + _DETAIL_ROWS)
            self._details[self._rows + row] = np.concatenate([before[-_DETAIL_ROWS:], after])
        self._recent = np.concatenate([self._recent, rows(-_DETAIL_ROWS, len(t))])[-_DETAIL_ROWS:]
