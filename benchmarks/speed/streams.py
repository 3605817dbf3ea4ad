"""`fdi serve` with 10,000 three-tank plants: cost, memory, and whether anything stalls ingest."""

import threading
import time

import msgspec
import numpy as np

import plant_simulators
from benchmarks.speed import masses, traffic
from benchmarks.speed.figures import Figure, dearer, milli, number, require
from service.store.journal import CHECKPOINT_SECONDS

FEW, MANY = 100, 10_000
WARM_ROWS = 50  # of each stream, in one message
MESSAGES = 300_000
STALL = 0.25  # seconds

RATE = 2000  # messages a second, while stalls are looked for
PROBE_STREAMS, PROBE_EVERY = 20, 40  # one message in so many is a batch that raises an alarm
PROBE_ROWS = 60
# When each phase ends, and what is asked meanwhile, again as soon as the answer is there.
PHASES = {
    "nothing else": (15, None),
    "scrapes": (30, "/metrics"),
    "lists of 1,000 streams": (42, "/api/v1/streams?limit=1000"),
    "plots": (CHECKPOINT_SECONDS - 5, "/api/v1/streams/tank/0/history"),
    "every stream's checkpoint": (CHECKPOINT_SECONDS + 30, None),
}


def streams():
    monitors = {
        "masses": masses.MONITOR,
        "tank": plant_simulators.monitor_file("three-tank").read_text(),
    }
    tank = plant_simulators.simulate("three-tank", duration=WARM_ROWS + MESSAGES // FEW, seed=1)
    with traffic.mosquitto() as broker, traffic.service(broker, monitors) as live:
        few_cpu, few_memory = _flood(broker, live, tank, FEW)
    with traffic.mosquitto() as broker, traffic.service(broker, monitors) as live:
        cpu, memory = _flood(broker, live, tank, MANY)
        yield dearer(f"{MANY:,} streams, CPU", cpu, f"{FEW} streams", few_cpu, 1.5)
        each = (memory - few_memory) / (MANY - FEW) / 1000
        yield Figure(
            "Memory for a three-tank stream",
            f"{number(each)} kB",
            result=f"{memory / 1e6:.0f} MB in all",
            target="at most 50 kB",
            met=each <= 50,
        )
        started = time.monotonic()
        live.restart()
        yield Figure(f"Stop and start with {MANY:,} streams", f"{time.monotonic() - started:.1f} s")
        yield from _stalls(broker, live, tank)


def _singles(tank, count, first, rows):
    payloads = (
        msgspec.json.encode({name: float(column[row]) for name, column in tank.items()})
        for row in range(first, first + rows)
    )
    return [(f"fdi/tank/{s}/samples", payload) for payload in payloads for s in range(count)]


def _flood(broker, live, tank, count):
    """Return the CPU seconds of a single sample at top load, and the memory afterwards."""
    start = msgspec.json.encode({name: c[:WARM_ROWS].tolist() for name, c in tank.items()})
    traffic.publish(broker, [(f"fdi/tank/{stream}/samples", start) for stream in range(count)])
    live.wait_for_samples(f"tank/{count - 1}", WARM_ROWS)
    rows = MESSAGES // count
    messages, before = _singles(tank, count, WARM_ROWS, rows), traffic.cpu_seconds(live.process)
    traffic.publish(broker, messages)
    live.wait_for_samples(f"tank/{count - 1}", WARM_ROWS + rows)
    cpu = traffic.cpu_seconds(live.process) - before
    memory = traffic.resident_bytes(live.process)
    seen = {(s["samples"], s["status"]) for s in live.get("streams", limit=1000)["items"]}
    require(seen == {(WARM_ROWS + rows, "healthy")}, f"the streams ended as {seen}")
    return cpu / MESSAGES, memory


def _stalls(broker, live, tank):
    """Faulty batches travel among the samples, so any pause of ingest delays an alarm."""
    seconds = max(end for end, _ in PHASES.values())
    samples = _singles(tank, MANY, WARM_ROWS + MESSAGES // MANY, int(seconds * RATE / MANY))
    count = len(samples) // PROBE_EVERY
    columns = masses.simulate(PROBE_ROWS * count // PROBE_STREAMS, PROBE_STREAMS)
    columns["y1"][:, PROBE_ROWS - 1 :: PROBE_ROWS] += masses.SPIKE
    messages = []
    for index, probe in enumerate(traffic.in_turn("masses", columns, PROBE_ROWS)):
        messages += [probe, *samples[index * PROBE_EVERY : (index + 1) * PROBE_EVERY]]
    faults = [(i % PROBE_STREAMS, (i // PROBE_STREAMS + 1) * PROBE_ROWS - 1) for i in range(count)]
    reader = threading.Thread(target=_read, args=(live,))
    with traffic.Alarms(broker) as alarms:
        reader.start()
        left = np.array(traffic.publish(broker, messages, len(messages) / seconds))
        alarms.wait_for(*faults[-1])
        reader.join()
    require(alarms.heard().keys() == set(faults), "the probes raised other alarms")
    sent = left[:: PROBE_EVERY + 1]
    delays = np.array([alarms.heard()[fault] for fault in faults]) - sent
    ends = np.searchsorted(sent - sent[0], [end for end, _ in PHASES.values()])
    for phase, part in zip(PHASES, np.split(delays, ends[:-1]), strict=True):
        yield Figure(
            f"Sample to alarm among {MANY:,} streams, during {phase}",
            f"median {milli(np.median(part))}",
            result=f"longest {milli(part.max())}",
            target=f"no stall of {milli(STALL)}",
            met=part.max() < STALL,
        )


def _read(live):
    started = time.monotonic()
    for end, page in PHASES.values():
        while (left := started + end - time.monotonic()) > 0:
            if page:
                live.http.get(page).raise_for_status()
            else:
                time.sleep(left)
