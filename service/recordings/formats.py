"""Open a file as a table, telling its format from its first bytes."""

import dataclasses
from pathlib import Path

import numpy as np
import pyarrow as pa

from service.errors import UserError
from service.recordings.cells import Kind, kind_of
from service.recordings.notes import Notes
from service.recordings.options import ReadOptions
from service.recordings.table import Table, blocks_of, numbered_names

_WIDEST_PLAUSIBLE = 100


def open_table(path: Path, options: ReadOptions, notes: Notes) -> Table:
    if not path.is_file():
        state = "is a folder" if path.is_dir() else "is not a plain file"
        raise UserError(f"{path} {state if path.exists() else 'does not exist'}")
    with path.open("rb") as file:
        start = file.read(8)
    # Each reader is imported when needed: their libraries are slow to load.
    if start.startswith(b"PAR1"):
        from service.recordings.parquet import read_parquet

        table = read_parquet(path, options, notes)
    elif start == b"MATLAB 5" or start == b"MATLAB 7" or path.suffix.lower() == ".mat":
        from service.recordings.matlab import read_matlab

        table = read_matlab(path, options, notes)
    else:
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from service.recordings.workbook import read_workbook as read
        else:
            from service.recordings.delimited import read_delimited as read
        if options.transpose:
            table = _transposed(read(path, dataclasses.replace(options, header=0), notes))
        else:
            table = read(path, options, notes)
            if options.transpose is None:
                _refuse_sideways(table)
    return _renamed(table, options.names) if options.names else table


def _refuse_sideways(table: Table) -> None:
    rows, columns = len(table.head.lines), len(table.names)
    if not table.named and table.head.progress >= 1 and columns > max(rows, _WIDEST_PLAUSIBLE):
        raise UserError(
            f"{table.path} has {rows} rows of {columns} values; say --transpose if each row "
            "is a signal, or --no-transpose"
        )


def _transposed(table: Table) -> Table:
    rows = [
        cells
        for block in table.blocks()
        for cells in zip(*(column.to_pylist() for column in block.columns), strict=True)
    ]
    named = all(kind_of(cells[0]) is Kind.WORD for cells in rows)
    names = [cells[0].strip() for cells in rows] if named else numbered_names(len(rows))
    columns = [pa.array(cells[named:], pa.string()) for cells in rows]
    places = 1 + np.arange(named, len(table.names))
    return dataclasses.replace(
        table, names=names, blocks=lambda: blocks_of(columns, places), named=named, place="cell"
    )


def _renamed(table: Table, listed: str) -> Table:
    names = [name.strip() for name in listed.split(",")]
    if len(names) != len(table.names):
        raise UserError(
            f"--names gives {len(names)} names, but {table.path} has {len(table.names)} columns"
        )
    return dataclasses.replace(table, names=names, named=True)
