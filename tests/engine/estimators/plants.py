"""Plants with known coefficients, simulated by scipy."""

import numpy as np
from scipy import signal

from fdi_engine.estimators import shift_regression

TRUTH = np.array([-1.2, 0.5, 1.0, 0.5])
REGRESSION = shift_regression(2, {"u": [1, 2]})


def respond(u, random, *, truth=TRUTH, noise=0.05, colour=()):
    """Return y for A y = B u + C e."""
    A, e = [1.0, *truth[:2]], noise * random.standard_normal(len(u))
    return signal.lfilter([0.0, *truth[2:]], A, u) + signal.lfilter([1.0, *colour], A, e)


def record(rows, seed, **options):
    random = np.random.default_rng(seed)
    u = random.standard_normal(rows)
    return u, respond(u, random, **options)
