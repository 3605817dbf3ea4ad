"""Time and peak memory of `fdi replay` as a CSV file grows to ten million rows.

Run as `python -m benchmarks.replay_scaling [ROWS...]`. The largest file takes about 1 GB of disk.
Exits 1 if time grows faster than the rows, or if memory grows with them.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_ROWS = (1_000, 1_000_000, 10_000_000)
_PLANT = "three-tank"
_SLACK = 1.25


def fdi(*arguments: object) -> tuple[bytes, float, float]:
    """Run a command. Return its output, its processor seconds and its peak megabytes."""
    command = [sys.executable, "-m", "service", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return output, usage.ru_utime + usage.ru_stime, megabytes


def main(sizes: list[int]) -> bool:
    costs = []
    print(f"{'rows':>12}{'file MB':>9}{'CPU s':>8}{'peak MB':>9}", end="")
    print(f"{'with --report: CPU s':>23}{'peak MB':>9}{'page MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        monitor, file, page = (Path(folder, name) for name in ("m.yaml", "run.csv", "run.html"))
        fdi("simulate", _PLANT, "--duration", 20_000, "-o", file)
        fdi("fit", file, "--inputs", "q1,q2", "-o", monitor)
        # With an alarm, so that nothing is left to compile in a measured run.
        fdi("replay", monitor, file, "--inject", "sensor:h1@10000")
        for rows in sizes:
            fault = f"sensor:h1@{rows // 2},end={rows // 2 + 200}"
            fdi("simulate", _PLANT, "--duration", rows, "--fault", fault, "-o", file)
            output, seconds, peak = fdi("replay", monitor, file, "--json")
            if json.loads(output)["samples"] != rows:
                sys.exit(f"not all of {rows} rows were replayed")
            _, page_seconds, page_peak = fdi("replay", monitor, file, "--report", page)
            costs.append((page_seconds / rows, page_peak))
            print(f"{rows:12,}{file.stat().st_size / 1e6:9.1f}{seconds:8.1f}{peak:9.0f}", end="")
            print(f"{page_seconds:23.1f}{page_peak:9.0f}{page.stat().st_size / 1e6:9.1f}")
    return all(cost[-1] <= _SLACK * cost[0] for cost in zip(*costs[-2:], strict=True))


if __name__ == "__main__":
    sys.exit(0 if main([int(rows) for rows in sys.argv[1:] or _ROWS]) else 1)
