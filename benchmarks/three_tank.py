"""The shipped three-tank monitor: its eleven faults, the five sensor faults, and no fault.

python -m benchmarks.three_tank [RUNS]
"""

import sys

import fdi_engine
from benchmarks.monte_carlo import confusion_table, median, run_many, summary_table, table
from plant_simulators import SENSOR_FAULT_KINDS, load_plant, monitor_file

# The monitor was tuned on the seeds from 100 on.
SPEC = fdi_engine.load(monitor_file("three-tank"))


def each_fault(seeds, *, excited=True):
    """Each starts at 300 s, and is judged at 900 s."""
    return {
        fault: run_many(SPEC, "three-tank", [f"{fault}@300"], seeds, excited=excited)
        for fault in load_plant("three-tank").fault_names
    }


def episodes(spec, plant, seeds, start, end, duration):
    """Return runs with each kind of sensor fault, which ends; the sensors take turns."""
    sensors = list(load_plant(plant).sensors)
    return {
        kind: [
            run
            for turn, sensor in enumerate(sensors)
            for run in run_many(
                spec,
                plant,
                [f"sensor:{sensor}@{start},kind={kind},end={end}"],
                seeds[turn :: len(sensors)],
                duration=duration,
            )
        ]
        for kind in SENSOR_FAULT_KINDS
    }


def episode_table(cases, unit="s"):
    scale = {"s": 1.0, "ms": 1e3}[unit]
    header = ["Sensor fault", "Runs", "Detected", "Only suspect", "Cleared"]
    rows = []
    for kind, runs in cases.items():
        delays = median(run.detection for run in runs), median(run.clearing for run in runs)
        rows.append(
            [
                kind,
                len(runs),
                sum(run.detection is not None and not run.false_alarm for run in runs),
                sum(run.last_named == (run.truth,) for run in runs),
                sum(run.clearing is not None for run in runs),
                *(delay and scale * delay for delay in delays),
            ]
        )
    return table([*header, f"Detection, {unit}", f"Clearing, {unit}"], rows)


def main(runs=50):
    seeds = range(1000, 1000 + runs)
    for title, excited in (("Excited", True), ("At rest", False)):
        cases = each_fault(seeds, excited=excited)
        print(title, summary_table(cases), confusion_table(cases), sep="\n\n", end="\n\n")
    print(episode_table(episodes(SPEC, "three-tank", seeds, 300, 900, 1500)), end="\n\n")
    for excited in (True, False):
        healthy = run_many(SPEC, "three-tank", [], seeds[:10], duration=80_000, excited=excited)
        alarms = sum(run.false_alarm for run in healthy)
        print(f"Healthy for 80,000 s, {excited=}: alarms in {alarms} of {len(healthy)} runs")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
