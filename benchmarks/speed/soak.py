"""Ten minutes of samples, alarms, bad messages and readers, with a store that must be cut."""

import threading
import time

import msgspec
import numpy as np

import plant_simulators
from benchmarks.speed import masses, traffic
from benchmarks.speed.figures import Figure, require

SECONDS = 600
STREAMS = 100  # of each monitor
ROWS_A_SECOND = 5  # of each stream
STORE_MEGABYTES = 30
# Housekeeping comes once a second.
STORE_ALLOWANCE = 1.05
FLAT_MEGABYTES = 2.0
PAGES = ("/metrics", "/api/v1/alarms", "/api/v1/streams", "/api/v1/streams/tank/0/history")


def soak():
    rows = SECONDS * ROWS_A_SECOND
    messages, faults = _messages(rows)
    monitors = {
        "masses": masses.MONITOR,
        "tank": plant_simulators.monitor_file("three-tank").read_text(),
    }
    memory, stored, files = [], [], []
    with (
        traffic.mosquitto() as broker,
        traffic.service(broker, monitors) as live,
        traffic.Alarms(broker) as alarms,
    ):
        config = live.given["config"] = live.directory / "fdi.yaml"
        config.write_text(f"store_megabytes: {STORE_MEGABYTES}")
        live.restart()
        rate = len(messages) / SECONDS
        source = threading.Thread(target=traffic.publish, args=(broker, messages, rate))
        source.start()
        taken, before = 0, -1
        while source.is_alive() or taken > before:  # on a busy machine the service ends later
            time.sleep(5)
            metrics, *_ = [live.http.get(page).text for page in PAGES]
            taken, before = _metric(metrics, "fdi_messages_total"), taken
            stored.append(_metric(metrics, "fdi_store_bytes") / 1e6)
            files.append(sum(f.stat().st_size for f in live.settings.data.iterdir()) / 1e6)
            memory.append(traffic.resident_bytes(live.process) / 1e6)
        counts = [stream["samples"] for stream in live.get("streams", limit=1000)["items"]]
        require(counts == [rows] * 2 * STREAMS, "the soak lost samples")
        alarms.wait_for(*max(faults, key=lambda fault: fault[::-1]))
        require(alarms.heard().keys() == faults, "the soak raised other alarms")
    minutes = [np.median(part) for part in np.array_split(memory, 10)]
    growth = minutes[-1] - minutes[4]
    yield Figure(
        f"Soak of {len(messages):,} messages and {len(faults):,} alarms: MB of memory by minute",
        " ".join(f"{megabytes:.0f}" for megabytes in minutes),
        result=f"{growth:+.1f} MB in the second half",
        target=f"flat: at most {FLAT_MEGABYTES:g} MB",
        met=growth <= FLAT_MEGABYTES,
    )
    yield Figure(
        "Soak: the store at its largest",
        f"{max(stored):.1f} MB",
        result=f"{max(files):.1f} MB of files",
        target=f"{STORE_MEGABYTES} MB, and a second's samples",
        met=max(stored) <= STORE_ALLOWANCE * STORE_MEGABYTES,
    )


def _metric(text, name):
    return float(text.split(f"\n{name} ")[1].split()[0])


def _messages(rows):
    """Spikes hit the masses, and the tanks spring a leak. Each round has one bad message."""
    columns = masses.simulate(rows, STREAMS)
    faults = {(s, row) for s in range(STREAMS) for row in range(100 + 3 * s, rows, 300)}
    for fault in faults:
        columns["y1"][fault] += masses.SPIKE
    linear = traffic.in_turn("masses", columns)
    leak = [f"component:leak1@{rows // 4}"]
    tank = plant_simulators.simulate("three-tank", faults=leak, duration=rows, seed=1)
    messages = []
    for row in range(rows):
        payload = msgspec.json.encode({name: float(column[row]) for name, column in tank.items()})
        messages += linear[row * STREAMS : (row + 1) * STREAMS]
        messages += [(f"fdi/tank/{stream}/samples", payload) for stream in range(STREAMS)]
        messages.append((f"fdi/tank/{row % STREAMS}/samples", payload[:-9]))
    return messages, faults
