"""Time stamps as seconds."""

import math
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal

from service.decode import limits
from service.decode.message import DecodeError, quoted

TimeUnit = Literal["s", "ms", "us", "ns"]

_TICKS: dict[TimeUnit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_RECENT = (1e9, 4e9)  # the years 2001 to 2096


def seconds(stamp: Any, at: float, unit: TimeUnit = "s", zone: tzinfo = UTC) -> float:
    """Read a number of `unit`, or ISO 8601. `zone` is for a written time that states none."""
    if isinstance(stamp, str):
        try:
            stamp = int(stamp) if stamp.strip().isdecimal() else float(stamp)
        except ValueError:
            return _written(stamp, at, zone)
    if isinstance(stamp, bool) or not isinstance(stamp, int | float):
        raise DecodeError(f"the time should be a number or ISO 8601, not {quoted(stamp)}")
    if not abs(stamp) < limits.SECONDS * _TICKS[unit]:
        raise DecodeError(_wrong_unit(stamp, unit))
    # Dividing integers rounds once, so nanoseconds keep all the digits that seconds can hold.
    t = stamp / _TICKS[unit]
    if unit != "s" and _unit_near(stamp, at) not in (None, unit):
        raise DecodeError(_wrong_unit(stamp, unit))
    return t


def _unit_near(stamp: float, at: float) -> TimeUnit | None:
    """Return the unit in which a stamp is within a day of its arrival, which is no accident."""
    near = (unit for unit, ticks in _TICKS.items() if abs(stamp / ticks - at) < 86_400)
    return next(near, None) if at > _RECENT[0] else None


def _wrong_unit(stamp: float, unit: TimeUnit) -> str:
    problem = f"the time {quoted(stamp)} cannot be in {_UNIT_NAMES[unit]}"
    for likely, ticks in _TICKS.items():
        if _RECENT[0] * ticks < stamp < _RECENT[1] * ticks:
            return (
                f"{problem}; it looks like {_UNIT_NAMES[likely]}, "
                f"which a source reads with `time_unit: {likely}`"
            )
    return problem


def _written(text: str, at: float, zone: tzinfo) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
        if moment.tzinfo:
            return moment.timestamp()
        readings = [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
    except (ValueError, OverflowError):
        raise DecodeError(
            f"the time {quoted(text)} is neither a number nor ISO 8601, as 2025-03-01T14:02:10Z is"
        ) from None
    # The hour in which summer time ends comes twice; the arrival tells which is meant.
    return min(readings, key=lambda t: math.fabs(t - at))
