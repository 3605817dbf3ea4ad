import time

import pytest

from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages, post, undisturbed

DAY = 86_400


@pytest.fixture
def start(serve, mosquitto):
    return lambda **settings: serve(MONITORS, broker=mosquitto.url, **settings)


def rows_in(live, *tables):
    with live.service.ledger.database.reading() as store:
        return [store.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables]


def test_old_entries_go_but_the_stream_goes_on(start):
    live = start(journal_days=2)
    post(live, "rig/a", messages(stop=250))
    live.service.housekeeping.tidy(time.time() + DAY)
    assert rows_in(live, "journal") == [5]
    live.service.housekeeping.tidy(time.time() + 3 * DAY)
    assert rows_in(live, "journal") == [0]
    live.restart()
    post(live, "rig/a", messages(start=250))
    assert live.get("streams/rig/a")["samples"] == ROWS
    assert alarms(live) == undisturbed({"rig/a": messages()})


def test_every_alarm_of_a_flood_keeps_its_samples(start):
    live = start(journal_days=2)
    for number in range(60):
        post(live, f"rig/{number}", messages(start=150, stop=250, batch=100))
    live.restart()
    live.service.housekeeping.tidy(time.time() + 3 * DAY)
    assert rows_in(live, "journal") == [0]
    kept = [len(live.service.alarm_samples(alarm)["t"]) for alarm in alarms(live)]
    assert kept == [100] * 60


def test_an_alarms_samples_are_whole_if_the_journal_is_cut_while_they_are_read(start):
    live = start(journal_days=2)
    post(live, "rig/a", messages(stop=250))
    ledger = live.service.ledger

    def cut_first(*arguments):
        del ledger.marks
        live.service.housekeeping.tidy(time.time() + 3 * DAY)
        return ledger.marks(*arguments)

    ledger.marks = cut_first
    assert len(live.service.alarm_samples(*alarms(live))["t"]) == 250
    assert rows_in(live, "journal") == [0]


def test_only_closed_alarms_go_with_age_and_they_stay_counted(start):
    live = start(alarm_days=10)
    post(live, "rig/a", messages())
    active, past = alarms(live)
    live.service.act(past, "acknowledge", "ann")
    live.service.housekeeping.tidy(time.time() + 9 * DAY)
    assert list(alarms(live)) == [active, past]
    live.service.housekeeping.tidy(time.time() + 11 * DAY)
    assert list(alarms(live)) == [active]
    assert rows_in(live, "evidence", "audit") == [1, len(live.service.audit(active))]
    assert live.service.health().alarms_raised == {("rig", "fault"): 2}


def test_the_store_stays_within_its_size_and_keeps_the_newest(start):
    live = start(store_megabytes=2)
    post(live, "rig/a", messages())
    for second in range(200):
        post(live, "new/a", [{"t": second, "y": second, "padding": "x" * 50_000}])
        if second % 5 == 4:
            live.service.housekeeping.tidy(time.time())
    assert live.service.health().store_bytes <= 2e6
    assert live.service.ledger.database.path.stat().st_size < 3e6
    assert live.service.history("new", "a", rows=10)["t"] == list(range(190, 200))
    for alarm in alarms(live):
        assert len(live.service.alarm_samples(alarm)["t"]) >= 500


def test_a_limit_that_cannot_be_kept_is_reported(start):
    live = start(store_megabytes=1)
    for number in range(200):
        post(live, f"rig/{number}", messages(stop=1))
    live.restart()
    live.service.housekeeping.tidy(time.time())
    assert "exceed store_megabytes" in live.get("health")["problems"][0]
