"""How a filter gets over not knowing the plant's state, at the start and after missing data.

The wrong first state adds H Fᵏ e to the residual. Recursive least squares finds e and takes it
out, however large it is and however slow the filter. Its gains do not depend on the data. It goes
in steps, first of one sample each and then of ever longer sums, so that the table stays short.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Matrix, Vector, floats
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.subspaces import gramian_root, norms, root

# The doubt about the first state, in standard deviations of the residual.
_IGNORANCE = 1e9
# Directions of the state that show more faintly than this are doubted as if they showed this much.
_FAINTEST = 1e-4
# The residual is given once its variance is at most this many times the settled one.
_USABLE = 2.2
# Start-up ends when all that is left of it has the energy of this share of one sample's noise.
_LEFT = 0.1
# The steps double in length after this many, and after two more for each state.
_STEPS_ALIKE = 32
_MOST_DOUBLINGS = 30
# Detectors average, so a sum of r that keeps this share at each step must not be noisier either.
_KEPT = 0.95


class StartUp(NamedTuple):
    """One entry for each step."""

    lengths: Vector
    """In samples."""
    gains: Array
    """At its end, add this times the sum of r over the step to the next state."""
    scales: Vector
    """Times this, r is no noisier than when settled. NaN until it is of use."""


class _Step(NamedTuple):
    """Some samples as one. The rows of both matrices give [the sum of r; the last state error]."""

    length: int
    of_error: Matrix
    of_noise: Matrix


def start_up(model: LinearFilter) -> StartUp:
    into_state, direct = model.effect(model.system.noises(assumed=True))
    settled = gramian_root(model.F.T, into_state.T).T
    W = np.linalg.inv(root(model.H @ settled, direct))
    H, direct = W @ model.H, W @ direct
    future = gramian_root(model.F, H)
    p, n = H.shape
    # All are square roots of covariances. `doubt` is that of e, as least squares sees it. The
    # others are the true ones of [a fading sum of r; the state error], here and once settled.
    doubt = _first_doubt(future)
    true, calm = (np.vstack([np.zeros((p, each.shape[1])), each]) for each in (doubt, settled))
    lengths, variances, sum_variances, usable = [], [], [], False
    gains: list[Matrix] = []
    for step in _steps(model.F, H, np.vstack([direct, into_state])):
        if np.sum((future @ doubt) ** 2) <= _LEFT:
            break
        both = root(np.sqrt(step.length) * np.eye(p + n, p), step.of_error @ doubt)
        K, doubt = -floats(np.linalg.solve(both[:p, :p].T, both[p:, :p].T).T), both[p:, p:]
        errors = [true[p:]] if step.length == 1 else [true[p:], _advanced(true, step, 0 * K, 0)[p:]]
        variance = max(_largest(np.hstack([H @ error, direct])) for error in errors)
        kept, usable = _KEPT * usable, usable or variance <= _USABLE
        true, calm = _advanced(true, step, K, kept), _advanced(calm, step, 0 * K, kept)
        lengths.append(float(step.length))
        gains.append(K @ W)
        variances.append(variance if usable else np.nan)
        sum_variances.append(_largest(floats(np.linalg.solve(calm[:p, :p], true[:p]))))
    # A sample must answer for the sums that it has yet to enter.
    worst = np.maximum(variances, np.maximum.accumulate(sum_variances[::-1])[::-1])
    scales = np.maximum(worst, 1.0) ** -0.5
    return StartUp(np.array(lengths), np.reshape(gains, (len(gains), n, p)), scales)


def _first_doubt(future: Matrix) -> Matrix:
    sizes = norms(future, axis=0)
    _, strengths, axes = np.linalg.svd(future / sizes, full_matrices=False)
    return np.asarray(_IGNORANCE * (axes / sizes).T / np.maximum(strengths, _FAINTEST))


def _steps(F: Matrix, H: Matrix, noise: Matrix) -> Iterator[_Step]:
    p, n = H.shape
    summing = np.block([[np.eye(p), H], [np.zeros((n, p)), F]])
    for doublings in range(_MOST_DOUBLINGS):
        yield from [_Step(2**doublings, summing[:, p:], noise)] * (_STEPS_ALIKE + 2 * n)
        summing, noise = summing @ summing, root(noise, summing @ noise)


def _advanced(before: Matrix, step: _Step, K: Matrix, kept: float) -> Matrix:
    p = K.shape[1]
    after = np.hstack([step.of_error @ before[p:], step.of_noise])
    after[p:] += K @ after[:p]
    after[:p, : before.shape[1]] += kept * before[:p]
    return root(after)


def _largest(covariance_root: Matrix) -> float:
    return float(np.linalg.norm(covariance_root, 2) ** 2)
