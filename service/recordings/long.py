"""Long exports: a row for each (time, tag, value), in any order."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.errors import UserError
from service.recordings.cells import Kind, fold
from service.recordings.chunk import Chunk
from service.recordings.clock import Clock
from service.recordings.numbers import NumberColumn
from service.recordings.options import ReadOptions
from service.recordings.quality import not_good, quality_columns
from service.recordings.sorting import SortedRows
from service.recordings.table import BLOCK_CELLS, Block, Table

_TAG = r"_?(tag|signal|sensor|point|item|variable|var|channel|metric|field|parameter|name)"
_TAG += r"([ _]?(name|id|path))?"
_VALUE = r"_?(var|tag)?[ _]?(value|val|v|reading|wert)"


def _column_named(table: Table, pattern: str) -> int | None:
    found = (n for n, name in enumerate(table.names) if re.fullmatch(pattern, fold(name)))
    return next(found, None)


def find_long(table: Table, clock: Clock | None, stated: str | None) -> Sequence[int] | None:
    """Return the columns that name the signal and then that of the value, if the table is long."""
    if stated and fold(stated) != "none":
        if "," not in stated or not clock:
            raise UserError("--long takes two column names, TAG,VALUE, in a file with times")
        return [table.find(name, "--long") for name in stated.split(",")]
    if stated or not clock:
        return None
    tag, value = _column_named(table, _TAG), _column_named(table, _VALUE)
    numbers = [
        column
        for column, kind in enumerate(table.kinds)
        if kind is Kind.NUMBER and column not in (*clock.columns, tag)
    ]
    if tag is not None and value is not None and (len(numbers) < 4 or value not in numbers):
        return tag, value
    qualities = quality_columns(table)
    numbers = [column for column in numbers if column not in qualities]
    words = [c for c, kind in enumerate(table.kinds) if kind is Kind.WORD and c not in qualities]
    if len(numbers) != 1 or not words:
        return None
    tag = tag if tag in words else _column_of_tags(table, clock, words)
    return None if tag is None else (tag, numbers[0])


def _column_of_tags(table: Table, clock: Clock, words: list[int]) -> int | None:
    """Return a column whose word changes from row to row, or where the time starts anew."""
    last, first_words = np.nan, {column: table.head.columns[column][0] for column in words}
    try:
        for block in table.blocks():
            t = clock.read(block, quietly=True) * (-1 if clock.newest_first else 1)
            anew = np.diff(t, prepend=last) < 0
            last = t[-1] if len(t) else last
            for column, first in first_words.items():
                cells = block.columns[column]
                changes = np.count_nonzero(pc.not_equal(cells[1:], cells[:-1]).fill_null(False))
                other = np.asarray(pc.not_equal(cells, first).fill_null(False))
                if changes > max(3, 0.3 * len(t)) or (anew & other).any():
                    return column
    finally:
        clock.restart()
    return None


class LongExport:
    """Reads the whole export once, to learn its tags, and gives it back with a column for each."""

    def __init__(
        self, table: Table, clock: Clock, columns: Sequence[int], options: ReadOptions, mark: str
    ) -> None:
        self.names: list[str] = []
        self.units: dict[str, str] = {}
        self._table = table
        *self._tag_columns, value = columns
        self._unit = _column_named(table, r"units?|uom|eng[ _]?units?")
        self._numbers: dict[str, int] = {}
        self._with_numbers: set[float] = set()
        self._records = SortedRows(3)
        reader = NumberColumn(table, value, options, mark)
        qualities = [column for column, of in quality_columns(table).items() if value in of]
        if not qualities and (unknown := _column_named(table, ".*quality|q|status")) is not None:
            table.notes.add(f"the codes in {table.names[unknown]} are not known, and not used")
        for block in table.blocks():
            t, tags = clock.read(block), self._tags(block)
            values, bad = reader.read(self._without_text(block, tags, value))
            self._with_numbers.update(np.unique(tags[np.isfinite(values)]).tolist())
            for quality in qualities:
                bad |= not_good(table, block, quality)
            records = np.column_stack([t, tags, np.where(bad, np.inf, values)])
            self._records.add(records[~np.isnan(records).any(axis=1)])
        tag_name = ".".join(table.names[column] for column in self._tag_columns)
        value_name = table.names[value]
        table.notes.add(f"each {tag_name} was read as a signal, from {value_name}; see --long")

    def without_numbers(self) -> list[str]:
        return [name for tag, name in enumerate(self.names) if tag not in self._with_numbers]

    def _without_text(self, block: Block, tags: NDArray[np.float64], value: int) -> Block:
        """Blank cells such as `B12-3` of tags that have shown no number: they are not damaged."""
        cells = block.columns[value]
        if not pa.types.is_string(cells.type):
            return block
        starts_as_number = pc.match_substring_regex(
            cells, r"^\s*[-+−(]?[.,]?\d[^:/-]*([eE]-\d+)?-?$"
        )
        numeric = self._with_numbers | set(np.unique(tags[np.asarray(starts_as_number)]).tolist())
        text = ~np.isin(tags, list(numeric)) & np.asarray(pc.match_substring_regex(cells, r"\d"))
        columns = block.columns.copy()
        columns[value] = pc.if_else(text, "", cells)
        return Block(columns, block.lines, block.progress)

    def _tags(self, block: Block) -> NDArray[np.float64]:
        parts = (block.columns[c].cast(pa.string()).fill_null("") for c in self._tag_columns)
        tags = pc.binary_join_element_wise(*parts, ".").dictionary_encode()
        rows = np.asarray(tags.indices)
        numbers = []
        for index, tag in enumerate(tags.dictionary.to_pylist()):
            if (key := fold(tag)) and key not in self._numbers:
                self._numbers[key] = len(self.names)
                self.names.append(" ".join(tag.replace("\0", "").split()))
                if self._unit is not None:
                    unit = block.columns[self._unit][int(np.argmax(rows == index))]
                    self.units[self.names[-1]] = str(unit.as_py() or "").strip()
            numbers.append(self._numbers.get(key, np.nan))
        result: NDArray[np.float64] = np.array(numbers, dtype=float).take(rows)
        self._table.tally("a row without a tag was skipped", block, np.isnan(result))
        return result

    def chunks(self, signals: list[int]) -> Iterator[Chunk]:
        places = np.zeros(len(self.names), dtype=int)
        places[signals] = 1 + np.arange(len(signals))
        done = 0
        for records in self._records.windows(BLOCK_CELLS // (1 + len(signals))):
            done += len(records)
            columns = places[records[:, 1].astype(int)]
            records, columns = records[columns > 0], columns[columns > 0]
            times, rows = np.unique(records[:, 0], return_inverse=True)
            packed = np.full((len(times), 1 + len(signals)), np.nan)
            packed[:, 0], packed[rows, columns] = times, records[:, 2]
            if len(clash := np.flatnonzero(packed[rows, columns] != records[:, 2])):
                name = self.names[int(records[clash[0], 1])]
                if len(clash) > max(5, len(records) / 10):
                    raise UserError(
                        f"{self._table.path}: {name} often has two values at one time; if another "
                        "column tells them apart, say --long THAT_COLUMN,TAG,VALUE"
                    )
                what = "a tag has two values at one time, and the later row was kept"
                self._table.notes.tally(what, len(clash), f"{name} at {records[clash[0], 0]} s")
            yield Chunk.unpacked(packed, done / self._records.count)
