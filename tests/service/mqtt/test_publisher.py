import json
import math
import threading

import numpy as np
import pytest

from service.errors import UserError
from service.mqtt import publisher
from service.mqtt.broker import ANNOUNCEMENT, Broker
from service.mqtt.publisher import parse_speed, payloads, publish_chunks, samples_topic
from service.recordings.chunk import Chunk
from tests.service.brokers import Listener, Mosquitto, eventually, free_port


def ramp(rows):
    t = np.arange(float(rows))
    return Chunk(t, np.column_stack([t, -t]), np.zeros((rows, 2), bool))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(publisher, "_START_UP", 0.1)


@pytest.mark.parametrize("batch", [None, 1, 7])
def test_every_row_arrives_in_order(broker, batch, caplog):
    with Listener(broker.address, "fdi/m/s/samples") as listener:
        listener.publish(ANNOUNCEMENT, b"{}", retain=True)
        chunks = [ramp(100)[:40], ramp(100)[40:]]
        assert publish_chunks(broker.address, "m/s", ["u", "y"], chunks, math.inf, batch) == 100
        eventually(lambda: sum(np.size(message["t"]) for message in listener.json()) == 100)
    assert np.hstack([message["y"] for message in listener.json()]).tolist() == [
        -row for row in range(100)
    ]
    assert max(np.size(message["t"]) for message in listener.json()) == (batch or 60)
    assert not caplog.records


def test_a_bad_value_is_null_and_an_absent_one_has_no_key():
    rows = ramp(3)
    rows.values[1, 0] = rows.values[2, 1] = np.nan
    rows.bad[1, 0] = True
    assert [json.loads(payload) for payload in payloads(["u", "y"], rows)] == [
        {"t": [0, 1], "u": [0, None], "y": [0, -1]},
        {"t": 2, "u": 2},
    ]


def test_rows_leave_when_their_clock_says(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(publisher.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(publisher.time, "sleep", lambda wait: now.append(now.pop() + wait))
    rows = ramp(4)
    rows.t[:] = [100, 110, 0, 30]
    assert [now[0] for _ in publisher._paced([rows], 10, 500, fixed=False)] == [0, 1, 4]


def test_it_waits_for_a_broker_that_is_just_starting(program, tmp_path):
    late = Mosquitto(program("mosquitto"), tmp_path)
    starter = threading.Timer(0.3, late.start)
    starter.start()
    try:
        with publisher.Publisher(late.address) as connected:
            connected.send("a", b"1")
    finally:
        starter.join()
        late.stop()


def test_it_warns_where_no_service_has_subscribed(mosquitto, impatient, caplog):
    publish_chunks(mosquitto.address, "m/s", ["u", "y"], [ramp(2)], math.inf)
    assert "may go unheard" in caplog.text


def test_an_absent_broker_is_named_with_the_likely_cause(impatient):
    with pytest.raises(UserError, match=r"cannot reach .* is `fdi serve` or your broker running"):
        publish_chunks(Broker("127.0.0.1", free_port()), "m/s", ["u", "y"], [ramp(2)])


@pytest.mark.parametrize("to", ["pump", "pump/", "/a", "a/b/c", "a/+", "a/#", "a/b c", "a/\x01"])
def test_a_malformed_destination_is_refused(to):
    with pytest.raises(UserError, match="MONITOR/STREAM"):
        samples_topic(to)


@pytest.mark.parametrize("text", ["0", "-1", "nan", "fast", ""])
def test_a_malformed_speed_is_refused(text):
    with pytest.raises(UserError, match="--speed"):
        parse_speed(text)
