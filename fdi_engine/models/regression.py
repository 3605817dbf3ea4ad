"""Input-output equations with estimated coefficients, which may stand for physical parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from fdi_engine.errors import DataError, DesignError, suggest
from fdi_engine.estimators.physics import Physics
from fdi_engine.estimators.relation import Relation
from fdi_engine.estimators.sections import OnRelations, ReferenceSpec, below
from fdi_engine.expressions import Expression, evaluate, names_in, number
from fdi_engine.expressions.declarations import Declarations, Parameter, Scope
from fdi_engine.spec.kinds import ModelSpec
from fdi_engine.spec.section import Name, Section
from fdi_engine.stage import Block, Context, Fault, Model

MAX_RELATIONS = 50
MAX_ORDER = 20
# Beyond this the delta operator's prefilter is too ill-conditioned to trust.
MAX_CONTINUOUS_ORDER = 6
# An expression that misses its learned coefficient by this factor has a wrong sign or unit.
_MISTAKE = 3.0


class RelationSpec(Section):
    """One equation for one output.

    By default y[k] + a1 y[k-1] + ... = Σ bj u[k-j] + offset + e[k] + c1 e[k-1] + ...
    If `continuous`, y⁽ⁿ⁾ + ... + a1 y' + a0 y = Σ bj u⁽ʲ⁾ + offset.
    """

    output: Name | None = None
    """By default, the signal that has the relation's name."""
    continuous: bool = False
    order: Annotated[int, Field(ge=0, le=MAX_ORDER)]
    inputs: dict[Name, list[int]] = Field(default_factory=dict)
    """The lags, or if `continuous` the derivative orders, of each signal on the right."""
    offset: bool = True
    """A constant term, which takes up the operating point and shows a bias."""
    noise_order: Annotated[int, Field(ge=0, le=MAX_ORDER)] = 0
    """For noise on the output's sensor, the same as `order`. Not for a continuous relation."""
    prefilter: list[float] | None = None
    """If `continuous`: [..., e1, e0] of the filter 1 / (δⁿ + ... + e0). Learned by default."""
    held: list[Name] | None = None
    """If `continuous`: the inputs that are constant between samples. By default, the commands."""
    coefficients: dict[Name, str] = Field(default_factory=dict)
    """Expressions in the model's parameters, such as `a0: 1 / (R * C)`."""
    incidence: dict[Name, Annotated[list[Name], Field(min_length=1)]] = Field(default_factory=dict)
    """Where no expression is known: the coefficients that each component changes."""
    reference: ReferenceSpec | None = None

    def structure(self, name: str, context: Context) -> Relation:
        """Return the relation without anything that is learned."""
        spec, output = context.spec, self.output or name
        if output not in spec.outputs:
            problem = f"no signal {output!r} has `role: output`; {suggest(output, spec.outputs)}"
            raise DesignError(problem, below=("output",))
        for signal in self.inputs:
            if signal == output:
                problem = "this is the output, whose past enters through `order`"
                raise DesignError(problem, below=("inputs", signal))
            with below("inputs", signal):
                context.columns([signal])
        self._check_domain()
        signals = [*self.inputs, output]
        commands = [signal for signal in self.inputs if signal in spec.inputs]
        relation = Relation(
            name=name,
            output=output,
            inputs=self.inputs,
            order=self.order,
            offset=self.offset,
            noise_order=self.noise_order,
            period=spec.period,
            continuous=self.continuous,
            held=commands if self.held is None else self.held,
            prefilter=self.prefilter,
            columns=context.columns(signals),
            faults=tuple(f"{'actuator' if s in commands else 'sensor'}:{s}" for s in signals),
        )
        named = [("coefficients", key, key) for key in self.coefficients]
        named += [("incidence", key, each) for key, some in self.incidence.items() for each in some]
        names = relation.names
        for section, key, coefficient in named:
            if coefficient not in names:
                problem = f"no coefficient {coefficient!r}; choose from {', '.join(names)}"
                raise DesignError(problem, below=(section, key))
        if self.prefilter is not None:
            with below("prefilter"):
                relation.divided_by(self.prefilter)
        return relation

    def _check_domain(self) -> None:
        if not self.continuous:
            for key in ("prefilter", "held"):
                if getattr(self, key) is not None:
                    raise DesignError("only a relation with `continuous: true` has it", (key,))
        elif not 1 <= self.order <= MAX_CONTINUOUS_ORDER:
            raise DesignError(f"must be 1 to {MAX_CONTINUOUS_ORDER} if continuous", ("order",))
        elif self.noise_order:
            problem = "a continuous relation has none: its prefilter stands for the noise"
            raise DesignError(problem, below=("noise_order",))
        elif self.prefilter is not None and len(self.prefilter) != self.order:
            raise DesignError(f"needs as many numbers as the order, {self.order}", ("prefilter",))


