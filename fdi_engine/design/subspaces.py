"""Rank decisions that do not depend on the units of states and signals."""

import numpy as np

from fdi_engine.arrays import Array, Matrix, Vector

# What is this much smaller than its neighbours, once all are scaled alike, is rounding error.
TOLERANCE = 1e-9
# Few, because on a triangular pattern they drive the factors apart without end.
_SWEEPS = 3
_DOUBLINGS = 40
_LONGEST_STRIDE = 1000


def split(M: Matrix, size: float = 1.0) -> tuple[Matrix, Matrix]:
    """Return orthonormal rows that span the range of M, and rows V with V M = 0.

    `size` is that of the numbers from which M was computed.
    """
    U, values, _ = np.linalg.svd(M)
    rank = int((values > TOLERANCE * size).sum())
    return U[:, :rank].T, U[:, rank:].T


def norms(M: Matrix, axis: int) -> Vector:
    """Return the length of each column (axis 0) or row (axis 1), with 1 in place of 0."""
    lengths = np.linalg.norm(M, axis=axis)
    return np.where(lengths > 0, lengths, 1.0)


def equilibrate(M: Matrix) -> tuple[Vector, Vector]:
    """Return factors that give `rows[:, None] * M * columns` rows and columns of like length."""
    # The least-squares fit to the logarithms of the entries undoes any change of units.
    present = (M != 0).astype(np.float64)
    logs = np.log(abs(M) + (M == 0))
    normal = np.block([[np.diag(present.sum(1)), present], [present.T, np.diag(present.sum(0))]])
    fit = np.linalg.lstsq(normal, -np.append(logs.sum(1), logs.sum(0)), rcond=1e-10)[0]
    rows, columns = np.split(np.exp(fit), [len(M)])
    for _ in range(_SWEEPS):
        rows = 1 / norms(M * columns, axis=1)
        columns = 1 / norms(rows[:, None] * M, axis=0)
    return rows, columns


def spectral_radius(A: Matrix) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def shown(A: Matrix, C: Matrix) -> Matrix:
    """Return how strongly each state (column) shows in each output (row).

    It looks as long as the fastest mode takes to move, however finely that is sampled.
    """
    step = A / max(1.0, spectral_radius(A))
    stride = 1 / max(spectral_radius(A - np.eye(len(A))), 1 / _LONGEST_STRIDE)
    leap = np.linalg.matrix_power(step, max(1, int(stride)))
    seen = np.concatenate([powers(each.T, C.T, len(A)) for each in (step, leap)])
    return np.asarray(np.linalg.norm(seen, axis=0).T)


def natural_units(A: Matrix, C: Matrix) -> tuple[Vector, Vector]:
    """Return a size for each state and each output, such that all states show about equally."""
    per_output, states = equilibrate(shown(A, C))
    return states, 1 / per_output


def observable_rows(A: Matrix, C: Matrix) -> Matrix:
    """Return orthonormal rows that span those of C, C A, C A², ... for a well scaled pair."""
    found, rest = split(C.T, max(1.0, float(np.linalg.norm(C))))
    newest, size = found, max(1.0, float(np.linalg.norm(A)))
    while len(newest) and len(rest):
        reached, missed = split(rest @ A.T @ newest.T, size)
        newest, rest = reached @ rest, missed @ rest
        found = np.vstack([found, newest])
    return found


def powers(A: Matrix, X: Matrix, count: int) -> Array:
    """Return X, A X, A² X, ... with shape (count, *X.shape)."""
    found = X[None]
    while len(found) < count:
        found, A = np.concatenate([found, A @ found[: count - len(found)]]), A @ A
    return found[:count]


def root(*parts: Matrix) -> Matrix:
    """Return a lower triangular L with L Lᵀ = Σ part partᵀ."""
    return np.asarray(np.linalg.qr(np.hstack(parts).T, mode="r")).T


def gramian_root(A: Matrix, C: Matrix) -> Matrix:
    """Return R with Rᵀ R = Σ (C Aᵏ)ᵀ C Aᵏ over all k ≥ 0, for a stable A."""
    for _ in range(_DOUBLINGS):
        if not A.any():
            break
        C, A = root(C.T, (C @ A).T).T, A @ A
    return C


def left_null(M: Matrix) -> Matrix:
    """Return rows that span all V with V M = 0, whatever the units of M's rows and columns."""
    rows, columns = equilibrate(M)
    V = split(rows[:, None] * M * columns)[1]
    V = np.where(abs(V) > 1e-14, V, 0.0) * rows
    return V / norms(V, axis=1)[:, None]
