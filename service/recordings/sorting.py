"""Sort more rows by time than memory should hold, through a temporary file."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_STRIDE = 256


class SortedRows:
    """Takes arrays whose first column is the time, and gives their rows back in order of time."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (closed with this object)
        weakref.finalize(self, self._file.close)
        self._runs: list[tuple[int, int, NDArray[np.float64]]] = []  # start, rows, some times
        self.count = 0

    def add(self, rows: NDArray[np.float64]) -> None:
        if len(rows):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            self._file.write(rows.tobytes())
            self._runs.append((self.count, len(rows), rows[::_STRIDE, 0].copy()))
            self.count += len(rows)

    def windows(self, size: int) -> Iterator[NDArray[np.float64]]:
        """Yield about `size` rows at a time. Rows of equal time stay together and in order."""
        marks = np.sort(np.concatenate([times for _, _, times in self._runs] or [np.empty(0)]))
        taken = [0] * len(self._runs)
        for limit in [*np.unique(marks[:: max(1, size // _STRIDE)])[1:], np.inf]:
            parts = []
            for run, (start, count, times) in enumerate(self._runs):
                stop = min(count, int(np.searchsorted(times, limit)) * _STRIDE)
                if stop > taken[run]:
                    rows = self._read(start + taken[run], stop - taken[run])
                    parts.append(rows[: np.searchsorted(rows[:, 0], limit)])
                    taken[run] += len(parts[-1])
            if parts:
                window = np.concatenate(parts)
                yield window[np.argsort(window[:, 0], kind="stable")]

    def _read(self, start: int, count: int) -> NDArray[np.float64]:
        self._file.seek(8 * self._width * start)
        return np.frombuffer(self._file.read(8 * self._width * count)).reshape(count, self._width)
