import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.errors import UserError
from service.recordings.options import DateOrder, TimeUnit
from service.recordings.period import typical_period
from tests.service.recordings.export import NAMES, SECONDS, assert_is_the_export, cells, text

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y-%m-%d %H:%M:%S,000",
    "%Y-%m-%d %H:%M:%S:000",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
    "%b %d, %Y %H:%M",
    "%a, %d %B %Y %H:%M:%S GMT",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%S",
]


def series(times, name="time"):
    return f"{name};a\n" + "".join(f"{time};{row}.5\n" for row, time in enumerate(times))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_usual_spellings_give_the_same_times(read, spelling):
    assert_is_the_export(read(text(cells(lambda t: t.strftime(spelling)), ";")))


def test_an_offset_is_taken_off(read):
    in_india = cells(lambda t: t.astimezone(ZoneInfo("Asia/Kolkata")).isoformat())
    assert_is_the_export(read(text(in_india)))


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/New_York"])
def test_a_zone_s_abbreviation_is_an_offset(read, zone):
    assert_is_the_export(read(text(cells(lambda t: f"{t.astimezone(ZoneInfo(zone)):%F %T %Z}"))))


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (["0 days 23:59:59", "1 days 00:00:00.5"], [86_399, 86_400.5]),
        (["59:59.0", "59:59.5", "00:00.0"], [3599, 3599.5, 3600]),
    ],
)
def test_an_elapsed_time_may_be_written_out(read, times, seconds):
    assert read(series(times)).t.tolist() == seconds


def test_a_clock_written_as_a_number_is_asked_about(read):
    digits = series(["235958", "235959", "000000", "000001"])
    with pytest.raises(UserError, match="--time-format %H%M%S"):
        read(series([100058, 100059, 100100, 100101]))
    found = read(digits, time_format="%H%M%S")
    assert found.t.tolist() == [86_398, 86_399, 86_400, 86_401]


def test_a_time_that_cannot_be_read_is_named_as_the_cause(read):
    with pytest.raises(UserError, match=r"column 'time': '14. Mär 2024 10:00' is not a valid"):
        read(series(["14. Mär 2024 10:00", "14. Mär 2024 10:01"]))


def test_date_and_time_may_have_a_column_each(read):
    assert_is_the_export(
        read(text(cells("{:%d/%m/%Y,%H:%M:%S}".format, names=["Date", "Time", *NAMES])))
    )


@pytest.mark.parametrize("name", ["timestamp", "stamp"])
@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_the_unit_of_a_count_since_1970_is_told_by_its_size(read, per_second, name):
    counts = cells(lambda t: str(int(t.timestamp()) * per_second), names=[name, *NAMES])
    assert_is_the_export(read(text(counts)))


@pytest.mark.parametrize(("name", "step"), [("t_ms", 0.005), ("Time (min)", 300), ("t [h]", 18e3)])
def test_the_unit_of_an_elapsed_time_is_told_by_its_name(read, name, step):
    np.testing.assert_allclose(read(series([0, 5, 10], name)).t, [0, step, 2 * step])


def test_a_spreadsheet_s_count_of_days_is_asked_about(read):
    days = text(cells(lambda t: f"{t.timestamp() / 86400 + 25569:.10f}"))
    with pytest.raises(UserError, match="--time-unit excel"):
        read(days)
    assert_is_the_export(read(days, time_unit=TimeUnit.EXCEL))


def test_dates_that_read_both_ways_are_asked_about(read):
    doubtful = series(["01/02/2024 10:00", "01/02/2024 10:01"])
    with pytest.raises(UserError, match=r"line 2.*01/02/2024.*--dates day-first"):
        read(doubtful)
    apart = (
        read(doubtful, dates=DateOrder.DAY_FIRST).t - read(doubtful, dates=DateOrder.MONTH_FIRST).t
    )
    assert apart.tolist() == [30 * 86400] * 2


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_midnight_far_down_the_file_settles_the_order(read, spelling, small_blocks):
    start = datetime.datetime(2024, 2, 1, 20, tzinfo=datetime.UTC)
    times = [start + datetime.timedelta(minutes=minute) for minute in range(300)]
    found = read(series(time.strftime(spelling) for time in times))
    assert found.t.tolist() == [time.timestamp() for time in times]


def test_a_time_of_day_runs_on_past_midnight(read, small_blocks):
    found = read(text(cells("{:%H:%M:%S}".format)))
    np.testing.assert_array_equal(found.t, SECONDS - SECONDS[0] + 23 * 3600 + 40 * 60)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_zone_tells_the_two_runs_of_a_repeated_hour_apart(read, direction, small_blocks):
    seconds = datetime.datetime(2024, 10, 26, 23, tzinfo=datetime.UTC).timestamp() + 60 * np.arange(
        240
    )
    local = (
        datetime.datetime.fromtimestamp(s, ZoneInfo("Europe/Paris")) for s in seconds[::direction]
    )
    export = series(f"{time:%Y-%m-%d %H:%M:%S}" for time in local)
    np.testing.assert_array_equal(read(export, timezone="Europe/Paris").t, seconds)
    assert "give --timezone" in read(export).notes


def test_an_unusual_spelling_is_given_by_the_user(read):
    by_day_of_year = text(cells("{:%Y_%j_%H%M}".format))
    assert_is_the_export(read(by_day_of_year, time="time", time_format="%Y_%j_%H%M"))


def test_a_date_that_does_not_exist_is_refused(read):
    with pytest.raises(UserError, match="line 4, column 'time': '2024-02-30 00:00' is not a valid"):
        read(series(["2024-02-28 00:00", "2024-02-29 00:00", "2024-02-30 00:00"]))


def test_a_temperature_called_t_is_not_the_time(read):
    found = read(series([20.1, 20.4, 20.2, 20.3, 20.1, 20.2], "T"))
    assert (found.names, found.t.tolist()) == (["T", "a"], [0, 1, 2, 3, 4, 5])


def test_times_that_are_too_coarse_are_asked_about(read):
    coarse = series([row // 10 for row in range(50)], "t")
    with pytest.raises(UserError, match="--time none --period"):
        read(coarse)
    found = read(coarse, time="none")
    assert (found.names, found.t.tolist()) == (["a"], list(range(50)))


@pytest.mark.parametrize("period", [1e-4, 1 / 256, 0.1, 1.0, 180.0])
@pytest.mark.parametrize("start", [0.0, 1.7e9])
def test_a_regular_period_is_found_exactly_despite_gaps(period, start):
    rows = np.flatnonzero(np.random.default_rng(0).random(5000) > 0.05)
    assert typical_period([start + rows * period]) == period


def test_a_period_is_found_through_jitter():
    jitter = np.random.default_rng(0).uniform(-0.02, 0.02, 400)
    assert typical_period([0.25 * np.arange(400) + jitter]) == 0.25


def test_a_period_that_is_not_round_does_not_drift():
    t = np.round(np.arange(3000) / 3, 3)
    assert typical_period([t]) * 2999 == pytest.approx(t[-1], abs=0.01)
