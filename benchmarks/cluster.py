"""The CPU of each role of a cluster, the cost of a checkpoint, and the recovery from a kill.

    python -m benchmarks.cluster [--kills 3]

It needs Mosquitto and the extras `dev`, `bench` and `cluster`. The streams are three-tank plants,
and Kafka is librdkafka's mock, whose 5 MB a partition bound their number.
"""

import argparse
import contextlib
import functools
import os
import time

import numpy as np

import plant_simulators
from benchmarks.speed import traffic
from fdi_engine import Fleet, load
from service.streams.pipeline import Pipeline
from tests.cluster.cluster import Backlog, Cluster, mock_kafka

PLANT, PARTITIONS, ROWS = "three-tank", 12, 1500
ROLES = "bridge", "worker-1", "api"


class Plants:
    def __init__(self, cluster, broker, streams):
        self.cluster, self.broker, self.streams, self.row = cluster, broker, streams, 0
        self._recording = plant_simulators.simulate(PLANT, duration=ROWS, seed=1)

    def send(self, rows, batch=1, rate=None):
        span, self.row = slice(self.row, self.row + rows), self.row + rows
        columns = {n: np.tile(c[span], (self.streams, 1)) for n, c in self._recording.items()}
        traffic.publish(self.broker, traffic.in_turn(PLANT, columns, batch), rate)

    def wait(self, pause=0.25):
        """Until the API shows every sample. Asking costs it time, so long waits ask seldom."""
        for _ in range(round(600 / pause)):
            time.sleep(pause)
            counts = self.cluster.counts()
            if all(counts.get(f"{PLANT}/{n}") == self.row for n in range(self.streams)):
                return
        raise TimeoutError(self.cluster.logs())


@contextlib.contextmanager
def running(streams, workers, **settings):
    monitors = {PLANT: plant_simulators.monitor_file(PLANT).read_text()}
    with (
        traffic.mosquitto() as broker,
        mock_kafka(PARTITIONS) as kafka,
        Cluster(
            broker.directory / "fdi", monitors, broker.url, kafka.address, silence=3600, **settings
        ) as cluster,
    ):
        for name in ("api", "bridge", *workers):
            cluster.launch(name)
        cluster.wait_until_ready()
        yield Plants(cluster, broker, streams)


def spent(cluster, work):
    """Return the seconds of `work`, and each role's CPU seconds meanwhile."""

    def clocks():
        cpu = (traffic.cpu_seconds(cluster.processes[role]) for role in ROLES)
        return np.array([time.monotonic(), *cpu])

    before = clocks()
    work()
    seconds, *cpu = clocks() - before
    return seconds, np.array(cpu)


def show(what, figures, unit):
    print(f"| {what} | {' | '.join(f'{figure:,.1f} {unit}' for figure in figures)} |", flush=True)


def resident(cluster):
    return np.array([traffic.resident_bytes(cluster.processes[role]) for role in ROLES])


def idle(cluster):
    seconds, used = spent(cluster, lambda: time.sleep(10))
    return used / seconds


def samples(streams=3000):
    """No checkpoint falls into this run."""
    with running(streams, ["worker-1"], checkpoint_seconds=600) as plants:
        cluster = plants.cluster
        traffic.publish(plants.broker, [(f"fdi/{PLANT}/first/samples", b'{"t": 0}')])
        cluster.wait(cluster.counts)
        before = resident(cluster)
        plants.send(40, 40, rate=500)
        plants.wait(5)
        show("Memory with no streams", before / 1e6, "MB")
        show("Memory for a stream", (resident(cluster) - before) / streams / 1e3, "kB")
        resting = idle(cluster)
        show("CPU when idle, of a core", 100 * resting, "%")
        for rows, batch, rate in ((40, 1, 3000), (400, 20, 1500)):
            seconds, used = spent(cluster, functools.partial(_carry, plants, rows, batch, rate))
            each = (used - resting * seconds) / (streams * rows)
            show(f"CPU for a sample, {batch} to a message", 1e6 * each, "µs")


def _carry(plants, rows, batch, rate):
    plants.send(rows, batch, rate)
    plants.wait(12)


def checkpoint(streams=1000):
    with (
        running(streams, ["worker-1"]) as plants,
        contextlib.closing(Backlog(plants.cluster)) as backlog,
    ):

        def saved():
            ends = backlog.ends()
            plants.cluster.wait(lambda: backlog.is_saved_up_to(ends))

        plants.send(1100, 550, rate=50)  # enough to fill every window of the state
        plants.wait(2)
        saved()
        saved()
        resting = spent(plants.cluster, saved)[1]
        busy = spent(plants.cluster, lambda: (plants.send(1), saved()))[1]
    each = 1e6 * (busy - resting)[1] / streams
    print(f"A checkpoint costs a worker {each:,.0f} µs for a stream of {_state():.0f} kB.")


def _state():
    pipeline = Pipeline()
    pipeline.set_monitor(PLANT, Fleet(load(plant_simulators.monitor_file(PLANT))))
    pipeline.expect(PLANT, "any")
    return len(pipeline.save(PLANT, "any")) / 1e3


def recovery(streams=240):
    """Return the seconds from the kill of one of two workers until the API shows new samples."""
    with (
        running(streams, ["worker-1", "worker-2"]) as plants,
        contextlib.closing(Backlog(plants.cluster)) as backlog,
    ):
        cluster = plants.cluster
        plants.send(500, 100)
        plants.wait()
        cluster.wait(lambda: all("goes on" in cluster.log(f"worker-{n}") for n in (1, 2)))
        ends = backlog.ends()
        cluster.wait(lambda: backlog.is_saved_up_to(ends))
        plants.send(30)  # what a 1 Hz plant sends from one checkpoint to the next
        plants.wait()
        started = time.monotonic()
        cluster.end("worker-2")
        plants.send(1)
        plants.wait()
        return time.monotonic() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=3)
    kills = parser.parse_args().kills
    print("| | Bridge | Worker | API |\n|---|---|---|---|")
    samples()
    checkpoint()
    print("Recovery:", ", ".join(f"{recovery():.0f} s" for _ in range(kills)))
    print(f"Load: {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores")
