"""Turn written dates and times into seconds since 1970."""

import datetime
from collections.abc import Iterable
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.errors import UserError
from service.recordings.cells import DATE_AND_TIME, MONTHS, TIME_OF_DAY, ZONES
from service.recordings.options import DateOrder
from service.recordings.table import CellError

Seconds = NDArray[np.float64]
DAY = 86_400

_FIELDS = {  # where the year, the month and the day stand
    DateOrder.DAY_FIRST: ("third", "second", "first"),
    DateOrder.MONTH_FIRST: ("third", "first", "second"),
    DateOrder.YEAR_FIRST: ("first", "second", "third"),
}
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Stamps:
    """The fields of a column of written times. A cell that is no time gives NaN."""

    def __init__(self, cells: pa.Array, pattern: str = DATE_AND_TIME) -> None:
        plain = pc.utf8_lower(pc.utf8_normalize(cells, "NFKC"))
        plain = pc.replace_substring_regex(
            plain, r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6"
        )
        self._fields = pc.extract_regex(plain, f"^{pattern}$")
        self._matched = self._fields.is_valid().to_numpy(zero_copy_only=False)

    def _text(self, name: str) -> pa.Array:
        return pc.struct_field(self._fields, name).fill_null("")

    def _is(self, name: str, pattern: str) -> NDArray[np.bool_]:
        found = pc.match_substring_regex(self._text(name), pattern)
        return np.asarray(found.to_numpy(zero_copy_only=False))

    def number(self, name: str) -> Seconds:
        spellings = self._text(name).dictionary_encode()
        values = [_value(text) for text in spellings.dictionary.to_pylist()]
        return np.asarray(np.take(values, spellings.indices), dtype=float)

    def since_midnight(self, most_hours: float = 24) -> Seconds:
        hours, minutes, seconds = map(self.number, ("hours", "minutes", "seconds"))
        valid = self._matched & (hours <= most_hours) & (minutes < 60) & (seconds <= 60)
        hours = np.where(self._is("half", "m"), hours % 12 + 12 * self._is("half", "p"), hours)
        whole = hours * 3600 + minutes * 60 + seconds
        # A fraction after two fields is a spreadsheet's minutes and seconds, as in 12:30.5.
        whole /= np.where(self._is("fraction", ".") & ~self._is("seconds", "."), 60, 1)
        return np.where(valid, whole + self.number("fraction"), np.nan)

    def days(self, order: DateOrder) -> Seconds:
        year_field, _, day_field = _FIELDS[order]
        year, month, day = map(self.number, _FIELDS[order])
        valid = self._is(year_field, r"^(\d\d|\d{4})$") & self._is(day_field, r"^\d\d?$")
        valid &= (month >= 1) & (month <= 12)
        year += np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        first, after = (m.astype("datetime64[D]").astype(float) for m in (months, months + 1))
        return np.where(valid & (day >= 1) & (day <= after - first), first + day - 1, np.nan)

    def starts_with_year(self) -> NDArray[np.bool_]:
        return self._is("first", r"^\d{4}$")

    def offsets(self) -> Seconds:
        """Return each time's distance from UTC, or NaN where it states none."""
        size = self.number("zone_hours") * 3600 + self.number("zone_minutes") * 60
        stated = self._is("sign", ".") | self._is("zone", ".")
        size = np.where(self._is("sign", "-"), -size, size) + self.number("zone") * 3600
        return np.where(stated, size, np.nan)


def _value(field: str) -> float:
    if field.isalpha():
        return ZONES[field] if field in ZONES else MONTHS.index(field[:3]) + 1
    return float(field.replace(",", ".").replace(":", ".") or 0)


