"""A plant given by equations, and how each fault enters it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.expressions import Expression, derivative, number, substitute
from fdi_engine.expressions.declarations import Parameter
from fdi_engine.expressions.graph import fold
from fdi_engine.stage import Model

# A tolerance is read as this many standard deviations.
DEVIATIONS_IN_TOLERANCE = 2.0
# The error of a linearisation lasts, so it shows long before it is as large as the noise.
_CURVATURE_IN_NOISE = 0.05


class StateEquation(NamedTuple):
    rate: Expression
    noise: float
    spread: float


@dataclass
class NonlinearSystem(Model):
    """dx/dt = f(x, u, θ) and y = h(x, u, θ), sampled with inputs held between samples.

    A filter estimates z: the states x, followed by the parameters that have a tolerance.
    """

    states: Mapping[str, StateEquation]
    outputs: Mapping[str, Expression]
    inputs: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    operating_point: Mapping[str, float]
    noise: Mapping[str, float]
    """Of each input and output."""
    period: float
    wander: float

    def __post_init__(self) -> None:
        self.components = tuple(p.as_fault(name) for name, p in self.parameters.items() if p.fault)
        self.uncertain = {name: p for name, p in self.parameters.items() if p.tolerance}
        self.estimated = (*self.states, *self.uncertain)
        self.faults = (
            *(f"sensor:{name}" for name in self.outputs),
            *(f"actuator:{name}" for name in self.inputs),
            *(fault.name for fault in self.components),
        )
        self._nominal = {name: parameter.value for name, parameter in self.parameters.items()}
        for key, table in (("states", self.rate_table), ("outputs", self.output_table)):
            for name, row in zip(getattr(self, key), self.at(table), strict=True):
                if not np.isfinite(row).all():
                    raise DesignError(
                        "it, or its slope, is not finite at the `operating_point`: check the "
                        "parameters, and give usual values there for "
                        + ", ".join([*self.states, *self.inputs]),
                        below=(key, name),
                    )

    @cached_property
    def rate_table(self) -> list[list[Expression]]:
        """For each state: f, then its slopes by z, by each fault and by each unit noise."""
        return [
            self._row(state.rate, None, [state.noise * (name == n) for n in self.states])
            for name, state in self.states.items()
        ]

    @cached_property
    def output_table(self) -> list[list[Expression]]:
        """For each output: h, then the same slopes as in `rate_table`."""
        return [self._row(h, name, [0.0] * len(self.states)) for name, h in self.outputs.items()]

    def at(
        self, table: Sequence[Sequence[Expression]], point: Mapping[str, float] | None = None
    ) -> Matrix:
        """Return a table's values, by default at the operating point."""
        values = {**self._nominal, **(point or self.operating_point)}
        return np.reshape(fold([e for row in table for e in row], values), (len(table), -1))

    def linear(self) -> NoReturn:
        raise DesignError(
            "this method needs a linear model, such as `kind: state-space`; for equations there "
            "are the residual `extended-kalman` and the detector `hypotheses`"
        )

    def linear_variances(self) -> Vector:
        """Return for each state the variance at which curvature starts to show against noise."""
        table = self.rate_table + self.output_table
        noises = self.at(table)[:, 1 + len(self.estimated) + len(self.faults) :]
        sensors = [0.0] * len(self.states) + [self.noise[name] for name in self.outputs]
        allowed = _CURVATURE_IN_NOISE * np.hypot(np.linalg.norm(noises, axis=1), sensors)
        curvatures = self.at(
            [[derivative(row[1 + j], x) for j, x in enumerate(self.states)] for row in table]
        )
        variances = np.full(curvatures.shape, np.inf)
        np.divide(2 * allowed[:, None], abs(curvatures), out=variances, where=abs(curvatures) > 0)
        return floats(variances.min(axis=0))

    def _row(self, f: Expression, sensor: str | None, noises: list[float]) -> list[Expression]:
        known = {n: value for n, value in self._nominal.items() if n not in self.uncertain}
        value = substitute(f, known)
        by_input = [substitute(derivative(f, name), known) for name in self.inputs]
        by_component = [
            substitute(derivative(f, name), known) * parameter.fault_unit
            for name, parameter in self.parameters.items()
            if parameter.fault
        ]
        return [
            value,
            *(derivative(value, name) for name in self.estimated),
            *(number(name == sensor) for name in self.outputs),
            *by_input,
            *by_component,
            *map(number, noises),
            *(slope * self.noise[u] for u, slope in zip(self.inputs, by_input, strict=True)),
        ]
