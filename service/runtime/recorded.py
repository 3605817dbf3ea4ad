"""Journal entries as tables of samples, with the time in the first column."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fdi_engine.arrays import Matrix
from service.align.aligner import align
from service.align.layout import EMPTY, RESTARTED
from service.decode import limits
from service.decode.message import DecodeError
from service.decode.samples import SampleDecoder, read_table
from service.store.journal import MESSAGE, Entry


def signals_in(entries: Iterable[Entry]) -> list[str]:
    """Return the keys that hold numbers in these messages, in the order of their appearance."""
    names: dict[str, None] = {}
    for entry in entries:
        if entry.kind == MESSAGE and len(names) < limits.KEYS:
            with contextlib.suppress(DecodeError):
                names |= dict.fromkeys(read_table(entry.body, entry.at)[0])
    return list(names)


def tables(entries: Iterable[Entry], signals: Sequence[str], period: float) -> Iterator[Matrix]:
    """Yield the samples of each message that can be read: NaN if absent, infinite if bad."""
    decode = SampleDecoder(signals, period).decode
    for entry in entries:
        if entry.kind == MESSAGE:
            with contextlib.suppress(DecodeError):
                yield np.array(decode(entry.body, entry.at), ndmin=2)


def table(entries: Iterable[Entry], signals: Sequence[str], period: float) -> Matrix:
    return np.concatenate([np.empty((0, 1 + len(signals))), *tables(entries, signals, period)])


def clock_runs(samples: Matrix, period: float) -> list[Matrix]:
    """Put samples in order, one row to a period, and split them where their clock restarts."""
    width = samples.shape[1]
    blocks = align([samples], period, [None] * (width - 1))
    parts = (np.column_stack([block.t, block.values, block.kinds]) for block in blocks)
    rows = np.concatenate([np.empty((0, width + 1)), *parts])
    rows = rows[rows[:, -1] != EMPTY]
    return np.split(rows[:, :-1], np.flatnonzero(rows[:, -1] == RESTARTED))
