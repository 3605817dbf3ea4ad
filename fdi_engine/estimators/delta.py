"""Regressions in the delta operator δ = (q - 1) / T, whose coefficients tend to those of d/dt.

Middleton and Goodwin, Digital Control and Estimation (1990), as used by Athamena, Houhamdi and
Muhairat, "Fault detection and isolation in dynamic systems using statistical local approach and
hybrid least squares algorithm".
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from fdi_engine.arrays import Array, Vector, floats
from fdi_engine.errors import DesignError, suggest
from fdi_engine.estimators.regression import (
    Regression,
    check_terms,
    input_parameters,
    settling_rows,
)

_Poles = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class DeltaRegression(Regression):
    """A regression for A(δ) y = B(δ) u."""

    period: float

    def coefficients(self, parameters: Array) -> Array:
        """Return the differential equation's coefficients, or NaN if none has these parameters."""
        return self._with_poles(parameters, _logarithm)

    def parameters_for(self, coefficients: Array) -> Array:
        """Return the delta parameters that match a differential equation's coefficients."""
        return self._with_poles(coefficients, np.expm1)

    def jacobian(self, parameters: Array) -> Array:
        steps = 1e-5 * (np.abs(parameters) + 1e-3 * self.scales)[..., None, :]
        shifts = steps * np.eye(len(self.parameters))
        above, below = (self.coefficients(parameters[..., None, :] + s) for s in (shifts, -shifts))
        return floats((above - below).mT / (2 * steps))

    def _with_poles(self, values: Array, move: Callable[[_Poles], _Poles]) -> Array:
        """Move each pole p to `move`(T p) / T. B changes with A's constant term: the gain stays."""
        n = self.order
        known = np.isfinite(values).all(axis=-1, keepdims=True)
        companion = np.zeros((*values.shape[:-1], n, n)) + np.eye(n, k=-1)
        companion[..., 0, :] = np.where(known, -values[..., :n], 0.0)
        steps = self.period * np.linalg.eigvals(companion).astype(complex)
        with np.errstate(all="ignore"):
            stretch = np.where(np.abs(steps) > 1e-8, move(steps) / steps, 1.0)
            A = np.zeros((*values.shape[:-1], n + 1), complex) + np.eye(1, n + 1)[0]
            for i in range(n):
                A[..., 1:] -= (steps * stretch / self.period)[..., i, None] * A[..., :-1]
            B = values[..., n:] * stretch.prod(axis=-1, keepdims=True).real
        return np.where(known, np.concatenate([A[..., 1:].real, B], axis=-1), np.nan)


def _logarithm(steps: _Poles) -> _Poles:
    # No differential equation gives a sampled pole on the negative real axis.
    return np.where((steps.real <= -1) & (steps.imag == 0), np.nan, np.log(1 + steps))


def delta_regression(
    prefilter: Sequence[float],
    inputs: Mapping[str, Sequence[int]],
    period: float,
    *,
    held: Collection[str] = (),
    offset: bool = False,
) -> DeltaRegression:
    """Return (δⁿ + ... + a1 δ + a0) y = Σ bj δʲ u + offset, with both sides divided by E(δ).

    `prefilter` is [e(n-1), ..., e0] of E(δ) = δⁿ + ... + e0, and sets the order n. `inputs` gives
    the derivative orders j of each input. Those in `held` are constant from one sample to the next,
    as a digital controller's output is; the others are taken to move smoothly.

    >>> delta_regression([270.0, 16700.0], {"v": [0]}, period=0.001).parameters
    ('a1', 'a0', 'b0')
    """
    n = len(prefilter)
    if not n or not period > 0 or not np.isfinite([*prefilter, period]).all():
        raise DesignError("a delta model needs a positive period and a prefilter of finite numbers")
    check_terms(n, inputs, offset, "derivative orders", n)
    for name in held:
        if name not in inputs:
            raise DesignError(f"held input {name!r} is not an input; {suggest(name, inputs)}")
    radius = np.abs(1 + period * np.roots([1.0, *prefilter])).max()
    if radius >= 1:
        raise DesignError(
            f"the prefilter {list(prefilter)} is not stable at a period of {period:g} s: "
            f"for a bandwidth w below {1 / period:g} rad/s, use the coefficients of (δ + w)^{n}"
        )
    e = np.array(prefilter[::-1], dtype=float)
    width = len(inputs) + 1
    z = np.eye(width * (n + 1) + 1)
    # chains[signal][j] picks δʲ signal / E(δ) out of z.
    lower = [z[i * n : (i + 1) * n] for i in range(width)]
    chains = [np.vstack([x, z[width * n + i] - e @ x]) for i, x in enumerate(lower)]
    columns, powers = list(-lower[-1][::-1]), list(range(n))[::-1]
    for chain, (name, terms) in zip(chains, inputs.items(), strict=False):
        for j in terms:
            weights = _between_samples(n - j, period, name in held)
            columns.append(weights @ chain[j : j + len(weights)])
            powers.append(j)
    return DeltaRegression(
        parameters=(*(f"a{j}" for j in powers[:n]), *input_parameters(inputs, offset)),
        order=n,
        offset=offset,
        transition=np.vstack([chain[:-1] + period * chain[1:] for chain in chains]),
        readout=np.vstack([*columns, *[z[-1] / e[0]] * offset, chains[-1][-1]]),
        warm_up=n + settling_rows(radius),
        scales=e[0] ** (1 - np.array(powers + [0] * offset) / n),
        period=period,
    )


def _between_samples(span: int, period: float, held: bool) -> Vector:
    """Return, in rising powers of δ, the average of an input over `span` periods.

    A difference of that order averages the derivative under a B-spline, so the input must be
    averaged alike: (1, 1) / 2 over one period and (1, 4, 1) / 6 over two, if it moves smoothly.
    """
    eulerian = np.ones(1)
    for row in range(2, span + 2 - held):
        rising = np.append(eulerian, 0) * np.arange(1, row + 1)
        eulerian = rising + rising[::-1]
    average = Polynomial(eulerian / eulerian.sum())(Polynomial([1, period]))
    return np.asarray(average.coef, dtype=float)
