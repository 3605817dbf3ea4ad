"""The plate's shipped monitor and the one with the paper's filters: faults, quiet and cost.

python -m benchmarks.plate [RUNS]
"""

import sys
import time

import numpy as np
from scipy import signal

import fdi_engine
from benchmarks.monte_carlo import median, run_once, table
from benchmarks.three_tank import episode_table, episodes
from plant_simulators import Simulation, monitor_file, simulate

# The monitors were tuned on the seeds from 100 to 199.
SPECS = {
    "shipped": fdi_engine.load(monitor_file("plate")),
    "paper": fdi_engine.load(monitor_file("plate.paper")),
}
SENSORS = ["sensor:y1", "sensor:y2", "sensor:y3"]
ACTUATORS = ["actuator:u1", "actuator:u2", "actuator:u3", "actuator:u4"]
PAPER_TAPS = 3 * [25] + 3 * [121] + 4 * [163]


def steps(spec, fault, seeds):
    """Steps of 20 µm or 100 mA, up and down, at rest and in moves; each is watched for 0.2 s."""
    runs = []
    for seed in seeds:
        start = round(np.random.default_rng(seed).uniform(0.1, 0.6), 4)
        size = (-1) ** seed * (20 if fault in SENSORS else 0.1)
        step = f"{fault}@{start},size={size}"
        runs.append(run_once(spec, "plate", [step], seed, duration=start + 0.2))
    return runs


def is_right(run):
    """It is named first from the first alarm on, alone in the end, and no other actuator ever.

    A sensor must also be found in its first faulty sample.
    """
    return (
        not run.false_alarm
        and run.suspects == (run.truth,)
        and run.isolation == run.detection
        and (run.truth in ACTUATORS or run.detection < 1e-9)
        and run.blamed.isdisjoint(set(ACTUATORS) - {run.truth})
    )


def rows_in_alarm(spec, seconds, seed):
    monitor, plate = fdi_engine.Monitor(spec), Simulation("plate", seed=seed, specimen=seed)
    return sum(int(monitor.run(plate.step(10_000)).alarm.sum()) for _ in range(seconds))


def costs(rows=10_000, repeats=20):
    """Return the least CPU seconds a sample of each monitor, and of the paper's filters alone."""
    recording = simulate("plate", duration=rows * SPECS["paper"].period, seed=1)
    y, kernels = recording["y1"], [np.hanning(length) for length in PAPER_TAPS]
    monitors = {name: fdi_engine.Monitor(spec) for name, spec in SPECS.items()}
    jobs = {
        **{name: lambda m=m: (m.reset(), m.run(recording)) for name, m in monitors.items()},
        "numpy.convolve": lambda: [np.convolve(y, taps, "valid") for taps in kernels],
        "scipy lfilter": lambda: [signal.lfilter(taps, 1, y) for taps in kernels],
        "scipy oaconvolve": lambda: [signal.oaconvolve(y, taps, "valid") for taps in kernels],
    }
    least = dict.fromkeys(jobs, np.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            least[name] = min(least[name], (time.process_time() - start) / rows)
    return least


def main(runs=100):
    seeds, rows = range(1000, 1000 + runs), []
    for name, spec in SPECS.items():
        cases = {fault: steps(spec, fault, seeds) for fault in SENSORS + ACTUATORS}
        cases["any actuator"] = [run for fault in ACTUATORS for run in cases[fault]]
        for fault, outcomes in cases.items():
            delay = median(run.detection for run in outcomes)
            rows.append([name, fault, len(outcomes), sum(map(is_right, outcomes)), 1e3 * delay])
    print(table(["Monitor", "Step", "Runs", "Right", "Median delay, ms"], rows), end="\n\n")
    cases = episodes(SPECS["shipped"], "plate", seeds[:30], 0.4, 0.6, 2.5)
    print(episode_table(cases, "ms"), end="\n\n")
    for name, spec in SPECS.items():
        print(f"{name}, healthy for 300 s: {rows_in_alarm(spec, 300, seeds[0])} samples in alarm")
    least = costs()
    peer = min(cost for name, cost in least.items() if name not in SPECS)
    rows = [[name, 1e6 * cost, cost / peer, int(1e-4 / cost)] for name, cost in least.items()]
    print("\n" + table(["Work", "µs a sample", "Against the fastest peer", "Plates a core"], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
