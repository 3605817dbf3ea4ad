"""A file of signals over time, read in chunks of bounded size."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fdi_engine.arrays import floats
from fdi_engine.errors import suggest
from service.errors import UserError
from service.recordings.cells import Kind, fold, split_unit
from service.recordings.chunk import Chunk
from service.recordings.clock import find_clock
from service.recordings.formats import open_table
from service.recordings.long import LongExport, find_long
from service.recordings.notes import Notes
from service.recordings.numbers import NumberColumn, decimal_mark
from service.recordings.options import ReadOptions
from service.recordings.quality import not_good, quality_columns
from service.recordings.sorting import SortedRows
from service.recordings.table import BLOCK_CELLS, Block, find_name, matches
from service.recordings.time_column import is_counter, is_named_time, runs_one_way

_COUNTER_NAME = re.compile(
    r"c1|#|[ikn]|no\.?|nr\.?|id|idx|index|row|sample|record|step|scan|unnamed: 0|__index_level_0__"
)
_CALENDAR = {"year", "month", "day", "hour", "minute", "second"}


class Recording:
    """Tells a file's layout on opening. Raises UserError where that, or a cell, is in doubt.

    `names` are the columns of numbers apart from the time. `notes` says what was assumed or
    skipped, and is complete once the chunks have been read.
    """

    def __init__(self, path: Path, options: ReadOptions | None = None) -> None:
        self.path = path
        self._options = options = options or ReadOptions()
        self._rows = _row_range(options.rows)
        self._notes = Notes()
        self._table = table = open_table(path, options, self._notes)
        self._mark = decimal_mark(table, options.decimal)
        self._clock = clock = find_clock(table, options, self._mark)
        self.timed = clock is not None
        self._long = None
        self.without_numbers: list[str] = []
        if clock and (columns := find_long(table, clock, options.long)):
            self._notes.restart()
            self._long = LongExport(table, clock, columns, options, self._mark)
            self.columns, self.without_numbers = self._long.names, self._long.without_numbers()
            self.names = [name for name in self.columns if name not in self.without_numbers]
            self.units = {name: unit for name, unit in self._long.units.items() if unit}
            return
        find_long(table, None, options.long)
        self._refuse_repeated_times()
        self._qualities = quality_columns(table)
        self.columns = [_plain_name(name, table.names) for name in table.names]
        signals = [column for column in range(len(table.names)) if self._is_signal(column)]
        self.names = [self.columns[column] for column in signals]
        self.units = {self.columns[c]: table.unit(c) for c in signals if table.unit(c)}
        self.without_numbers = [
            name
            for column, name in enumerate(self.columns)
            if table.kinds[column] in (Kind.WORD, Kind.EMPTY)
            and column not in (*signals, *self._qualities)
            and name != f"c{column + 1}"
        ]

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def _is_signal(self, column: int) -> bool:
        table, name = self._table, self.columns[column]
        kind = table.kinds[column]
        if (self._clock and column in self._clock.columns) or kind is Kind.TIME:
            return False
        if kind is Kind.EMPTY:  # it may fill up further down
            return table.head.progress < 1 and name != f"c{column + 1}"
        if kind is Kind.WORD or column in self._qualities:
            return False
        if fold(name) in _CALENDAR and len(_CALENDAR & set(map(fold, self.columns))) > 2:
            self._notes.add("the columns for year, month, day and so on are not signals")
            return False
        if self._options.time and is_named_time(table, column):
            values = self._reader(column).read(table.head)[0]
            return not (runs_one_way(values[np.diff(values, prepend=np.nan) != 0]))
        if _COUNTER_NAME.fullmatch(fold(name)) and is_counter(
            self._reader(column).read(table.head)[0]
        ):
            hint = "" if self._clock else f"; if it is the time, say --time {name}"
            self._notes.add(f"{name} only counts the rows and is not a signal{hint}")
            return False
        return True

    def _refuse_repeated_times(self) -> None:
        if not self._clock:
            return
        seconds = self._clock.seconds_of_head()
        repeats = np.flatnonzero(np.diff(seconds) == 0)
        if len(repeats) < max(5, 0.3 * len(seconds)):
            return
        table = self._table
        numbers = [c for c, kind in enumerate(table.kinds) if kind is Kind.NUMBER]
        values = [self._reader(c).read(table.head)[0] for c in numbers]
        # Rows of one time may also hold different signals, or be plain copies.
        if any((np.abs(np.diff(column))[repeats] > 0).any() for column in values):
            raise UserError(
                f"{self.path}, {table.place} {table.head.lines[repeats[0] + 1]}: many rows repeat "
                f"the {self._clock.name} of the row before. If the times are too coarse, say "
                "--time none --period SECONDS; if a column names the signal, --long TAG,VALUE"
            )

    def _reader(self, column: int) -> NumberColumn:
        return NumberColumn(self._table, column, self._options, self._mark)

    def has(self, name: str) -> bool:
        return bool(matches(name, self.columns))

    def find(self, name: str) -> str:
        """Return the file's own spelling of a name, which may differ in case, blanks or unit."""
        return self.columns[self._index(name)]

    def _index(self, name: str) -> int:
        if not self.has(name) and not self._table.named and not self._long:
            raise UserError(
                f"{self.path} has no header, so its columns are c1 to c{len(self.columns)} "
                f"and none is {name!r}; name them with --names"
            )
        if not self.has(name):
            hint = suggest(name, self.names)
            raise UserError(f"{self.path} has no column {name!r}; {hint}")
        column = find_name(name, self.columns, str(self.path))
        if fold(self.columns[column]) not in (fold(name), fold(split_unit(name)[0])):
            self._notes.add(f"{name} was read from the column {self.columns[column]!r}")
        return column

    def chunks(
        self, names: Sequence[str] | None = None, period: float | None = None
    ) -> Iterator[Chunk]:
        """Yield the rows, oldest first. A file without times has its rows `period` apart."""
        columns = [self._index(name) for name in (self.names if names is None else names)]
        if not columns:
            raise UserError(f"{self.path} has no columns of numbers")
        if self._long:
            return self._within_rows(self._long.chunks(columns))
        if not self._clock and period is None:
            raise UserError(
                f"{self.path} has no time column; name one with --time, "
                "or give the seconds between rows with --period"
            )
        for column in columns:
            if self._table.kinds[column] in (Kind.WORD, Kind.TIME):
                example = "".join(f", such as {cell!r}" for cell in self._text_of(column)[:1])
                raise UserError(
                    f"{self.path}: column {self.columns[column]!r} does not hold numbers{example}"
                )
        chunks = self._wide_chunks(columns, period or 0.0)
        if self._clock and self._clock.newest_first:
            self._notes.add("the newest row comes first, so the file was read from its end")
            chunks = _sorted(chunks, len(columns))
        return self._within_rows(chunks)

    def _text_of(self, column: int) -> list[str]:
        return self._table.sample(column) if self._table.kinds[column] is Kind.WORD else []

    def _wide_chunks(self, columns: list[int], period: float) -> Iterator[Chunk]:
        self._notes.restart()
        readers = [self._reader(column) for column in columns]
        if self._clock:
            self._clock.restart()
        done, last = 0, np.nan
        direction = -1 if self._clock and self._clock.newest_first else 1
        for block in self._table.blocks():
            if self._clock:
                t = self._clock.read(block)
                block, t = block.keep(np.isfinite(t)), t[np.isfinite(t)]
                if len(t):
                    self._note_steps_back(block, np.diff(t, prepend=last) * direction)
                    last = t[-1]
            else:
                t = floats(np.arange(done, done + len(block.lines)) * period).round(9)
                done += len(t)
                follows = np.diff(block.lines, prepend=block.lines[:1]) > 1
                self._table.tally("a line without data was given no time", block, follows)
            read = zip(*(reader.read(block) for reader in readers), strict=True)
            values, bad = (np.column_stack(parts) for parts in read)
            for quality, subjects in self._qualities.items():
                if (judged := np.isin(columns, subjects)).any():
                    marked = np.outer(not_good(self._table, block, quality), judged)
                    values[marked], bad[marked] = np.nan, True
            for column, reader in zip(columns, readers, strict=True):
                if reader.unit:
                    self.units[self.columns[column]] = reader.unit
            yield Chunk(t, values, bad, block.progress)

    def _note_steps_back(self, block: Block, steps: NDArray[np.float64]) -> None:
        by_an_hour = (steps >= -3600) & (steps <= -1800) & (self._options.timezone is None)
        hint = "the time steps back by up to an hour; if summer time ends there, give --timezone"
        self._table.tally(hint, block, by_an_hour)
        self._table.tally("the time steps back", block, (steps < 0) & ~by_an_hour)

    def _within_rows(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        start, stop = self._rows
        done = 0
        for chunk in chunks:
            wanted = chunk[max(0, start - done) : None if stop is None else stop - done]
            done += len(chunk.t)
            if len(wanted.t):
                yield wanted
            if stop is not None and done >= stop:
                return
        if done <= start:
            where = f"--rows starts at {start}, but " if start else ""
            raise UserError(f"{where}{self.path} has {done} rows of data")


def _sorted(chunks: Iterable[Chunk], width: int) -> Iterator[Chunk]:
    rows = SortedRows(1 + width)
    for chunk in chunks:
        rows.add(chunk.packed())
    done = 0
    for window in rows.windows(BLOCK_CELLS // (1 + width)):
        done += len(window)
        yield Chunk.unpacked(window, done / rows.count)


def _plain_name(name: str, names: list[str]) -> str:
    """Return a name without its unit, unless only the unit tells it from another."""
    plain = split_unit(name)[0]
    return plain if sum(split_unit(other)[0] == plain for other in names) == 1 else name


def _row_range(text: str | None) -> tuple[int, int | None]:
    match = re.fullmatch(r"\s*(\d*)\s*:\s*(\d*)\s*", text or ":")
    if match:
        start, stop = int(match[1] or 0), int(match[2]) if match[2] else None
        if stop is None or stop > start:
            return start, stop
    raise UserError(f"--rows: give FROM:TO with FROM below TO, such as 0:400 or 100:, not {text!r}")
