"""The published scenarios of parameter estimation, by the published methods.

python -m benchmarks.estimation_papers [RUNS]
"""

import sys

import numpy as np

from benchmarks.monte_carlo import table
from fdi_engine import estimators
from plant_simulators import simulate

FIRST_SEED = 10_000  # nothing was tuned on these

MAGLEV_CASES = [("a1",), ("a0",), ("b0",), ("a1", "a0"), ("a0", "b0"), ("a1", "a0", "b0")]
ARMAX = np.array([0.2, 0.85, -0.8, 0.55])
WINDING = {
    "T1": estimators.shift_regression(2, {"u1": [1, 2], "u2": [2]}),
    "omega2": estimators.shift_regression(1, {"u2": [1]}),
    "T3": estimators.shift_regression(2, {"u3": [1, 2], "u2": [2]}),
}
WINDING_INPUTS = {"T1": ("u1", "u2"), "omega2": ("u2",), "T3": ("u3", "u2")}
TRAINING, FAULT = 300, 300  # rows


def maglev(seeds):
    """Return, for health and each case, the shares detected and isolated by either test.

    Each run learns from 20,000 new samples, and tests 2,000 at a false-alarm rate of 1%.
    """
    regression = estimators.delta_regression([270.69, 16731.8], {"v1": [0]}, period=0.001)

    def settled(changed, rows, seed):
        faults = [f"component:{name}@0" for name in changed]
        recording = simulate("maglev", faults, duration=0.001 * (rows + 200), seed=seed)
        return (recording[name][200 - regression.warm_up :] for name in ("v1", "z"))

    outcomes = {case: [] for case in [(), *MAGLEV_CASES]}
    for seed in seeds:
        local = estimators.LocalApproach.learn(regression, *settled((), 20_000, 10 * seed))
        for number, (case, runs) in enumerate(outcomes.items(), start=1):
            change = local.test(*settled(case, 2000, 10 * seed + number))
            sensitive = tuple(n for n in change.names if change.sensitivity_test([n]) > 6.635)
            runs.append(
                (change.global_test() > 11.345, change.changed() == case, sensitive == case)
            )
    return {case: np.mean(runs, axis=0) for case, runs in outcomes.items()}


def armax(seeds):
    """Return each method's median and 95th percentile of |θ̂ - θ| / |θ| over a and b, in percent."""
    methods = {
        "RLS": estimators.RecursiveLeastSquares,
        "ELS": estimators.ExtendedLeastSquares,
        "M-ELS": estimators.ModifiedExtendedLeastSquares,
    }
    regression, errors = estimators.shift_regression(2, {"u": [1, 2]}), {m: [] for m in methods}
    for seed in seeds:
        recording = simulate("armax", duration=2500, seed=seed)
        for name, method in methods.items():
            estimator = method(regression, initial_covariance=1000)
            estimator.update(recording["u"], recording["y"])
            errors[name].append(np.linalg.norm(estimator.parameters[:4] - ARMAX))
    scale = 100 / np.linalg.norm(ARMAX)
    return {name: scale * np.percentile(values, [50, 95]) for name, values in errors.items()}


def winding(seeds, forgetting):
    """Return the shares of runs with a false alarm and with isolation in time, and the delay."""
    false_alarms, delays = [], []
    for seed in seeds:
        false_alarms.append(_matches(seed, [], forgetting).any())
        matches = _matches(seed, [f"sensor:omega2@{0.1 * (TRAINING + FAULT)}"], forgetting)
        alone = (matches[FAULT:] == [False, True, False]).all(axis=1)
        delays.append(np.argmax(alone) if alone.any() else np.inf)
    return np.mean(false_alarms), np.mean(np.array(delays) <= 50), np.median(delays)


def _matches(seed, faults, forgetting):
    """Return, for each row after the training, which sensors' signatures match."""
    options = {"excited": False, "parameters": {"training": 0.1 * TRAINING}}
    recording = simulate("winding", faults, duration=0.1 * (TRAINING + 600), seed=seed, **options)
    perturbations = []
    for output, regression in WINDING.items():
        u = np.column_stack([recording[name] for name in WINDING_INPUTS[output]])
        y, model = recording[output], (regression, regression.order)
        trained = estimators.ExtendedLeastSquares(*model, initial_covariance=1e6)
        trained.update(u[:TRAINING], y[:TRAINING])
        start = trained.reference()
        horizons = estimators.TwoHorizons(
            estimators.ExtendedLeastSquares(*model, reference=start),
            estimators.ExtendedLeastSquares(
                *model, reference=start, forgetting=forgetting, guard=100
            ),
        )
        perturbations.append(horizons.update(u[TRAINING:], y[TRAINING:]).perturbation)
    symptoms = np.column_stack(perturbations)
    return estimators.signature_similarity(symptoms, np.eye(3), count_zeros=False) > 0.5


def main(runs=1000):
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    fewer = seeds[: runs // 5 or 1]  # the winding machine has five rules and six estimators
    header = ["Maglev: changed", "Detected, %", "Exact set by min-max, %", "By sensitivity, %"]
    rows = ([", ".join(case) or "nothing", *100 * shares] for case, shares in maglev(seeds).items())
    print(
        f"{runs} runs each, and {len(fewer)} of the winding machine",
        table(header, rows),
        sep="\n\n",
        end="\n\n",
    )
    header = ["ARMAX: method", "Median error, %", "95th percentile, %"]
    print(table(header, ([name, *errors] for name, errors in armax(seeds).items())), end="\n\n")
    rules = {"adaptive, 0.96 to 1": estimators.AdaptiveForgetting()}
    rules |= {f"fixed, {factor}": factor for factor in (0.95, 0.96, 0.975, 0.98)}
    rows = []
    for name, rule in rules.items():
        false_alarms, isolated, delay = winding(fewer, rule)
        rows.append([name, 100 * false_alarms, 100 * isolated, delay if delay < np.inf else None])
    header = ["Winding: forgetting", "False alarm, % of runs", "Isolated in 50 samples, %"]
    print(table([*header, "Median delay"], rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