def find_order(columns: Iterable[pa.Array]) -> DateOrder | None:
    """Return the one order that makes every date valid and time run smoothly, if there is one."""
    orders, last, example = list(DateOrder), None, ""
    for cells in columns:
        cells = cells if last is None else pa.concat_arrays([last, cells])
        stamps = Stamps(cells)
        days = {order: stamps.days(order) for order in orders}
        valid = {order: np.isfinite(days[order]) for order in orders}
        most = max(rows.sum() for rows in valid.values())
        if not most:
            continue
        orders = [order for order in orders if valid[order].sum() == most]
        dated = cells.filter(pa.array(valid[orders[0]]))
        last, example = dated[-1:], dated[0].as_py()
        # At midnight the right reading moves on by a day, and a wrong one by a month or a year.
        smooth = [o for o in orders if 1 in np.abs(np.diff(days[o][valid[o]]))]
        orders = smooth or orders
        if len(orders) == 1:
            return orders[0]
    date = example.split()[0] if example else ""
    if len(date.split("-")) < 3 or any(month in example.lower() for month in MONTHS):
        orders = [order for order in orders if order is not DateOrder.YEAR_FIRST]
    if date.count(".") >= 2:  # no country writes month.day.year
        orders = [order for order in orders if order is not DateOrder.MONTH_FIRST]
    if last is not None and orders:
        readings = {float(Stamps(last).days(order)[0]) for order in orders}
        return orders[0] if len(readings) == 1 else None
    return None


def time_of_day(cells: pa.Array) -> Seconds:
    stamps = Stamps(cells, TIME_OF_DAY)
    return stamps.number("days") * DAY + stamps.since_midnight(most_hours=np.inf)


def from_ticks(cells: pa.Array) -> Seconds:
    """Convert Arrow timestamps or durations, without losing digits of a count in nanoseconds."""
    per_second = _TICKS[cells.type.unit]
    whole, part = np.divmod(np.asarray(cells.cast(pa.int64()).fill_null(0)), per_second)
    return np.where(cells.is_valid().to_numpy(False), whole + part / per_second, np.nan)


def from_format(cells: pa.Array, spelling: str) -> tuple[Seconds, Seconds]:
    """Return the local times and the offsets from UTC of cells in a strptime format."""
    local, offsets = np.full((2, len(cells)), np.nan)
    has_year = any(field in spelling for field in ("%Y", "%y", "%G", "%c", "%x"))
    for row, text in enumerate(cells.to_pylist()):
        try:
            moment = datetime.datetime.strptime(text, spelling)
        except ValueError:
            continue
        moment = moment if has_year else moment.replace(year=1970)  # so that time counts from 0
        local[row] = moment.replace(tzinfo=datetime.UTC).timestamp()
        if (offset := moment.utcoffset()) is not None:
            offsets[row] = offset.total_seconds()
    return local, offsets


class Zone:
    """Moves local times to UTC, telling the two runs of a repeated hour apart by their order."""

    def __init__(self, name: str) -> None:
        try:
            self._zone = ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise UserError(f"--timezone: {name!r} is not a zone such as Europe/Paris") from None
        self._last = np.nan
        self._second_run = False

    def offsets(self, local: Seconds, newest_first: bool) -> Seconds:
        # Clocks change on a quarter of an hour, so one look-up serves each quarter.
        on_calendar = np.nan_to_num(local).clip(-6e10, 2e11)
        quarters, index = np.unique(on_calendar // 900, return_inverse=True)
        early, late = (
            np.array([self._offset(q * 900, f) for q in quarters])[index] for f in (0, 1)
        )
        if len(skipped := np.flatnonzero(early < late)):
            raise CellError(int(skipped[0]), f"{self._zone} skips this time; check --timezone")
        if newest_first:
            early, late = late, early
        steps = np.diff(local, prepend=self._last) * (-1 if newest_first else 1)
        repeated = early != late
        for row in np.flatnonzero(repeated):
            self._second_run &= bool(row == 0 or repeated[row - 1])
            self._second_run |= bool(steps[row] <= -abs(early[row] - late[row]) / 4)
            early[row] = late[row] if self._second_run else early[row]
        if len(local):
            self._last, self._second_run = local[-1], self._second_run and bool(repeated[-1])
        return np.asarray(early)

    def _offset(self, local: float, fold: int) -> float:
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=local)
        offset = self._zone.utcoffset(moment.replace(fold=fold))
        return offset.total_seconds() if offset else 0.0
