"""Parity relations between sensors that measure the same unknowns at the same time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Matrix, Vector
from fdi_engine.design.conversion import matrix
from fdi_engine.design.subspaces import TOLERANCE, left_null, norms
from fdi_engine.errors import DesignError


class OptimalRelation(NamedTuple):
    weights: Vector
    """Ω, scaled so that |Ω F⁺| = 1."""
    cost: float
    """|Ω F⁻|² / |Ω F⁺|²; 0 where decoupling is exact."""


def static_parity(
    C: ArrayLike, *, constraints: ArrayLike | None = None, ignore: ArrayLike | None = None
) -> Matrix:
    """Return V whose rows span all relations V y = 0 between the sensors y = C x + F⁻ d.

    `constraints` is A in A x = 0, and `ignore` is F⁻. Both may be left out.

    >>> V = static_parity([[1, 2], [1, 0], [1, 1], [2, 0]])
    >>> V.shape, bool(abs(V @ [5, 1, 3, 2]).max() < 1e-12)
    ((2, 4), True)
    """
    unknown = free_part(matrix("C", C), constraints)
    if ignore is not None:
        unknown = np.hstack([unknown, matrix("ignore", ignore, rows=len(unknown))])
    V = left_null(unknown)
    if not len(V):
        what = "C" if ignore is None else "[C F⁻]"
        raise DesignError(
            f"no sensor is redundant: rank {what} = {len(unknown)}, the number of sensors. Add "
            f"one, or use {'a dynamic parity relation' if ignore is None else 'optimal decoupling'}"
        )
    return V


def optimal_parity(
    C: ArrayLike, ignore: ArrayLike, detect: ArrayLike, *, exact: bool = True
) -> OptimalRelation:
    """Return the relation Ω y that minimises |Ω F⁻|² / |Ω F⁺|², for y = C x + F⁻ d + F⁺ f.

    `ignore` is F⁻ and `detect` is F⁺. It keeps Ω C = 0, unless `exact` is false: then C counts as
    part of F⁻. Among relations that decouple exactly, it takes the one that F⁺ moves most.
    """
    C = matrix("C", C)
    ignore, detect = matrix("ignore", ignore, rows=len(C)), matrix("detect", detect, rows=len(C))
    if exact:
        P = np.linalg.qr(static_parity(C).T)[0].T
    else:
        P, ignore = np.eye(len(C)), np.hstack([C, ignore])
    if not np.linalg.norm(P @ detect / norms(detect, axis=0)) > TOLERANCE:
        raise DesignError("no relation sees the fault to detect: rank [C F⁺] = rank C")
    # With P F⁻ (P F⁻)ᵀ made the identity, the generalised eigenvector is a singular vector.
    U, found, _ = np.linalg.svd(P @ ignore)
    floor = 1e-12 * (np.linalg.norm(ignore) or 1.0)
    whitened = U.T @ P / np.maximum(np.pad(found, (0, len(P) - len(found))), floor)[:, None]
    weights = np.linalg.svd(whitened @ detect)[0][:, 0] @ whitened
    weights /= np.linalg.norm(weights @ detect) * np.copysign(1.0, (weights @ detect).sum())
    return OptimalRelation(weights, float(np.sum((weights @ ignore) ** 2)))


def free_part(C: Matrix, constraints: ArrayLike | None) -> Matrix:
    """Return C N, where x = N ξ runs through all x that meet the constraints."""
    if constraints is None:
        return C
    N = left_null(matrix("constraints", constraints, columns=C.shape[1]).T).T
    product = C @ N
    return np.where(abs(product) > TOLERANCE * (abs(C) @ abs(N)), product, 0.0)
