"""Long exports: a row for each (time, tag, value), in any order."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from service.errors import UserError
from service.recordings.cells import Kind, fold
from service.recordings.chunk import Chunk
from service.recordings.clock import Clock
from service.recordings.numbers import NumberColumn
from service.recordings.options import ReadOptions
from service.recordings.sorting import SortedRows
from service.recordings.table import BLOCK_CELLS, Block, Table

_TAG = r"_?(tag|signal|sensor|point|item|variable|var|channel|metric|field|parameter|name)"
_TAG += r"([ _]?(name|id|path))?"
_VALUE = r"_?(var|tag)?[ _]?(value|val|v|reading|wert)"
_QUALITY = r"quality|q|status|(data|opc)[ _]?quality"
_NOT_GOOD = re.compile(r"bad|uncertain|questionable|invalid|false")
_OPC_GOOD = 192


def _column_named(table: Table, pattern: str) -> int | None:
    found = (n for n, name in enumerate(table.names) if re.fullmatch(pattern, fold(name)))
    return next(found, None)


def find_long(table: Table, clock: Clock | None, stated: str | None) -> tuple[int, int] | None:
    """Return the tag and the value column, if the table is long."""
    if stated and fold(stated) != "none":
        if stated.count(",") != 1 or not clock:
            raise UserError("--long takes two column names, TAG,VALUE, in a file with times")
        tag_name, value_name = stated.split(",")
        return table.find(tag_name, "--long"), table.find(value_name, "--long")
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
    words = [column for column, kind in enumerate(table.kinds) if kind is Kind.WORD]
    if len(numbers) != 1 or not words:
        return None
    # One number a row, and its time comes again under another word: that word is a tag.
    seconds = clock.seconds_of_head()
    if tag in words or 4 * len(np.unique(seconds)) < 3 * len(seconds):
        return (tag if tag in words else words[0]), numbers[0]
    return None


class LongExport:
    """Reads the whole export once, to learn its tags, and gives it back with a column for each."""

    def __init__(
        self, table: Table, clock: Clock, columns: tuple[int, int], options: ReadOptions, mark: str
    ) -> None:
        self.names: list[str] = []
        self.units: dict[str, str] = {}
        self._table = table
        self._tag, value = columns
        self._unit = _column_named(table, r"units?|uom|eng[ _]?units?")
        self._numbers: dict[str, int] = {}
        self._records = SortedRows(3)
        reader = NumberColumn(table, value, options, mark)
        quality = self._quality_column()
        for block in table.blocks():
            t, tags, (values, bad) = clock.read(block), self._tags(block), reader.read(block)
            if quality is not None:
                bad |= self._not_good(block, quality)
            records = np.column_stack([t, tags, np.where(bad, np.inf, values)])
            self._records.add(records[~np.isnan(records).any(axis=1)])
        tag_name, value_name = table.names[self._tag], table.names[value]
        table.notes.add(f"each {tag_name} was read as a signal, from {value_name}; see --long")

    def _tags(self, block: Block) -> NDArray[np.float64]:
        tags = block.columns[self._tag].cast(pa.string()).fill_null("").dictionary_encode()
        rows = np.asarray(tags.indices)
        numbers = []
        for index, tag in enumerate(tags.dictionary.to_pylist()):
            if (key := fold(tag)) and key not in self._numbers:
                self._numbers[key] = len(self.names)
                self.names.append(" ".join(tag.split()))
                if self._unit is not None:
                    unit = block.columns[self._unit][int(np.argmax(rows == index))]
                    self.units[self.names[-1]] = str(unit.as_py() or "").strip()
            numbers.append(self._numbers.get(key, np.nan))
        result: NDArray[np.float64] = np.array(numbers, dtype=float).take(rows)
        self._tally("a row without a tag was skipped", block, np.isnan(result))
        return result

    def _quality_column(self) -> int | None:
        table = self._table
        column = _column_named(table, _QUALITY)
        if column is not None and table.kinds[column] is Kind.NUMBER:
            # 0 is bad in classic OPC and good in OPC UA, so only the classic "good" settles it.
            cells = {fold(str(cell)) for cell in table.head.columns[column].unique().to_pylist()}
            if not cells & {str(_OPC_GOOD), f"{_OPC_GOOD}.0", "true"}:
                table.notes.add(f"the codes in {table.names[column]} are not known, and not used")
                return None
        return column

    def _not_good(self, block: Block, column: int) -> NDArray[np.bool_]:
        codes = block.columns[column].cast(pa.string()).fill_null("").dictionary_encode()
        verdicts = [
            int(code) < _OPC_GOOD if code.isdecimal() else bool(_NOT_GOOD.match(code))
            for code in (fold(text).removesuffix(".0") for text in codes.dictionary.to_pylist())
        ]
        rows: NDArray[np.bool_] = np.array(verdicts, dtype=bool).take(codes.indices)
        self._tally(f"a value is bad by its {self._table.names[column]}", block, rows)
        return rows

    def _tally(self, what: str, block: Block, rows: NDArray[np.bool_]) -> None:
        if rows.any():
            where = f"{self._table.place} {block.lines[rows][0]}"
            self._table.notes.tally(what, int(rows.sum()), where)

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
                what = "a tag has two values at one time, and the later row was kept"
                self._table.notes.tally(what, len(clash), f"{name} at {records[clash[0], 0]} s")
            yield Chunk.unpacked(packed, done / self._records.count)
