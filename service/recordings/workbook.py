"""Spreadsheets: xlsx, xls, xlsb and ods."""

import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from fdi_engine.errors import suggest
from service.errors import UserError
from service.recordings.cells import Kind, kind_of
from service.recordings.layout import HEAD_ROWS, Row, find_layout, is_data
from service.recordings.notes import Notes
from service.recordings.options import ReadOptions
from service.recordings.table import Table, blocks_of, matches

_FEWEST_ROWS = 3


def read_workbook(path: Path, options: ReadOptions, notes: Notes) -> Table:
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {name: _rows(book, name) for name in _wanted(path, book, options.sheet)}
    except CalamineError as error:
        raise UserError(f"{path} cannot be read as a workbook: {error}") from None
    tables = [name for name, rows in sheets.items() if _holds_numbers(rows)] or list(sheets)[:1]
    if len(tables) > 1:
        raise UserError(f"{path} has tables in {', '.join(tables)}; choose one with --sheet")
    if len(sheets) > 1:
        notes.add(f"sheet {tables[0]!r} was read, the only one with a table of numbers")

    rows = sheets[tables[0]]
    layout = find_layout(path, rows[: HEAD_ROWS + (options.header or 0)], options.header, notes)
    rows = [row for row in rows[layout.first_line - 1 :] if is_data(row, layout, notes)]
    cells = zip(*(row.padded(len(layout.names)) for row in rows), strict=True)
    columns = [pa.array(column, pa.string()) for column in cells]
    lines = np.array([row.line for row in rows], dtype=np.int64)
    named = layout.header is not None
    return Table(path, layout.names, lambda: blocks_of(columns, lines), notes, layout.units, named)


def _wanted(path: Path, book: CalamineWorkbook, sheet: str | None) -> list[str]:
    names = book.sheet_names
    if sheet is None:
        return names
    if not (found := matches(sheet, names)):
        raise UserError(f"--sheet: {path} has no sheet {sheet!r}; {suggest(sheet, names)}")
    return [names[found[0]]]


def _rows(book: CalamineWorkbook, sheet: str) -> list[Row]:
    grid = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return [Row(line, [_spell(cell) for cell in cells]) for line, cells in enumerate(grid, 1)]


def _spell(cell: object) -> str:
    """Write a cell as text, since a sheet can mix numbers with numbers that were typed as text."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)


def _holds_numbers(rows: list[Row]) -> bool:
    def is_sample(row: Row) -> bool:
        return sum(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in row.cells[:10]) > 1

    return sum(map(is_sample, rows[:HEAD_ROWS])) >= _FEWEST_ROWS
