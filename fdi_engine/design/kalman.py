"""The Kalman filter of a linear system."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.design.decoupling import decoupled
from fdi_engine.design.subspaces import gramian_root, norms, root, spectral_radius
from fdi_engine.design.system import Direction, LinearSystem
from fdi_engine.errors import DesignError

# A disturbance counts as white noise that moves the outputs this many times as much as their own
# noise does. The filter then follows it at once, and all but none of it is left in the residual.
_DISTURBANCE_TO_NOISE = 1e4
# A direction of the state that shows more weakly than this is scaled as if it showed this much.
_FAINTEST = 1e-5
# Variances to try on each state, where 1 is about that of a sensor.
_ADDED_NOISE = (0.0, *np.logspace(-24, -6, 10))


class KalmanFilter(NamedTuple):
    """r = W (y − C x − D u) is white with unit variance, and x[k+1] = A x + B u + K r.

    The state is not the plant's: its coordinates make every direction equally well observed.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Q: Matrix
    R: Vector
    """The variances of the sensors."""
    P: Matrix
    """The covariance of the predicted state, once it has settled."""
    W: Matrix
    """Lower triangular."""
    K: Matrix
    from_plant: Matrix
    """Takes a state of the plant to one of the filter."""


def kalman_filter(system: LinearSystem) -> KalmanFilter:
    """Return the settled filter. It ignores the system's disturbances as far as it can."""
    for name, noise in zip(system.outputs, system.output_noise, strict=True):
        if not noise > 0:
            raise DesignError(f"a Kalman filter needs the `noise` of signal {name!r}, above 0")
    if system.disturbances:
        decoupled(system)  # refuses those that leave no residual
    R = system.output_noise**2
    A, C, Q = _with_noise_states(system)
    T = _balancing(A, C / system.output_noise[:, None])
    A, C = (floats(np.linalg.solve(T.T, M.T).T) for M in (T @ A, C))
    Q = T @ Q @ T.T
    scaled_C = C / system.output_noise[:, None]
    _require_detectable(A, scaled_C)
    marginal = bool((abs(abs(np.linalg.eigvals(system.A)) - 1) < 1e-9).any())
    P, Q = _settled(A, scaled_C, (Q + Q.T) / 2, marginal=marginal)
    lower = np.linalg.cholesky(C @ P @ C.T + np.diag(R))
    W = scipy.linalg.solve_triangular(lower, np.eye(len(C)), lower=True)
    from_plant = T[:, : len(system.A)]
    B = from_plant @ system.B
    return KalmanFilter(A, B, C, system.D, Q, R, P, W, A @ P @ C.T @ W.T, from_plant)


def _with_noise_states(system: LinearSystem) -> tuple[Matrix, Matrix, Matrix]:
    """Return A, C and Q, with a state for each noise that also reaches the outputs directly."""
    noises = [
        Direction(size * system.B[:, i], size * system.D[:, i])
        for i, size in enumerate(system.input_noise)
    ]
    for entry in system.disturbances.values():
        seen = _observability(system.A, system.C / system.output_noise[:, None]) @ entry.state
        effect = np.linalg.norm([*(entry.output / system.output_noise), *seen])
        size = _DISTURBANCE_TO_NOISE / effect if effect else 0.0
        noises.append(Direction(size * entry.state, size * entry.output))
    direct = [noise for noise in noises if noise.output.any()]
    Q = system.Q + sum(np.outer(e.state, e.state) for e in noises if not e.output.any())
    top = np.column_stack([system.A, *(noise.state for noise in direct)])
    return (
        np.vstack([top, np.zeros((len(direct), top.shape[1]))]),
        np.column_stack([system.C, *(noise.output for noise in direct)]),
        scipy.linalg.block_diag(Q, np.eye(len(direct))),
    )


def _observability(A: Matrix, C: Matrix) -> Matrix:
    blocks = [C]
    for _ in range(len(A) - 1):
        blocks.append(blocks[-1] @ A)
    return np.vstack(blocks)


def _balancing(A: Matrix, C: Matrix) -> Matrix:
    """Return T such that a step of 1 in any direction of T x moves the first outputs by about 1.

    In these coordinates no state grows much faster than the plant's fastest mode.
    """
    discounted = A / ((1 + 1 / len(A)) * max(1.0, spectral_radius(A)))
    faint = _FAINTEST * np.diag(norms(_observability(A, C), axis=0))
    return gramian_root(discounted, root(C.T, faint).T)


def _require_detectable(A: Matrix, C: Matrix) -> None:
    for pole in np.linalg.eigvals(A):
        pencil = np.vstack([pole * np.eye(len(A)) - A, C])
        if abs(pole) > 1 - 1e-9 and scipy.linalg.svdvals(pencil)[-1] < 1e-9:
            raise DesignError(
                f"the plant is not detectable: no sensor sees its mode at z = {pole:.4g}, "
                "which does not decay"
            )


def _settled(A: Matrix, C: Matrix, Q: Matrix, *, marginal: bool) -> tuple[Matrix, Matrix]:
    """Return the settled covariance, and the process noise that it holds for.

    Rounding scatters poles that crowd at 1, as those of a slow plant sampled fast do, some past 1.
    A trace of added noise makes up for it. A `marginal` plant gets none, as that trace alone would
    decide how fast its filter follows a fault.
    """
    for added in (0.0,) if marginal else _ADDED_NOISE:
        noise = Q + added * np.eye(len(A))
        with suppress(np.linalg.LinAlgError, ValueError), np.errstate(invalid="ignore"):
            P: Matrix = scipy.linalg.solve_discrete_are(A.T, C.T, noise, np.eye(len(C)))
            seen = C @ P @ C.T
            gain = np.linalg.solve(seen + np.eye(len(C)), C @ P @ A.T).T
            if spectral_radius(A - gain @ C) < 1 - 1e-9 and np.linalg.eigvalsh(seen)[0] > -1e-6:
                return P, noise
    raise DesignError(
        "the Kalman filter does not settle: give `process_noise` to the states that integrate or "
        "oscillate"
    )
