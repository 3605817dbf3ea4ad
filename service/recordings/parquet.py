"""Parquet files, read a batch at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from service.errors import UserError
from service.recordings.notes import Notes
from service.recordings.options import ReadOptions
from service.recordings.table import BLOCK_CELLS, Block, Table


def read_parquet(path: Path, options: ReadOptions, notes: Notes) -> Table:
    try:
        schema = pyarrow.parquet.read_schema(path)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is a damaged Parquet file: {error}") from None
    names = [field.name for field in schema if not _is_opaque(field.type)]
    if not names:
        raise UserError(f"{path} has no columns of numbers")
    if others := [name for name in schema.names if name not in names]:
        notes.add(f"nested or binary columns were left out: {', '.join(others)}")

    def blocks() -> Iterator[Block]:
        done = 0
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                size = max(1000, BLOCK_CELLS // len(names))
                for batch in file.iter_batches(size, columns=names, use_threads=False):
                    lines = done + 1 + np.arange(batch.num_rows)
                    done += batch.num_rows
                    columns = [_plain(column) for column in batch.columns]
                    yield Block(columns, lines, done / file.metadata.num_rows)
        except (pa.ArrowException, OSError) as error:
            raise UserError(f"{path} is damaged after row {done}: {error}") from None

    return Table(path, [name.strip() for name in names], blocks, notes)


def _is_opaque(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(kind) or "binary" in str(kind))


def _plain(column: pa.Array) -> pa.Array:
    """Leave the converters only numbers, timestamps, durations and one kind of text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_null(kind) or pa.types.is_time(kind) or "string" in str(kind):
        return column.cast(pa.string()).fill_null("")
    return column.cast(pa.timestamp("s")) if pa.types.is_date(kind) else column
