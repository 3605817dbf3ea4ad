"""Each output as a sum of earlier samples: a sparse multivariable ARX model, as `fit` learns it."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fdi_engine.arrays import Array, Indices, Matrix, Vector
from fdi_engine.errors import DesignError, suggest
from fdi_engine.spec.kinds import ModelSpec
from fdi_engine.spec.section import Name, NonNegative, Positive, Section, invalid
from fdi_engine.stage import Context, Model

LONGEST_LAG = 1000
# The range seen is a sample, so a signal may pass it by this share of its width.
RANGE_MARGIN = 0.25


def _span(lags: str) -> tuple[int, int]:
    first, dots, last = lags.partition("..")
    return int(first), int(last if dots else first)


def _checked_span(lags: str) -> str:
    try:
        first, last = _span(lags)
    except ValueError:
        first, last = 1, 0
    if not 0 <= first <= last <= LONGEST_LAG:
        raise invalid(f"{lags!r} is not a lag such as 2 or 5..8, from 0 to {LONGEST_LAG}")
    return lags


Lag = Annotated[int, Field(ge=0, le=LONGEST_LAG)]
Lags = Annotated[str, AfterValidator(_checked_span)]


class Seen(Section):
    """What a signal did while the plant was healthy."""

    mean: float
    low: float
    high: float
    resolution: NonNegative = 0.0
    """The step between its readings."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.low <= self.mean <= self.high:
            raise invalid("needs low <= mean <= high")
        return self


class Product(Section):
    """Two samples multiplied. Each is kept within the range seen, so that it cannot run away."""

    of: tuple[Name, Name]
    lags: tuple[Lag, Lag]
    times: float


class Equation(Section):
    """One output's deviation from its mean, from the deviations of signals from theirs."""

    noise: Positive
    """Standard deviation of the error one sample ahead."""
    simulation_error: Positive
    """Root mean square of the error when no output is measured."""
    simulate: bool = True
    """If false, a simulation expects the mean, and feeds the reading to the other equations."""
    offset: float = 0.0
    terms: dict[Name, dict[Lags, float]] = Field(default_factory=dict)
    """Coefficients by signal and lag. `5..8` stands for the mean of the samples at these lags."""
    products: list[Product] = Field(default_factory=list)


class ArxSpec(ModelSpec):
    """Difference equations, worked out in order: one may use lag 0 of the outputs before it."""

    seen: dict[Name, Seen]
    equations: Annotated[dict[Name, Equation], Field(min_length=1)]

    def build(self, context: Context) -> "Arx":
        signals = context.spec.signals
        for name in self.seen.keys() - signals.keys():
            raise DesignError(f"no such signal; {suggest(name, signals)}", below=("seen", name))
        for name in signals.keys() - self.seen.keys():
            raise DesignError(f"lacks the signal {name!r}", below=("seen",))
        pending = set(self.equations)
        for name, equation in self.equations.items():
            if name not in context.spec.outputs:
                problem = f"not an output; {suggest(name, context.spec.outputs)}"
                raise DesignError(problem, below=("equations", name))
            used = [(x, _span(lags)[0]) for x, terms in equation.terms.items() for lags in terms]
            used += [pair for p in equation.products for pair in zip(p.of, p.lags, strict=True)]
            for signal, lag in used:
                if signal not in signals:
                    problem = f"no signal {signal!r}; {suggest(signal, signals)}"
                    raise DesignError(problem, below=("equations", name))
                if lag == 0 and signal in pending:
                    problem = f"lag 0 of {signal!r} needs its equation to come before this one"
                    raise DesignError(problem, below=("equations", name))
            pending.remove(name)
        return Arx(self, context)


class Terms(NamedTuple):
    """The terms of all equations, flat for a kernel."""

    starts: Indices
    """Equation j owns the rows `starts[j]:starts[j + 1]`."""
    places: Indices
    """Rows of (column, first lag, last lag, column of a second factor or -1, its lag)."""
    coefficients: Vector


class Arx(Model):
    def __init__(self, spec: ArxSpec, context: Context) -> None:
        self.equations = spec.equations
        self.signals = tuple(context.spec.signals)
        self.outputs = context.columns(spec.equations)
        self.inputs = context.columns(context.spec.inputs)
        seen = [spec.seen[name] for name in self.signals]
        self.mean, self.low, self.high, resolution = (
            np.array([getattr(signal, key) for signal in seen]) for key in Seen.model_fields
        )
        # A constant has no range to measure a change by, so a share of its value stands in.
        fallback = np.maximum(1e-2 * np.abs(self.mean), 1e-9)
        self.width: Vector = np.where(self.high > self.low, self.high - self.low, fallback)
        self.coarse: Vector = 10 ** np.ceil(np.log10(np.maximum(2 * resolution, self.width / 1000)))
        """The finest decimal step that would lose something of each signal."""
        self.terms = _flatten(spec, {name: column for column, name in enumerate(self.signals)})
        self.memory = int(self.terms.places[:, [2, 4]].max(initial=0))

    def excursions(self, values: Matrix) -> Matrix:
        """Return how far each value is beyond the range seen, such that 1 is the limit."""
        beyond = np.maximum(np.maximum(values - self.high, self.low - values), 0.0)
        return np.asarray(beyond / (RANGE_MARGIN * self.width))

    def bias_responses(self) -> Array:
        """Return the one-step errors after each signal starts to read 1 more than the plant saw.

        The shape is (signals, memory + 1, equations); the last lag holds for ever. Products are
        left out, as they vanish to first order around the means.
        """
        impulses = np.zeros((len(self.signals), self.memory + 1, len(self.outputs)))
        starts, places, coefficients = self.terms
        for j, output in enumerate(self.outputs):
            impulses[output, 0, j] = 1.0
            for term in range(starts[j], starts[j + 1]):
                column, first, last, other, _ = places[term]
                if other < 0:
                    impulses[column, first : last + 1, j] -= coefficients[term] / (last - first + 1)
        return impulses.cumsum(axis=1)


def _flatten(spec: ArxSpec, column: dict[str, int]) -> Terms:
    starts, places = [0], []
    coefficients: list[float] = []
    for equation in spec.equations.values():
        for signal, terms in equation.terms.items():
            places += [(column[signal], *_span(lags), -1, 0) for lags in terms]
            coefficients += terms.values()
        for product in equation.products:
            (first, second), (lag, second_lag) = product.of, product.lags
            places.append((column[first], lag, lag, column[second], second_lag))
            coefficients.append(product.times)
        starts.append(len(places))
    return Terms(
        np.array(starts, np.int64),
        np.array(places, np.int64).reshape(-1, 5),
        np.array(coefficients, np.float64),
    )
