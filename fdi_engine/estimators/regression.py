"""From signals to the rows of a linear regression, y = φᵀθ + e."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from fdi_engine.arrays import Array, Indices, Matrix, Segments, Vector, floats, one_segment
from fdi_engine.errors import DataError, DesignError
from fdi_engine.kernel import kernel
from fdi_engine.samples import LARGEST

MAX_PARAMETERS = 64
MAX_LAG = 1000
# The share of a filter's start-up transient that is left when rows begin to be used.
SETTLED = 1e-4


@dataclass(frozen=True, eq=False)
class Regression:
    """A linear filter from the signals w = [inputs, output] to the rows [φ, y].

    With z = [x, w, 1], the next state is `transition` z and the row is `readout` z. The parameters
    come in this order: `order` of the output's, then the inputs', then the offset if there is one.
    """

    parameters: tuple[str, ...]
    order: int
    offset: bool
    transition: Matrix
    readout: Matrix
    # Rows that are left out at the start and after a gap, until the filter has settled.
    warm_up: int
    # The size of each parameter when inputs and output are of size 1.
    scales: Vector

    @property
    def inputs(self) -> int:
        return int(self.readout.shape[1] - len(self.transition) - 2)

    def start(self) -> Vector:
        """Return the state of a new stream: x, then the number of rows since the last gap."""
        return np.zeros(len(self.transition) + 1)

    def advance(self, states: Matrix, signals: Matrix, segments: Segments) -> Matrix:
        """Return the rows [φ, y] of many streams, NaN where they are not available."""
        rows = np.empty((len(signals), len(self.readout)))
        _filter(*self._entries, self._steady_state, self.warm_up, states, signals, segments, rows)
        return rows

    def signals(self, inputs: ArrayLike, output: ArrayLike) -> Matrix:
        """Return [inputs, output] as one block, after checking the shapes."""
        u, y = self.checked(inputs, output)
        return np.column_stack([u, y])

    def checked(self, inputs: ArrayLike, output: ArrayLike) -> tuple[Matrix, Vector]:
        """Return the inputs with shape (rows, inputs) and the output with shape (rows,)."""
        try:
            u, y = floats(inputs), np.atleast_1d(floats(output))
        except (TypeError, ValueError) as error:
            raise DataError(f"the inputs and the output must be numbers: {error}") from None
        if u.ndim < 2 and u.size == len(y) * self.inputs and (self.inputs < 2 or len(y) == 1):
            u = u.reshape(len(y), self.inputs)
        if y.ndim != 1 or u.shape != (len(y), self.inputs):
            raise DataError(
                f"expected inputs of shape (rows, {self.inputs}) and an output of shape (rows,), "
                f"got {u.shape} and {y.shape}"
            )
        return u, y

    def rows(self, inputs: ArrayLike, output: ArrayLike) -> Matrix:
        """Return the rows [φ, y] of one whole recording."""
        signals = self.signals(inputs, output)
        return self.advance(self.start()[None], signals, one_segment(len(signals)))

    def coefficients(self, parameters: Array) -> Array:
        """Return the coefficients that physical parameters are written in, along the last axis."""
        return parameters

    def parameters_for(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`."""
        return coefficients

    def jacobian(self, parameters: Array) -> Array:
        """Return the derivative of `coefficients`, along the last two axes."""
        return np.zeros((*parameters.shape, len(self.parameters))) + np.eye(len(self.parameters))

    @cached_property
    def _entries(self) -> tuple[Indices, Vector]:
        # Delay lines are almost all zeros, so the kernel gets only the other entries.
        stacked = np.vstack([self.transition, self.readout])
        return np.ascontiguousarray(np.argwhere(stacked)), stacked[stacked != 0]

    @cached_property
    def _steady_state(self) -> Matrix:
        states = len(self.transition)
        F, G = self.transition[:, :states], self.transition[:, states:-1]
        return floats(np.linalg.solve(np.eye(states) - F, G))


def plain_regression(size: int) -> Regression:
    """Return the regression whose `size` inputs are the regressors themselves."""
    if not 1 <= size <= MAX_PARAMETERS:
        raise DesignError(f"a regression needs 1 to {MAX_PARAMETERS} parameters, not {size}")
    return shift_regression(0, {f"x{i + 1}": [0] for i in range(size)})


