"""Isolation by the direction in which a fault pushes a vector of residuals."""

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Matrix, floats
from fdi_engine.errors import DesignError


def match_directions(residuals: ArrayLike, directions: ArrayLike) -> tuple[Matrix, Matrix]:
    """Return, for each row of `residuals` and each fault, its size and its angle in degrees.

    `directions` has a row for each fault: the residual that it gives at size 1. The fault at the
    smallest angle fits best.

    >>> sizes, angles = match_directions([[2, 2]], [[1, 0], [-1, -1]])
    >>> sizes.tolist(), angles.round().tolist()
    ([[2.0, -2.0]], [[45.0, 0.0]])
    """
    rows, pushes = np.atleast_2d(floats(residuals)), np.atleast_2d(floats(directions))
    if rows.ndim != 2 or pushes.shape[1:] != rows.shape[1:] or not pushes.any(axis=1).all():
        raise DesignError(f"each direction needs {rows.shape[-1]} numbers, not all 0")
    # Unlike a matrix product, these sums round alike however many rows there are.
    sizes = (rows[:, None] * pushes).sum(axis=2) / (pushes**2).sum(axis=1)
    along = sizes[:, :, None] * pushes
    across = np.linalg.norm(rows[:, None] - along, axis=2)
    angles = np.degrees(np.arctan2(across, np.linalg.norm(along, axis=2)))
    return sizes, np.where(sizes == 0, 90.0, angles)
