"""Algebraic differentiators: FIR filters that project a derivative on Jacobi polynomials.

Mboup, Join and Fliess, "Numerical differentiation with annihilators in noisy environment", 2009;
Kiltz, Mboup and Rudolph, "Fault diagnosis on a magnetically supported plate", 2012.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy import special

from fdi_engine.arrays import Vector, floats
from fdi_engine.errors import DesignError

Discretisation = Literal["differences", "mid-point"]


@dataclass(frozen=True)
class Differentiator:
    """A filter whose output at time t estimates the derivative at t − `delay`."""

    taps: Vector  # the newest sample's weight comes first
    delay: float  # seconds; negative if the filter extrapolates

    def __call__(self, signal: ArrayLike) -> Vector:
        """Filter a whole signal. The result is NaN until the window is full."""
        samples = floats(signal)
        result = np.full(len(samples), np.nan)
        if len(samples) >= len(self.taps):
            result[len(self.taps) - 1 :] = np.convolve(samples, self.taps, "valid")
        return result


def jacobi_differentiator(
    order: int,
    window: int,
    period: float,
    *,
    alpha: float = 2.0,
    beta: float = 2.0,
    degree: int = 0,
    delay: float | None = None,
    discretisation: Discretisation = "differences",
) -> Differentiator:
    """Design an estimator of the derivative of this `order` from the last `window` samples.

    The derivative is fitted by a polynomial of this `degree` under the weight (1 − ν)^α (1 + ν)^β,
    where ν runs from −1 at the oldest sample to 1 at the newest. The fit is read `delay` seconds
    back. The default is the shortest delay at which one more degree comes out exact.

    "mid-point" samples the continuous kernel, as the literature does, which lets a little of a
    constant into every derivative. "differences" smooths finite differences instead, and is exact
    on polynomials up to `order + degree`.

    >>> slope = jacobi_differentiator(1, window=21, period=0.1)
    >>> round(slope.delay, 6), slope(5 + 3 * 0.1 * np.arange(21))[-1].round(6).item()
    (1.0, 3.0)
    """
    if min(order, degree) < 0 or not period > 0 or min(alpha, beta) <= -1:
        raise DesignError(
            "a differentiator needs order ≥ 0, degree ≥ 0, period > 0, and alpha and beta > −1"
        )
    if window <= order + degree:
        raise DesignError(
            f"a derivative of order {order}, fitted to degree {degree}, needs a window of at least"
            f" {order + degree + 1} samples, not {window}"
        )
    if delay is not None and degree == 0:
        raise DesignError("with degree 0 the delay follows from alpha and beta: use degree 1")
    if delay is not None and not -window <= delay / period <= window:
        raise DesignError(f"the delay must lie within the window's {window * period:g} s")
    if discretisation not in ("differences", "mid-point"):
        raise DesignError(f"discretisation is differences or mid-point, not {discretisation!r}")
    design = _by_differences if discretisation == "differences" else _by_sampling
    taps, lag = design(
        order, window, alpha, beta, degree, None if delay is None else delay / period
    )
    return Differentiator(taps / period**order, lag * period)


def step_filter(window: int, *, alpha: float = 2.0, beta: float = 2.0) -> Differentiator:
    """Design the filter Π, which turns a step into a pulse of its height and a constant into 0.

    The pulse has the shape of the weight, and peaks `delay` samples after the step.

    >>> step_filter(4)([5, 5, 5, 5, 7, 7, 7])[4:].round(2).tolist()
    [0.62, 2.0, 0.62]
    """
    slope = jacobi_differentiator(1, window, 1.0, alpha=alpha, beta=beta)
    pulse = slope.taps.cumsum()
    return Differentiator(slope.taps / pulse.max(), float(pulse.argmax()))


def _mid_points(count: int) -> Vector:
    return floats(1 - (2 * np.arange(count) + 1) / count)


def _best_point(alpha: float, beta: float, degree: int) -> float:
    """Return the newest zero of the first polynomial that the fit leaves out."""
    return float(special.roots_jacobi(degree + 1, alpha, beta)[0].max())


def _by_sampling(
    order: int, window: int, alpha: float, beta: float, degree: int, lag: float | None
) -> tuple[Vector, float]:
    if min(alpha, beta) <= order - 1:
        raise DesignError(
            f"the sampled kernel of order {order} needs alpha and beta above {order - 1}"
        )
    point = _best_point(alpha, beta, degree) if lag is None else 1 - (2 * lag + 1) / window
    nu = _mid_points(window)
    a, b = alpha - order, beta - order
    kernel = np.zeros(window)
    for i in range(degree + 1):
        roots, weights = special.roots_jacobi(i + 1, alpha, beta)
        norm = weights @ special.eval_jacobi(i, alpha, beta, roots) ** 2
        # By Rodrigues' formula, (−1)^n (w P_i)^(n) is a multiple of w P_(i+n) with α − n and β − n.
        factor = 2**order * math.perm(i + order, order)
        derived = factor * (1 - nu) ** a * (1 + nu) ** b * special.eval_jacobi(i + order, a, b, nu)
        kernel += derived * special.eval_jacobi(i, alpha, beta, point) / norm
    return kernel * (2 / window) ** (order + 1), ((1 - point) * window - 1) / 2


def _by_differences(
    order: int, window: int, alpha: float, beta: float, degree: int, lag: float | None
) -> tuple[Vector, float]:
    count = window - order  # of finite differences, each centred order / 2 samples back
    nu, spacing = _mid_points(count), 2 / count
    weight = (1 - nu) ** alpha * (1 + nu) ** beta
    if degree == 0:
        point = float(weight @ nu / weight.sum())
    elif lag is None:
        point = _best_point(alpha, beta, degree)
    else:
        point = 1 - (2 * lag + 1 - order) / count

    basis = [Polynomial(special.jacobi(i, alpha, beta).coeffs[::-1]) for i in range(degree + 1)]
    shapes = np.array([weight * p(nu) for p in basis])
    seen = np.array([_as_differenced(p, order, spacing)(nu) for p in basis])
    taps = np.linalg.solve(seen @ shapes.T, [p(point) for p in basis]) @ shapes
    for _ in range(order):
        taps = np.convolve(taps, [1.0, -1.0])
    return taps, ((1 - point) * count - 1 + order) / 2


def _as_differenced(derivative: Polynomial, order: int, spacing: float) -> Polynomial:
    """Return what difference quotients show of a derivative: each order averages over one step."""
    ahead, behind = Polynomial([spacing / 2, 1]), Polynomial([-spacing / 2, 1])
    for _ in range(order):
        integral = derivative.integ()
        derivative = (integral(ahead) - integral(behind)) / spacing
    return derivative
