"""Find the names, the units and the first row of data among the rows at the top of a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from service.errors import UserError
from service.recordings.cells import Kind, fold, is_unit, kind_of
from service.recordings.notes import Notes
from service.recordings.table import numbered_names

HEAD_ROWS = 400
_PROFILE_ROWS = 30
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?$)|%|//)+\s*")
_SUMMARY = re.compile(r"(grand |sub)?total|sum|average|mean|min(imum)?|max(imum)?|count")
_REMARK = re.compile(r"(desc(ription|riptor)?|comment|(eng\.? ?)?units?|(data ?)?type):?")
_TIME_WORD = re.compile(r"time|date|zeit|^t$")


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that holds anything."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1].strip()), 0)

    @property
    def is_comment(self) -> bool:
        return bool(self.cells and _COMMENT.match(self.cells[0]))

    @property
    def is_summary(self) -> bool:
        return bool(self.cells and _SUMMARY.fullmatch(fold(self.cells[0]).rstrip(":")))

    def padded(self, width: int) -> list[str]:
        return [*self.cells[:width], *[""] * (width - len(self.cells))]


@dataclass(frozen=True)
class Layout:
    path: Path
    names: list[str]
    units: list[str]
    header: Row | None
    units_row: Row | None
    first_line: int
    data_width: int  # the cells that most rows of data have


def find_layout(path: Path, rows: list[Row], header_line: int | None, notes: Notes) -> Layout:
    rows = [row for row in rows if row.extent]
    if not rows:
        raise UserError(f"{path} is empty")
    profile = _profile(rows)
    if not profile:
        raise UserError(f"{path} has no rows of numbers")
    if header_line is None:
        header = _likeliest_header(rows[: _start_of_data(rows, profile)], profile)
        if not header and len(rows) > 1 and _numbers_the_columns(*rows[:2]):
            header = rows[0]
            notes.add(f"line {header.line} was taken as the header; if it is data, say --header 0")
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header_line and not header:
            raise UserError(f"--header: line {header_line} of {path} is empty or past the top")

    below = [row for row in rows if not header or row.line > header.line]
    start = next((n for n, row in enumerate(below) if _may_be_data(row, profile)), None)
    if start is None:
        raise UserError(f"{path} has no rows of numbers")
    units = next((row for row in below[:start] if header and _holds_units(row)), None)
    first_line = below[start].line
    above = (row for row in rows if row.line < first_line and not row.is_comment)
    if skipped := [str(row.line) for row in above if row not in (header, units)]:
        lines = ", ".join(skipped) if len(skipped) < 5 else f"{skipped[0]} to {skipped[-1]}"
        notes.add(f"text above the data was skipped (line {lines}); --header names the header")

    data = [row for row in below[start:] if not row.is_comment]
    data_width = Counter(row.extent for row in data).most_common(1)[0][0]
    width = max(data_width, max(profile) + 1, header.extent if header else 0)
    names = _uncommented(header).padded(width) if header else [""] * width
    return Layout(
        path,
        [_clean(name) or c for name, c in zip(names, numbered_names(width), strict=True)],
        [unit.strip(" []()-") for unit in _uncommented(units).padded(width)] if units else [],
        _uncommented(header) if header else None,
        units,
        first_line,
        data_width,
    )


def _clean(name: str) -> str:
    # The apostrophe keeps a spreadsheet from running a name such as +5V as a formula.
    return re.sub(r"^'(?=[=+@-])", "", " ".join(name.split()))


def _profile(rows: list[Row]) -> dict[int, Kind]:
    """Return the columns that hold numbers or times in the lowest rows."""
    lowest = [row for row in rows if not row.is_comment][-_PROFILE_ROWS:]
    counts: dict[int, Counter[Kind]] = {}
    for row in lowest[len(lowest) // 3 :]:
        for column, cell in enumerate(row.cells):
            counts.setdefault(column, Counter())[kind_of(cell)] += 1
    kinds = {
        column: max((Kind.NUMBER, Kind.TIME, Kind.WORD), key=lambda kind: count[kind])
        for column, count in counts.items()
        if count.total() > count[Kind.EMPTY]
    }
    return {column: kind for column, kind in kinds.items() if kind is not Kind.WORD}


def _fit(row: Row, profile: dict[int, Kind]) -> tuple[int, int]:
    """Return how many of a row's cells are of their column's kind, and how many are not."""
    cells = row.padded(max(profile) + 1)
    kinds = [(kind_of(cells[column]), kind) for column, kind in profile.items()]
    fitting = sum(found is kind for found, kind in kinds)
    return fitting, sum(found is not Kind.EMPTY for found, _ in kinds) - fitting


def _may_be_data(row: Row, profile: dict[int, Kind]) -> bool:
    """Tell data, however dirty, from rows of names or units."""
    if row.is_comment:
        return False
    if kind_of(row.padded(min(profile) + 1)[-1]) is profile[min(profile)]:
        return True
    fitting, foreign = _fit(row, profile)
    only_bad = not foreign and any(letter.isalpha() for cell in row.cells for letter in cell)
    return fitting > foreign or (only_bad and row.extent == max(profile) + 1)


def _start_of_data(rows: list[Row], profile: dict[int, Kind]) -> int:
    """Return the index of the first row that is data and no title, such as a lone date."""
    first = min(profile)
    for index, row in enumerate(rows):
        fitting, foreign = _fit(row, profile)
        leads = kind_of(row.padded(first + 1)[first]) is not Kind.WORD
        wide = len(row.cells) > max(profile) and (row.extent > 1 or len(profile) == 1)
        if not row.is_comment and wide and leads and fitting >= max(1, foreign):
            return index
    return len(rows)


def _likeliest_header(rows: list[Row], profile: dict[int, Kind]) -> Row | None:
    def merit(row: Row) -> tuple[bool, bool, int, bool, int]:
        cells = _uncommented(row).padded(max(profile) + 1)
        words = {fold(cell) for cell in cells if kind_of(cell) is Kind.WORD}
        # Names as short as t, m and s look like units, but units never come first.
        above = [o for o in candidates if o.line < row.line and o.extent >= row.extent]
        leads_time = _names_time(row) and not any(map(_names_time, above))
        is_units = _holds_units(row) and not leads_time
        is_remark = bool(above) and (is_units or bool(_REMARK.fullmatch(fold(cells[0]))))
        return not is_remark, not row.is_comment, len(words), _names_time(row), row.line

    def covers(row: Row) -> bool:
        named = _uncommented(row)
        if row.is_comment:
            return named.extent == max(profile) + 1
        return 2 * sum(bool(cell.strip()) for cell in named.cells) > len(profile) and any(
            kind_of(cell) is not Kind.EMPTY for cell in named.cells
        )

    candidates = [row for row in rows if covers(row)]
    return max(candidates, key=merit, default=None)


def _names_time(row: Row) -> bool:
    return any(_TIME_WORD.search(fold(cell)) for cell in _uncommented(row).cells)


def _numbers_the_columns(first: Row, second: Row) -> bool:
    """Tell the header 0,1,2 that a table library gives to unnamed columns from a row of data."""
    cells = [cell.strip() for cell in first.cells]
    count = len(cells) - (not cells[0])
    in_order = cells[-count:] == [str(number) for number in range(count)]
    return len(cells) > 2 and in_order and all("." in cell for cell in second.cells[-count:])


def _holds_units(row: Row) -> bool:
    cells = [cell for cell in _uncommented(row).cells if cell.strip()]
    return 2 * sum(map(is_unit, cells)) >= len(cells) > 0


def _uncommented(row: Row) -> Row:
    if not row.is_comment:
        return row
    return Row(row.line, [_COMMENT.sub("", row.cells[0], count=1), *row.cells[1:]])


def is_data(row: Row, layout: Layout, notes: Notes) -> bool:
    """Tell a row of the body from a comment, a total, or the header of an appended file."""
    if not row.extent or row.is_comment:
        return False
    if row.is_summary:
        notes.tally("a row of totals was skipped", 1, f"line {row.line}")
        return False
    if not layout.header:
        return True
    cells, names = _plain(row), _plain(layout.header)
    if cells == names or (layout.units_row and cells == _plain(layout.units_row)):
        return False
    if cells[0] in names and len(cells) > 1 and all(kind_of(c) is Kind.WORD for c in cells if c):
        raise UserError(
            f"{layout.path}, line {row.line}: a second header, with other columns than line "
            f"{layout.header.line}; split the file there"
        )
    return True


def _plain(row: Row) -> list[str]:
    return [fold(cell) for cell in row.cells[: row.extent]]


def doubtful_start(layout: Layout) -> str:
    """Return a pattern that finds the first cell of every row that `is_data` could refuse."""
    starts = [*(layout.header.cells if layout.header else ())]
    starts += layout.units_row.cells[:1] if layout.units_row else ()
    words = "".join(
        rf"|\Q{s.strip()}\E\s*$" for s in starts if kind_of(s) is Kind.WORD and "\\" not in s
    )
    return rf"^[\s\x{{feff}}]*($|[#%/]|{_SUMMARY.pattern}{words})"
