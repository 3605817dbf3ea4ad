"""The named parameters and definitions with which a section of a monitor file writes equations."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from fdi_engine.errors import DesignError, suggest
from fdi_engine.expressions.graph import Expression, names_in, substitute
from fdi_engine.expressions.parser import ExpressionError, parse
from fdi_engine.samples import LARGEST
from fdi_engine.spec.section import Name, Section, invalid
from fdi_engine.stage import Fault

MAX_DECLARATIONS = 500
_SIGNS = {"up": 1, "down": -1, "either": 0}


def _moderate(value: float) -> float:
    if abs(value) > LARGEST:
        raise invalid(f"should be at most {LARGEST:g} in size, not {value:g}")
    return value


Moderate = Annotated[float, AfterValidator(_moderate)]


class Parameter(Section):
    """A constant of the plant. A bare number is short for its `value`."""

    value: Moderate
    unit: str = ""
    description: str = ""
    """What alarms call it, such as "Leak in tank 1"."""
    tolerance: float | str | None = None
    """How far the healthy plant may be from `value`: in its unit, or such as `3%`."""
    fault: Literal["up", "down", "either"] | None = None
    """Makes its change the fault `component:NAME`, and says which way that can go."""

    @field_validator("tolerance")
    @classmethod
    def _check_tolerance(cls, tolerance: float | str | None) -> float | str | None:
        try:
            valid = tolerance is None or 0 < float(str(tolerance).removesuffix("%")) < LARGEST
        except ValueError:
            valid = False
        if not valid:
            raise invalid(f"should be a positive number or such as `3%`, not {tolerance!r}")
        return tolerance

    @property
    def margin(self) -> float:
        """The tolerance in the parameter's unit; 0 if it is known exactly."""
        text = str(self.tolerance or 0)
        return abs(self.value) * float(text[:-1]) / 100 if text.endswith("%") else float(text)

    @property
    def fault_unit(self) -> float:
        """The change that is a fault of size 1: a percent, or one unit if the value is 0."""
        return abs(self.value) / 100 or 1.0

    def as_fault(self, name: str) -> Fault:
        unit, sign = "%" if self.value else self.unit, _SIGNS[self.fault or "either"]
        return Fault(f"component:{name}", unit, self.description, sign, relative=bool(self.value))


def _bare_value(data: Any) -> Any:
    return data if isinstance(data, dict | Parameter) else {"value": data}


_OR_BARE = BeforeValidator(_bare_value, json_schema_input_type=Parameter | float)


class Declarations(Section):
    """The keys that all sections with equations share."""

    parameters: dict[Name, Annotated[Parameter, _OR_BARE]] = Field(
        default_factory=dict, max_length=MAX_DECLARATIONS
    )
    definitions: dict[Name, str] = Field(default_factory=dict, max_length=MAX_DECLARATIONS)
    """Names for parts of equations. Each may use those above it."""
    operating_point: dict[Name, Moderate] = Field(default_factory=dict)
    """Usual values of the variables, 0 if left out. Sizes and signatures are worked out there."""


class Scope:
    """Reads a section's expressions into ones that hold only its variables and parameters."""

    def __init__(
        self, section: Declarations, variables: Collection[str], *, derivatives: bool = False
    ) -> None:
        self._derivatives = derivatives
        self._known = [*variables]
        for key in ("parameters", "definitions"):
            for name in getattr(section, key):
                if name in self._known:
                    raise DesignError(f"the name {name!r} is already taken", below=(key, name))
                self._known.append(name)
        for name, parameter in section.parameters.items():
            if parameter.tolerance and not parameter.margin:
                problem = "a percentage of 0 is 0: give the tolerance in the parameter's unit"
                raise DesignError(problem, below=("parameters", name, "tolerance"))
        for name in section.operating_point:
            if name not in variables:
                problem = f"unknown variable; {suggest(name, variables)}"
                raise DesignError(problem, below=("operating_point", name))
        self.operating_point = dict.fromkeys(variables, 0.0) | section.operating_point
        self.nominal = {name: parameter.value for name, parameter in section.parameters.items()}
        self._defined: dict[str, Expression] = {}
        self._pending = set(section.definitions)
        for name, text in section.definitions.items():
            self._defined[name] = self.read(text, "definitions", name)
            self._pending.remove(name)

    def read(self, text: str, *key: str) -> Expression:
        """Return the expression that stands at `key`, with the definitions written out."""
        try:
            expression = parse(text, self._known, derivatives=self._derivatives)
        except ExpressionError as error:
            raise DesignError(str(error), below=key) from None
        used = names_in(expression)
        for name in self._pending.intersection(used):
            raise DesignError(f"uses {name!r} before it is defined", below=key)
        return substitute(expression, {n: self._defined[n] for n in used if n in self._defined})
