"""The parts of a monitor file that the kinds of parameter estimation share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from fdi_engine.arrays import Matrix, Vector, floats
from fdi_engine.errors import DesignError, FdiError, suggest
from fdi_engine.estimators import recursive
from fdi_engine.estimators.forgetting import AdaptiveForgetting, Forgetting, ScheduledForgetting
from fdi_engine.estimators.reference import Experience, Reference, whitener
from fdi_engine.estimators.relation import Relation
from fdi_engine.spec.section import Name, NonNegative, Positive, Rows, Section, Window
from fdi_engine.stage import Reading

Factor = Annotated[float, Field(ge=0.5, le=1)]


class RecordingSpec(Section):
    """What the healthy recording was like. It is learned, and not meant to be written by hand."""

    rows: Positive
    movement: list[NonNegative]
    moments: Rows
    scores: Rows


class ReferenceSpec(Section):
    """A relation's healthy values."""

    coefficients: dict[Name, float] = Field(default_factory=dict)
    """One that is left out follows from its expression. The offset and c1, c2, ... default to 0."""
    noise: Annotated[Positive, Field(ge=1e-60, le=1e60)]
    """Standard deviation of the prediction error, in the unit of the output."""
    prefilter: list[float] | None = None
    """The one that was learned, if the relation gives none."""
    recording: RecordingSpec | None = None
    """Without it the coefficients count as exact, and the errors as white."""

    @classmethod
    def of(cls, relation: Relation, *, with_prefilter: bool) -> Self:
        """Return the reference that `relation` has learned."""
        known = relation.reference
        assert known is not None
        assert known.experience is not None
        values = [*relation.coefficients, *known.parameters[len(relation.names) :]]
        recording = RecordingSpec(
            rows=known.experience.samples,
            movement=_rounded(known.experience.movement, 3),
            moments=_shortened(known.experience.moments),
            scores=_shortened(known.experience.scores),
        )
        names = (*relation.names, *relation.noise_names)
        learned = {
            "coefficients": dict(
                zip(names, map(_to_precision, values, known.experience.deviations), strict=True)
            ),
            "noise": _rounded([known.noise], 6)[0],
            **({"prefilter": relation.prefilter} if with_prefilter else {}),
        }
        return cls.model_validate({**learned, "recording": recording})

    def build(self, relation: Relation, nominal: dict[str, float]) -> Reference:
        """Return it for the estimators. `nominal` has the values of the expressions."""
        names = (*relation.names, *relation.noise_names)
        for name in self.coefficients.keys() - names:
            problem = f"no such coefficient; {suggest(name, names)}"
            raise DesignError(problem, below=("coefficients", name))
        values = dict.fromkeys(["offset", *relation.noise_names], 0.0) | nominal | self.coefficients
        if missing := [name for name in names if name not in values]:
            raise DesignError(f"needs values for {', '.join(missing)}", below=("coefficients",))
        parameters, size = floats([values[name] for name in names]), len(relation.names)
        parameters[:size] = relation.plain.parameters_for(parameters[:size])
        if not np.all(np.abs(parameters) < 1e60):
            raise DesignError("they are too large for this period", below=("coefficients",))
        if (past := self.recording) is None:
            return Reference(parameters, self.noise)
        arrays = floats(past.moments), floats(past.scores), floats(past.movement)
        if [a.shape for a in arrays] != [(len(names),) * 2] * 2 + [(len(names),)]:
            problem = "it was learned for another model: delete it, or learn it again"
            raise DesignError(problem, below=("recording",))
        for matrix, key in zip(arrays, ("moments", "scores"), strict=False):
            whitener(matrix, f"`recording.{key}`")
        return Reference(parameters, self.noise, Experience(past.rows, *arrays))


class ForgettingSpec(Section):
    """How the factor λ moves. A bare number is a fixed factor, and a bare word is a rule."""

    rule: Literal["fixed", "scheduled", "adaptive"]
    factor: Factor | None = None
    """The fixed one; where the schedule ends (1); or the least that adapting reaches (0.96)."""
    start: Factor = 0.95
    """Scheduled: the first factor."""
    rate: Annotated[float, Field(ge=0, le=1)] = 0.99
    """Scheduled: λ ← rate λ + (1 - rate) factor."""
    rise: Annotated[float, Field(ge=1)] = 2.0
    """Adaptive: λ goes 1 / rise of the way to 1 when the condition number grows."""
    fall: Annotated[float, Field(ge=1)] = 2.0
    """Adaptive: λ goes 1 / fall of the way to `factor` when the error variance grows."""

    def build(self) -> Forgetting:
        own = {"fixed": (), "scheduled": ("start", "rate"), "adaptive": ("rise", "fall")}
        for key in sorted(self.model_fields_set - {"rule", "factor", *own[self.rule]}):
            raise DesignError(
                f"the rule {self.rule!r} has no use for it", below=("forgetting", key)
            )
        if self.rule == "scheduled":
            return ScheduledForgetting(self.start, self.rate, self.factor or 1.0)
        if self.rule == "adaptive":
            return AdaptiveForgetting(self.factor or 0.96, self.rise, self.fall)
        if self.factor is None:
            raise DesignError("a fixed rule needs a `factor`", below=("forgetting",))
        return self.factor


