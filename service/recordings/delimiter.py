"""Tell what parts the cells of a text file."""

import csv

from service.errors import UserError
from service.recordings.cells import Kind, kind_of

BLANK = " "
_MARKS = ("\t", ";", "|", ",")  # a tie goes to the one that numbers never hold
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "blank": BLANK, "space": BLANK}
_LOWEST_LINES = 12
_HIGHEST_LINES = 30


def find_delimiter(lines: list[str], stated: str | None) -> str:
    """Return the delimiter that leaves the most text in cells that are numbers or times."""
    if stated is not None:
        delimiter = _SPELT_OUT.get(stated, stated)
        if len(delimiter.encode()) != 1 or delimiter in '"\r\n':
            raise UserError(f"--delimiter: give one character, tab or blank, not {stated!r}")
        return delimiter
    lines = [line.strip(" \n")[:5000] for line in lines if line.strip()]
    lowest = lines[-_LOWEST_LINES:]

    def merit(delimiter: str) -> int:
        rows = (_cells(line, delimiter) for line in lowest)
        return sum(len(cell) for row in rows if len(row) > 1 for cell in row if _is_value(cell))

    def fits_a_header(delimiter: str) -> bool:
        widths = {len(_cells(line, delimiter)) for line in lowest[len(lowest) // 2 :]}
        rows = (_cells(line, delimiter) for line in lines[:_HIGHEST_LINES])
        return any({len(row)} == widths and not any(map(_is_value, row)) for row in rows)

    best = max((*_MARKS, BLANK), key=merit)
    if best != BLANK:
        return best
    # Blanks also find numbers in a time whose spelling is not known.
    return max((m for m in _MARKS if merit(m) and fits_a_header(m)), key=merit, default=BLANK)


def _cells(line: str, delimiter: str) -> list[str]:
    text = " ".join(line.split()) if delimiter == BLANK else line
    return [c.strip() for c in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def _is_value(cell: str) -> bool:
    return not cell.endswith(",") and kind_of(cell) in (Kind.NUMBER, Kind.TIME)
