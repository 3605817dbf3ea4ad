"""Feedback from a filter's residual to its state: by pole placement, or the least noisy."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from fdi_engine.arrays import Matrix
from fdi_engine.design.filter import LinearFilter
from fdi_engine.design.subspaces import observable_rows, root, spectral_radius, split
from fdi_engine.errors import DesignError

Poles = Sequence[complex]
Modes = NDArray[np.complex128]

# Modes beyond this radius count as never decaying.
STABLE = 1 - 1e-7
# Process noise, relative to the sensors', tried in turn where modes that do not decay have none.
_ADDED_NOISE = (0.0, 1e-3, 1.0)
# A pole repeated more often than there are outputs moves by this share each time.
_SPREAD = 0.02


def feedback(model: LinearFilter, poles: Poles | None, time_constant: float | None) -> Matrix:
    """Return K that makes the observable part of F + K H stable.

    With `poles` (in 1/s) it places them. Otherwise it is the Kalman gain, made fast enough that
    no error decays more slowly than `time_constant` (in s).
    """
    if poles is not None and time_constant is not None:
        raise DesignError("give `poles` or a `time_constant`, not both")
    seen = observable_rows(model.F, model.H)
    part, period = model.projected(seen), model.system.period
    if poles is not None:
        return seen.T @ _placing(part.F, part.H, np.exp(period * _checked(poles, len(seen))))
    return seen.T @ _least_noisy(
        part, 1.0 if time_constant is None else decay(time_constant, period)
    )


def decay(time_constant: float, period: float) -> float:
    """Return the share of an error that is left after one period."""
    if not 0 < time_constant < np.inf:
        raise DesignError(f"time_constant must be a positive number of seconds: {time_constant}")
    return float(np.exp(-min(period / time_constant, 3.0)))


def lasting_hidden_modes(F: Matrix, H: Matrix) -> Modes:
    """Return the modes that no feedback can move and that do not decay: none if detectable."""
    _, hidden = split(observable_rows(F, H).T)
    modes = np.linalg.eigvals(hidden @ F @ hidden.T).astype(np.complex128)
    return modes[abs(modes) > STABLE]


def described(modes: Modes) -> str:
    """Return `z = 1, 0.5+0.9j`."""
    shown = (f"{m.real:.4g}" if abs(m.imag) < 1e-6 else f"{m:.4g}" for m in modes)
    return "z = " + ", ".join(shown)


def _checked(poles: Poles, order: int) -> Modes:
    wanted = np.array(poles, dtype=np.complex128).ravel()
    if len(wanted) != order:
        raise DesignError(
            f"needs {order} poles, one for each state that it can observe, not {len(wanted)}",
            below=("poles",),
        )
    if not (np.isfinite(wanted) & (wanted.real < 0)).all():
        raise DesignError(
            "poles are in 1/s, also for a discrete model, and need a negative real part; "
            "a pole z is ln(z) / period",
            below=("poles",),
        )
    if not np.array_equal(np.sort(wanted), np.sort(wanted.conj())):
        raise DesignError("a complex pole needs its conjugate", below=("poles",))
    return wanted


def _placing(F: Matrix, H: Matrix, poles: Modes) -> Matrix:
    from scipy.signal import place_poles  # takes most of a second to import

    if not len(F):
        return np.zeros((0, len(H)))
    independent, _ = split(H)
    seen: Counter[complex] = Counter()
    apart = []
    for pole in poles.tolist():
        apart.append(pole - _SPREAD * (1 - abs(pole)) * (seen[pole] // len(independent)))
        seen[pole] += 1
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its search for the most robust solution
            placed = place_poles(F.T, (independent @ H).T, np.real_if_close(apart))
        K: Matrix = -placed.gain_matrix.T @ independent
        if spectral_radius(F + K @ H) < STABLE:
            return K
    except ValueError:
        pass
    raise DesignError(
        "these poles cannot be placed accurately, as some states barely show in the outputs: "
        "give a `time_constant` instead",
        below=("poles",),
    )


def _least_noisy(model: LinearFilter, radius: float) -> Matrix:
    n = len(model.F)
    if not n:
        return np.zeros((0, len(model.H)))
    into_state, direct = model.effect(model.system.noises(assumed=True))
    level = np.linalg.norm(direct, 2)
    into_state, direct = into_state / level, direct / level
    W = np.linalg.inv(root(direct))
    # A filter that is stable for F / radius has its poles within that radius for F.
    F, H, into_state, direct = model.F / radius, W @ model.H, into_state / radius, W @ direct
    R, S = np.eye(len(H)), into_state @ direct.T
    for added in _ADDED_NOISE:
        Q = into_state @ into_state.T + added**2 * np.eye(n)
        try:
            with np.errstate(invalid="ignore"):  # scipy's balancing of a matrix with zeros
                P = scipy.linalg.solve_discrete_are(F.T, H.T, Q, R, s=S)
        except (np.linalg.LinAlgError, ValueError):
            continue
        K = -np.linalg.solve(H @ P @ H.T + R, H @ P @ F.T + S.T).T
        if spectral_radius(F + K @ H) < 1 - (1e-7 if added else 1e-5):
            return np.asarray(radius * K @ W)
    raise DesignError(
        "no stable observer was found, as some states barely show in the outputs: "
        "allow a longer `time_constant`, or use a parity relation"
    )
