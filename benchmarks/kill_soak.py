"""Kills `fdi serve` at random moments while samples flow, and restarts its broker.

    python -m benchmarks.kill_soak [--kills 50] [--seed 100] [--broker embedded|mosquitto]

It fails unless every sample is counted once, and the alarms, over REST and over MQTT, equal those
of an uninterrupted replay. The embedded broker restarts with each kill; Mosquitto after each fifth.
"""

import argparse
import contextlib
import shutil
import tempfile
import time
from pathlib import Path

from tests.service.brokers import Mosquitto
from tests.service.running import AsProcess
from tests.service.runtime.crashes import torment
from tests.service.runtime.scenario import MONITORS


def soak(kind: str, kills: int, seed: int) -> dict[str, int]:
    blows = ["kill"] * kills
    with contextlib.ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        broker, settings = None, {}
        if kind == "mosquitto":
            program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
            broker = parts.enter_context(Mosquitto(program, folder / "mosquitto"))
            settings["broker"] = broker.url
            for position in range(kills, 0, -5):
                blows.insert(position, "broker")
        service = parts.enter_context(AsProcess(folder, MONITORS, **settings))
        return torment(service, blows, seed, broker)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--broker", choices=["embedded", "mosquitto"])
    options = parser.parse_args()
    for kind in [options.broker] if options.broker else ["embedded", "mosquitto"]:
        started = time.monotonic()
        counts = soak(kind, options.kills, options.seed)
        figures = ", ".join(f"{count:,} {what}" for what, count in counts.items())
        print(f"{kind}: none lost or doubled; {figures}; {time.monotonic() - started:.0f} s")
