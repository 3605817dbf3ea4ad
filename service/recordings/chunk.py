"""A run of a recording's rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Chunk:
    t: NDArray[np.float64]  # seconds
    values: NDArray[np.float64]  # (rows, signals); NaN where there is no value
    bad: NDArray[np.bool_]  # where the file says that a value is bad, as against saying nothing
    progress: float = 1.0  # the share of the file that has been read

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Chunk":
        return Chunk(self.t[rows], self.values[rows], self.bad[rows], self.progress)

    def packed(self) -> NDArray[np.float64]:
        """Return one array with the time first. A value is never infinite, so that marks bad."""
        return np.column_stack([self.t, np.where(self.bad, np.inf, self.values)])

    @staticmethod
    def unpacked(rows: NDArray[np.float64], progress: float) -> "Chunk":
        bad = np.isinf(rows[:, 1:])
        return Chunk(rows[:, 0].copy(), np.where(bad, np.nan, rows[:, 1:]), bad, progress)
