"""From a user's recording to the table of numbers that stages read."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from fdi_engine.arrays import Matrix, Recording, Vector
from fdi_engine.errors import DataError, suggest

# No instrument reads more, and products of such numbers stay finite.
LARGEST = 1e60


def table(recording: Recording, signals: Iterable[str]) -> Matrix:
    """Return these columns of a recording, with shape (rows, signals)."""
    columns = {name: _column(recording, name) for name in signals}
    (first, rows), *others = ((name, len(column)) for name, column in columns.items())
    for name, length in others:
        if length != rows:
            raise DataError(f"signal {name!r} has {length} rows, but {first!r} has {rows}")
    values = np.empty((rows, len(columns)))
    for position, column in enumerate(columns.values()):
        values[:, position] = column
    return values


def usable(values: Matrix) -> Matrix:
    """Return a copy in which NaN stands for all that cannot be a measurement."""
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def several(recordings: Recording | Sequence[Recording]) -> list[Recording]:
    """Accept one recording where a list of them is expected."""
    if hasattr(recordings, "keys"):
        return [cast(Recording, recordings)]
    return list(recordings)


def _column(recording: Recording, name: str) -> Vector:
    if not hasattr(recording, "keys"):
        given = type(recording).__name__
        raise DataError(f"a recording maps signal names to columns, which a {given} does not")
    if name not in recording:
        columns = map(str, recording.keys())
        raise DataError(f"the recording has no signal {name!r}; {suggest(name, columns)}")
    try:
        column = np.asarray(recording[name], dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"signal {name!r} is not numeric: {error}") from None
    if column.ndim > 1:
        raise DataError(f"signal {name!r} has the shape {column.shape}; it must be one column")
    return column.reshape(-1)
