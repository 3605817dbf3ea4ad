"""The broker or the disk fails, and comes back."""

import time

import pytest

from service.errors import UnavailableError
from tests.service.brokers import Listener, Mosquitto, eventually, send
from tests.service.runtime.scenario import MONITORS, ROWS, alarms, messages, post, undisturbed


def limit_store(live, pages):
    """SQLite answers as it does on a full disk."""
    with live.service.ledger.lock:
        live.service.ledger.database.connection.execute(f"PRAGMA max_page_count = {pages}")


def test_alarms_raised_while_the_broker_is_down_are_published_when_it_is_back(serve, mosquitto):
    live = serve(MONITORS, broker=mosquitto.url)
    with Listener(live.broker, "fdi/+/+/alarms", session="listener") as listener:
        mosquitto.stop()
        eventually(lambda: live.http.get("/readyz").status_code == 503)
        assert live.http.get("/healthz").is_success
        post(live, "rig/a", messages())
        changes = sum(alarm["revision"] for alarm in alarms(live).values())
        live.stop()
        live.start(ready=False)
        assert live.service.health().outbox == changes
        mosquitto.start()
        eventually(lambda: len(listener.json()) == changes and not live.service.health().outbox)
    assert {alarm["id"]: alarm for alarm in listener.json()} == alarms(live)


def test_what_a_short_queue_at_the_broker_drops_is_counted_as_a_gap(serve, program, tmp_path):
    with Mosquitto(program("mosquitto"), tmp_path / "short", "max_queued_messages 100") as short:
        live = serve(MONITORS, broker=short.url)
        live.stop()
        live.send("rig/a", *messages(stop=150, batch=1))
        live.start()
        live.wait_for_samples("rig/a", 100)
        live.send("rig/a", *messages(start=150, stop=160, batch=1))
        stream = live.wait_for_samples("rig/a", 110)
    assert (stream["gaps"], stream["missed_periods"]) == (1, 50)


def test_silence_while_the_broker_is_down_is_not_blamed_on_a_stream(serve, mosquitto, monkeypatch):
    monkeypatch.setattr("service.runtime.ingest._TICK", 0.02)
    live = serve(MONITORS, broker=mosquitto.url, silence=0.2)
    mosquitto.stop()
    eventually(live.service.unready)
    post(live, "rig/a", messages(stop=50))
    time.sleep(0.5)
    assert not alarms(live)
    mosquitto.start()
    assert [alarm["cause"] for alarm in eventually(lambda: alarms(live)).values()] == ["silence"]


def test_statuses_are_given_again_to_a_broker_that_has_lost_them(serve, mosquitto):
    live = serve(MONITORS, broker=mosquitto.url)
    post(live, "rig/a", messages(stop=100))
    live.wait_for_ledger(lambda ledger: ledger.outbox.empty)
    mosquitto.stop()
    (mosquitto.directory / "mosquitto.db").unlink()
    mosquitto.start()
    with Listener(live.broker, "fdi/rig/a/status") as listener:
        assert eventually(listener.json)[0]["status"] == "healthy"
    assert live.service.health().sessions_lost == 1


@pytest.mark.parametrize("ending", ["room is made", "the service is stopped"])
def test_a_full_disk_stops_acknowledgements_and_readiness_and_loses_nothing(
    serve, mosquitto, ending
):
    live = serve(MONITORS, broker=mosquitto.url)
    limit_store(live, 1)
    live.send("rig/a", *messages())
    eventually(lambda: "disk is full" in live.http.get("/readyz").text)
    assert live.http.get("/healthz").is_success
    with pytest.raises(UnavailableError, match="disk is full"):
        post(live, "rig/b", messages())
    if ending == "room is made":
        limit_store(live, 100_000)
    else:
        live.restart()
    eventually(lambda: not live.service.unready())
    assert live.wait_for_samples("rig/a", ROWS)["samples"] == ROWS
    assert alarms(live) == undisturbed({"rig/a": messages()})


def test_overload_waits_at_the_broker(serve, mosquitto):
    live = serve(broker=mosquitto.url)
    batches, take = [], live.service.ledger.take
    live.service.ledger.take = lambda arrivals: batches.append(len(arrivals)) or take(arrivals)
    with live.service.ledger.lock:
        live.send("new/a", *({"t": t, "y": 0} for t in range(2000)))
    live.wait_for_samples("new/a", 2000)
    assert max(batches) <= 256


@pytest.mark.parametrize("added_later", [False, True], ids=["from the start", "source added"])
def test_backlogs_on_several_topics_keep_their_order_at_the_embedded_broker(serve, added_later):
    sources = [{"topic": f"{name}/{{stream}}", "monitor": "new"} for name in ("north", "south")]
    samples = [{"t": t, "y": 0} for t in range(600)]
    live = serve(sources=sources[:1] if added_later else sources)
    if added_later:
        live.service.session.acknowledge = lambda _: None
        live.send("new/a", *samples[:300])
        send(live.broker, "north/b", *samples[:300])
        live.stop()
        live = serve(sources=sources)
    with live.service.ledger.lock:
        live.send("new/a", *samples[300 * added_later :])
        send(live.broker, "north/b", *samples[300 * added_later :])
        send(live.broker, "south/c", *samples)
    for stream in "abc":
        live.wait_for_samples(f"new/{stream}", len(samples))
        assert live.service.history("new", stream, rows=1000)["t"] == list(range(600))


def test_an_internal_error_ends_ingest_and_the_broker_keeps_the_message(serve, mosquitto):
    live = serve(MONITORS, broker=mosquitto.url)
    live.service.ledger.journal.append = None
    live.send("rig/a", *messages())
    eventually(lambda: live.http.get("/healthz").status_code == 503)
    live.restart()
    assert live.wait_for_samples("rig/a", ROWS)["samples"] == ROWS