class RegressionSpec(ModelSpec, Declarations):
    """Relations that are linear in their coefficients."""

    relations: dict[Name, RelationSpec] = Field(min_length=1, max_length=MAX_RELATIONS)

    def learn(self, context: Context, healthy: Sequence[Block]) -> Self:
        learned = {}
        for name, options in self.relations.items():
            with below("relations", name):
                relation = options.structure(name, context).learned([b.values for b in healthy])
                if not np.isfinite(relation.coefficients).all():
                    raise DataError(
                        "the best fit has a pole that no differential equation gives at this "
                        "period: lower the order, sample faster, or drop `continuous`"
                    )
            own_filter = options.continuous and options.prefilter is None
            reference = ReferenceSpec.of(relation, with_prefilter=own_filter)
            learned[name] = options.model_copy(update={"reference": reference})
        return self.model_copy(update={"relations": learned})

    def build(self, context: Context) -> "Relations":
        scope, model = Scope(self, []), Relations(self.parameters)
        for name, options in self.relations.items():
            with below("relations", name):
                laws = {
                    coefficient: scope.read(text, "coefficients", coefficient)
                    for coefficient, text in options.coefficients.items()
                }
                model.add(options.structure(name, context), options, laws)
        for name, parameter in self.parameters.items():
            if parameter.fault and all(f"component:{name}" not in r.components for r in model):
                raise DesignError("no coefficient depends on it", below=("parameters", name))
            if parameter.tolerance:
                problem = "this model learns the healthy value, and has no use for it"
                raise DesignError(problem, below=("parameters", name, "tolerance"))
        return model


class Relations(Model):
    def __init__(self, parameters: dict[str, Parameter]) -> None:
        self._parameters = parameters
        self._relations: dict[str, Relation] = {}
        self._laws: dict[str, dict[str, Expression]] = {}
        self._incidence: dict[str, dict[str, list[str]]] = {}
        self.components = tuple(p.as_fault(name) for name, p in parameters.items() if p.fault)

    def __iter__(self) -> Iterator[Relation]:
        return iter(self._relations.values())

    def add(self, relation: Relation, options: RelationSpec, laws: dict[str, Expression]) -> None:
        values = {name: parameter.value for name, parameter in self._parameters.items()}
        nominal = {coefficient: evaluate(law, values) for coefficient, law in laws.items()}
        for coefficient in (c for c, value in nominal.items() if not np.isfinite(value)):
            problem = "it has no finite value with these parameters"
            raise DesignError(problem, below=("coefficients", coefficient))
        changing = [name for name in names_in(*laws.values()) if self._parameters[name].fault]
        components = [f"component:{name}" for name in (*changing, *options.incidence)]
        relation = replace(relation, components=frozenset(components))
        if (given := options.reference) is not None:
            with below("reference"):
                relation = replace(relation, prefilter=options.prefilter or given.prefilter)
                relation = replace(relation, reference=given.build(relation, nominal))
            _compare(relation, nominal)
        known = [fault.name for fault in self.components]
        self.components += tuple(Fault(name) for name in components if name not in known)
        self._relations[relation.name], self._laws[relation.name] = relation, laws
        self._incidence[relation.name] = options.incidence

    def chosen(self, options: OnRelations) -> list[Relation]:
        """Return the relations that a stage reads."""
        for name in options.relations or ():
            if name not in self._relations:
                problem = f"the model has no relation {name!r}; {suggest(name, self._relations)}"
                raise DesignError(problem, below=("relations",))
        return [
            self._relations[name] for name in dict.fromkeys(options.relations or self._relations)
        ]

    def physics(self, relations: Sequence[Relation]) -> Physics:
        """Return the laws of these relations' coefficients, at their healthy values."""
        laws = [self._laws[r.name].get(name) for r in relations for name in r.names]
        names = [name for relation in relations for name in relation.names]
        loose = [i for i, law in enumerate(laws) if law is None and names[i] == "offset"]
        physics = Physics([law or number(0.0) for law in laws], self._parameters, loose)
        healthy = np.concatenate([relation.coefficients for relation in relations])
        spread = np.abs(healthy) + 10 * np.concatenate([_deviations(r) for r in relations])
        usable = np.array([law is not None for law in laws]) & (spread > 0)
        physics.settle(healthy, usable / np.where(usable, spread, 1.0))
        return physics

    def incidence(self, relations: Sequence[Relation]) -> dict[str, list[int]]:
        """Return which of these relations' coefficients, side by side, each component frees."""
        freed: dict[str, list[int]] = {}
        coefficients = [(r.name, name) for r in relations for name in r.names]
        for relation in relations:
            for component, names in self._incidence[relation.name].items():
                places = [
                    coefficients.index((relation.name, name)) for name in dict.fromkeys(names)
                ]
                freed.setdefault(f"component:{component}", []).extend(places)
        return freed


def _deviations(relation: Relation) -> list[float]:
    past = relation.healthy.experience
    return past.deviations.tolist() if past else [0.0] * len(relation.names)


def _compare(relation: Relation, nominal: dict[str, float]) -> None:
    healthy = zip(relation.names, relation.coefficients, _deviations(relation), strict=True)
    for name, value, deviation in healthy:
        law = nominal.get(name)
        if law and not 1 / _MISTAKE < value / law < _MISTAKE and abs(value - law) > 10 * deviation:
            raise DesignError(
                f"the expression gives {law:.4g}, but the reference has {value:.4g}: check its "
                "sign and units; the a's stand on the left, beside the output",
                below=("coefficients", name),
            )
