"""Numbers, counts and times as a reader wants them."""

import datetime

_FIRST_EPOCH, _LAST_EPOCH = 3e8, 1e10  # 1979 to 2286: no recording runs for ten years from zero
# From how many seconds on each is used, its size, and its name.
_UNITS = (
    (259_200, 86_400, "d"),
    (10_800, 3600, "h"),
    (600, 60, "min"),
    (1, 1, "s"),
    (1e-3, 1e-3, "ms"),
    (1e-9, 1e-6, "µs"),
    (0, 1, "s"),
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,g}" + (unit if unit in ("", "%") else f" {unit}")


def share(value: float | None) -> str:
    """Write a share as a percentage that is 0% or 100% only if it is exactly so."""
    if value is None:
        return "n/a"
    if value in (0, 1):
        return f"{value:.0%}"
    return f"{100 * value:.2g}%" if value < 0.01 else f"{min(value, 0.999):.1%}"


def duration(seconds: float) -> str:
    _, size, unit = next(row for row in _UNITS if abs(seconds) >= row[0])
    return amount(seconds / size, unit)


def is_calendar_time(seconds: float) -> bool:
    return _FIRST_EPOCH < seconds < _LAST_EPOCH


def moment(seconds: float) -> str:
    """Write a time on the sample clock: as a date in UTC if it counts from 1970."""
    if not is_calendar_time(seconds):
        return f"{seconds:.10g} s"
    date = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return f"{date:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")
