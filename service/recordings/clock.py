"""Give each row of a table its time in seconds."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from service.errors import UserError
from service.recordings import dates, time_column
from service.recordings.cells import TIME_OF_DAY, Kind, fold, stands_for_no_value
from service.recordings.dates import DAY, Seconds
from service.recordings.numbers import NumberColumn
from service.recordings.options import DateOrder, ReadOptions, TimeUnit
from service.recordings.table import Block, CellError, Table

_TO_SECONDS: dict[TimeUnit, Callable[[Seconds], Seconds]] = {
    TimeUnit.NANOSECONDS: lambda t: np.where(t > 2**53, np.round(t / 1e3) / 1e6, t / 1e9),
    TimeUnit.MICROSECONDS: lambda t: t / 1e6,
    TimeUnit.MILLISECONDS: lambda t: t / 1e3,
    TimeUnit.SECONDS: lambda t: t,
    TimeUnit.MINUTES: lambda t: np.round(t * 60, 9),
    TimeUnit.HOURS: lambda t: np.round(t * 3600, 7),
    TimeUnit.DAYS: lambda t: np.round(t * DAY, 6),
    # A count of days in a double is good to the millisecond.
    TimeUnit.EXCEL: lambda t: np.round((t - 25_569) * DAY, 3),
    TimeUnit.MATLAB: lambda t: np.round((t - 719_529) * DAY, 3),
}
_COMPACT = r"(19|20)\d\d[01]\d[0-3]\dt?[0-2]\d[0-5]\d[0-6]\dz?"


def find_clock(table: Table, options: ReadOptions, mark: str) -> "Clock | None":
    if options.time is not None:
        if fold(options.time) == "none":
            return None
        whole = options.time in table.names
        names = [options.time] if whole else options.time.split(",")[:2]
        return Clock(table, [table.find(name, "--time") for name in names], options, mark)
    if not options.time_format and (columns := time_column.written_time(table)):
        clock = Clock(table, columns, options, mark)
        _refuse_other_clocks(table, clock, options, mark)
        return clock
    for column, kind in enumerate(table.kinds):
        if kind is Kind.EMPTY or not time_column.is_named_time(table, column):
            continue
        if table.names[column] in ("T", "Ts", "TS", "Tout", "Temps"):  # or a temperature
            values, _ = NumberColumn(table, column, options, mark).read(table.head)
            if not time_column.runs_one_way(values):
                continue
            table.notes.add(f"{table.names[column]} was taken as the time; --time changes that")
        return Clock(table, [column], options, mark)
    if options.time_format:
        raise UserError(f"{table.path}: name the column for --time-format with --time")
    if table.kinds[0] is Kind.NUMBER:
        values, _ = NumberColumn(table, 0, options, mark).read(table.head)
        if time_column.counts_from_1970(values):
            table.notes.add(f"{table.names[0]} was taken as the time; --time changes that")
            return Clock(table, [0], options, mark)
    return None


def _refuse_other_clocks(table: Table, clock: "Clock", options: ReadOptions, mark: str) -> None:
    """Refuse an export in which each signal has a time column of its own, unless they agree."""
    own = clock.seconds_of_head()
    for column, kind in enumerate(table.kinds):
        if kind is Kind.TIME and column not in clock.columns:
            other = Clock(table, [column], options, mark).seconds_of_head()
            apart = (other - own)[np.isfinite(other - own)]
            if time_column.runs_one_way(other) and len(apart) and np.ptp(apart % 900) > 0:
                raise UserError(
                    f"{table.path}: the times in {clock.name!r} and {table.names[column]!r} "
                    "differ; choose the one that holds for all columns with --time"
                )


class Clock:
    """Reads the time column. It follows midnights and clock changes from block to block."""

    def __init__(self, table: Table, columns: list[int], options: ReadOptions, mark: str) -> None:
        self.columns = columns
        self.name = table.names[columns[0]]
        self._table, self._options = table, options
        self._numbers: NumberColumn | None = None
        self._unit: TimeUnit | None = None
        self._order = options.dates
        self.newest_first = False
        self._zone: dates.Zone | None
        column = columns[0]
        self._hours_only = len(columns) == 1 and time_column.is_spelt(table, column, TIME_OF_DAY)
        # A spreadsheet shows a time with a fraction as minutes and seconds, without the hour.
        self._cycle = 3600 if time_column.is_spelt(table, column, r"\d\d:\d\d[.,]\d+") else DAY
        if self._hours_only and time_column.is_spelt(table, column, r"\d+:\d\d"):
            table.notes.add(f"{self.name} was read as hours and minutes; see --time-format")
        written = options.time_format or time_column.is_spelt(table, column, _COMPACT)
        if table.kinds[column] is Kind.NUMBER and not written:
            self._numbers = NumberColumn(table, column, options, mark)
            values, _ = self._numbers.read(table.head)
            self._unit = options.time_unit or time_column.find_unit(table, column, values)
        self.restart()
        self._zone = None  # the direction comes first: a zone needs it
        seconds = self.read(table.head, quietly=True)
        if np.isnan(seconds).all():
            raise UserError(f"{table.path}: {self.name!r} holds no times; choose with --time")
        steps = np.diff(seconds)
        self.newest_first = bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))
        self.restart()

    def restart(self) -> None:
        zone = self._options.timezone
        self._zone = dates.Zone(zone) if zone else None
        self._last_hours, self._midnights = np.nan, 0

    def seconds_of_head(self) -> Seconds:
        seconds = self.read(self._table.head, quietly=True)
        self.restart()
        return seconds

    def read(self, block: Block, quietly: bool = False) -> Seconds:
        """Return the rows' times: NaN for a row that has a word or nothing in place of one."""
        with self._table.reading(block, self.columns[0]):
            local, offsets = self._local(block)
            if self._zone and np.isnan(offsets).any():
                local_only = np.where(np.isnan(offsets), local, np.nan)
                zoned = self._zone.offsets(local_only, self.newest_first)
                offsets = np.where(np.isnan(offsets), zoned, offsets)
        if not quietly:
            self._table.tally("a row without a time was skipped", block, np.isnan(local))
        return local - np.nan_to_num(offsets)

    def _local(self, block: Block) -> tuple[Seconds, Seconds]:
        """Return the times as written, and their offsets from UTC: NaN where none is stated."""
        unstated, absolute = np.full(len(block.lines), np.nan), np.zeros(len(block.lines))
        cells = block.columns[self.columns[0]]
        if self._numbers and self._unit:
            local = _TO_SECONDS[self._unit](self._numbers.read(block)[0])
            offsets = unstated if self._unit in (TimeUnit.EXCEL, TimeUnit.MATLAB) else absolute
        elif pa.types.is_temporal(cells.type):
            local = dates.from_ticks(cells)
            naive = pa.types.is_timestamp(cells.type) and not cells.type.tz
            offsets = unstated if naive else absolute
        else:
            cells = pc.utf8_trim_whitespace(cells.cast(pa.string()))
            if self._hours_only and not self._options.time_format:
                local, offsets = self._past_midnights(dates.time_of_day(cells)), absolute
            else:
                local, offsets = self._dated(cells, unstated)
            self._refuse_damaged(cells, local)
        if len(self.columns) > 1:
            cells = pc.utf8_trim_whitespace(block.columns[self.columns[1]].cast(pa.string()))
            hours = dates.time_of_day(cells)
            self._refuse_damaged(cells, hours)
            local = local + hours
        return local, offsets

    def _dated(self, cells: pa.Array, unstated: Seconds) -> tuple[Seconds, Seconds]:
        if self._options.time_format:
            local, offsets = dates.from_format(cells, self._options.time_format)
            undated = bool(np.all(np.nan_to_num(np.abs(local)) < DAY))
            return self._past_midnights(local) if undated else local, offsets
        for zone, offsets in ((None, unstated), ("UTC", np.zeros(len(cells)))):
            try:
                cells[:1].cast(pa.timestamp("ns", zone))  # a failing cast is slow on many cells
                return dates.from_ticks(cells.cast(pa.timestamp("ns", zone))), offsets
            except pa.ArrowInvalid:
                continue
        stamps = dates.Stamps(cells)
        self._order = self._order or self._find_order(cells)
        days = stamps.days(self._order)
        days = np.where(np.isnan(days), self._four_digit_years(stamps), days)
        return days * DAY + stamps.since_midnight(), stamps.offsets()

    @staticmethod
    def _four_digit_years(stamps: dates.Stamps) -> Seconds:
        """Read dates that start with the whole year, which need no order to be stated."""
        return np.where(stamps.starts_with_year(), stamps.days(DateOrder.YEAR_FIRST), np.nan)

    def _find_order(self, cells: pa.Array) -> DateOrder:
        table, column = self._table, self.columns[0]
        if not np.isfinite(dates.Stamps(cells).since_midnight()).any():
            return DateOrder.YEAR_FIRST  # no dates at all: the first cell is refused as such
        blocks = (pc.utf8_trim_whitespace(b.columns[column].cast("string")) for b in table.blocks())
        if order := dates.find_order(blocks):
            return order
        row = pc.index(pc.match_substring_regex(cells, r"\d"), True).as_py()
        raise CellError(
            row,
            f"the dates, such as {cells[row].as_py()}, can be read in more than one way; "
            "say --dates day-first, month-first or year-first",
        )

    def _past_midnights(self, hours: Seconds) -> Seconds:
        known = np.flatnonzero(np.isfinite(hours))
        if len(known):
            steps = np.nan_to_num(np.diff(hours[known], prepend=self._last_hours))
            wraps = np.where(np.abs(np.abs(steps) / self._cycle - 0.75) < 0.25, np.sign(steps), 0)
            midnights = self._midnights - np.cumsum(wraps)
            self._last_hours, self._midnights = hours[known[-1]], int(midnights[-1])
            hours[known] += midnights * self._cycle
        return hours

    def _refuse_damaged(self, cells: pa.Array, seconds: Seconds) -> None:
        for row in map(int, np.flatnonzero(np.isnan(seconds))):
            if not stands_for_no_value(text := cells[row].as_py() or ""):
                spelling = self._options.time_format
                advice = "mend it, give its spelling with --time-format, or say --time none"
                raise CellError(
                    row,
                    f"{text!r} does not fit --time-format {spelling}"
                    if spelling
                    else f"{text!r} is not a valid time; {advice}",
                )
