"""The shipped monitors of the maglev, the winding machine, the RC circuit and the ARMAX process.

python -m benchmarks.estimation_monitors [RUNS]
"""

import sys
from functools import cache

import numpy as np

import fdi_engine
from benchmarks.monte_carlo import median, run_many, table
from fdi_engine.stage import Reading
from plant_simulators import SENSOR_FAULT_KINDS, load_plant, monitor_file, simulate

FIRST_SEED = 10_000  # nothing was tuned on these

# The coefficients that change, and the physical cause. Case 6 has three causes that fit alike.
MAGLEV_CASES = {
    ("a1",): {"R"},
    ("a0",): {"kz"},
    ("b0",): {"L"},
    ("a1", "a0"): {"R+kz"},
    ("a0", "b0"): {"L+kz"},
    ("a1", "a0", "b0"): {"L+R+kz", "L+ki+kz", "R+ki+kz"},
}
# When a fault starts and ends, and when the run does, in seconds.
EPISODES = {
    "maglev": (1, 3, 8),
    "winding": (30, 45, 60),
    "rc-circuit": (20, 35, 70),
    "armax": (700, 1600, 2500),
}
HEALTHY_SECONDS = {"maglev": 300, "winding": 300, "rc-circuit": 300, "armax": 10_000}


@cache
def shipped(plant):
    return fdi_engine.load(monitor_file(plant))


def alarmed_when_healthy(plant, seeds, **options):
    """Return how many runs raised an alarm."""
    runs = run_many(shipped(plant), plant, [], seeds, duration=HEALTHY_SECONDS[plant], **options)
    return sum(run.false_alarm for run in runs)


def maglev(changed, seeds):
    """Return the share of runs whose suspects at 8 s start with the cause, and the delay."""
    causes = {"component:" + c.replace("+", "+component:") for c in MAGLEV_CASES[changed]}
    faults = [f"component:{name}@3" for name in changed]
    runs = run_many(shipped("maglev"), "maglev", faults, seeds, duration=8)
    right = [set(run.suspects[: len(causes)]) == causes and not run.false_alarm for run in runs]
    return np.mean(right), median(run.detection for run in runs)


def winding(sensor, seeds, *, excited):
    """Return the share of runs with it as the first suspect from 50 samples on, and the delay."""
    faults, options = [f"sensor:{sensor}@30"], {"duration": 40, "excited": excited}
    runs = run_many(shipped("winding"), "winding", faults, seeds, **options)
    right = [
        run.isolation is not None and run.isolation <= 5 and not run.false_alarm for run in runs
    ]
    return np.mean(right), median(run.isolation for run in runs)


def rc_errors(seeds):
    """Return the largest errors of R and C at 30 s, in percent, for parts within 10% of nominal."""
    monitor, errors = fdi_engine.Monitor(shipped("rc-circuit")), []
    for seed in seeds:
        R, C = np.random.default_rng(seed).uniform(0.9, 1.1, 2) * [10e3, 100e-6]
        monitor.reset()
        recording = simulate("rc-circuit", duration=30, seed=seed, parameters={"R": R, "C": C})
        readings = monitor.run(recording).readings
        found = [
            readings[Reading("estimate", f"change/{n}", u)][-1]
            for n, u in (("R", "ohm"), ("C", "F"))
        ]
        errors.append(100 * np.abs(np.divide(found, [R, C]) - 1))
    return np.max(errors, axis=0)


def named_alone(plant, fault, seeds):
    """Return the share of runs that end with this fault as the only suspect, and the delay."""
    name, _, options = fault.partition(",")
    start = load_plant(plant).duration / 2
    runs = run_many(shipped(plant), plant, [f"{name}@{start},{options}".rstrip(",")], seeds)
    return np.mean([r.suspects == (name,) for r in runs]), median(r.detection for r in runs)


def sensor_fault(plant, sensor, kind, seeds):
    """Return the outcomes of a sensor fault that ends."""
    start, end, duration = EPISODES[plant]
    faults = [f"sensor:{sensor}@{start},kind={kind},end={end}"]
    return run_many(shipped(plant), plant, faults, seeds, duration=duration)


def _sensor_row(plant, kind, seeds):
    runs = [r for s in load_plant(plant).sensors for r in sensor_fault(plant, s, kind, seeds)]
    detected = [run.detection is not None and not run.false_alarm for run in runs]
    listed = [run.truth in run.last_named for run in runs]
    cleared = [run.clearing is not None for run in runs]
    shares = 100 * np.mean([detected, listed, cleared], axis=1)
    return [plant, kind, len(runs), *shares, median(run.clearing for run in runs)]


def main(runs=200):
    seeds = range(FIRST_SEED, FIRST_SEED + runs)

    def show(header, rows):
        print(table(header, rows), end="\n\n", flush=True)

    def scored(share, delay):
        return 100 * share, delay

    print(f"{runs} runs each\n")
    show(
        ["Maglev: changed", "Cause", "Named first, %", "Median detection, s"],
        (
            [", ".join(case), " or ".join(sorted(causes)), *scored(*maglev(case, seeds))]
            for case, causes in MAGLEV_CASES.items()
        ),
    )
    show(
        ["Winding: biased", "Excited", "Isolated in 50 samples, %", "Median isolation, s"],
        (
            [sensor, excited, *scored(*winding(sensor, seeds, excited=excited))]
            for sensor in ("T1", "omega2", "T3")
            for excited in (True, False)
        ),
    )
    show(["RC: largest error of R, %", "Of C, %"], [rc_errors(seeds)])
    faults = [("rc-circuit", f"component:{name},size=0.01") for name in "RC"]
    faults += [("armax", f"component:{name}") for name in ("a1", "b2")]
    show(
        ["Plant", "Fault", "Only suspect, %", "Median detection, s"],
        ([*case, *scored(*named_alone(*case, seeds))] for case in faults),
    )
    healthy = [*((plant, True) for plant in HEALTHY_SECONDS), ("winding", False)]
    show(
        ["Healthy", "Excited", "Seconds", "Runs with an alarm"],
        ([p, e, HEALTHY_SECONDS[p], alarmed_when_healthy(p, seeds, excited=e)] for p, e in healthy),
    )
    show(
        ["Plant", "Sensor fault", "Runs", "Detected, %", "Listed, %", "Cleared, %", "Clearing, s"],
        (
            _sensor_row(p, kind, seeds[: runs // 10 or 1])
            for p in EPISODES
            for kind in SENSOR_FAULT_KINDS
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
