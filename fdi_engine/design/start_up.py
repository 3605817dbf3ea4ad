"""How a filter gets over not knowing the plant's state, at the start and after missing data.

The wrong first state adds H Fᵏ e to the residual. Recursive least squares finds e and takes it
out, however large it is and however slow the filter. Its gains do not depend on the data.
"""

from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Matrix, Vector
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.subspaces import gramian_root, norms, root

# The doubt about the first state, in standard deviations of the residual.
_IGNORANCE = 1e9
# The residual is given once its variance is at most this many times the settled one.
_USABLE = 2.2
# Start-up ends when all that is left of it has the energy of this share of one sample's noise.
_LEFT = 0.1
_LONGEST = 1000


class StartUp(NamedTuple):
    """One entry for each of the first samples."""

    gains: Array
    """Add this times r to the next state."""
    scales: Vector
    """Times this, r is no noisier than when settled. NaN while it is of no use."""


def start_up(model: LinearFilter) -> StartUp:
    F = model.F
    into_state, direct = model.effect(model.system.noises(assumed=True))
    settled = root(model.H @ gramian_root(F.T, into_state.T).T, direct)
    W = np.linalg.inv(settled)
    H, direct = W @ model.H, W @ direct
    future = gramian_root(F, H)
    p, n = H.shape
    # Square roots of covariances: of e as least squares sees it, and of the true state error.
    doubt = error = np.diag(_IGNORANCE / norms(future, axis=0))
    gains: list[Matrix] = []
    scales = []
    while np.sum((future @ doubt) ** 2) > _LEFT and len(gains) < _LONGEST:
        variance = np.linalg.norm(np.hstack([H @ error, direct]), 2) ** 2
        scales.append(max(variance, 1.0) ** -0.5 if variance <= _USABLE else np.nan)
        both = root(np.eye(p + n, p), np.vstack([H, F]) @ doubt)
        K, doubt = -np.linalg.solve(both[:p, :p].T, both[p:, :p].T).T, both[p:, p:]
        error = root((F + K @ H) @ error, into_state + K @ direct)
        gains.append(K @ W)
    return StartUp(np.reshape(gains, (len(gains), n, p)), np.array(scales))
