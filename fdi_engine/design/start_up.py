"""How a filter gets over not knowing the plant's state, at the start and after missing data.

The wrong first state adds H Fᵏ e to the residual. Recursive least squares finds e and takes it
out, however large it is and however slow the filter. Its gains do not depend on the data. It goes
in steps, first of one sample each and then of ever longer sums, so that the table stays short.
"""

from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Matrix, Vector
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


class StartUp(NamedTuple):
    """One entry for each step."""

    lengths: Vector
    """In samples."""
    gains: Array
    """At its end, add this times the sum of r over the step to the next state."""
    scales: Vector
    """Times this, r is no noisier than when settled. NaN until it is of use."""


def start_up(model: LinearFilter) -> StartUp:
    into_state, direct = model.effect(model.system.noises(assumed=True))
    W = np.linalg.inv(root(model.H @ gramian_root(model.F.T, into_state.T).T, direct))
    H, direct = W @ model.H, W @ direct
    future = gramian_root(model.F, H)
    p, n = H.shape
    # How a step takes [the sum of r; the state error] to its end, and the noise that it adds.
    step = np.block([[np.eye(p), H], [np.zeros((n, p)), model.F]])
    noise, length = np.vstack([direct, into_state]), 1
    # Square roots of covariances: of e as least squares sees it, and of the true state error.
    sizes = norms(future, axis=0)
    _, strengths, axes = np.linalg.svd(future / sizes, full_matrices=False)
    doubt = error = _IGNORANCE * (axes / sizes).T / np.maximum(strengths, _FAINTEST)
    alike = _STEPS_ALIKE + 2 * n
    lengths, scales, usable = [], [], False
    gains: list[Matrix] = []
    while np.sum((future @ doubt) ** 2) > _LEFT and len(gains) < alike * _MOST_DOUBLINGS:
        if gains and len(gains) % alike == 0:
            step, noise, length = step @ step, root(noise, step @ noise), 2 * length
        both = root(np.sqrt(length) * np.eye(p + n, p), step[:, p:] @ doubt)
        K, doubt = -np.linalg.solve(both[:p, :p].T, both[p:, :p].T).T, both[p:, p:]
        ending = np.hstack([step[:, p:] @ error, noise])
        extremes = [error] if length == 1 else [error, ending[p:]]
        variance = max(np.linalg.norm(np.hstack([H @ e, direct]), 2) ** 2 for e in extremes)
        error = root(ending[p:] + K @ ending[:p])
        lengths.append(float(length))
        gains.append(K @ W)
        usable |= variance <= _USABLE
        scales.append(max(variance, 1.0) ** -0.5 if usable else np.nan)
    return StartUp(np.array(lengths), np.reshape(gains, (len(gains), n, p)), np.array(scales))