def _bare_rule(data: Any) -> Any:
    if isinstance(data, int | float) and not 0.5 <= data <= 1:
        raise ValueError(f"a forgetting factor must be from 0.5 to 1, not {data}")
    if isinstance(data, int | float):
        return {"rule": "fixed", "factor": data}
    return {"rule": data} if isinstance(data, str) else data


_Written = ForgettingSpec | Factor | Literal["scheduled", "adaptive"]
AnyForgetting = Annotated[
    ForgettingSpec, BeforeValidator(_bare_rule, json_schema_input_type=_Written)
]


class OnRelations(Section):
    """The option of every stage that reads a `regression` model."""

    relations: Annotated[list[Name], Field(min_length=1)] | None = None
    """Those of the model's relations that it reads. By default, all."""


class Recursion(OnRelations):
    """The options of every stage that estimates recursively."""

    estimator: Literal["rls", "els", "m-els"] = "els"
    """A relation without a noise model always gets `rls`."""
    memory: Window = 300
    """The reference weighs at most as much as this many rows, so that estimates can leave it."""

    def as_estimated(self, relation: Relation) -> Relation:
        """Return the relation without its noise model, if this estimator has none."""
        if self.estimator != "rls":
            return relation
        return replace(relation, noise_order=0, reference=relation.reference and relation.healthy)

    def estimator_for(
        self, relation: Relation, forgetting: Forgetting, guard: float
    ) -> recursive.RecursiveLeastSquares:
        relation = self.as_estimated(relation)
        known = relation.reference
        if known and known.experience:
            weight = min(known.experience.samples, self.memory)
            known = replace(known, experience=replace(known.experience, samples=weight))
        options: dict[str, Any] = {"forgetting": forgetting, "reference": known, "guard": guard}
        if not relation.noise_order:
            return recursive.RecursiveLeastSquares(relation.plain, **options)
        if self.estimator == "els":
            return recursive.ExtendedLeastSquares(relation.plain, relation.noise_order, **options)
        return recursive.ModifiedExtendedLeastSquares(
            relation.plain, relation.noise_order, **options
        )


@contextmanager
def below(*keys: str) -> Iterator[None]:
    """Point the errors of a part of a section at that part's line."""
    try:
        yield
    except FdiError as error:
        raise type(error)(str(error), (*keys, *error.below)) from None


def readings_of(relation: Relation, names: Sequence[str], *, forgets: bool) -> list[Reading]:
    """Return an estimate for each name, then their uncertainties, λ and the excitation."""
    return [
        *(Reading("estimate", f"{relation.name}/{name}") for name in names),
        *(Reading("uncertainty", f"{relation.name}/{name}") for name in names),
        *[Reading("forgetting", relation.name)] * forgets,
        Reading("excitation", relation.name),
    ]


def track_readings(relation: Relation, track: recursive.Track) -> list[Vector]:
    """Return the columns for `readings_of`, in the coefficients that the monitor file uses."""
    size, values, deviations = len(relation.names), track.parameters, track.deviations
    if relation.continuous:
        values = relation.plain.coefficients(values[:, :size])
    return [*values.T, *deviations.T, track.forgetting, track.excitation]


def _to_precision(value: float, deviation: float) -> float:
    """Keep digits far below the deviation, as the errors of coefficients can offset each other."""
    return _rounded([value], int(np.log10(1 + abs(value) / deviation)) + 7)[0]


def _shortened(matrix: Matrix) -> list[list[float]]:
    """Return it with as few digits as keep even its weakest direction within 0.1%."""
    W = whitener(matrix, "what was learned")
    for digits in range(4, 18):
        rows = [_rounded(row, digits) for row in matrix]
        if np.abs(W @ (rows - matrix) @ W.T).max() < 1e-3:
            break
    return rows


def _rounded(values: Sequence[float] | Vector, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