def shift_regression(
    order: int,
    inputs: Mapping[str, Sequence[int]],
    *,
    offset: bool = False,
    prefilter: Sequence[float] = (),
) -> Regression:
    """Return y[k] + a1 y[k-1] + ... = Σ bj u[k-j] + offset, with the lags j given for each input.

    `prefilter` is [c1, c2, ...]: both sides are divided by 1 + c1 q⁻¹ + c2 q⁻² + ...

    >>> shift_regression(1, {"u": [3, 4]}).parameters
    ('a1', 'b3', 'b4')
    """
    check_terms(order, inputs, offset, "lags", MAX_LAG)
    c = floats(prefilter)
    radius = largest_root(c)
    if not radius < 1:
        raise DesignError(f"the filter 1 / {[1.0, *c.tolist()]} is not stable")
    depths = [max(depth, len(c)) for depth in (*map(max, inputs.values()), order)]
    states = sum(depths)
    z = np.eye(states + len(depths) + 1)
    starts = np.cumsum([0, *depths])
    # lines[signal][j] picks that signal, j samples ago, out of z.
    pasts = [z[starts[i] : starts[i + 1]] for i in range(len(depths))]
    lines = [np.vstack([z[states + i] - c @ past[: len(c)], past]) for i, past in enumerate(pasts)]
    columns = [lines[i][list(lags)] for i, lags in enumerate(inputs.values())]
    constant = [z[-1] / (1 + c.sum())] * offset
    names = (*(f"a{lag + 1}" for lag in range(order)), *input_parameters(inputs, offset))
    return Regression(
        parameters=names,
        order=order,
        offset=offset,
        transition=np.vstack([line[:-1] for line in lines]),
        readout=np.vstack([-lines[-1][1 : order + 1], *columns, *constant, lines[-1][0]]),
        warm_up=max(depths) + settling_rows(radius),
        scales=np.ones(len(names)),
    )


def largest_root(coefficients: Vector) -> float:
    """Return the largest modulus of a root of the monic polynomial with these coefficients."""
    if not np.isfinite(coefficients).all():
        return math.nan
    return float(np.abs(np.roots([1.0, *coefficients])).max(initial=0.0))


def settling_rows(radius: float) -> int:
    """Return how long a filter whose slowest pole has this modulus takes to forget its start."""
    return math.ceil(math.log(SETTLED) / math.log(radius)) if radius > SETTLED else 0


def input_parameters(inputs: Mapping[str, Sequence[int]], offset: bool) -> list[str]:
    """Return the names of the parameters that follow the output's."""
    names = [
        f"b{term}" if len(inputs) == 1 else f"b{term}_{name}"
        for name, terms in inputs.items()
        for term in terms
    ]
    return names + ["offset"] * offset


def check_terms(
    order: int, inputs: Mapping[str, Sequence[int]], offset: bool, meaning: str, highest: int
) -> None:
    """Refuse a model structure that is empty, too large, or has a term twice."""
    for name, terms in inputs.items():
        listed = isinstance(terms, Sequence) and all(isinstance(term, Integral) for term in terms)
        if not (
            listed
            and 0 < len(set(terms)) == len(terms)
            and 0 <= min(terms) <= max(terms) <= highest
        ):
            raise DesignError(
                f"input {name!r} needs a list of different {meaning} from 0 to {highest}, "
                f"not {terms!r}"
            )
    if not isinstance(order, Integral) or order < 0:
        raise DesignError(f"the order must be a whole number, 0 or more, not {order!r}")
    size = order + offset + sum(map(len, inputs.values()))
    if not 1 <= size <= MAX_PARAMETERS:
        raise DesignError(f"a regression needs 1 to {MAX_PARAMETERS} parameters, not {size}")


@kernel
def _filter(
    places: Indices,
    weights: Vector,
    steady_state: Matrix,
    warm_up: int,
    states: Matrix,
    signals: Matrix,
    segments: Segments,
    rows: Array,
) -> None:
    size, width = steady_state.shape
    z = np.ones(size + width + 1)
    out = np.ones(size + rows.shape[1])
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        for row in range(segments[segment, 1], segments[segment, 2]):
            age = states[stream, size]
            for i in range(width):
                z[size + i] = signals[row, i]
                if not abs(signals[row, i]) < LARGEST:
                    age = -1.0
            if age >= 0:
                for i in range(size):
                    z[i] = states[stream, i]
                    if age == 0:
                        z[i] = 0.0
                        for j in range(width):
                            z[i] += steady_state[i, j] * signals[row, j]
                for i in range(len(out)):
                    out[i] = 0.0
                for entry in range(len(weights)):
                    out[places[entry, 0]] += weights[entry] * z[places[entry, 1]]
                for i in range(size):
                    states[stream, i] = out[i]
            for i in range(rows.shape[1]):
                rows[row, i] = out[size + i] if age >= warm_up else np.nan
            states[stream, size] = min(age + 1, warm_up + 1.0)
