"""Which steps of a window a fault covers, so that the others do not dilute its diagnosis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix
from fdi_engine.estimators.windows import STEPS

# Twice the log-likelihood ratio by which an ended fault must beat a lasting one.
_ENDED = 30.0
_QUIET_STEPS = 3


class Episodes(NamedTuple):
    """The fault in each of some windows."""

    onset: Indices
    """The step in which it began."""
    lasting: list[Array]
    """Each relation's sum over its steady part; 0 if it has ended."""
    after: list[Array]
    """Each relation's sum over the later steps since it ended; 0 unless there are enough."""


def episodes(steps: Sequence[Array], settling: int) -> Episodes:
    """`steps` has each relation's sums of [ψ, e / σ, 1], with shape (windows, STEPS, :, :).

    The start of a fault jolts the filters for `settling` steps more, and so does its end.
    """
    order = np.arange(STEPS)

    def within(chosen: Flags) -> list[Array]:
        return [sums * chosen[..., None, None] for sums in steps]

    lengths = sum(_likelihood(sums[:, ::-1].cumsum(axis=1)) for sums in steps)
    onset = STEPS - 1 - np.argmax(lengths, axis=1, keepdims=True)
    ends = sum(_likelihood(sums.cumsum(axis=1)) for sums in within(order >= onset))
    end = np.argmax(ends + _ENDED * (order == STEPS - 1), axis=1, keepdims=True)
    first = onset + 1 + settling
    # The newest step may hold an end that does not show yet.
    last = STEPS - 1 - (first < STEPS - 2)
    # Where the plant is slow, a single step shows too little of its motion.
    enough = last - first >= min(settling, 1)
    lasting = within((first <= order) & (order <= last) & (end == STEPS - 1) & enough)
    quiet = np.maximum((STEPS - 1 - end) // 2, _QUIET_STEPS)
    after = within((order >= STEPS - quiet) & (end < STEPS - quiet))
    return Episodes(onset[:, 0], [s.sum(axis=1) for s in lasting], [s.sum(axis=1) for s in after])


def _likelihood(sums: Array) -> Matrix:
    """Return twice the log-likelihood ratio of other coefficients and more noise to health."""
    n = sums.shape[-1] - 2
    M, g, energy = sums[..., :n, :n], sums[..., :n, n : n + 1], sums[..., n, n]
    rows = np.maximum(sums[..., -1, -1], 1.0)
    ridge = 1e-10 * np.trace(M, axis1=-2, axis2=-1) + 1e-100
    explained = (g.mT @ np.linalg.solve(M + ridge[..., None, None] * np.eye(n), g))[..., 0, 0]
    left = energy - explained
    # A healthy plant's noise level wanders somewhat, and that must not pass for an onset.
    variance = np.maximum(left / rows / 1.2, 1.0)
    return np.asarray(energy - left / variance - rows * np.log(variance))
