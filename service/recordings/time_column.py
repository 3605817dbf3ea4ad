"""Find which column holds the time, and in what unit."""

import re

import numpy as np
import pyarrow as pa

from service.errors import UserError
from service.recordings.cells import DATE, TIME_OF_DAY, Kind, fold, split_unit
from service.recordings.dates import Seconds
from service.recordings.options import TimeUnit
from service.recordings.table import Table

_UNIT_WORDS = {
    TimeUnit.NANOSECONDS: "ns|nanos(econds)?",
    TimeUnit.MICROSECONDS: "[uμ]s(ec)?|micros(econds)?",
    TimeUnit.MILLISECONDS: "ms(ec)?|millis(econds)?",
    TimeUnit.SECONDS: "s|secs?|seconds?",
    TimeUnit.MINUTES: "mins?|minutes?",
    TimeUnit.HOURS: "h|hrs?|hours?",
    TimeUnit.DAYS: "d|days?",
}
_ANY_UNIT = "|".join(_UNIT_WORDS.values())
_TIME_NAME = re.compile(
    r"_?(?:(?:elapsed|unix|epoch|sample|relative|utc|local)[ _]?)?"
    r"(?:t|ts|tout|time|time[ _]?stamp|date|date[ _/]?time|epoch|elapsed|zeit|temps|tiempo)"
    rf"(?:[ _]?utc)?(?:(?:[ _/]+|(?<=time)|(?<=stamp))(?:in )?(?P<unit>{_ANY_UNIT}))?"
    r"|(?P<alone>(?:milli)?seconds|millis|minutes)|x_value"
)
_EPOCHS = {
    TimeUnit.MILLISECONDS: 1e3,
    TimeUnit.MICROSECONDS: 1e6,
    TimeUnit.NANOSECONDS: 1e9,
}


def _name_match(table: Table, column: int) -> re.Match[str] | None:
    return _TIME_NAME.fullmatch(fold(split_unit(table.names[column])[0]))


def is_named_time(table: Table, column: int) -> bool:
    return _name_match(table, column) is not None


def is_spelt(table: Table, column: int, pattern: str) -> bool:
    """Tell whether most cells of a column of text match a pattern."""
    if not pa.types.is_string(table.head.columns[column].type):
        return False
    cells = table.sample(column)
    return 2 * sum(bool(re.fullmatch(pattern, fold(cell))) for cell in cells) > len(cells)


def written_time(table: Table) -> list[int]:
    """Return the column of timestamps, or a date's and a time's, or none."""
    columns = [column for column, kind in enumerate(table.kinds) if kind is Kind.TIME]
    clocks = [column for column in columns if is_spelt(table, column, TIME_OF_DAY)]
    dates = [column for column in columns if column not in clocks]
    # The start of the export, the same in every row, gives way to a time that moves.
    dates.sort(key=lambda column: len(table.head.columns[column].unique()) == 1)
    if clocks and dates and _holds_no_hours(table, dates[0]):
        return [dates[0], clocks[0]]
    return (dates or clocks)[:1]


def _holds_no_hours(table: Table, column: int) -> bool:
    cells = table.head.columns[column]
    if pa.types.is_timestamp(cells.type):
        return bool(cells.equals(cells.cast(pa.date32(), safe=False).cast(cells.type)))
    return is_spelt(table, column, rf"{DATE}(?: 00:00:00)?")


def runs_one_way(values: Seconds) -> bool:
    """Tell a time from a temperature that is also called T."""
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return not len(steps) or abs(steps.sum()) >= 0.8 * len(steps)


def counts_from_1970(values: Seconds) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < 5 or not runs_one_way(known):
        return False
    return any(_in_this_century(known[0] / per_second) for per_second in (1, *_EPOCHS.values()))


def _in_this_century(seconds: float) -> bool:
    return bool(0.9e9 < seconds < 4.2e9)


def is_counter(values: Seconds) -> bool:
    """Tell whether a column rises by the same step in every row."""
    steps = np.diff(values)
    return len(steps) > 3 and bool(steps[0] > 0 and np.allclose(steps, steps[0], 1e-4, 0))


def _digits_of_a_date(values: Seconds) -> str | None:
    """Return the format of whole numbers such as 20240314, or 100059 followed by 100100."""
    if len(values) < 2 or (values % 1).any():
        return None
    first, middle, last = values // 10_000, values // 100 % 100, values % 100
    if ((first > 1970) & (first < 2100) & (middle <= 12) & (last <= 31)).all():
        return "%Y%m%d"
    if ((first >= 0) & (first < 24) & (middle < 60) & (last < 60)).all():
        as_clock, as_seconds = np.diff(first * 3600 + middle * 60 + last), np.diff(values)
        if len(np.unique(as_clock)) < len(np.unique(as_seconds)):
            return "%H%M%S"
    return None


def find_unit(table: Table, column: int, values: Seconds) -> TimeUnit:
    """Return the unit of a numeric time, from the column's name or else its size."""
    name, match = table.names[column], _name_match(table, column)
    stated = fold(table.unit(column)) or (match and (match["unit"] or match["alone"])) or ""
    for unit, words in _UNIT_WORDS.items():
        if re.fullmatch(words, stated):
            return unit
    values = values[np.isfinite(values)]
    if spelling := _digits_of_a_date(values):
        raise UserError(
            f"{table.path}: {name} = {values[0]:.0f} could be seconds, or digits of the calendar "
            f"or the clock; say --time-unit s or --time-format {spelling}"
        )
    size = float(np.median(values)) if len(values) else 0.0
    for unit, per_second in _EPOCHS.items():
        if _in_this_century(size / per_second):
            table.notes.add(f"{name} was read as {unit} since 1970; --time-unit changes that")
            return unit
    # Both count days, and a step under a day's twentieth is an hour or less.
    step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
    for unit, low, high in ((TimeUnit.EXCEL, 29_000, 73_000), (TimeUnit.MATLAB, 723e3, 767e3)):
        if low < size < high and ("date" in fold(name) or 0 < step < 0.05):
            if "date" in fold(name):
                table.notes.add(f"{name} was read as days, the way {unit.title()} counts them")
                return unit
            raise UserError(
                f"{table.path}: {name} = {values[0]} could be seconds, or a date as "
                f"{unit.title()} counts them; say --time-unit s or --time-unit {unit}"
            )
    if size > 4.2e9:
        raise UserError(
            f"{table.path}: {name} = {values[0]:.0f} is no time since 1970; "
            "say --time-unit, or --time-format for a date written in digits"
        )
    if size < 0.9e9 and step >= 10:
        table.notes.add(f"{name} was read as seconds; --time-unit changes that")
    return TimeUnit.SECONDS
