"""A driven pendulum: the monitor file of the manual, and a simulation of its own."""

import math

import numpy as np
import yaml

import fdi_engine
from tests.manual.pages import ROOT, blocks

TEXT, RELATIONS = blocks(ROOT / "docs/from-equations.md", "yaml")[:2]
PERIOD = 0.01


def spec(**sections):
    return fdi_engine.from_dict(yaml.safe_load(TEXT) | sections)


def record(rows, seed=0, during=slice(0), *, error=1.0, speed=0.0, **faults):
    """`faults` are `angle`, `torque` and `friction` (a share); `error` scales the model's error."""
    random = np.random.default_rng(seed)
    errors = error * random.uniform(-1, 1, 3) * [0.05, 0.05, 0.2]
    inertia, weight, friction = (np.array([0.25, 4.9, 0.1]) * (1 + errors)).tolist()
    on = np.zeros(rows)
    on[during] = 1
    torque = 2.0 * np.sign(np.sin(0.007 * np.arange(rows)))
    drives = (torque + on * faults.get("torque", 0)).tolist()
    drags = (friction * (1 + on * faults.get("friction", 0))).tolist()
    angle, angles, dt = 1.0, np.empty(rows), PERIOD / 2
    for row, (drive, drag) in enumerate(zip(drives, drags, strict=True)):
        angles[row] = angle
        for _ in range(2):  # the midpoint rule
            half = speed + dt / 2 * (drive - weight * math.sin(angle) - drag * speed) / inertia
            speed += (
                dt * (drive - weight * math.sin(angle + dt / 2 * speed) - drag * half) / inertia
            )
            angle += dt * half
    noise = 0.002 * random.standard_normal((2, rows))
    return {
        "torque": torque,
        "angle": angles + noise[0] + on * faults.get("angle", 0),
        "x": 0.5 * np.sin(angles) + noise[1],
    }
