"""Seeded random systems, and a way to run them and their filters that uses none of our code."""

from dataclasses import replace

import numpy as np
import scipy.signal

from fdi_engine.design import linear_system
from fdi_engine.design.system import Direction

FLAVOURS = ("plain", "feedthrough", "badly scaled", "fast", "unstable")
CASES = [(flavour, seed) for flavour in FLAVOURS for seed in range(4)]


def random_system(flavour, seed, states=5, inputs=2, outputs=4, disturbances=1, direct=None):
    """`direct` says whether inputs and disturbances reach the outputs at once."""
    random = np.random.default_rng([FLAVOURS.index(flavour), seed])
    A = random.normal(size=(states, states))
    A -= (np.linalg.eigvals(A).real.max() + (-0.1 if flavour == "unstable" else 0.3)) * np.eye(
        states
    )
    B, C = (
        random.normal(size=(states, inputs + disturbances)),
        random.normal(size=(outputs, states)),
    )
    direct = flavour in ("feedthrough", "badly scaled") if direct is None else direct
    D = direct * random.normal(size=(outputs, inputs + disturbances))
    unknown = [f"d{i + 1}" for i in range(disturbances)]
    system = linear_system(
        (A, B, C, D),
        1e-3 if flavour == "fast" else 0.2,
        inputs=[f"u{i + 1}" for i in range(inputs)] + unknown,
        disturbances=unknown,
        noise={f"y{i + 1}": random.uniform(0.01, 0.03) for i in range(outputs)},
        process_noise=random.uniform(0, 0.1, states),
    )
    return in_other_units(system, random) if flavour == "badly scaled" else system


def in_other_units(system, random):
    x, u, y = (10 ** random.uniform(-6, 6, n) for n in (*system.B.shape, len(system.C)))
    d = 10 ** random.uniform(-6, 6)
    return replace(
        system,
        A=x[:, None] * system.A / x,
        B=x[:, None] * system.B / u,
        C=y[:, None] * system.C / x,
        D=y[:, None] * system.D / u,
        Q=np.outer(x, x) * system.Q,
        output_noise=y * system.output_noise,
        disturbances={
            name: Direction(d * x * state, d * y * output)
            for name, (state, output) in system.disturbances.items()
        },
    )


def through(A, B, C, D, inputs, first=None):
    if not len(A):
        return inputs @ D.T
    return scipy.signal.dlsim((A, B, C, D, 1), inputs, x0=first)[1]


def leak(designed, name, rows=60):
    """Return each channel's largest response to a random signal in one place, from rest.

    `name` is an input, a disturbance or a fault. The response is relative to the largest of those
    to the single outputs that it moves, which cancel if the channel is blind.
    """
    system, signal = designed.system, np.random.default_rng(0).normal(1, 1, size=(rows, 1))
    entry = (system.faults | dict(system.disturbances)).get(name) or system.faults[
        f"actuator:{name}"
    ]
    y = through(system.A, entry.state[:, None], system.C, entry.output[:, None], signal)
    w = np.hstack([signal * [name == u for u in system.inputs], y])
    matrices = designed.F, designed.G, designed.H, designed.J
    size = abs(y / system.assumed_noise).max() * system.assumed_noise
    probes = np.diag([*np.zeros(len(system.inputs)), *size])[len(system.inputs) :]
    alone = [abs(through(*matrices, signal * probe)).max(axis=0) for probe in probes]
    return abs(through(*matrices, w)).max(axis=0) / np.max(alone, axis=0)


def assert_generates_residuals(designed, blind_to=()):
    """It is stable, blind to inputs, disturbances and `blind_to`, and knows what it sees."""
    system = designed.system
    assert abs(np.linalg.eigvals(designed.F)).max(initial=0) < 1
    for name in (*system.inputs, *system.disturbances, *blind_to):
        assert leak(designed, name).max() < 1e-8, name
    for name, moved in designed.sensitivity.items():
        np.testing.assert_array_equal(moved, leak(designed, name) > 1e-8, err_msg=name)


def record(system, rows, seed, faults=(), first=1000.0):
    """Return a noisy recording from a state far from 0. A fault is (name, size, start, stop)."""
    random = np.random.default_rng(seed)
    n, m, p = *system.B.shape, len(system.C)
    seen = np.linalg.norm(system.C / system.output_noise[:, None], axis=0)

    def excitation(state, output):
        effect = np.linalg.norm([*(state * seen), *(output / system.output_noise)])
        return 30 / effect * random.normal(size=rows)

    u = np.reshape(
        [excitation(b, d) for b, d in zip(system.B.T, system.D.T, strict=True)], (m, rows)
    ).T
    true = u + system.input_noise * random.normal(size=u.shape)
    sizes = np.sqrt(np.diag(system.Q)) + 1e-300
    errors = sizes * random.multivariate_normal(
        np.zeros(n), system.Q / sizes / sizes[:, None], rows
    )
    push = true @ system.B.T + errors
    y = true @ system.D.T + system.output_noise * random.normal(size=(rows, p))
    signals = [(entry, excitation(*entry)) for entry in system.disturbances.values()]
    for name, size, start, stop in faults:
        signals.append(
            (system.faults[name], size * (start <= np.arange(rows)) * (np.arange(rows) < stop))
        )
    for (state, output), signal in signals:
        push, y = push + np.outer(signal, state), y + np.outer(signal, output)
    x = first * random.normal(size=n) / seen
    y += through(system.A, np.eye(n), system.C, np.zeros((p, n)), push, x)
    return dict(zip([*system.inputs, *system.outputs], np.hstack([u, y]).T, strict=True))
