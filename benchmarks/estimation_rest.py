"""Ten million samples of a plant at rest, and then a fault: does anything wind up?

python -m benchmarks.estimation_rest [SAMPLES]
"""

import sys

import numpy as np

import fdi_engine
from benchmarks.estimation_monitors import shipped
from benchmarks.estimation_papers import ARMAX
from benchmarks.monte_carlo import table
from fdi_engine import estimators
from plant_simulators import Simulation, simulate

BLOCK = 100_000
SENSORS = {"maglev": "z", "rc-circuit": "i", "armax": "y", "winding": "omega2"}


def estimator_errors(estimator, samples):
    """Return the error of a and b in percent: trained, rested, and with b1 30% larger."""

    def error_after(recording, truth=ARMAX):
        estimator.update(recording["u"], recording["y"])
        return 100 * np.linalg.norm(estimator.parameters[:4] - truth) / np.linalg.norm(truth)

    trained, resting = error_after(simulate("armax", seed=1)), Simulation("armax", excited=False)
    rested = [error_after(resting.step(BLOCK)) for _ in range(samples // BLOCK)]
    faulty = simulate("armax", ["component:b1@0"], seed=2)
    return trained, rested[-1], np.max(rested), error_after(faulty, ARMAX * [1, 1, 1.3, 1])


def monitor_outcome(plant, samples):
    """Return the healthy samples in alarm, and the delay and first suspect of a bias after them."""
    monitor, resting = fdi_engine.Monitor(shipped(plant)), Simulation(plant, excited=False, seed=1)
    alarmed = sum(monitor.run(resting.step(BLOCK)).alarm.sum() for _ in range(samples // BLOCK))
    resting.inject(f"sensor:{SENSORS[plant]}")
    result = monitor.run(resting.step(2000))
    return alarmed, np.argmax(result.alarm), " or ".join(result.suspects[-1][:1])


def main(samples=10_000_000):
    regression, rows = estimators.shift_regression(2, {"u": [1, 2]}), []
    rules = {"0.998": 0.998, "adaptive": estimators.AdaptiveForgetting(0.995)}
    for name, method in {
        "RLS": estimators.RecursiveLeastSquares,
        "ELS": estimators.ExtendedLeastSquares,
        "M-ELS": estimators.ModifiedExtendedLeastSquares,
    }.items():
        for label, rule in rules.items():
            rows.append(
                [name, label, *estimator_errors(method(regression, forgetting=rule), samples)]
            )
    unguarded = estimators.RecursiveLeastSquares(regression, forgetting=0.998, guard=None)
    rows.append(["RLS, no guard", "0.998", *estimator_errors(unguarded, samples)])
    header = ["Estimator", "Forgetting", "Error before, %", "After", "Worst", "After a fault"]
    print(table(header, rows), end="\n\n", flush=True)
    header = ["Monitor", "Healthy samples in alarm", "Delay of a bias, samples", "First suspect"]
    print(table(header, ([plant, *monitor_outcome(plant, samples)] for plant in SENSORS)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
