"""Streams, monitors and alarms as they come, change and go."""

import pytest

from fdi_engine import Fleet
from service.api.alarm_shapes import Alarm, AuditEntry
from service.errors import ConflictError, NotFoundError
from tests.engine import rig
from tests.service.streams.bench import NOW, Bench, faulty, samples


@pytest.fixture
def in_alarm():
    bench = Bench()
    bench.send(faulty()[:400])
    return bench


def replace(bench, spec):
    bench.keep(bench.pipeline.set_monitor("rig", spec and Fleet(spec), NOW, "ann"))


def test_one_fault_is_one_alarm_whose_evidence_sharpens(in_alarm):
    (alarm,) = in_alarm.alarms
    (estimate,) = alarm["evidence"]["estimates"]
    assert alarm["suspects"] == ["sensor:x"]
    assert estimate["size"] == pytest.approx(0.1, rel=0.15)
    assert estimate["onset"] == pytest.approx(20, abs=0.3)
    assert alarm["evidence"]["t"] > alarm["raised_at"] + 5
    assert len(in_alarm.changes) <= 6


def test_what_goes_to_mqtt_is_what_the_rest_reference_promises(in_alarm):
    in_alarm.tick(100)
    for alarm, audit in in_alarm.changes:
        assert Alarm.model_validate(alarm).model_dump() == alarm
        assert AuditEntry.model_validate(audit).model_dump() == audit


def test_severity_and_latching_come_from_the_monitor():
    bench = Bench(rig.spec(alarm={"severity": "critical", "latching": True}))
    bench.send(faulty(800, stop=300))
    (alarm,) = bench.alarms
    assert (alarm["severity"], alarm["latched"]) == ("critical", True)
    assert bench.stream()["status"] == "fault"
    assert bench.act(alarm, "acknowledge")["state"] == "closed"
    assert bench.statuses[-1]["status"] == "healthy"


def test_a_shelf_expires_also_after_a_restore(in_alarm):
    in_alarm.act(in_alarm.alarms[0], "shelve", seconds=20)
    restored = Bench()
    restored.pipeline.restore("rig", "a", in_alarm.pipeline.save("rig", "a"))
    assert restored.tick(19).changes == []
    restored.tick(21)
    assert restored.events == ["unshelved"]


def test_new_words_and_thresholds_leave_a_stream_undisturbed(in_alarm):
    replace(
        in_alarm, rig.spec(description="Rig", detectors={"glr": {"kind": "glr", "threshold": 60}})
    )
    in_alarm.send(faulty()[400:])
    assert [alarm["active"] for alarm in in_alarm.alarms] == [True]


@pytest.mark.parametrize("change", [{"detectors": {"chi": {"kind": "chi-square"}}}, {"period": 1}])
def test_another_design_closes_the_alarms_and_keeps_the_counts(in_alarm, change):
    replace(in_alarm, rig.spec(**change))
    assert [(alarm["state"], alarm["active"]) for alarm in in_alarm.alarms] == [("closed", False)]
    assert in_alarm.changes[-1].audit["note"] == "the monitor was replaced"
    assert (in_alarm.stream()["samples"], in_alarm.stream()["status"]) == (400, "warming_up")
    in_alarm.tick(61)
    assert in_alarm.stream()["status"] == "silent"


def test_a_stream_is_counted_with_and_without_a_monitor(in_alarm):
    replace(in_alarm, None)
    in_alarm.send(faulty()[400:450])
    assert in_alarm.alarms[0]["state"] == "closed"
    stream = in_alarm.stream(detail=True)
    assert (stream["status"], stream["signals"]) == ("unmonitored", list("uxvw"))
    replace(in_alarm, rig.spec())
    in_alarm.send(faulty()[450:])
    assert in_alarm.stream()["samples"] == 600


def test_a_removed_stream_leaves_nothing_to_the_next(in_alarm):
    in_alarm.keep(in_alarm.pipeline.remove("rig", "a", NOW, "ann"))
    (alarm,) = in_alarm.alarms
    assert in_alarm.act(alarm, "acknowledge")["state"] == "closed"
    with pytest.raises(ConflictError):
        in_alarm.act(alarm, "shelve", seconds=5)
    with pytest.raises(NotFoundError):
        in_alarm.stream()
    assert in_alarm.tick(100).changes == []
    assert in_alarm.send(samples(300), stream="b").changes == []
    assert in_alarm.stream("b")["samples"] == 300


def test_the_number_of_streams_is_limited():
    bench = Bench(most_streams=2)
    outcomes = [bench.send(samples(1), stream=name) for name in "abca"]
    assert [[r.reason for r in outcome.rejections] for outcome in outcomes] == [
        [], [], ["the limit of 2 streams is reached"], [],
    ]  # fmt: skip


def test_a_tick_can_be_repeated_for_one_stream():
    bench = Bench()
    for name in "ab":
        bench.send(samples(20), stream=name)
    for name in "ab":
        assert bench.pipeline.tick(NOW + 99, NOW, only=("rig", name)).touched == [("rig", name)]
