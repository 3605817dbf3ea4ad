"""The engine, through its public classes, against the libraries that do the same in Python."""

from functools import partial

import numpy as np
import padasip
import scipy.signal
from river.linear_model import BayesianLinearRegression

import fdi_engine
import plant_simulators
from benchmarks.speed import masses
from benchmarks.speed.figures import Figure, agree, dearer, faster, micro, race, require
from fdi_engine.differentiators.extrapolation import extrapolation_error
from fdi_engine.differentiators.jacobi import jacobi_differentiator, step_filter
from fdi_engine.estimators import RecursiveLeastSquares

BLOCK = 1000
ROWS = 10 * BLOCK
# The filters start from different beliefs, which are forgotten by this row.
SETTLED = 1000


def rls():
    """All give each row's prediction error. None forgets: that would cost river an inverse."""
    for size, least in ((4, 100), (8, 50)):
        random = np.random.default_rng(size)
        regressors = random.normal(size=(ROWS, size))
        outputs = regressors @ random.normal(size=size) + random.normal(0, 0.1, ROWS)
        features = [dict(enumerate(row)) for row in regressors.tolist()]
        answers, seconds = race(
            {
                "ours": partial(_our_rls, regressors, outputs),
                "padasip": partial(_padasip_rls, regressors, outputs),
                "river": partial(_river_rls, features, outputs.tolist()),
            }
        )
        ours, errors = seconds.pop("ours"), np.concatenate(answers["ours"])
        for peer, theirs in seconds.items():
            agree(f"RLS and {peer}", errors, np.array(answers[peer]))
            goal = least if theirs == min(seconds.values()) else None
            yield faster(f"RLS, {size} parameters", ours / ROWS, peer, theirs / ROWS, goal)


def _our_rls(regressors, outputs):
    estimator = RecursiveLeastSquares(regressors.shape[1], initial_covariance=1.0)
    return [
        estimator.update(regressors[row : row + BLOCK], outputs[row : row + BLOCK]).errors
        for row in range(0, ROWS, BLOCK)
    ]


def _padasip_rls(regressors, outputs):
    estimator = padasip.filters.FilterRLS(regressors.shape[1], mu=1.0, eps=1.0, w="zeros")
    return estimator.run(outputs, regressors)[1]


def _river_rls(features, outputs):
    estimator, errors = BayesianLinearRegression(), []
    for x, y in zip(features, outputs, strict=True):
        errors.append(y - estimator.predict_one(x))
        estimator.learn_one(x, y)
    return errors


def kalman():
    """Ours is the whole monitor, with its test and its alarm. filterpy gives only the residual."""
    recording = {name: column[0] for name, column in masses.simulate(ROWS).items()}
    measured = np.column_stack([recording["y1"], recording["y2"]])
    rows = list(zip(recording["u"].reshape(-1, 1, 1), measured.reshape(-1, 2, 1), strict=True))
    settled = masses.filterpy_filter()
    _innovations(settled, settled.update, settled.predict, rows[:SETTLED])

    def textbook():
        kalman = masses.filterpy_filter()
        return _innovations(kalman, kalman.update, kalman.predict, rows)

    def fixed_gain():
        return _innovations(settled, settled.update_steadystate, settled.predict_steadystate, rows)

    ours = _in_blocks(fdi_engine.loads(masses.MONITOR), recording, BLOCK)
    answers, seconds = race({"ours": ours, "filterpy": textbook, "with a fixed gain": fixed_gain})
    white = _residuals(answers["ours"], "innovation")
    for peer, name, least in (
        ("filterpy", "filterpy", 100),
        ("with a fixed gain", "filterpy with a fixed gain", None),
    ):
        theirs = np.linalg.solve(np.linalg.cholesky(settled.S), np.hstack(answers[peer]))
        agree(f"Kalman and {name}", white[:, SETTLED:], theirs[:, SETTLED:])
        work = "Kalman residual, 4 states"
        yield faster(work, seconds["ours"] / ROWS, name, seconds[peer] / ROWS, least)


