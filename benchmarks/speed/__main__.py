"""Measure fdi and its peers on the same work, check that their answers agree, and print the ratios.

Name parts to run only those. The exit status is 1 if answers differ, and never depends on a time.
"""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

# The function NAME in the module beside it yields figures.
PARTS = {
    "rls": "kernels",
    "kalman": "kernels",
    "plate": "kernels",
    "singles": "wire",
    "batches": "wire",
    "latency": "wire",
    "streams": "streams",
    "start": "start",
    "cold": "start",
    "soak": "soak",
}
ONLY_BY_NAME = ("cold", "soak")
LIBRARIES = ("numpy", "scipy", "numba", "padasip", "river", "filterpy", "paho-mqtt")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)}; the last two only if named"
    )
    parts = parser.parse_args().parts or [part for part in PARTS if part not in ONLY_BY_NAME]
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"no part {unknown.pop()!r}; there are {', '.join(PARTS)}")
    # Before numpy loads: its idle threads would count as CPU time.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.speed.figures import DisagreementError

    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"{_processor()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start")
    print(f"Python {platform.python_version()}, {libraries}\n")
    print("| Work | fdi | Against | Result | Target |\n|---|---|---|---|---|", flush=True)
    for part in parts:
        try:
            for *cells, target, met in getattr(
                import_module(f"{__package__}.{PARTS[part]}"), part
            )():
                verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
                print(f"| {' | '.join([*cells, verdict])} |", flush=True)
        except DisagreementError as disagreement:
            sys.exit(f"error: {disagreement}")


def _processor():
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


if __name__ == "__main__":
    main()
