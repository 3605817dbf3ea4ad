import contextlib

import pytest

from service.alarms.alarm import Change
from service.errors import UserError
from service.runtime.facade import AlarmFilter
from service.store import alarms, rejected
from service.store.database import Database

PLAIN = {"monitor": "m", "stream": "s", "kind": "fault", "state": "closed", "severity": "high"}
ALARMS = {
    "a": {"raised_at": 0, "cleared_at": 10, "suspects": ["sensor:h1"]},
    "b": {"raised_at": 20, "cleared_at": 30, "suspects": ["sensor:h11"], "stream": "x' OR '1"},
    "c": {"raised_at": 40, "cleared_at": 50, "suspects": ["actuator:q+sensor:h1"], "monitor": "n"},
    "d": {"raised_at": 5, "cleared_at": None, "suspects": [], "kind": "data", "state": "shelved"},
}


def record(database, name, fields):
    alarms.record(database, Change({"id": name, **PLAIN, **fields}, {"at": 0.0}))
    database.commit()


@pytest.fixture
def database(tmp_path):
    with contextlib.closing(Database(tmp_path)) as store:
        for name, fields in ALARMS.items():
            record(store, name, fields)
        yield store


def names(page):
    return "".join(alarm["id"] for alarm in page.items)


@pytest.mark.parametrize(
    ("where", "found"),
    [
        ({}, "dcba"),
        ({"monitor": "n"}, "c"),
        ({"stream": "x' OR '1"}, "b"),
        ({"kind": "data"}, "d"),
        ({"states": ["shelved", "returned"]}, "d"),
        ({"severities": ("low",)}, ""),
        ({"active": False}, "cba"),
        ({"suspect": "sensor:h1"}, "ca"),
        ({"since": 30}, "dcb"),
        ({"since": 15, "until": 20, "kind": "fault"}, "b"),
    ],
)
def test_a_filter_finds_those_that_match_it(database, where, found):
    assert names(alarms.page(database.connection, AlarmFilter(**where), 10, None)) == found


def test_pages_hold_each_alarm_once_though_new_ones_come(database):
    first = alarms.page(database.connection, AlarmFilter(), 2, None)
    record(database, "e", ALARMS["a"])
    record(database, "a", ALARMS["a"])
    second = alarms.page(database.connection, AlarmFilter(), 2, first.next)
    assert (names(first), names(second), second.next) == ("dc", "ba", None)


@pytest.mark.parametrize("cursor", ["", "x", "-1", "²", "9" * 30])
def test_a_made_up_cursor_is_refused(database, cursor):
    with pytest.raises(UserError, match="cursor"):
        alarms.page(database.connection, AlarmFilter(), 2, cursor)


def test_an_alarm_counts_once_however_often_it_changes(database):
    record(database, "a", ALARMS["a"])
    counts = {("m", "fault"): 2, ("n", "fault"): 1, ("m", "data"): 1}
    assert alarms.raised(database.connection) == counts
    assert len(alarms.audit(database.connection, "a")) == 2


def test_only_the_latest_rejected_messages_are_kept(database):
    for number in range(rejected.KEPT + 5):
        rejected.record(database, number, "topic", None, "reason", b"\xff" * 10_000)
    database.commit()
    kept = rejected.latest(database.connection, None, None)
    assert [message["at"] for message in kept] == list(range(rejected.KEPT + 4, 4, -1))
    assert len(kept[0]["excerpt"]) < 1000
