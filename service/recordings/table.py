"""The form that every file format is read into: named columns, in blocks of rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fdi_engine.errors import suggest
from service.errors import UserError
from service.recordings.cells import Kind, fold, kind_of, split_unit
from service.recordings.notes import Notes

BLOCK_CELLS = 500_000
_SAMPLE_CELLS = 60
_BLANKS = re.compile(r"(?<!\d)[ _-]+(?=.)|[ _-]+(?=\D)")  # but T1-1 is not T11


class CellError(Exception):
    """A cell cannot be read. `Table.reading` adds the file, the line and the column."""

    def __init__(self, row: int, complaint: str) -> None:
        super().__init__(complaint)
        self.row = row


@dataclass(frozen=True)
class Block:
    columns: list[pa.Array]
    lines: NDArray[np.int64]  # where each row is in the file, counted from 1
    progress: float

    def keep(self, rows: NDArray[np.bool_]) -> "Block":
        if rows.all():
            return self
        columns = [column.filter(pa.array(rows)) for column in self.columns]
        return Block(columns, self.lines[rows], self.progress)


@dataclass
class Table:
    path: Path
    names: list[str]
    blocks: Callable[[], Iterator[Block]]
    notes: Notes
    units: list[str] = field(default_factory=list)
    named: bool = True  # whether the names come from the file or the user
    place: str = "row"
    delimiter: str = ""

    @cached_property
    def head(self) -> Block:
        """The first block, from which the columns' kinds and spellings are told."""
        for block in self.blocks():
            if len(block.lines):
                return block
        raise UserError(f"{self.path} has no rows of data")

    def sample(self, column: int) -> list[str]:
        """Return some cells of a text column, spread over the head."""
        cells = self.head.columns[column].drop_null().unique()
        step = max(1, len(cells) // _SAMPLE_CELLS)
        return [cell.strip() for cell in cells[::step].to_pylist() if cell.strip()]

    @cached_property
    def kinds(self) -> list[Kind]:
        return [self._kind(column) for column in range(len(self.names))]

    def _kind(self, column: int) -> Kind:
        cells = self.head.columns[column]
        if pa.types.is_temporal(cells.type):
            return Kind.TIME
        if not pa.types.is_string(cells.type):
            return Kind.NUMBER
        distinct = Counter(kind_of(cell) for cell in self.sample(column))
        del distinct[Kind.EMPTY]
        if distinct[Kind.NUMBER] and distinct[Kind.WORD]:
            # A valve has two numbers to show, and a historian has many words for no value.
            distinct = Counter(map(kind_of, cells[:: 1 + len(cells) // 200].to_pylist()))
            distinct[Kind.NUMBER] *= 10
            del distinct[Kind.EMPTY]
        return max(Kind, key=lambda kind: distinct[kind]) if distinct else Kind.EMPTY

    def unit(self, column: int) -> str:
        return (self.units[column] if self.units else "") or split_unit(self.names[column])[1]

    def find(self, name: str, flag: str) -> int:
        return find_name(name, self.names, f"{flag}: {self.path}")

    def tally(self, what: str, block: Block, rows: NDArray[np.bool_]) -> None:
        if rows.any():
            self.notes.tally(what, int(rows.sum()), f"{self.place} {block.lines[rows][0]}")

    @contextmanager
    def reading(self, block: Block, column: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            where = f"{self.place} {block.lines[error.row]}, column {self.names[column]!r}"
            raise UserError(f"{self.path}, {where}: {error}") from None


def matches(name: str, names: list[str]) -> list[int]:
    """Return where a name is: as it stands, else in any case, else without unit and blanks."""
    spellings: list[Callable[[str], str]] = [
        str,
        fold,
        lambda text: _BLANKS.sub("", fold(split_unit(text.strip())[0])),
    ]
    for spell in spellings:
        wanted = spell(name)
        if found := [index for index, other in enumerate(names) if spell(other) == wanted]:
            return found
    return []


def find_name(name: str, names: list[str], source: str) -> int:
    found = matches(name, names)
    if not found:
        raise UserError(f"{source} has no column {name!r}; {suggest(name, names)}")
    if len(found) > 1:
        numbers = " and ".join(str(index + 1) for index in found)
        raise UserError(f"{source}: columns {numbers} are all {name!r}; rename them with --names")
    return found[0]


def numbered_names(count: int) -> list[str]:
    return [f"c{number}" for number in range(1, count + 1)]


def blocks_of(columns: list[pa.Array], lines: NDArray[np.int64]) -> Iterator[Block]:
    """Cut columns that are already in memory into blocks."""
    step = max(1000, BLOCK_CELLS // len(columns))
    for start in range(0, len(lines), step):
        stop = min(start + step, len(lines))
        yield Block([cells[start:stop] for cells in columns], lines[start:stop], stop / len(lines))
