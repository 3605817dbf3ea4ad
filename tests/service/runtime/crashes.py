"""Feeds `fdi serve` while killing it and restarting its broker, and compares with a replay."""

import json
import random
import re
import signal
import threading
import time

import numpy as np

from service.mqtt.publisher import Publisher
from tests.engine import rig
from tests.service import running
from tests.service.brokers import Listener, eventually
from tests.service.runtime.scenario import alarms, undisturbed

BATCHES = (1, 1, 3, 40)  # rows in a message, for each stream
_ROUND = 120  # rows


def record(rows, seed):
    """Return a recording with a fault in every few hundred rows."""
    columns, chance = rig.record(rows, seed), np.random.default_rng(seed)
    for start in range(150, rows, 450):
        columns[chance.choice(list(rig.NOISE))][start : start + chance.integers(20, 100)] += 0.5
    return columns


def _repeats(service):
    """Return how many messages came again at the start: a kill fell between commit and ack."""
    time.sleep(0.3)
    return int(
        float(
            re.search(
                r"^fdi_messages_redelivered_total (.+)", service.http.get("/metrics").text, re.M
            )[1]
        )
    )


def torment(service, blows, seed, outer_broker=None):
    """Deal each blow, `kill` or `broker`, at a random moment while samples flow.

    Asserts that nothing is lost or doubled, and returns what was counted.
    """
    rounds = 5 * (len(blows) + 1)
    rows, chance = rounds * _ROUND, random.Random(seed)
    sent = {
        f"rig/s{number}": running.messages(record(rows, seed + number), rig.PERIOD, batch)
        for number, batch in enumerate(BATCHES)
    }
    timeline = sorted(
        (row / len(its), stream, json.dumps(message).encode())
        for stream, its in sent.items()
        for row, message in enumerate(its)
    )
    allowed = threading.Semaphore(0)
    share = len(timeline) // (len(blows) + 1) + 1
    progress, repeats = [0], 0

    def feed():
        with Publisher(service.broker, patience=240) as publisher:
            for number, (_, stream, payload) in enumerate(timeline):
                if number % share == 0:
                    allowed.acquire()
                publisher.send(f"fdi/{stream}/samples", payload)
                progress[0] = number + 1

    feeder = threading.Thread(target=feed, daemon=True)
    with Listener(service.broker, "fdi/+/+/alarms", session="listener") as listener:
        feeder.start()
        for number, blow in enumerate(blows):
            repeats += _repeats(service) if number and blows[number - 1] == "kill" else 0
            allowed.release()
            moment = (number + chance.uniform(0.1, 0.9)) * share
            while progress[0] < moment and feeder.is_alive():
                time.sleep(0.001)
            if blow == "kill":
                service.stop(signal.SIGKILL)
                service.start(ready=False)
                if chance.random() < 0.2:
                    # Once more, while it starts up and recovers.
                    time.sleep(chance.uniform(0.5, 3))
                    service.stop(signal.SIGKILL)
                    service.start(ready=False)
            else:
                outer_broker.restart()
            service.wait_until_ready()
        allowed.release()
        feeder.join()

        counts = {stream: service.wait_for_samples(stream, rows) for stream in sent}
        expected = undisturbed(sent)
        eventually(lambda: service.get("health")["outbox"] == 0)
        assert [counts[stream]["samples"] for stream in sent] == [rows] * len(sent)
        assert alarms(service) == expected
        changes = {(i, n + 1) for i, alarm in expected.items() for n in range(alarm["revision"])}
        eventually(lambda: {(m["id"], m["revision"]) for m in listener.json()} >= changes)
        heard = [(m["id"], m["revision"]) for m in listener.json()]
    assert set(heard) == changes
    for alarm_id, alarm in expected.items():
        assert len(service.get(f"alarms/{alarm_id}/audit")["items"]) == alarm["revision"]
    return {
        "samples": rows * len(sent),
        "messages recognised as sent again": repeats,
        "alarms": len(expected),
        "alarm messages": len(changes),
        "of them sent twice": len(heard) - len(changes),
    }
