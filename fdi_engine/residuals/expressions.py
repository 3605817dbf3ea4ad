"""Residuals that are written out, as expressions of the signals and their derivatives."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Matrix, State, Vector
from fdi_engine.differentiators.fir import autocovariance_of
from fdi_engine.differentiators.jacobi import Discretisation, jacobi_differentiator
from fdi_engine.differentiators.relations import Relations, aligned
from fdi_engine.errors import DesignError
from fdi_engine.expressions import Expression, names_in
from fdi_engine.expressions.declarations import Declarations, Scope
from fdi_engine.residuals.extrapolation import Extrapolation
from fdi_engine.spec import limits
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Name, Section
from fdi_engine.stage import Block, Context, Residual, Residuals


class DifferentiatorSpec(Section):
    """The filters behind `der()`. `jacobi_differentiator` explains the options."""

    window: Annotated[int, Field(ge=2, le=5000)] = 21
    alpha: float = Field(2.0, gt=-1, le=50)
    beta: float = Field(2.0, gt=-1, le=50)
    degree: int = Field(0, ge=0, le=6)
    delay: float | None = None
    discretisation: Discretisation = "differences"

    def taps(self, order: int, period: float, *, held: bool = False) -> Vector:
        """A `held` signal acts from its sample to the next, so on average half a period later."""
        options = self.model_dump()
        if held:
            options["window"] -= 1
            if self.delay is not None:
                options["delay"] -= period / 2
        try:
            taps = jacobi_differentiator(order, period=period, **options).taps
        except DesignError as error:
            raise DesignError(str(error), below=("differentiator",)) from None
        return np.append(0.0, taps) if held else taps


class ExpressionsSpec(ResidualSpec, Declarations):
    """A channel for each relation that the healthy plant keeps at 0."""

    channels: dict[Name, str] = Field(min_length=1, max_length=limits.SIGNALS)
    """Each may use signals, parameters, definitions, `der(x)` and `der(x, order)`."""
    differentiator: DifferentiatorSpec = DifferentiatorSpec()
    align: bool = True
    """Smooth what stands outside `der()`, so that it is as late as the derivatives."""
    compensate: Name | None = None
    """An `extrapolation` residual, whose corrected signals stand in for the measured ones."""

    def build(self, context: Context) -> Residual:
        return ExpressionResidual(self, context)


class ExpressionResidual(Residual):
    def __init__(self, options: ExpressionsSpec, context: Context) -> None:
        spec = context.spec
        scope = Scope(options, list(spec.signals), derivatives=True)
        channels = {c: scope.read(text, "channels", c) for c, text in options.channels.items()}
        for channel, expression in channels.items():
            if spec.signals.keys().isdisjoint(names_in(expression)):
                raise DesignError("reads no signal", below=("channels", channel))
        self.channels = tuple(channels)
        self._corrected = _corrected_by(options.compensate, context)

        def taps_for(order: int, names: list[str]) -> Vector:
            held = order == 0 and not set(spec.inputs).isdisjoint(names)
            return options.differentiator.taps(order, spec.period, held=held)

        expressions = [aligned(e, spec.signals) if options.align else e for e in channels.values()]
        self._relations = Relations(expressions, list(spec.signals), scope.nominal, taps_for)
        self._point = options.operating_point
        self._causes = _causes(options, context, list(channels.values()))
        self.sensitivity = {
            fault: np.array([name in names_in(e) for e in channels.values()])
            for fault, (name, _) in self._causes.items()
        }
        used = names_in(*channels.values())
        self._noise = {name: spec.signals[name].noise for name in used if name in spec.signals}
        self._noise_known = all(self._noise.get(name, 0) is not None for name in spec.outputs)

    def initial_state(self) -> State:
        return self._relations.initial_state()

    def run(self, block: Block, state: State) -> Residuals:
        values = block.values
        if self._corrected is not None:
            name, extrapolation = self._corrected
            values = values.copy()
            values[:, extrapolation.columns] = block.residuals[name].readings
        return Residuals(self._relations.run(state, values, block.segments))

    def autocovariance(self, lags: int) -> Array | None:
        responses = []
        for name, noise in self._noise.items():
            if noise:
                if (response := self._relations.impulse_response(name, self._point)) is None:
                    return None
                responses.append(noise * response)
        if not (self._noise_known and responses and np.any(responses, axis=(0, 1)).all()):
            return None
        return autocovariance_of(np.stack(responses, axis=2), lags)

    def step_responses(self, rows: int) -> dict[str, Matrix]:
        steps = {}
        for fault, (name, scale) in self._causes.items():
            if (response := self._relations.impulse_response(name, self._point)) is not None:
                steps[fault] = scale * np.pad(response, ((0, rows), (0, 0)))[:rows].cumsum(axis=0)
        return steps


def _corrected_by(name: str | None, context: Context) -> tuple[str, Extrapolation] | None:
    if name is None:
        return None
    residual = context.residuals.get(name)
    if not isinstance(residual, Extrapolation):
        problem = f"there is no residual {name!r} with `kind: extrapolation` before this"
        raise DesignError(problem, below=("compensate",))
    return name, residual


def _causes(
    options: ExpressionsSpec, context: Context, expressions: list[Expression]
) -> dict[str, tuple[str, float]]:
    """Return, for each fault, the name that it makes wrong, and by how much at size 1."""
    spec, used = context.spec, names_in(*expressions)
    # A faulty sensor adds to what is read. The other faults add to what is true but not read.
    causes = {f"sensor:{name}": (name, 1.0) for name in spec.outputs}
    causes |= {f"actuator:{name}": (name, -1.0) for name in spec.inputs}
    for name, parameter in options.parameters.items():
        if parameter.tolerance:
            problem = "only a `model` can learn a parameter: leave its tolerance out"
            raise DesignError(problem, below=("parameters", name, "tolerance"))
        if parameter.fault:
            if name not in used:
                raise DesignError("no channel uses it", below=("parameters", name))
            fault = parameter.as_fault(name)
            causes[fault.name] = (name, -parameter.fault_unit)
            if fault.name not in spec.faults:
                context.faults.setdefault(fault.name, fault)
    return {fault: cause for fault, cause in causes.items() if cause[0] in used}
