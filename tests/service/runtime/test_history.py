"""Plots, and the samples that an alarm keeps, come out of the journal."""

import time

import numpy as np
import pytest

import fdi_engine
from service.store import journal
from tests.engine import rig
from tests.service import running
from tests.service.brokers import eventually
from tests.service.runtime.scenario import MONITORS, alarms, messages, post, recording, undisturbed

LONG = rig.record(4000, seed=3, fault="sensor:x", size=0.5, start=2500)


@pytest.fixture
def live(serve, mosquitto, monkeypatch):
    monkeypatch.setattr(journal, "KEYFRAME_BYTES", 30_000)
    monkeypatch.setattr(journal, "_KEYFRAME_SPACING", 0)
    return serve(MONITORS, broker=mosquitto.url)


def post_long(live):
    for message in running.messages(LONG, rig.PERIOD, batch=100):
        post(live, "rig/a", [message])
        live.wait_for_ledger(lambda ledger: not ledger.journal.due())


def test_history_equals_one_run_over_the_whole_stream(live):
    post_long(live)
    post(live, "rig/other", messages())
    whole = fdi_engine.Monitor(rig.spec()).run(LONG)
    for end, rows in {None: slice(3500, 4000), 260.0: slice(2101, 2601), 20: slice(201)}.items():
        history = live.service.history("rig", "a", rows=500, end=end)
        np.testing.assert_allclose(history["t"], np.arange(4000)[rows] * rig.PERIOD)
        assert history["signals"]["v"] == LONG["v"][rows].tolist()
        assert history["alarm"] == whole.alarm[rows].tolist()
        for part, truth in (("expected", whole.expected), ("statistics", whole.statistics)):
            for name, values in truth.items():
                np.testing.assert_array_equal(np.array(history[part][name], float), values[rows])
    assert history["thresholds"] == whole.thresholds


def test_history_shows_a_row_that_the_wall_clock_stopped_waiting_for(live):
    post(live, "rig/a", [*messages(stop=50), {"t": 5.0, "x": 2.5}])
    eventually(lambda: live.get("streams/rig/a")["t"] == 5.0)
    post(live, "rig/a", messages(start=51, stop=60))
    history = live.get("streams/rig/a/history")
    np.testing.assert_allclose(history["t"], np.arange(60) * rig.PERIOD)
    assert (history["signals"]["x"][50], history["signals"]["v"][50]) == (2.5, None)


def test_history_shows_only_the_latest_run_of_a_restarted_clock(live):
    post_long(live)
    post(live, "rig/a", messages(stop=100))
    assert live.get("streams/rig/a/history")["signals"]["x"] == recording()["x"][:100].tolist()


def test_a_stream_with_no_monitor_shows_its_signals(live):
    post(live, "new/a", messages(batch=10))
    for end, rows in {None: slice(-5, None), 10: slice(96, 101)}.items():
        history = live.service.history("new", "a", rows=5, end=end)
        assert history["signals"]["x"] == recording()["x"][rows].tolist()


def test_a_stream_with_no_samples_has_an_empty_history(serve):
    live = serve(MONITORS, expected=["rig/mute", "new/mute"])
    assert live.get("streams/rig/mute/history")["t"] == []
    assert live.get("streams/new/mute/history", end=5)["t"] == []


def test_an_alarms_samples_raise_it_again_and_outlive_stream_and_journal(live):
    post_long(live)
    (alarm,) = alarms(live).values()
    samples = live.service.alarm_samples(alarm["id"])
    assert len(samples["t"]) == pytest.approx(1301, abs=2)
    (again,) = undisturbed({"rig/a": [samples]}).values()
    assert (again["id"], again["suspects"]) == (alarm["id"], alarm["suspects"])

    live.service.remove_stream("rig", "a", "ann")
    assert live.service.alarm_samples(alarm["id"]) == samples
    live.service.housekeeping.tidy(time.time() + 8 * 86_400)
    with live.service.ledger.database.reading() as store:
        assert store.execute("SELECT count(*) FROM journal").fetchone() == (0,)
    assert live.service.alarm_samples(alarm["id"]) == samples


def test_an_alarms_samples_are_of_its_own_run_of_the_clock(live):
    runs = [recording(seed) for seed in (1, 2)]
    post(live, "rig/a", [*messages(seed=1), *messages(seed=2)])
    found = [a for a in reversed(alarms(live).values()) if a["suspects"] == ["sensor:w"]]
    for alarm, run in zip(found, runs, strict=True):
        assert live.service.alarm_samples(alarm["id"])["w"] == run["w"].tolist()
