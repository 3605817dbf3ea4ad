"""A small linear plant whose model is exact: a mass on a spring, and a gauge that lags it."""

import numpy as np
import scipy.signal

import fdi_engine

PERIOD = 0.1
A = np.array([[0, 1, 0], [-2, -0.6, 0], [1, 0, -1.0]])
B = np.array([[0], [1], [0.0]])
NOISE = {"x": 0.01, "v": 0.02, "w": 0.01}
PROCESS_NOISE = [0.0, 0.05, 0.01]
REST = {"x": 5.0}

MONITOR = {
    "format": 1,
    "period": PERIOD,
    "signals": {
        "u": {"role": "input", "unit": "N"},
        **{name: {"role": "output", "unit": "m", "noise": size} for name, size in NOISE.items()},
    },
    "model": {
        "kind": "state-space",
        "time": "continuous",
        "A": A.tolist(),
        "B": B.tolist(),
        "C": np.eye(3).tolist(),
        "process_noise": PROCESS_NOISE,
        "operating_point": REST,
    },
    "residuals": {"kalman": {"kind": "kalman"}},
    "detectors": {"glr": {"kind": "glr"}},
}


def spec(**sections):
    return fdi_engine.from_dict(MONITOR | sections)


def discrete():
    """Return A, and the columns for the input and for the three state errors."""
    system = A, np.hstack([B, np.eye(3)]), np.eye(3), np.zeros((3, 4))
    return scipy.signal.cont2discrete(system, PERIOD)[:2]


def record(rows, seed, fault=None, size=0.0, start=0, stop=None, initial=(3.0, -1.0, 2.0)):
    """Return a recording in which `fault` has this size in the rows `start:stop`."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=rows // 20 + 1), 20)[:rows]
    step = np.zeros(rows)
    step[start:stop] = size
    errors = random.normal(size=(rows, 3)) * PROCESS_NOISE
    Ad, Bd = discrete()
    pushes = np.column_stack([u + step * (fault == "actuator:u"), errors]) @ Bd.T
    states, state = np.empty((rows, 3)), np.array(initial)
    for row, push in enumerate(pushes):
        states[row], state = state, Ad @ state + push
    recording = {"u": u}
    for (name, noise), level in zip(NOISE.items(), states.T, strict=True):
        reading = REST.get(name, 0) + level + noise * random.normal(size=rows)
        recording[name] = reading + step * (fault == f"sensor:{name}")
    return recording


def passthrough(detectors, outputs=("y",), **sections):
    """Return a monitor whose residual is its signals, from the second row on."""
    model = {"kind": "state-space", "time": "discrete", "A": [[0]], "C": [[0]] * len(outputs)}
    signals = {name: {"role": "output", "noise": 1} for name in outputs}
    return spec(period=1, signals=signals, model=model, detectors=detectors, **sections)
