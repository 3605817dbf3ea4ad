"""A first look at the recordings: what each signal does, and what cannot be learned from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.errors import DataError
from fdi_engine.learning.series import rounded
from fdi_engine.models.arx import Seen

_FEWEST_ROWS = 100
_ADVICE = "record 1,000 or more, over many times the plant's slowest response"


@dataclass(frozen=True)
class Survey:
    names: list[str]
    inputs: int
    """The inputs are the first columns."""
    tables: list[Matrix]
    """The recordings, with NaN in place of gross spikes."""
    left_out: dict[str, int]
    """The signals with too few values to learn from, and how many they have."""
    seen: list[Seen]
    spread: Vector
    """Standard deviations; 0 for a constant."""
    counts: list[int]
    """Of each signal's values."""
    stills: list[int]
    """The most rows for which each signal kept one value."""
    moves: list[int]
    """How often each signal changed."""

    @property
    def rows(self) -> int:
        return sum(map(len, self.tables))

    @property
    def complete_rows(self) -> int:
        """The rows that the fullest output has."""
        return max(self.counts[self.inputs :])

    @cached_property
    def outputs(self) -> list[int]:
        """The columns of the outputs that can have an equation."""
        return [i for i in range(self.inputs, len(self.names)) if self.spread[i]]


def survey(tables: Sequence[Matrix], names: list[str], inputs: int) -> Survey:
    counts = sum(((~np.isnan(table)).sum(axis=0) for table in tables), np.zeros(len(names), int))
    if (most := counts[inputs:].max()) < _FEWEST_ROWS:
        raise DataError(
            f"too little data: {most} rows with values, and at least {_FEWEST_ROWS} are needed; "
            + _ADVICE
        )
    enough = counts >= max(_FEWEST_ROWS / 2, most / 20)
    left_out = {names[i]: int(counts[i]) for i in np.flatnonzero(~enough)}
    names, inputs = [name for name in names if name not in left_out], int(enough[:inputs].sum())
    tables = [np.column_stack([_despiked(x) for x in t.T[enough]]) for t in tables if len(t)]
    columns = [column[~np.isnan(column)] for column in np.concatenate(tables).T]
    seen = [_seen(column) for column in columns]
    spread = np.array([x.std() * (s.high > s.low) for x, s in zip(columns, seen, strict=True)])
    if not spread[inputs:].any():
        raise DataError("every output is constant in this recording, so there is nothing to learn")
    runs = [np.diff(np.flatnonzero(np.diff(x, prepend=np.nan, append=np.nan))) for x in columns]
    stills, moves = [int(run.max()) for run in runs], [len(run) - 1 for run in runs]
    counts_kept = [len(column) for column in columns]
    return Survey(names, inputs, tables, left_out, seen, spread, counts_kept, stills, moves)


def _despiked(column: Vector) -> Vector:
    """Drop values that stand far outside all the others and are back within two rows."""
    rows = np.flatnonzero(~np.isnan(column))
    if len(rows) < 5:
        return column
    values = column[rows]
    low, high = np.quantile(values, [0.02, 0.98])
    reach = high - low
    suspects = np.flatnonzero((values < low - reach) | (values > high + reach))
    around = np.pad(values, 2, "reflect")[suspects[:, None] + np.arange(5)]
    spikes = suspects[np.abs(values[suspects] - np.median(around, axis=1)) > reach]
    cleaned = column.copy()
    cleaned[rows[spikes] if reach else []] = np.nan
    return cleaned


def _seen(values: Vector) -> Seen:
    levels = np.unique(values)
    width = float(levels[-1] - levels[0])
    if width <= max(1e-12 * abs(levels[0]), 1e-60):  # no more than the error of arithmetic
        level = float(levels[0])
        return Seen(mean=level, low=level, high=level)
    decimals = 4 - int(np.floor(np.log10(width)))
    low, high = round(float(levels[0]), decimals), round(float(levels[-1]), decimals)
    mean = min(max(round(float(values.mean()), decimals), low), high)
    # A few levels show a resolution only if the signal has moved between them many times.
    step, moves = float(np.diff(levels).min()), np.count_nonzero(np.diff(values))
    if step > width / 5000 and moves > max(10, len(levels)):
        return Seen(mean=mean, low=low, high=high, resolution=rounded(step))
    return Seen(mean=mean, low=low, high=high)
