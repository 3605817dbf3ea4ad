"""Delimited text, read in blocks: by Arrow where a block is regular, else row by row."""

import csv
import io
import itertools
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from service.errors import UserError
from service.recordings.cells import DATE, Kind, kind_of
from service.recordings.delimiter import BLANK, find_delimiter
from service.recordings.encoding import detect_encoding, open_text
from service.recordings.layout import HEAD_ROWS, Row, doubtful_start, find_layout, is_data
from service.recordings.notes import Notes
from service.recordings.options import ReadOptions
from service.recordings.table import Block, Table

BLOCK_CHARACTERS = 1 << 21
_DATE_THEN_TIME = re.compile(rf"({DATE}) (\d\d?:\d\d\S*(?: [AP]M)?)")


def read_delimited(path: Path, options: ReadOptions, notes: Notes) -> Table:
    try:
        text = _DelimitedText(path, options, notes)
    except (EOFError, zlib.error) as error:
        raise UserError(f"{path} is a damaged gzip file: {error}") from None
    layout = text.layout
    named = layout.header is not None
    return Table(
        path, layout.names, text.blocks, notes, layout.units, named, "line", text.delimiter
    )


class _DelimitedText:
    def __init__(self, path: Path, options: ReadOptions, notes: Notes) -> None:
        self._path, self._notes = path, notes
        self._encoding = detect_encoding(path, options.encoding, notes)
        with open_text(path, self._encoding) as (text, _):
            lines = list(itertools.islice(text, HEAD_ROWS + (options.header or 0)))
        if lines and re.match(r'\s*(\[\s*)?\{\s*("|$)|\s*<[?!a-z]', "".join(lines[:3])):
            raise UserError(f"{path} holds JSON or markup, not a table; export it as CSV")
        self.delimiter = find_delimiter(lines, options.delimiter)
        self._joins_time = False
        self.layout = find_layout(path, list(self._rows(lines, 1)), options.header, notes)
        if self._surplus_cells() > 0 and self.delimiter == BLANK:
            # One name can stand over a date and a time that a blank parts.
            self._joins_time = True
            self.layout = find_layout(path, list(self._rows(lines, 1)), options.header, Notes())
        if not options.names:
            self._refuse_misfit()
        if not (self.layout.header or options.header == 0):
            self._refuse_split_numbers(lines)
        first = next(self._rows(lines[self.layout.first_line - 1 :], 0))
        self._cell_count = len(first.cells)
        if self.layout.header and options.names and self.delimiter == BLANK:
            del self.layout.names[first.extent :]  # names with blanks in them count too many

    def _refuse_misfit(self) -> None:
        """Refuse names that cannot be matched to the cells below them."""
        header, cells = self.layout.header, self.layout.data_width
        # Between blanks no cell can be empty, so surplus names are names with blanks in them.
        if header and (
            self._surplus_cells() or (self.delimiter == BLANK and header.extent > cells)
        ):
            raise UserError(
                f"{self._path}: line {header.line} has {len(header.cells)} names, but the rows "
                f"below have {cells} cells; check --delimiter and --header, or give --names"
            )

    def _refuse_split_numbers(self, lines: list[str]) -> None:
        """Refuse a file whose header went unseen because commas also cut its numbers in two."""
        first = self.layout.first_line
        body = (line.strip() for line in lines[first - 1 :] if line.strip())
        above = lines[first - 2].strip() if first > 1 else ""
        if self.delimiter == "," and above and all("." not in line for line in body):
            raise UserError(
                f"{self._path}, line {first}: the commas could part decimals as well as cells. Say "
                "--header 0 if the line above is a title, or --delimiter ';' for a single column; "
                "else export again with semicolons"
            )

    def _surplus_cells(self) -> int:
        header = self.layout.header
        return max(0, len(self.layout.names) - len(header.cells)) if header else 0

    def _normalised(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            # A comment mark that stands alone is no cell.
            single = re.sub(r"^([#%]+) ", r"\1", " ".join(line.split()))
            yield (_DATE_THEN_TIME.sub(r'"\g<0>"', single) if self._joins_time else single) + "\n"

    def _rows(self, lines: Iterable[str], first_line: int) -> Iterator[Row]:
        if self.delimiter == BLANK:
            lines = self._normalised(lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                if reader.line_num + first_line - line > 1:
                    self._refuse_swallowed_rows(line, cells)
                yield Row(line, cells)
                line = first_line + reader.line_num
        except csv.Error:
            raise UserError(f"{self._path}, line {line}: a quote is never closed") from None

    def _refuse_swallowed_rows(self, line: int, cells: list[str]) -> None:
        for later in (text for cell in cells for text in cell.split("\n")[1:]):
            parts = later.split(self.delimiter)
            if len(parts) > 1 and kind_of(parts[0]) in (Kind.NUMBER, Kind.TIME):
                raise UserError(f"{self._path}, line {line}: a quote is never closed")

    def blocks(self) -> Iterator[Block]:
        size = self._path.stat().st_size
        line = self.layout.first_line
        try:
            with open_text(self._path, self._encoding) as (text, file):
                for _ in range(line - 1):
                    text.readline()
                while piece := text.read(BLOCK_CHARACTERS):
                    piece += text.readline()
                    for _ in range(HEAD_ROWS if piece.count('"') % 2 else 0):
                        piece += (more := text.readline())
                        if more.count('"') % 2:  # a cell with a line break in it ends here
                            break
                    progress = file.tell() / size
                    yield self._regular(piece, line, progress) or self._ragged(
                        piece, line, progress
                    )
                    line += piece.count("\n")
        except (EOFError, zlib.error) as error:
            raise UserError(f"{self._path} is a damaged gzip file: {error}") from None

    def _regular(self, piece: str, line: int, progress: float) -> Block | None:
        """Read a piece in which every line is one row of data. Return None if it is not so."""
        piece = piece.rstrip("\n")
        if self.delimiter == BLANK:
            piece = "".join(self._normalised(piece.split("\n")))[:-1]
        width = len(self.layout.names)
        names = [str(column) for column in range(max(width, self._cell_count))]
        if '"' in piece and f'{self.delimiter} "' in piece:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader((piece + "\n").encode()),
                pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=1 << 26),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        if table.num_rows != piece.count("\n") + 1:
            return None
        if any(pc.max(pc.utf8_length(pc.utf8_trim_whitespace(c))).as_py() for c in columns[width:]):
            return None
        keep = np.ones(table.num_rows, dtype=bool)
        doubtful = pc.match_substring_regex(
            columns[0], doubtful_start(self.layout), ignore_case=True
        )
        indices = pc.indices_nonzero(doubtful)
        rows = zip(*(column.take(indices).to_pylist() for column in columns), strict=True)
        for index, cells in zip(indices.to_pylist(), rows, strict=True):
            keep[index] = is_data(Row(line + index, cells), self.layout, self._notes)
        return Block(columns[:width], line + np.arange(table.num_rows), progress).keep(keep)

    def _ragged(self, piece: str, line: int, progress: float) -> Block:
        width = len(self.layout.names)
        rows = [
            row
            for row in self._rows(io.StringIO(piece), line)
            if is_data(row, self.layout, self._notes)
        ]
        least = min(width, self._cell_count)
        while rows and progress >= 1 and len(rows[-1].cells) < least:
            self._notes.tally("an incomplete last line was skipped", 1, f"line {rows.pop().line}")
        whole = []
        for row in rows:
            if len(row.cells) >= least and row.extent <= width:
                whole.append(row)
            elif any(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in row.cells):
                raise UserError(
                    f"{self._path}, line {row.line}: {len(row.cells)} cells where the table has "
                    f"{width} columns, so its values cannot be placed; mend the line"
                )
            else:
                self._notes.tally("a line of text was skipped", 1, f"line {row.line}")
        cells = list(zip(*(row.padded(width) for row in whole), strict=True)) or [()] * width
        lines = np.array([row.line for row in whole], dtype=np.int64)
        return Block([pa.array(column, pa.string()) for column in cells], lines, progress)
