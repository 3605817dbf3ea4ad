"""From changes of a model's coefficients to changes of the physical parameters behind them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Array, Flags, Matrix, Vector
from fdi_engine.expressions import Expression, compile_program, derivative, substitute
from fdi_engine.expressions.declarations import Parameter

_ITERATIONS = 6
# A step moves a parameter by at most a factor of 2, so that no fit overshoots through 0.
_LONGEST_STEP = 0.7
_RIDGE = 1e-10


class Fit(NamedTuple):
    """The best values of each choice of unknowns, in each window."""

    unknowns: Array
    """Shape (windows, choices, unknowns); 0 for those that a choice leaves out."""
    misfits: Matrix
    """The χ² that is left."""
    slopes: Array
    """The derivative of the white residual by each chosen unknown."""


class Physics:
    """The coefficients of some relations, side by side, as functions of the parameters that fail.

    The unknown that stands for a parameter is the logarithm of its ratio to the healthy value, or
    for a parameter whose nominal value is 0, the difference. The `loose` coefficients are offsets
    that have no law: they hold an operating point, which any parameter may move.
    """

    def __init__(
        self, laws: Sequence[Expression], parameters: Mapping[str, Parameter], loose: Sequence[int]
    ) -> None:
        self.loose = loose
        self.parameters = {name: p for name, p in parameters.items() if p.fault}
        constants = {name: p.value for name, p in parameters.items() if not p.fault}
        laws = [substitute(law, constants) for law in laws]
        slopes = [derivative(law, name) for law in laws for name in self.parameters]
        self._program = compile_program([*laws, *slopes], list(self.parameters))
        self._size = len(laws)
        self._healthy = np.array([p.value for p in self.parameters.values()], dtype=np.float64)
        self._relative = self._healthy != 0

    def settle(self, coefficients: Vector, weights: Vector) -> None:
        """Move the healthy parameters to where they come nearest to these coefficients."""
        white = weights * (coefficients - self.at_health()[0])
        fit = self.fit(white[None], np.diag(weights)[None], np.eye(len(self.parameters))[None])
        self._healthy = self.values(fit.unknowns[0, 0])

    def at_health(self) -> tuple[Vector, Matrix]:
        """Return the healthy coefficients, and their derivative by each parameter's unknown."""
        return self._evaluate(np.zeros(len(self.parameters)))

    def values(self, unknowns: Array) -> Array:
        ratios = np.exp(unknowns * self._relative)
        return np.where(self._relative, self._healthy * ratios, self._healthy + unknowns)

    def sizes(self, unknowns: Array) -> Array:
        """Return the changes as faults state them: in percent, or in the parameter's unit."""
        return np.where(self._relative, 100 * np.expm1(unknowns * self._relative), unknowns)

    def identifiable(self) -> Flags:
        """Return which parameters the coefficients determine, whatever the others are."""
        slopes = self.at_health()[1]
        for axis in (0, 1):
            slopes = slopes / (np.linalg.norm(slopes, axis=axis, keepdims=True) + 1e-300)
        return np.asarray(np.diag(np.linalg.pinv(slopes, 1e-8) @ slopes) > 1 - 1e-6)

    def estimates(self, white: Matrix, sensitivity: Array) -> tuple[Matrix, Matrix]:
        """Return each parameter's value and deviation in each window; NaN where it says little."""
        count, offsets = len(self.parameters), np.eye(self._size)[:, self.loose]
        fit = self.fit(white, sensitivity, np.eye(count + len(self.loose))[None], offsets)
        normal, lengths = _normal_matrix(fit.slopes[:, 0])
        spread = np.sqrt(np.abs(np.diagonal(np.linalg.inv(normal), axis1=1, axis2=2))) / lengths
        values, spread = self.values(fit.unknowns[:, 0, :count]), spread[:, :count]
        values[self._relative & ~(spread < 0.25)] = np.nan
        return values, spread * np.where(self._relative, np.abs(values), 1.0)

    def fit(
        self, white: Matrix, sensitivity: Array, choices: Array, further: Matrix | None = None
    ) -> Fit:
        """Minimise |white - sensitivity Δ|² over each choice of unknowns, by Gauss-Newton steps.

        `further` has a column for each unknown beyond the parameters, which moves Δ linearly.
        `choices[i]` has a column for each free unknown, with a 1 in its row; or zeros, as padding.
        """
        count = len(self.parameters)
        further = np.zeros((self._size, 0)) if further is None else further
        linear, healthy = further @ choices[:, count:], self.at_health()[0]
        limits = np.where(self._relative @ choices[:, :count], _LONGEST_STEP, np.inf)[..., None]
        x = np.zeros((len(white), len(choices), choices.shape[2], 1))
        with np.errstate(all="ignore"):
            for remaining in range(_ITERATIONS if count else 1, -1, -1):
                unknowns = (choices @ x)[..., 0]
                coefficients, slopes = self._evaluate(unknowns[..., :count])
                change = (coefficients - healthy)[..., None] + linear @ x
                left = white[:, None, :, None] - sensitivity[:, None] @ change
                A = sensitivity[:, None] @ (np.nan_to_num(slopes) @ choices[:, :count] + linear)
                if remaining:
                    normal, lengths = _normal_matrix(A)
                    step = np.linalg.solve(normal, A.mT @ left / lengths[..., None])
                    x += np.clip(np.nan_to_num(step / lengths[..., None]), -limits, limits)
            misfits = (left**2).sum(axis=(2, 3))
        return Fit(unknowns, np.where(np.isnan(misfits), np.inf, misfits), A)

    def _evaluate(self, unknowns: Array) -> tuple[Array, Array]:
        values, shape = self.values(unknowns), unknowns.shape[:-1]
        results = self._program.run(values.reshape(int(np.prod(shape)), len(self.parameters)))
        slopes = results[:, self._size :].reshape(*shape, self._size, len(self.parameters))
        chain = np.where(self._relative, values, 1.0)[..., None, :]
        return results[:, : self._size].reshape(*shape, self._size), slopes * chain


def _normal_matrix(A: Array) -> tuple[Array, Array]:
    """Return AᵀA for columns of length 1, made invertible, and the columns' lengths."""
    lengths = np.sqrt((A**2).sum(axis=-2)) + 1e-150
    unit = A / lengths[..., None, :]
    return unit.mT @ unit + _RIDGE * np.eye(A.shape[-1]), lengths
