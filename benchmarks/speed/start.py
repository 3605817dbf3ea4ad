"""How long a command takes on a small file: with compiled kernels at hand, and the first time."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.figures import Figure, require

RUNS = 5
MONITORS = {"fitted.yaml": "a fitted monitor", "equations.yaml": "the three-tank equations"}


def start():
    with tempfile.TemporaryDirectory() as folder:
        _prepare(folder)
        imports = _fdi(folder, "--help", PYTHONPROFILEIMPORTTIME="1")[1].stderr
        loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
        require("typer" in loaded, "Python did not list its imports")
        heavy = sorted(loaded & {"numba", "numpy", "scipy"})
        yield Figure(
            "`fdi --help`",
            f"{statistics.median(_fdi(folder, '--help')[0] for _ in range(RUNS)):.2f} s",
            result=f"loads {', '.join(heavy) or 'no numerics'}",
            target="neither numba nor scipy",
            met=not {"numba", "scipy"} & loaded,
        )
        for monitor, name in MONITORS.items():
            seconds = statistics.median([_replay(folder, monitor) for _ in range(1 + RUNS)][1:])
            work = f"`fdi replay`, 900 rows, {name}"
            yield Figure(work, f"{seconds:.2f} s", target="under 2 s", met=seconds < 2)


def cold():
    with tempfile.TemporaryDirectory() as folder:
        _prepare(folder)
        for monitor, name in MONITORS.items():
            seconds = _replay(folder, monitor, NUMBA_CACHE_DIR=f"{folder}/{monitor}.cache")
            yield Figure(f"The first `fdi replay` after installing, {name}", f"{seconds:.0f} s")


def _prepare(folder):
    _fdi(folder, "simulate three-tank --seed 1 -o healthy.csv")
    _fdi(folder, "simulate three-tank --seed 2 --duration 900 --fault sensor:h1@300 -o faulty.csv")
    _fdi(folder, "fit healthy.csv --inputs q1,q2 --outputs h1,h2,h3 -o fitted.yaml")
    Path(folder, "equations.yaml").write_text(_fdi(folder, "example three-tank")[1].stdout)


def _replay(folder, monitor, **variables):
    seconds, done = _fdi(folder, f"replay {monitor} faulty.csv --json", **variables)
    raised = [alarm["raised_at"] for alarm in json.loads(done.stdout)["alarms"]]
    require(raised and 300 <= min(raised) < 330, f"{monitor} raised alarms at {raised}")
    return seconds


def _fdi(folder, arguments, **variables):
    """Return the seconds on the wall clock, and the finished process."""
    command, started = [sys.executable, "-m", "service", *arguments.split()], time.monotonic()
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, check=True
    )
    return time.monotonic() - started, done