def _innovations(kalman, update, predict, rows):
    innovations = []
    for u, y in rows:
        update(y)
        innovations.append(kalman.y)
        predict(u)
    return innovations


def plate():
    """Ours is the whole diagnosis. The peer runs its ten FIR filters, on the whole record."""
    spec = fdi_engine.load(plant_simulators.monitor_file("plate").with_name("plate.paper.yaml"))
    recording = plant_simulators.simulate("plate", duration=10, seed=1)
    rows, gaps = len(recording["t"]), [recording[name] for name in spec.outputs]
    ours = _in_blocks(spec, recording, 2 * BLOCK)
    forces = np.nan_to_num(_residuals(ours(), "forces"))
    second_derivative = jacobi_differentiator(2, 121, spec.period, alpha=2, beta=2).taps
    filters = [
        *((gap, extrapolation_error(25, 1)) for gap in gaps),
        *((gap, second_derivative) for gap in gaps),
        *((force, step_filter(163, alpha=2, beta=2).taps) for force in forces),
    ]
    peers = {
        "numpy.convolve": lambda: [np.convolve(x, taps)[:rows] for x, taps in filters],
        "scipy's oaconvolve": lambda: [scipy.signal.oaconvolve(x, h)[:rows] for x, h in filters],
        "scipy's lfilter": lambda: [scipy.signal.lfilter(taps, 1, x) for x, taps in filters],
    }
    answers, seconds = race({"ours": ours, **peers})
    peer = min(peers, key=seconds.get)
    filtered = np.array(answers[peer])
    expected = {
        "gaps": filtered[:3],
        "forces": _plate_forces(spec, recording, filtered[3:6]),
        "force-steps": filtered[6:],
    }
    for name, theirs in expected.items():
        mine = _residuals(answers["ours"], name)
        agree(f"the plate's {name}", mine[:, SETTLED:], theirs[:, SETTLED:])
    require(not any(result.alarm.any() for result in answers["ours"]), "the plate raised an alarm")
    each = seconds["ours"] / rows
    for name in peers:
        goal = 2 if name == peer else None
        yield dearer("The plate's whole diagnosis", each, name, seconds[name] / rows, goal)
    yield Figure(
        "Plates at 10 kHz on one core", micro(each), "", f"{spec.period / each:.0f} plates"
    )


def _plate_forces(spec, recording, accelerations):
    """Work out the monitor's force residuals from the peer's derivatives."""
    p = {name: entry.value for name, entry in spec.residuals["forces"].parameters.items()}
    (y1, y2, y3), (a1, a2, a3) = (recording[name] for name in spec.outputs), accelerations / 2e6
    signs = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1]])  # of lift, pitch and roll
    pose = np.array([(y2 + y3) / 2 + p["d"], p["kx"] * (y1 - y3) / 2, p["ky"] * (y1 - y2) / 2])
    pulls = p["c"] * (np.array([recording[name] for name in spec.inputs]) / (signs.T @ pose)) ** 2
    motion = np.array([p["m"] * (p["g"] - a2 - a3), p["k2"] * (a3 - a1), p["k1"] * (a2 - a1)])
    return signs.T @ (motion - signs @ pulls) / 3


def _in_blocks(spec, recording, size):
    monitor = fdi_engine.Monitor(spec)
    blocks = [
        {name: column[row : row + size] for name, column in recording.items()}
        for row in range(0, len(recording["t"]), size)
    ]

    def run():
        monitor.reset()
        return [monitor.run(block) for block in blocks]

    return run


def _residuals(results, residual):
    """Return the channels of one residual, as rows."""
    names = [name for name in results[0].residuals if name.startswith(f"{residual}/")]
    return np.hstack([[result.residuals[name] for name in names] for result in results])
