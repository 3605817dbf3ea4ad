"""A nonlinear plant, written as state and output equations."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from fdi_engine.errors import DesignError, suggest
from fdi_engine.expressions import Expression, names_in, variable
from fdi_engine.expressions.calculus import check_effort
from fdi_engine.expressions.declarations import Declarations, Moderate, Scope
from fdi_engine.nonlinear.system import NonlinearSystem, StateEquation
from fdi_engine.spec.kinds import ModelSpec
from fdi_engine.spec.section import Name, Positive, Section
from fdi_engine.stage import Context

MAX_STATES = 30
MAX_UNCERTAIN = 50
_UNKNOWN_SPREAD = 1000.0  # of a state that the operating point leaves out
_DERIVATIVE = re.compile(r"d(\w+) */ *dt|(\w+)'|der\((\w+)\)")


class StateSpec(Section):
    """One state. A bare expression is short for its `rate`."""

    rate: str
    """Its time derivative, from states, inputs, parameters and definitions."""
    noise: Annotated[Moderate, Field(ge=0)] = 0.0
    """Standard deviation of the error of `rate`, which is drawn anew for each sample."""
    spread: Annotated[Moderate, Field(gt=0)] | None = None
    """Standard deviation of its first value around the operating point. Wide by default."""


def _bare_rate(data: Any) -> Any:
    return data if isinstance(data, dict | StateSpec) else {"rate": data}


_OR_BARE = BeforeValidator(_bare_rate, json_schema_input_type=StateSpec | str | float)


class Equations(ModelSpec, Declarations):
    """dx/dt = f(x, u, parameters) and y = h(x, u, parameters)."""

    states: dict[Name, Annotated[StateSpec, _OR_BARE]] = Field(min_length=1, max_length=MAX_STATES)
    outputs: dict[Name, str] = Field(default_factory=dict)
    """What each sensor reads. One that has the name of a state reads that state."""
    wander: Positive | None = None
    """Seconds in which a parameter may move by half its tolerance: a day, or 10⁶ periods."""

    def build(self, context: Context) -> NonlinearSystem:
        spec = context.spec
        self._check_names(context)
        if self.wander is not None and self.wander < spec.period:
            raise DesignError(
                f"is in seconds, at least the period of {spec.period:g}", below=("wander",)
            )
        scope = Scope(self, [*self.states, *spec.inputs])
        outputs = self._outputs(context, scope)
        states = {}
        for name, state in self.states.items():
            sensor_noise = (spec.signals[name].noise or 0.0) if name in outputs else 0.0
            usual = self.operating_point.get(name, _UNKNOWN_SPREAD)
            wide = max(abs(usual), 1.0, 1e3 * sensor_noise)
            rate = scope.read(state.rate, "states", name, "rate")
            states[name] = StateEquation(rate, state.noise, state.spread or wide)
        equations = [*outputs.values(), *(state.rate for state in states.values())]
        varying = sum(bool(p.fault) + bool(p.tolerance) for p in self.parameters.values())
        check_effort(equations, 2 * len(states) + len(spec.inputs) + varying)
        used = names_in(*equations)
        for name, parameter in self.parameters.items():
            if (parameter.fault or parameter.tolerance) and name not in used:
                raise DesignError("no equation uses it", below=("parameters", name))
        if sum(bool(p.tolerance) for p in self.parameters.values()) > MAX_UNCERTAIN:
            problem = f"at most {MAX_UNCERTAIN} parameters can have a tolerance"
            raise DesignError(problem, below=("parameters",))
        return NonlinearSystem(
            states=states,
            outputs=outputs,
            inputs=tuple(name for name in spec.inputs if name in used),
            parameters=self.parameters,
            operating_point=scope.operating_point,
            noise={name: signal.noise or 0.0 for name, signal in spec.signals.items()},
            period=spec.period,
            wander=self.wander or max(1e6 * spec.period, 86_400.0),
        )

    def _check_names(self, context: Context) -> None:
        for name in self.states:
            if name in context.spec.inputs:
                raise DesignError(f"{name!r} is already an input", below=("states", name))
            if match := _DERIVATIVE.fullmatch(name):
                problem = f"name the state itself, as in `{match[match.lastindex or 0]}: ITS RATE`"
                raise DesignError(problem, below=("states", name))
        for name in self.operating_point:
            if name in context.spec.outputs and name not in self.states:
                problem = (
                    f"{name!r} is a sensor, and only states and inputs belong here; if it drives "
                    "the plant, give it `role: input`"
                )
                raise DesignError(problem, below=("operating_point", name))

    def _outputs(self, context: Context, scope: Scope) -> dict[str, Expression]:
        sensors = context.spec.outputs
        for name in self.outputs.keys() - sensors:
            problem = f"not a signal with `role: output`; {suggest(name, sensors)}"
            raise DesignError(problem, below=("outputs", name))
        outputs = {name: variable(name) for name in sensors if name in self.states}
        outputs |= {name: scope.read(text, "outputs", name) for name, text in self.outputs.items()}
        if not outputs:
            raise DesignError(f"needs `outputs`: an equation for one of {', '.join(sensors)}")
        return {name: outputs[name] for name in sensors if name in outputs}
