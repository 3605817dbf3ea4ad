"""One cluster of real processes behind TLS and SASL. It lives through the tests in their order."""

import contextlib
import json
import signal
import time

import numpy as np
import pytest

import plant_simulators
from service.mqtt.publisher import Publisher
from tests.cluster import gate
from tests.cluster.cluster import Backlog, Cluster, mock_kafka
from tests.service import running
from tests.service.brokers import Listener, Mosquitto
from tests.service.runtime import scenario

pytestmark = pytest.mark.timeout(900)

PARTITIONS, ROWS, STREAMS_EACH = 4, 900, 12
PLANTS = {
    "three-tank": (1.0, ["sensor:h1", "component:leak2", "actuator:q1", "sensor:h3"]),
    "winding": (0.1, ["sensor:T1", "actuator:u2", "sensor:omega2"]),
}
TANKS = plant_simulators.monitor_file("three-tank").read_text()


@pytest.fixture(scope="module")
def cluster(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    monitors = {plant: plant_simulators.monitor_file(plant).read_text() for plant in PLANTS}
    properties = gate.prepare(program("openssl"), folder)
    properties += "session.timeout.ms=6000\nheartbeat.interval.ms=500\nmax.poll.interval.ms=600000"
    settings = {"kafka_partitions": PARTITIONS, "checkpoint_seconds": 4, "silence": 3600}
    with (
        Mosquitto(program("mosquitto"), folder / "mosquitto") as mqtt,
        mock_kafka(PARTITIONS, folder) as kafka,
        Cluster(
            folder, monitors, mqtt.url, kafka.address, properties, log_level="debug", **settings
        ) as cluster,
    ):
        cluster.kafka = kafka
        for plant in PLANTS:
            cluster.launch(f"bridge-{plant}", "--topic", f"fdi/{plant}/+/samples")
        for name in ("worker-1", "worker-2", "api"):
            cluster.launch(name)
        yield cluster


@pytest.fixture(autouse=True)
def _show_logs_of_a_failure(cluster):
    yield
    print(cluster.logs())


def simulate(plant, number):
    """Return a recording with three spells of faults, at other times for each stream."""
    period, names = PLANTS[plant]
    starts = [130 + 7 * number, 380 + 11 * number, 690 + 5 * number]
    faults = [
        f"{names[(number + turn) % len(names)]}@{start * period:g},end={(start + 90) * period:g}"
        for turn, start in enumerate(starts)
    ]
    recording = plant_simulators.simulate(plant, faults=faults, duration=ROWS * period, seed=number)
    return {name: column[:ROWS] for name, column in recording.items()}


def replayed(fdi, monitors, stream, recording):
    plant, name = stream.split("/")
    table = np.column_stack(list(recording.values()))
    np.savetxt(f"{name}.csv", table, "%.17g", ",", header=",".join(recording), comments="")
    ran = fdi(f"replay {monitors}/{plant}.yaml {name}.csv --json")
    return {alarm["id"]: alarm for alarm in json.loads(ran.out)["alarms"]}


def is_working(cluster, worker):
    return "goes on from offset" in cluster.log(worker)


def test_kills_of_every_role_leave_exactly_the_alarms_of_a_replay(cluster, fdi):
    recordings = {f"{p}/s{n}": simulate(p, n) for p in PLANTS for n in range(STREAMS_EACH)}
    expected = {}
    for stream, recording in recordings.items():
        expected |= replayed(fdi, cluster.directory / "monitors", stream, recording)
    assert {f"{a['monitor']}/{a['stream']}" for a in expected.values()} == set(recordings)

    def send(start, stop):
        """Every fourth stream sends single samples, and the others batches."""
        with Publisher(cluster.broker, patience=240) as publisher:
            for row in range(start, stop, 50):
                for number, (stream, recording) in enumerate(recordings.items()):
                    batch = 25 if number % 4 else 1
                    for message in running.messages(recording, 0, batch, row, row + 50):
                        publisher.send(f"fdi/{stream}/samples", json.dumps(message).encode())

    def wait_for(rows):
        cluster.wait(lambda: cluster.counts() == dict.fromkeys(recordings, rows))

    cluster.wait_until_ready()
    cluster.wait(lambda: all("carrying" in cluster.log(f"bridge-{plant}") for plant in PLANTS))
    with (
        Listener(cluster.broker, "fdi/+/+/alarms", session="listener") as listener,
        contextlib.closing(Backlog(cluster)) as backlog,
    ):
        send(0, 200)
        wait_for(200)
        cluster.wait(lambda: is_working(cluster, "worker-1") and is_working(cluster, "worker-2"))
        ends = backlog.ends()
        cluster.wait(lambda: backlog.is_saved_up_to(ends))

        # Its successor finds open alarms in the checkpoint, and repeats the changes after it.
        send(200, 300)
        wait_for(300)
        send(300, 450)
        cluster.end("worker-1")
        cluster.launch("worker-3")
        send(450, 550)
        cluster.end("bridge-winding")
        cluster.launch("bridge-winding")
        send(550, 650)
        cluster.end("api")
        cluster.launch("api")
        send(650, 750)
        cluster.wait(lambda: is_working(cluster, "worker-3"))
        wait_for(750)

        # A worker that hangs until it is given up must not write its old state over the new.
        cluster.processes["worker-2"].send_signal(signal.SIGSTOP)
        send(750, 800)
        wait_for(800)
        ends = backlog.ends()
        cluster.wait(lambda: backlog.is_saved_up_to(ends))
        woken = len(cluster.log("worker-2"))
        cluster.processes["worker-2"].send_signal(signal.SIGCONT)
        cluster.wait(lambda: "goes on from offset" in cluster.log("worker-2")[woken:])
        send(800, ROWS)
        wait_for(ROWS)

        assert scenario.alarms(cluster) == expected
        changes = {(i, n + 1) for i, alarm in expected.items() for n in range(alarm["revision"])}
        cluster.wait(lambda: {(m["id"], m["revision"]) for m in listener.json()} >= changes)
    assert {(m["id"], m["revision"]) for m in listener.json()} == changes
    for alarm_id, alarm in expected.items():
        assert len(cluster.get(f"alarms/{alarm_id}/audit")["items"]) == alarm["revision"]
    assert {(s["gaps"], s["late"]) for s in cluster.get("streams")["items"]} == {(0, 0)}
    assert not [problem for problem in cluster.get("health")["problems"] if "lost" in problem]


def test_the_state_is_the_same_whether_a_sample_or_a_tick_opens_a_checkpoint(cluster):
    """Samples have a key and ticks have none, and Quix files state by key."""
    cluster.wait_until_ready()
    recording = plant_simulators.simulate("three-tank", duration=3000)
    with contextlib.closing(Backlog(cluster)) as backlog, Publisher(cluster.broker) as publisher:
        ends = backlog.ends()
        cluster.wait(lambda: backlog.is_saved_up_to(ends))
        for message in running.messages(recording, 0, 1, 0, 1000):
            publisher.send("fdi/three-tank/steady/samples", json.dumps(message).encode())
            time.sleep(0.01)  # for over two checkpoints
    cluster.wait(lambda: cluster.counts().get("three-tank/steady") == 1000)
    assert " lost " not in cluster.log("api") + " ".join(cluster.get("health")["problems"])


def faulty(rows=300):
    recording = plant_simulators.simulate("three-tank", faults=["sensor:h1@200"], duration=300)
    return running.messages(recording, 0, rows, 0, rows)[0]


def ask(cluster, method, path, **content):
    """A loaded machine may keep a worker for longer than the API waits. Asking again is safe."""

    def answered():
        answer = cluster.http.request(method, f"/api/v1/{path}", **content)
        return answer.status_code != 503 and [answer]

    return cluster.wait(answered)[0]


def test_an_operator_and_a_change_of_monitors_reach_the_worker(cluster):
    cluster.wait_until_ready()
    assert ask(cluster, "PUT", "monitors/tanks", content=TANKS).is_success
    assert ask(cluster, "POST", "streams/tanks/a/samples", json=faulty()).is_success
    stream = cluster.get("streams/tanks/a")
    assert (stream["samples"], stream["suspects"]) == (300, ["sensor:h1"])
    assert stream["statistics"]
    metrics = cluster.http.get("/metrics").text
    assert 'fdi_alarm_active{kind="fault",monitor="tanks",stream="a"} 1.0' in metrics
    alarm = f"alarms/{stream['alarms'][0]['id']}"

    answer = ask(cluster, "POST", f"{alarm}/acknowledge", json={"who": "ann"}).json()
    assert (answer["state"], answer["acknowledged_by"]) == ("acknowledged", "ann")
    assert cluster.get(alarm) == answer
    assert ask(cluster, "POST", f"{alarm}/unshelve", json={"who": "ann"}).status_code == 409
    answer = ask(cluster, "POST", f"{alarm}/shelve", json={"who": "ann", "seconds": 1}).json()
    assert answer["state"] == "shelved"
    cluster.wait(lambda: cluster.get(alarm)["state"] == "unacknowledged")

    with Listener(cluster.broker, "fdi/tanks/a/status") as listener:
        cluster.wait(lambda: "fault" in [status["status"] for status in listener.json()])
        assert ask(cluster, "DELETE", "monitors/tanks").status_code in (204, 404)
        cluster.wait(lambda: listener.json()[-1]["status"] == "unmonitored")
        assert cluster.get(alarm)["state"] == "closed"
        ask(cluster, "DELETE", "streams/tanks/a")
        assert "tanks/a" not in cluster.counts()
        assert ask(cluster, "DELETE", "streams/tanks/a").status_code == 404
        cluster.wait(lambda: listener.messages[-1].payload == b"")


def test_bad_messages_are_listed_and_stop_nothing(cluster):
    cluster.send("three-tank/bad", b"{", b"[" * (9 << 20), faulty(5))
    cluster.send("three-tank/...", {"t": 0})
    cluster.wait(lambda: cluster.counts().get("three-tank/bad") == 5)
    cluster.wait(lambda: len(cluster.get("rejected")["items"]) == 3)
    reasons = " ".join(message["reason"] for message in cluster.get("rejected")["items"])
    assert "above the limit" in reasons
    assert "cannot name a stream" in reasons
    assert ask(cluster, "POST", "streams/three-tank/bad/samples", content="{").status_code == 422


@pytest.mark.parametrize(
    "request_line",
    [
        "GET streams/three-tank/s0/history",
        "GET alarms/any/samples.csv",
        "POST streams/three-tank/s0/learn",
        "DELETE learning/any",
    ],
)
def test_what_a_cluster_cannot_do_is_said(cluster, request_line):
    answer = ask(cluster, *request_line.split(), json={})
    assert answer.status_code == 501
    assert answer.json()["detail"].startswith("a cluster ")


def test_a_wrong_password_is_named_as_the_cause(cluster, tmp_path):
    properties = (cluster.directory / "kafka.properties").read_text()
    properties = properties.replace(gate.PASSWORD, "wrong-staple")
    with Cluster(tmp_path, {}, str(cluster.broker), cluster.kafka.address, properties) as other:
        other.launch("worker")
        other.wait(lambda: "Invalid username or password" in other.log("worker"))
        assert other.end("worker", signal.SIGINT) == 0
    assert "staple" not in other.log("worker")


def test_every_role_stops_cleanly_and_has_logged_no_secret(cluster):
    for process in cluster.processes.values():
        process.terminate()
    statuses = {name: process.wait() for name, process in cluster.processes.items()}
    assert set(statuses.values()) == {0}, statuses
    assert "horse" not in cluster.logs()
