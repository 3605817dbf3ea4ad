"""The main job: samples in over MQTT, and a diagnosed alarm out."""

import json

import pytest

from tests.engine import rig
from tests.service.brokers import Listener, eventually, send
from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages, undisturbed


@pytest.fixture(params=["embedded", "mosquitto"])
def live(request, serve):
    if request.param == "embedded":
        return serve(MONITORS)
    return serve(MONITORS, broker=request.getfixturevalue("mosquitto").url)


def test_a_fault_is_seen_over_rest_mqtt_and_metrics(live):
    with Listener(live.broker, "fdi/rig/a/alarms") as listener:
        live.send("rig/a", *messages())
        assert live.wait_for_samples("rig/a", ROWS)["status"] == "fault"
        active, past = alarms(live).values()
        eventually(lambda: active in listener.json())
    assert (past["suspects"], active["suspects"]) == (["sensor:x"], ["sensor:w"])
    assert active["raised_at"] == pytest.approx(700 * rig.PERIOD, abs=1)
    for alarm in (past, active):
        revisions = [m["revision"] for m in listener.json() if m["id"] == alarm["id"]]
        assert revisions == list(range(1, alarm["revision"] + 1))
    with Listener(live.broker, "fdi/rig/a/status") as late:
        eventually(lambda: late.json() and late.json()[-1]["suspects"] == ["sensor:w"])
    assert late.messages[0].retain
    assert 'fdi_alarms_raised_total{kind="fault",monitor="rig"} 2' in live.http.get("/metrics").text


def test_alarms_are_the_same_singly_and_in_batches(live):
    sent = {f"rig/by-{batch}": messages(batch=batch) for batch in (1, 7, ROWS)}
    for stream, its_messages in sent.items():
        live.send(stream, *its_messages)
    assert [live.wait_for_samples(stream, ROWS)["samples"] for stream in sent] == [ROWS] * 3
    assert alarms(live) == undisturbed({stream: messages() for stream in sent})


def test_malformed_messages_are_shown_and_harm_nothing(live):
    # More than a broker's window: unacknowledged, they would stop everything.
    junk = [b"", b"\xff\xfe", b"[" * 5000, b'{"t": 1, "x": "high"}', b"x" * 70_000] * 60
    live.send("rig/a", *messages(stop=400), *junk, *messages(start=400))
    stream = live.wait_for_samples("rig/a", ROWS)
    assert stream["rejected"] == live.get("health")["rejected"] == len(junk)
    assert "high" in live.get("rejected", stream="a")["items"][1]["reason"]
    assert alarms(live) == undisturbed({"rig/a": messages()})


def test_a_restart_goes_on_where_it_stopped(live):
    live.send("rig/a", *messages(stop=250))
    live.wait_for_samples("rig/a", 250)
    live.restart()
    live.send("rig/a", *messages(start=250))
    assert live.wait_for_samples("rig/a", ROWS)["samples"] == ROWS
    assert alarms(live) == undisturbed({"rig/a": messages()})
    assert live.service.health().sessions_lost == 0


def test_samples_come_at_any_quality_of_service(live):
    with Listener(live.broker, "unused") as gateway:
        for qos in (0, 1, 2):
            gateway.publish(f"fdi/rig/{qos}/samples", json.dumps(messages()[0]), qos)
        assert [live.wait_for_samples(f"rig/{qos}", 50)["samples"] for qos in (0, 1, 2)] == [50] * 3


def test_a_retained_sample_is_ignored(serve, mosquitto):
    with Listener(mosquitto.address, "unused") as gateway:
        gateway.publish("fdi/rig/old/samples", json.dumps(messages()[0]), retain=True)
    live = serve(MONITORS, broker=mosquitto.url)
    eventually(lambda: live.service.health().retained)
    assert live.get("streams")["items"] == []


def test_a_message_that_a_publisher_sends_again_counts_once(serve):
    live = serve(MONITORS)
    long = [{"t": list(range(i, i + 2000)), "y": [0] * 2000} for i in (0, 2000, 4000)]
    live.send("new/a", *long[:2], *long)
    eventually(lambda: live.service.health().messages >= 5)
    assert live.wait_for_samples("new/a", 6000)["samples"] == 6000


def test_a_rejected_message_that_the_broker_sends_again_counts_once(serve):
    source = {"topic": "plant/{stream}", "monitor": "new", "signals": {"y": "level"}}
    live = serve(MONITORS, sources=[source])
    # The embedded broker repeats what is not acknowledged in a second, as when a disk stalls.
    live.service.session.acknowledge = lambda _: None
    live.send("rig/a", *messages(stop=50), *[b"junk", {"t": 9, "x": "high"}] * 2)
    send(live.broker, "plant/a", b"junk", b"junk")
    live.wait_for_ledger(lambda ledger: ledger.counts.messages >= 2 * 7)
    stream = live.get("streams/rig/a")
    assert (stream["samples"], stream["rejected"]) == (50, 4)
    assert live.get("health")["rejected"] == len(live.get("rejected")["items"]) == 6


def test_messages_without_a_time_may_be_alike(serve):
    live = serve()
    live.send("new/a", *[{"valve": 1}] * 3)
    assert live.wait_for_samples("new/a", 3)["status"] == "unmonitored"


def test_a_gateway_is_read_through_the_configured_source(serve):
    source = {"topic": "plant/{stream}", "monitor": "new", "signals": {"y": "tank.level"}}
    live = serve(sources=[source])
    send(live.broker, "plant/a", b"junk", {"tank": {"level": 2}})
    live.wait_for_samples("new/a", 1)
    assert [message["topic"] for message in live.get("rejected")["items"]] == ["plant/a"]


def test_an_expected_stream_that_never_speaks_raises_an_alarm(serve):
    live = serve(MONITORS, expected=["rig/mute"], silence=0.1)
    (alarm,) = eventually(lambda: alarms(live)).values()
    assert (alarm["stream"], alarm["cause"]) == ("mute", "silence")
    live.restart()
    assert alarms(live) == {alarm["id"]: alarm}


def test_a_removed_stream_leaves_no_status_and_can_start_again(live):
    with Listener(live.broker, "fdi/rig/a/status") as listener:
        live.send("rig/a", *messages())
        live.wait_for_samples("rig/a", ROWS)
        live.http.delete("/api/v1/streams/rig/a").raise_for_status()
        eventually(lambda: listener.messages and listener.messages[-1].payload == b"")
    assert {alarm["state"] for alarm in alarms(live).values()} == {"closed"}
    live.send("rig/a", *messages(stop=100))
    assert live.wait_for_samples("rig/a", 100)["samples"] == 100
