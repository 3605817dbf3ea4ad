"""Turn a column of cells into numbers, however they are spelt."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.errors import UserError
from service.recordings.cells import NUMBER, STATES, Kind, stands_for_no_value, tidy
from service.recordings.options import ReadOptions
from service.recordings.table import Block, CellError, Table

_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_USUAL_SENTINELS = (-999, -999.25, -9999, -32768, -99999)
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


class NumberColumn:
    """Reads one column, block after block, and holds it to one decimal mark and one unit."""

    def __init__(self, table: Table, column: int, options: ReadOptions, file_mark: str) -> None:
        self._table, self._column = table, column
        self._missing = {tidy(text) for text in options.missing or ()}
        self._sentinels = [float(text) for text in self._missing if re.match(_PLAIN, text)]
        self._mark, self._grouped = file_mark, bool(options.decimal)
        self.unit = ""
        if pa.types.is_string(table.head.columns[column].type):
            cells = table.sample(column)
            self._mark = _shown_mark(cells) or file_mark
            self._mark = file_mark if options.decimal else self._mark
            # 1,234 among 1.233 and 1.235 is a slip, not a thousand.
            shows_mark = any(self._mark in cell for cell in cells)
            self._grouped |= not shows_mark or any({".", ","} <= set(cell) for cell in cells)

    def read(self, block: Block) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Return the values, NaN where there is none, and where a cell says that it is bad."""
        cells = block.columns[self._column]
        if pa.types.is_string(cells.type):
            with self._table.reading(block, self._column):
                numbers = self._parse(cells)
        else:
            numbers = cells.cast(pa.float64(), safe=False)
        values = np.array(numbers.to_numpy(zero_copy_only=False))
        values[np.isinf(values) | np.isin(values, self._sentinels)] = np.nan
        bad = np.isnan(values) & numbers.is_valid().to_numpy(zero_copy_only=False)
        if bad.any():
            self._tally(cells, bad, block)
        lowest = np.fmin.reduce(values, initial=0)
        if lowest in _USUAL_SENTINELS and not ((values > lowest) & (values < lowest / 2)).any():
            what = f"{lowest:g} in {self._table.names[self._column]} was taken as a reading"
            self._table.tally(
                f"{what}; if it means no value, say --missing={lowest:g}", block, values == lowest
            )
        return values, bad

    def _parse(self, cells: pa.Array) -> pa.Array:
        if self._mark == ".":
            try:
                return cells.cast(pa.float64())
            except pa.ArrowInvalid:
                pointed = pc.utf8_trim_whitespace(cells)
        else:
            unpointed = pc.replace_substring(pc.utf8_trim_whitespace(cells), ".", "?")
            pointed = pc.replace_substring(unpointed, ",", ".")
        plain = pc.match_substring_regex(pointed, _PLAIN)
        numbers = pc.if_else(plain, pointed, None).cast(pa.float64())
        odd = pc.and_not(pc.not_equal(pointed, ""), plain)
        spellings = cells.filter(odd).dictionary_encode()
        values = []
        for text in spellings.dictionary.to_pylist():
            try:
                values.append(self._value(tidy(text)))
            except ValueError as error:
                row = pc.index(cells, text).as_py()
                raise CellError(row, f"{text.strip()!r} {error}") from None
        odd_numbers = pa.array(values, pa.float64()).take(spellings.indices)
        return pc.replace_with_mask(numbers, odd, odd_numbers)

    def _value(self, text: str) -> float:
        if text.casefold() in STATES and text not in self._missing:
            return STATES[text.casefold()]
        if text in self._missing or stands_for_no_value(text):
            return math.nan
        if not (match := NUMBER.fullmatch(text)):
            raise ValueError("is not a number; mend it, or skip such cells with --missing")
        if (unit := match["unit"]) and unit != self.unit:
            if self.unit:
                raise ValueError(f"is not in {self.unit}, as the cells above it are")
            if len(self._table.sample(self._column)) > 1 and not self._has_units():
                raise ValueError("is not a number; mend it, or skip such cells with --missing")
            self.unit = unit
        value = float(f"{self._digits(match['digits'])}e{match['exponent'] or 0}")
        return -value if match["sign"] == "-" or match["minus"] or match["open"] else value

    def _has_units(self) -> bool:
        """Tell a column of `2.5 V` from one with a slip such as `2.5O`."""
        numbers = [NUMBER.fullmatch(tidy(cell)) for cell in self._table.sample(self._column)]
        units = [bool(match["unit"]) for match in numbers if match]
        return 2 * sum(units) > len(units)

    def _digits(self, digits: str) -> str:
        whole, mark, fraction = re.sub("[ ']", "", digits).partition(self._mark)
        other = _OTHER[self._mark]
        groups = re.fullmatch(rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+", whole)
        if groups and (mark or self._grouped):
            whole = whole.replace(other, "")
        if not (whole + fraction).isdigit():
            raise ValueError(
                f"is not a number with a decimal {_MARK_NAMES[self._mark]}, as the others are; "
                "mend it, or state the mark with --decimal"
            )
        return f"{whole}.{fraction}"

    def _tally(self, cells: pa.Array, bad: NDArray[np.bool_], block: Block) -> None:
        table = self._table
        words = cells.filter(pa.array(bad)).cast(pa.string()).dictionary_encode()
        _, firsts, counts = np.unique(words.indices, return_index=True, return_counts=True)
        for word, line, count in zip(
            words.dictionary.to_pylist(), block.lines[bad][firsts], counts, strict=True
        ):
            what = f"{word.strip()!r} in {table.names[self._column]} was taken as a bad value"
            table.notes.tally(what, int(count), f"{table.place} {line}")


def decimal_mark(table: Table, stated: str | None) -> str:
    """Return the mark that the file's numbers show, or ask where 1,234 could be either."""
    if stated:
        if stated not in _MARKS:
            raise UserError(f"--decimal: give point or comma, not {stated!r}")
        return _MARKS[stated]
    columns = [
        column
        for column, kind in enumerate(table.kinds)
        if kind is Kind.NUMBER and pa.types.is_string(table.head.columns[column].type)
    ]
    if mark := _shown_mark(cell for column in columns for cell in table.sample(column)):
        return mark
    usual = "," if table.delimiter == ";" else "."
    for column in columns:
        for cell in table.sample(column):
            if _OTHER[usual] in cell and NUMBER.fullmatch(tidy(cell)):
                raise UserError(
                    f"{table.path}, column {table.names[column]!r}: the mark in {cell} could "
                    "part decimals or thousands; say --decimal point or --decimal comma"
                )
    return usual


def _shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most of the cells which allow only one reading show."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        match = NUMBER.fullmatch(tidy(cell))
        if not match or (_EITHER_WAY.fullmatch(match["digits"]) and not match["exponent"]):
            continue
        if marks := re.findall("[.,]", match["digits"]):
            votes[marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
