"""The samples of a message: one object, an object of arrays, or an array of objects.

A table of samples has the time in its first column, and then a column for each signal.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from fdi_engine.arrays import Matrix
from service.decode import limits
from service.decode.message import DecodeError, quoted
from service.decode.record import UNSAID
from service.decode.stamps import seconds
from service.decode.values import (
    ABSENT,
    check_nesting,
    check_size,
    parse_json,
    reading,
)

# The arrays of a batch that states no time, and whose stream has no monitor, are this far apart.
_DEFAULT_PERIOD = 1.0
# No deeper nesting than the limit fits into a message this short.
_SHORT = 2 * limits.NESTING
_NOT_PLAIN = (msgspec.DecodeError, UnicodeDecodeError)


class SampleDecoder:
    """Reads the signals of one monitor, and passes over other keys.

    Messages of plain numbers take a typed path, many times faster than the general one.
    """

    def __init__(self, signals: Sequence[str], period: float) -> None:
        self._signals = list(signals)
        self._period = period
        # msgspec cannot match a key that needs escapes.
        self._typed = not any(mark in name for name in signals for mark in '\\"')
        keys = ["t", *signals] if self._typed else []
        self._single = _typed(keys, float, ABSENT)
        self._batch = _typed(keys, list[float] | None, None)

    def decode(self, payload: bytes, at: float) -> tuple[float, ...] | Matrix:
        """Return one row, or a table."""
        if not self._typed:
            return read_table(payload, at, self._signals, self._period)[1]
        if len(payload) > _SHORT:
            check_size(payload)
            check_nesting(payload)
        try:
            row = msgspec.structs.astuple(self._single.decode(payload))
            if row[0] is ABSENT:
                row = (at, *row[1:])
            if abs(row[0]) < limits.SECONDS and row.count(ABSENT) < len(self._signals):
                return row
        except _NOT_PLAIN:
            if (table := self._plain_batch(payload)) is not None:
                return table
        return read_table(payload, at, self._signals, self._period)[1]

    def _plain_batch(self, payload: bytes) -> Matrix | None:
        try:
            columns = msgspec.structs.astuple(self._batch.decode(payload))
        except _NOT_PLAIN:
            return None
        if not all(columns) or len(set(map(len, columns))) > 1:
            return None
        _check_batch(len(columns[0]), len(columns))
        table = np.array(columns, np.float64)
        return table.T if np.abs(table[0]).max() < limits.SECONDS else None


def _typed(keys: list[str], kind: Any, default: Any) -> msgspec.json.Decoder[Any]:
    names = {f"column{column}": key for column, key in enumerate(keys)}
    fields = [(name, kind, default) for name in names]
    return msgspec.json.Decoder(msgspec.defstruct("Sample", fields, rename=names, gc=False))


def read_table(
    payload: bytes, at: float, signals: Sequence[str] | None = None, period: float | None = None
) -> tuple[list[str], Matrix]:
    """Return the signals' names and the table. Without `signals`, take every key with numbers.

    Samples with no time are `period` apart, and the last of them is at `at`.
    """
    check_size(payload)
    document = parse_json(payload)
    rows, columns = _columns(document, signals)
    stamps = columns.pop("t", [UNSAID] * rows)
    numbers = {}
    for name, column in columns.items():
        try:
            numbers[name] = [ABSENT if v is UNSAID else reading(v, name) for v in column]
        except DecodeError:
            if signals is not None:
                raise
    only_time = isinstance(document, dict) and list(document) == ["t"]
    if not numbers and not only_time:
        wanted = "a number" if signals is None else "any of " + ", ".join(signals[:20])
        raise DecodeError(f"the message has no signal: it does not hold {wanted}")
    names = list(numbers if signals is None else signals)
    _check_batch(rows, len(names))
    table = np.full((rows, 1 + len(names)), ABSENT)
    step = period or _DEFAULT_PERIOD
    table[:, 0] = [
        at - (rows - 1 - row) * step if stamp is UNSAID else seconds(stamp, at)
        for row, stamp in enumerate(stamps)
    ]
    for position, name in enumerate(names, 1):
        table[:, position] = numbers.get(name, ABSENT)
    return names, table


def _columns(document: Any, signals: Sequence[str] | None) -> tuple[int, dict[str, list[Any]]]:
    samples = document if isinstance(document, list) else [document]
    _check_batch(len(samples), 1)
    if not all(isinstance(sample, dict) for sample in samples):
        raise DecodeError('a sample should be a JSON object, such as {"t": 12.5, "y": 2.0}')
    present = dict.fromkeys(key for sample in samples for key in sample)
    if signals is not None:
        keys = [key for key in ("t", *signals) if key in present]
    elif len(present) > limits.KEYS:
        raise DecodeError(f"the message has more than {limits.KEYS} keys")
    else:
        keys = [key for key in present if len(key) <= limits.NAME_LENGTH and key.isprintable()]
    _check_batch(len(samples), len(keys))
    arrays = [key for key in keys if samples is not document and isinstance(document[key], list)]
    if not arrays or (signals is None and "t" in present and "t" not in arrays):
        return len(samples), {key: [s.get(key, UNSAID) for s in samples] for key in keys}
    rows = len(document[arrays[0]])
    _check_batch(rows, len(arrays))
    for key in keys if signals is not None else arrays:
        if key not in arrays or len(document[key]) != rows:
            found = f"has {len(document[key])}" if key in arrays else "is not an array"
            raise DecodeError(f"{quoted(arrays[0])} has {rows} values, but {quoted(key)} {found}")
    return rows, {key: document[key] for key in arrays}


def _check_batch(rows: int, columns: int) -> None:
    if not rows:
        raise DecodeError("the batch is empty")
    if rows > limits.BATCH_ROWS or rows * columns > limits.BATCH_VALUES:
        raise DecodeError(
            f"the batch has {rows:,} samples; the limits are {limits.BATCH_ROWS:,} samples "
            f"and {limits.BATCH_VALUES:,} values"
        )
