"""Timelines of an alarm: this happens, and then it is in that state."""

import pytest

from service.alarms.alarm import Finding
from service.alarms.book import MOST_OPEN, Book
from service.errors import ConflictError, UserError

REJOIN = 5


class Timeline:
    """Each step takes a second on both clocks."""

    def __init__(self, steps, latching=False):
        self.book, self.latching = Book("m", "s", []), latching
        for step in steps.split():
            self.take(step)

    def take(self, step):
        book = self.book
        book.at += 100 if step == "wait" else 1
        book.expire()
        if step.startswith("on"):
            finding = Finding(tuple((step[3:] or "a").split(",")), {"summary": ""})
            book.report("fault", book.at, finding, "high", REJOIN)
        elif step == "off":
            book.end("fault", book.at, self.latching)
        elif step != "wait":
            book.act(book.latest("fault").id, step, "ann", "seen", 50)

    @property
    def alarms(self):
        return list({c.alarm["id"]: c.alarm for c in self.book.changes}.values())

    @property
    def states(self):
        return " ".join(alarm["state"] for alarm in self.alarms)


@pytest.mark.parametrize(
    ("steps", "states"),
    [
        ("on", "unacknowledged"),
        ("on acknowledge", "acknowledged"),
        ("on off", "returned"),
        ("on off acknowledge", "closed"),
        ("on acknowledge off", "closed"),
        ("on acknowledge off on", "unacknowledged"),
        ("on off wait on", "returned unacknowledged"),
        ("on acknowledge shelve", "shelved"),
        ("on acknowledge shelve wait", "unacknowledged"),
        ("on shelve unshelve", "unacknowledged"),
        ("on shelve off", "shelved"),
        ("on shelve off wait", "returned"),
        ("on shelve remove_from_service wait", "out_of_service"),
        ("on remove_from_service off wait on", "closed out_of_service"),
        ("on remove_from_service off wait on return_to_service", "closed unacknowledged"),
        ("on:a,b acknowledge on:b", "acknowledged"),
        ("on:unknown acknowledge on:b", "acknowledged"),
        ("on:a acknowledge on:b", "unacknowledged"),
    ],
)
def test_states(steps, states):
    assert Timeline(steps).states == states


@pytest.mark.parametrize(
    ("steps", "state", "cleared_at"),
    [
        ("on off wait", "unacknowledged", None),
        ("on off wait acknowledge", "closed", 2),
        ("on acknowledge off", "closed", 3),
        ("on off wait on acknowledge", "acknowledged", None),
    ],
)
def test_a_latching_alarm_stays_until_it_is_acknowledged(steps, state, cleared_at):
    (alarm,) = Timeline(steps, latching=True).alarms
    assert (alarm["state"], alarm["cleared_at"]) == (state, cleared_at)
    assert alarm["latched"] == (state == "unacknowledged")


def test_a_chattering_condition_is_one_alarm():
    (alarm,) = Timeline("on off " * 50).alarms
    assert (alarm["occurrences"], alarm["raised_at"], alarm["cleared_at"]) == (50, 1, 100)


def test_a_shelf_covers_the_next_alarm_until_its_first_expiry():
    timeline = Timeline("on shelve off " + "acknowledge " * (REJOIN + 1) + "on")
    assert [alarm["shelved_until"] for alarm in timeline.alarms] == [None, 52]
    timeline.take("wait")
    assert timeline.states == "closed unacknowledged"


def test_alarms_that_nobody_acknowledges_do_not_pile_up():
    timeline = Timeline("on off wait " * 30)
    assert timeline.states.split() == ["closed"] * (30 - MOST_OPEN) + ["returned"] * MOST_OPEN
    assert len(timeline.book.alarms) == MOST_OPEN


def test_the_audit_trail_says_who_did_what_and_when():
    changes = Timeline("on acknowledge acknowledge shelve wait off").book.changes
    assert [tuple(c.audit[key] for key in ("event", "who", "at", "t")) for c in changes] == [
        ("raised", None, 1, 1),
        ("acknowledged", "ann", 2, None),
        ("shelved", "ann", 4, None),
        ("unshelved", None, 104, None),
        ("cleared", None, 105, 105),
    ]
    assert [c.alarm["revision"] for c in changes] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("steps", "action", "message"),
    [
        ("on", "unshelve", "cannot unshelve an alarm that is unacknowledged"),
        ("on shelve", "return_to_service", "cannot return to service an alarm that is shelved"),
        ("on remove_from_service", "shelve", "that is out of service"),
        ("on off acknowledge", "shelve", "that is closed"),
    ],
)
def test_an_action_out_of_turn_changes_nothing(steps, action, message):
    timeline = Timeline(steps)
    before = list(timeline.book.changes)
    with pytest.raises(ConflictError, match=message):
        timeline.take(action)
    assert timeline.book.changes == before


@pytest.mark.parametrize("seconds", [None, 0, float("nan"), 1e9])
def test_a_shelf_needs_an_expiry(seconds):
    book = Timeline("on").book
    with pytest.raises(UserError, match="needs `seconds`"):
        book.act(book.alarms[0].id, "shelve", "ann", "", seconds)
