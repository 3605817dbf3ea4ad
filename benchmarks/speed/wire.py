"""`fdi serve`, with its journal on, against paho scripts behind the same broker."""

import contextlib
import functools
import statistics
from typing import NamedTuple

import numpy as np

from benchmarks.speed import masses, traffic
from benchmarks.speed.figures import Figure, dearer, milli, number, require

STREAMS = 100
ROUNDS = 3
WARM_ROWS = 100  # of each stream, which go first and are not timed
LIGHT_LOAD = 500  # messages a second
LATENCY_SECONDS = 15
PROBES = 600
_ALARM_SPACING = 60  # rows; faults that are closer would be one alarm


class Run(NamedTuple):
    cpu: float
    """Seconds for each sample."""
    rate: float
    """Samples a second."""
    delays: list[float]
    """From each faulty sample's publication to its alarm's arrival."""


class Work:
    """Samples of the `masses`, with a spike at each (stream, row) of `faults`.

    The last sample of the warm-up and the last of all are faulty too: their alarms tell that the
    consumer has come that far.
    """

    def __init__(self, rows, batch=1, faults=()):
        self.rows, self.batch = rows, batch
        self.marks = (STREAMS - 1, WARM_ROWS - 1), (STREAMS - 1, WARM_ROWS + rows - 1)
        self.faults = [(stream, WARM_ROWS + row) for stream, row in faults]
        columns = masses.simulate(WARM_ROWS + rows, STREAMS)
        for fault in (*self.faults, *self.marks):
            columns["y1"][fault] += masses.SPIKE
        self.messages = traffic.in_turn("masses", columns, batch)

    def run(self, consumer, rate=None):
        warm = STREAMS * WARM_ROWS // self.batch
        with (
            traffic.mosquitto() as broker,
            self._consuming(broker, consumer) as process,
            traffic.Alarms(broker) as alarms,
        ):
            traffic.publish(broker, self.messages[:warm])
            alarms.wait_for(*self.marks[0])
            before = traffic.cpu_seconds(process)
            left = traffic.publish(broker, self.messages[warm:], rate)
            seconds = alarms.wait_for(*self.marks[1]) - left[0]
            cpu = traffic.cpu_seconds(process) - before
        heard, samples = alarms.heard(), STREAMS * self.rows
        require(heard.keys() == {*self.faults, *self.marks}, f"{consumer} raised other alarms")
        delays = [
            heard[stream, row] - left[row // self.batch * STREAMS + stream - warm]
            for stream, row in self.faults
        ]
        return Run(cpu / samples, samples / seconds, delays)

    @contextlib.contextmanager
    def _consuming(self, broker, consumer):
        if consumer != "fdi":
            with traffic.script(broker, consumer) as process:
                yield process
            return
        with traffic.service(broker) as live:
            yield live.process
            counts = [stream["samples"] for stream in live.get("streams", limit=STREAMS)["items"]]
            require(counts == [WARM_ROWS + self.rows] * STREAMS, "fdi did not take every sample")


def _scattered(rows, count):
    """Return about `count` faults, spread evenly over time, in all streams but the last."""
    spacing = max(rows * (STREAMS - 1) // count, _ALARM_SPACING)
    return [
        (stream, row)
        for stream in range(STREAMS - 1)
        for row in range(stream * spacing // (STREAMS - 1), rows, spacing)
    ]


def _median(runs):
    return Run(statistics.median(r.cpu for r in runs), statistics.median(r.rate for r in runs), [])


@functools.cache
def _top_load():
    work = Work(1000, faults=_scattered(1000, 20))
    rounds = [(work.run("fdi"), work.run("bare")) for _ in range(ROUNDS)]
    return [_median(runs) for runs in zip(*rounds, strict=True)]


def singles():
    ours, bare = _top_load()
    yield dearer("Single samples at top load, CPU", ours.cpu, "bare paho", bare.cpu, 2.5)
    yield Figure("Single samples a second", number(ours.rate), f"bare paho: {number(bare.rate)}")
    work = Work(_ALARM_SPACING)
    ours, bare = work.run("fdi", LIGHT_LOAD), work.run("bare", LIGHT_LOAD)
    yield dearer(f"Single samples at {LIGHT_LOAD} a second, CPU", ours.cpu, "bare paho", bare.cpu)


def batches():
    work = Work(4000, batch=100, faults=_scattered(4000, 50))
    ours, theirs = _median([work.run("fdi") for _ in range(ROUNDS)]), work.run("filterpy")
    ratio = ours.rate / theirs.rate
    yield Figure(
        "Samples a second, 100 to a message",
        number(ours.rate),
        f"paho and filterpy: {number(theirs.rate)}",
        f"{number(ratio)} times as fast",
        "20 times as fast",
        ratio >= 20,
    )


def latency():
    rate = _top_load()[0].rate / 2
    rows = int(rate * LATENCY_SECONDS / STREAMS)
    work = Work(rows, faults=_scattered(rows, PROBES))
    runs = work.run("fdi", rate), work.run("bare", rate)
    for name, share in (("median", 0.5), ("p99", 0.99)):
        ours, bare = (np.quantile(run.delays, share) for run in runs)
        yield Figure(
            f"Sample to alarm at {number(round(rate, -2))} a second, {name}",
            milli(ours),
            f"two bare hops: {milli(bare)}",
            f"{milli(ours - bare)} more",
            *(("at most 20 ms more", ours - bare <= 0.02) if name == "p99" else ()),
        )
