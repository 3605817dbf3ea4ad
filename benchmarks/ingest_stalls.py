"""The longest pause of ingest at 10,000 streams, during checkpoints, scrapes and API calls.

    python -m benchmarks.ingest_stalls [--streams 10000] [--rate 2000] [--seconds 15]

Every stream is a three-tank plant that sends single samples through Mosquitto. A pause is the time
from one commit of samples to the next. Run it on an idle machine.
"""

import argparse
import itertools
import json
import multiprocessing
import shutil
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

import plant_simulators
from service.mqtt.publisher import Publisher
from service.runtime.server import Process
from service.store import journal
from tests.service.brokers import Mosquitto, eventually
from tests.service.running import InProcess, messages

PHASES = {
    "nothing else": None,
    "every stream's checkpoint": None,
    "scrapes": "/metrics",
    "lists of streams": "/api/v1/streams?limit=1000",
    "plots": "/api/v1/streams/tank/0/history",
}


def feed(broker, streams, rate):
    recording = plant_simulators.simulate("three-tank", seed=1)
    payloads = [json.dumps(message).encode() for message in messages(recording, 1.0)]
    with Publisher(broker) as publisher:
        started = time.monotonic()
        for number, (payload, stream) in enumerate(itertools.product(payloads, range(streams))):
            publisher.send(f"fdi/tank/{stream}/samples", payload)
            if (early := started + number / rate - time.monotonic()) > 0.002:
                time.sleep(early)


def ask(url, seconds):
    """Ask again as soon as the answer is there."""
    with httpx.Client(timeout=60, trust_env=False) as client:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            client.get(url).raise_for_status()


def measure(live, phase, seconds, spawn):
    ledger, commits = live.service.ledger, []
    take = ledger.take
    ledger.take = lambda batch: commits.append((time.monotonic(), len(batch))) or take(batch)
    if path := PHASES[phase]:
        asker = spawn.Process(target=ask, args=(live.url + path, seconds))
        asker.start()
        asker.join()
    elif "checkpoint" in phase:
        end = ledger.journal.end
        journal.CHECKPOINT_SECONDS = 2
        eventually(lambda: ledger.journal.saved_to >= end)
        journal.CHECKPOINT_SECONDS = float("inf")
    else:
        time.sleep(seconds)
    del ledger.take
    times, counts = np.array(commits).T
    pauses = 1000 * np.diff(times)
    rate = counts[1:].sum() / (times[-1] - times[0])
    print(f"{phase:<28}{rate:>12,.0f}{np.quantile(pauses, 0.99):>10.0f}{pauses.max():>14.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--streams", type=int, default=10_000)
    parser.add_argument("--rate", type=float, default=2000, help="messages a second, in all")
    parser.add_argument("--seconds", type=float, default=15, help="of each phase")
    options = parser.parse_args()
    process = Process("warning")
    journal.CHECKPOINT_SECONDS = float("inf")
    spawn = multiprocessing.get_context("spawn")
    monitors = {"tank": plant_simulators.monitor_file("three-tank").read_text()}
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", Path(folder)) as broker,
        InProcess(Path(folder), monitors, broker=broker.url) as live,
    ):
        process.lasts(live.service)
        feeder = spawn.Process(target=feed, args=(live.broker, options.streams, options.rate))
        feeder.start()
        try:
            live.wait_for_samples(f"tank/{options.streams - 1}", 2)
            print(f"{'during':<28}{'messages/s':>12}{'p99, ms':>10}{'longest, ms':>14}")
            for phase in PHASES:
                measure(live, phase, options.seconds, spawn)
        finally:
            feeder.kill()
        started = time.monotonic()
        live.stop()
        stopped = time.monotonic()
        live.start()
        print(f"stop {stopped - started:.1f} s, start {time.monotonic() - stopped:.1f} s")


if __name__ == "__main__":
    main()
