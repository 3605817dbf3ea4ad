"""Monte Carlo of the monitors shipped with the DC motor and the vehicle.

With `--thresholds` it prints the thresholds of the two observer banks instead. Those come from
healthy runs at every corner of the parameters' ranges, on seeds that the Monte Carlo does not use.
"""

import argparse
from itertools import product

import numpy as np

import fdi_engine
from benchmarks.monte_carlo import median, run_many, run_once, table
from plant_simulators import (
    SENSOR_FAULT_KINDS,
    Fault,
    fault_mode,
    load_plant,
    monitor_file,
    simulate,
)

PLANT_OF = {"dc-motor": "dc-motor", "vehicle": "vehicle", "vehicle.bank": "vehicle"}
BANKS = ("dc-motor", "vehicle.bank")
FIRST_SEED = 20_000
HEALTHY_RUNS_PER_RUN = 10


def thresholds(monitor: str) -> dict[str, dict[str, float]]:
    name = PLANT_OF[monitor]
    sections = fdi_engine.load(monitor_file(monitor)).model_dump(by_alias=True, exclude_unset=True)
    for detector in sections["detectors"].values():
        del detector["threshold"]
    ranges = {
        key: (p.nominal - p.spread, p.nominal + p.spread)
        for key, p in load_plant(name).parameters.items()
    }
    healthy = [
        simulate(name, seed=seed, parameters=dict(zip(ranges, corner, strict=True)))
        for seed, corner in enumerate(4 * list(product(*ranges.values())))
    ]
    spec = fdi_engine.calibrate(fdi_engine.from_dict(sections), healthy, margin=1.1)
    return {key: detector.threshold for key, detector in spec.detectors.items()}


def cases(name: str) -> list[tuple[str, str | None]]:
    """Return every fault of a plant with each of its kinds."""
    plant = load_plant(name)
    sensors = [f"sensor:{y}" for y in plant.sensors]
    return [*product(sensors, SENSOR_FAULT_KINDS), *product(plant.faults, [None])]


def measure(spec, name: str, fault: str, kind: str | None, seed: int, share: float = 1.0):
    """Return the outcome of a fault that starts at a random time and lasts for half a run."""
    plant = load_plant(name)
    start = plant.duration * np.random.default_rng(seed).uniform(0.1, 0.3)
    size = None if kind == "freezing" else share * fault_mode(plant, fault, kind).size
    injected = Fault(fault, start, kind, size, end=start + plant.duration / 2)
    return run_once(spec, name, [str(injected)], seed)


def group_of(signatures, fault: str) -> set[str]:
    return set(next((group for group in signatures.groups if fault in group), [fault]))


def report(monitor: str, runs: int) -> str:
    name = PLANT_OF[monitor]
    spec, plant = fdi_engine.load(monitor_file(monitor)), load_plant(name)
    signatures, seeds = fdi_engine.check(spec), range(FIRST_SEED, FIRST_SEED + runs)
    halves = [(f, kind, 0.5) for f, kind in cases(name) if kind in ("bias", None)]
    rows = []
    for fault, kind, share in [*((*case, 1.0) for case in cases(name)), *halves]:
        outcomes = [measure(spec, name, fault, kind, seed, share) for seed in seeds]
        listed = [run for run in outcomes if fault in run.last_named]
        rows.append(
            [
                f"{fault}, {kind or 'step'}{', half size' if share < 1 else ''}",
                sum(run.false_alarm for run in outcomes),
                sum(run.detection is not None for run in outcomes),
                len(listed),
                sum(set(run.last_named) <= group_of(signatures, fault) for run in listed),
                round(100 * float(np.mean([run.misleading for run in outcomes])), 1),
                sum(run.clearing is not None for run in outcomes),
                median(run.detection and round(1e3 * run.detection) for run in outcomes),
                median(run.clearing and round(1e3 * run.clearing) for run in outcomes),
            ]
        )
    header = [
        "Fault",
        "False alarms",
        "Caught",
        "Listed",
        "Named",
        "Wrong, %",
        "Cleared",
        "Delay, ms",
        "Clearing, ms",
    ]
    healthy = run_many(spec, name, [], range(FIRST_SEED, FIRST_SEED + HEALTHY_RUNS_PER_RUN * runs))
    return (
        f"{monitor}: {runs} runs a fault. Cannot be told apart: {signatures.groups}\n"
        f"Healthy: {sum(run.false_alarm for run in healthy)} of {len(healthy)} runs of "
        f"{plant.duration:g} s raised an alarm\n\n{table(header, rows)}\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--thresholds", action="store_true")
    parser.add_argument("--only", choices=PLANT_OF, help="one monitor")
    options = parser.parse_args()
    for name in [options.only] if options.only else BANKS if options.thresholds else PLANT_OF:
        print(f"{name}: {thresholds(name)}" if options.thresholds else report(name, options.runs))


if __name__ == "__main__":
    main()
