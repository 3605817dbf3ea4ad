"""CSV downloads."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from fastapi.responses import StreamingResponse

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_ROWS_AT_ONCE = 500


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


def download(name: str, rows: Iterable[Sequence[object]]) -> CsvResponse:
    """Answer with a file. Text that a spreadsheet would run gets an apostrophe in front."""
    file = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    headers = {"content-disposition": f'attachment; filename="{file}.csv"'}
    return CsvResponse(_lines(iter(rows)), headers=headers)


def _lines(rows: Iterator[Sequence[object]]) -> Iterator[str]:
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows([_inert(cell) for cell in row] for row in some)
        yield text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
    return ";".join("'" + part if _FORMULA.match(part) else part for part in cell.split(";"))
