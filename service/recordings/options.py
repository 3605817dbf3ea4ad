"""What a user can say about a file where its content leaves a doubt."""

from dataclasses import dataclass
from enum import StrEnum


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"


class TimeUnit(StrEnum):
    NANOSECONDS = "ns"
    MICROSECONDS = "us"
    MILLISECONDS = "ms"
    SECONDS = "s"
    MINUTES = "min"
    HOURS = "h"
    DAYS = "d"
    EXCEL = "excel"
    MATLAB = "matlab"


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag of the same name. None means: tell it from the file."""

    time: str | None = None
    rows: str | None = None
    time_unit: TimeUnit | None = None
    dates: DateOrder | None = None
    time_format: str | None = None
    timezone: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    names: str | None = None
    missing: list[str] | None = None
    long: str | None = None
    sheet: str | None = None
    transpose: bool | None = None
