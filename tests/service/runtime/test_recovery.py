"""What a start makes of a store that a crash left behind, or that is damaged."""

import contextlib
import shutil
import sqlite3

import pytest

from service.cli.backup import backup
from service.errors import UserError
from service.store import journal
from service.store.database import FILE, back_up
from tests.engine import rig
from tests.service.brokers import eventually
from tests.service.running import InProcess
from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages, post, undisturbed


@pytest.fixture
def live(serve, mosquitto):
    return serve(MONITORS, broker=mosquitto.url)


def crash(live, *damage):
    """Start again from the store as it is at this moment, with no last checkpoint."""
    data, copy = live.settings.data, live.directory / "copy"
    back_up(data, copy)
    live.stop()
    shutil.move(copy, data / FILE)
    edit(live, *damage)
    live.start()


def edit(live, *statements):
    with contextlib.closing(sqlite3.connect(live.settings.data / FILE)) as store, store:
        return [store.execute(statement).fetchall() for statement in statements]


def test_streams_and_operators_actions_come_back_from_the_journal(live):
    post(live, "rig/a", [*messages(stop=800, batch=7), {"t": 80.0, "u": 0.0}])
    with pytest.raises(UserError, match="JSON"):
        live.service.post_samples("rig", "a", b"junk")
    active, past = alarms(live)
    live.service.act(past, "acknowledge", "ann")
    live.service.act(active, "shelve", "bob", seconds=3600)
    # The last sample waits for its other signals until the wall clock gives up on them.
    eventually(lambda: live.get("streams/rig/a")["t"] == 80.0)
    before = live.get("streams/rig/a"), alarms(live), live.get(f"alarms/{active}/audit")
    assert before[0]["rejected"] == 1
    assert edit(live, "SELECT checkpoint FROM streams") == [[(None,)]]
    crash(live)
    assert (live.get("streams/rig/a"), alarms(live), live.get(f"alarms/{active}/audit")) == before


def test_checkpoints_fall_due_with_time(live, monkeypatch):
    monkeypatch.setattr(journal, "CHECKPOINT_SECONDS", 0)
    post(live, "rig/a", messages(stop=250))
    live.wait_for_ledger(lambda ledger: ledger.journal.saved_to == ledger.journal.end)
    crash(live, "DELETE FROM journal")
    post(live, "rig/a", messages(start=250))
    assert alarms(live) == undisturbed({"rig/a": messages()})


def test_a_message_that_was_committed_but_not_acknowledged_counts_once(live):
    whole = [{"t": list(range(i, i + 2000)), "y": [0] * 2000} for i in (0, 2000)]
    live.service.session.acknowledge = lambda _: None
    live.send("new/a", *whole, {"y": 1}, {"y": 1})
    live.wait_for_samples("new/a", 4002)
    crash(live)
    live.send("new/a", {"y": 1})
    eventually(lambda: live.service.health().messages == 5)
    assert live.get("streams/new/a")["samples"] == 4003


@pytest.mark.parametrize(
    "keyframe_bytes", [1 << 20, 20_000], ids=["from the start", "from a keyframe"]
)
def test_a_damaged_checkpoint_is_reported_kept_and_rebuilt(live, monkeypatch, keyframe_bytes):
    monkeypatch.setattr(journal, "_KEYFRAME_SPACING", 0)
    monkeypatch.setattr(journal, "KEYFRAME_BYTES", keyframe_bytes)
    post(live, "rig/a", messages(stop=240, batch=240))
    live.wait_for_ledger(lambda ledger: not ledger.journal.due())
    post(live, "rig/a", messages(start=240, stop=250))
    live.stop()
    edit(
        live,
        "UPDATE streams SET checkpoint = substr(checkpoint, 1, 500)",
        "DELETE FROM journal WHERE position <= (SELECT max(position) FROM keyframes)",
    )
    live.start()
    (problem,) = live.get("health")["problems"]
    assert "rig/a: the saved stream is damaged" in problem
    assert "rebuilt" in problem
    assert edit(live, "SELECT length(checkpoint) FROM set_aside") == [[(500,)]]
    post(live, "rig/a", messages(start=250))
    assert live.get("streams/rig/a")["samples"] == ROWS
    assert alarms(live) == undisturbed({"rig/a": messages()})
    live.restart()
    assert not live.get("health")["problems"]


def test_a_stream_that_cannot_be_rebuilt_starts_afresh_and_its_alarm_is_closed(live):
    for stream in ("rig/a", "rig/b"):
        post(live, stream, messages(stop=250))
    live.stop()
    edit(live, "UPDATE streams SET checkpoint = 'junk' WHERE name = 'a'", "DELETE FROM journal")
    live.start()
    assert "started afresh" in live.get("health")["problems"][0]
    states = {alarm["stream"]: alarm["state"] for alarm in alarms(live).values()}
    assert states == {"a": "closed", "b": "unacknowledged"}
    post(live, "rig/a", messages(start=250))
    assert live.get("streams/rig/a")["suspects"] == ["sensor:w"]


def test_the_journal_is_replayed_under_the_monitor_that_it_was_written_with(live):
    post(live, "rig/a", messages())
    before = alarms(live)
    deaf = MONITORS["rig"].replace("kind: glr", "kind: chi-square, threshold: 1.0e+30")
    (live.settings.monitors / "rig.yaml").write_text(deaf)
    crash(live)
    assert live.service.monitor_text("rig") == deaf
    assert live.get("streams/rig/a")["samples"] == ROWS
    assert {i: a["state"] for i, a in alarms(live).items()} == dict.fromkeys(before, "closed")


def test_a_backup_of_a_running_service_serves_elsewhere(live, tmp_path):
    post(live, "rig/a", messages(stop=250))
    (tmp_path / "elsewhere/data").mkdir(parents=True)
    backup(tmp_path / "elsewhere/data" / FILE, live.settings.data)
    with InProcess(tmp_path / "elsewhere", {"rig": rig.spec()}) as restored:
        post(restored, "rig/a", messages(start=250))
        assert alarms(restored) == undisturbed({"rig/a": messages()})
