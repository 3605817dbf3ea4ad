"""A first look at the recordings: what each signal does, and what cannot be learned from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdi_engine.arrays import Flags, Matrix, Vector
from fdi_engine.errors import DataError
from fdi_engine.models.arx import Seen

FEWEST_ROWS = 100


@dataclass(frozen=True)
class Survey:
    names: list[str]
    inputs: int
    """The inputs are the first columns."""
    tables: list[Matrix]
    """The recordings, with NaN in place of gross spikes."""
    seen: list[Seen]
    spread: Vector
    """Standard deviations; 0 for a signal that is constant or has too few values."""
    counts: list[int]

    @property
    def rows(self) -> int:
        return sum(map(len, self.tables))

    @property
    def outputs(self) -> list[int]:
        """The columns of the outputs that can have an equation."""
        return [i for i in range(self.inputs, len(self.names)) if self.spread[i]]


def survey(tables: Sequence[Matrix], names: list[str], inputs: int) -> Survey:
    tables = [np.column_stack([_despiked(x) for x in table.T]) for table in tables if len(table)]
    pooled = np.concatenate([np.empty((0, len(names))), *tables])
    columns = [column[~np.isnan(column)] for column in pooled.T]
    counts = [len(column) for column in columns]
    if (most := max(counts[inputs:])) < FEWEST_ROWS:
        raise DataError(
            f"too little data: {most} rows with values, and at least {FEWEST_ROWS} are needed; "
            "record 1,000 or more, over several times the plant's slowest response"
        )
    enough = max(FEWEST_ROWS, most // 20)
    spread = np.array([x.std() if len(x) >= enough and np.ptp(x) else 0.0 for x in columns])
    if not spread[inputs:].any():
        raise DataError("every output is constant in this recording, so there is nothing to learn")
    return Survey(names, inputs, tables, [_seen(x) for x in columns], spread, counts)


def filled(table: Matrix) -> tuple[Matrix, Flags]:
    """Return the table with its gaps bridged by straight lines, and where it had values."""
    known = ~np.isnan(table)
    bridged, rows = np.nan_to_num(table), np.arange(len(table))
    for i in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        bridged[:, i] = np.interp(rows, rows[known[:, i]], table[known[:, i], i])
    return bridged, known


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _despiked(column: Vector) -> Vector:
    """Drop values that stand far outside all the others and are back within two rows."""
    rows = np.flatnonzero(~np.isnan(column))
    if len(rows) < 5:
        return column
    values = column[rows]
    low, high = np.quantile(values, [0.02, 0.98])
    reach = high - low
    suspects = np.flatnonzero((values < low - reach) | (values > high + reach))
    around = values[np.clip(suspects[:, None] + np.arange(-2, 3), 0, len(values) - 1)]
    spikes = suspects[np.abs(values[suspects] - np.median(around, axis=1)) > reach]
    cleaned = column.copy()
    cleaned[rows[spikes] if reach else []] = np.nan
    return cleaned


def _seen(values: Vector) -> Seen:
    levels = np.unique(values)
    if len(levels) < 2:
        level = float(levels.sum())
        return Seen(mean=level, low=level, high=level)
    decimals = 4 - int(np.floor(np.log10(levels[-1] - levels[0])))
    mean, low, high = (round(float(x), decimals) for x in (values.mean(), levels[0], levels[-1]))
    return Seen(mean=mean, low=low, high=high)
