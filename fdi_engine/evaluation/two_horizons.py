"""Fuzzy symptoms from a long and a short estimation horizon, matched against signatures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from fdi_engine.arrays import State, Vector
from fdi_engine.errors import DesignError, suggest
from fdi_engine.estimators.horizons import TwoHorizons, signature_similarity
from fdi_engine.estimators.identification import joined_recordings
from fdi_engine.estimators.relation import Relation
from fdi_engine.estimators.sections import (
    AnyForgetting,
    ForgettingSpec,
    Recursion,
    ReferenceSpec,
    below,
    readings_of,
    track_readings,
)
from fdi_engine.models.regression import Relations
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, NonNegative, Positive, Probability
from fdi_engine.stage import Block, Context, Detector, Diagnosis, Evidence, Fault, Statistic

# Symptoms one whole relation away from a signature rule that fault out, and half as far do not.
_MISFIT_PER_RELATION = 2.0
# Where no signature is nearer than this many relations, the fault is unknown.
_FARTHEST = 1.0


class TwoHorizonsSpec(DetectorSpec, Recursion):
    """Each relation's statistic is the mean of its symptoms, from 0 to 1."""

    threshold: Probability | dict[str, Probability] = 0.5
    forgetting: AnyForgetting = ForgettingSpec(rule="adaptive")
    """Of the short horizon. The long one forgets nothing."""
    guard: Annotated[float, Field(ge=2, le=1e6)] = 100.0
    """The factor by which a short estimate's variance may grow while its input rests."""
    limits: tuple[NonNegative, Positive] = (2.0, 3.0)
    """The standard deviations between the horizons at which a symptom is 0, and 1."""
    references: dict[Name, ReferenceSpec] = Field(default_factory=dict)
    """Where both horizons start: what the estimator made of a recording, or else the model's."""

    def learn(self, context: Context, healthy: Sequence[Block]) -> Self:
        references = {}
        for relation in self._relations(context).values():
            estimator = self.estimator_for(replace(relation, reference=None), 1.0, guard=2.0)
            signals = joined_recordings([relation.signals(block.values) for block in healthy])
            estimator.update(signals[:, :-1], signals[:, -1])
            learned = replace(relation, reference=estimator.reference())
            references[relation.name] = ReferenceSpec.of(learned, with_prefilter=False)
        return self.model_copy(update={"references": references})

    def build(self, context: Context) -> "Symptoms":
        if self.limits[0] >= self.limits[1]:
            raise DesignError("the second must be above the first", below=("limits",))
        relations = self._relations(context)
        for name, start in self.references.items():
            with below("references", name):
                if name not in relations:
                    raise DesignError(f"it reads no such relation; {suggest(name, relations)}")
                reference = start.build(relations[name], nominal={})
            relations[name] = replace(relations[name], reference=reference)
        return Symptoms(self, list(relations.values()), context.faults)

    def _relations(self, context: Context) -> dict[str, Relation]:
        chosen = context.model_of(Relations, "regression").chosen(self)
        return {relation.name: self.as_estimated(relation) for relation in chosen}


class Symptoms(Detector):
    def __init__(
        self, options: TwoHorizonsSpec, relations: Sequence[Relation], faults: Mapping[str, Fault]
    ) -> None:
        self._parts = []
        for relation in relations:
            long = options.estimator_for(relation, 1.0, guard=2.0)
            short = options.estimator_for(relation, options.forgetting.build(), options.guard)
            self._parts.append((relation, TwoHorizons(long, short, options.limits)))
        self.statistics = tuple(
            Statistic(r.name, 0.5, (*r.faults, *r.components)) for r in relations
        )
        seen = [fault for fault in faults if any(fault in k.sees for k in self.statistics)]
        self.suspects = tuple((fault,) for fault in seen)
        self._signatures = np.reshape(
            [[fault in k.sees for k in self.statistics] for fault in seen], (-1, len(relations))
        )
        self.readings = tuple(
            reading
            for relation, horizons in self._parts
            for reading in readings_of(relation, horizons.short.names, forgets=True)
        )

    def initial_state(self) -> State:
        return {
            f"{relation.name}.{key}": array
            for relation, horizons in self._parts
            for key, array in horizons.start().items()
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        perturbations, readings = [], []
        for relation, horizons in self._parts:
            own = {key: state[f"{relation.name}.{key}"] for key in ("filter", "long", "short")}
            track = horizons.advance(own, relation.signals(block.values), block.segments)
            perturbations.append(track.perturbation)
            readings += track_readings(relation, track.short)
        statistics = np.column_stack(perturbations)
        fired = (statistics > thresholds).any(axis=1)
        given = np.asarray(fired & ~np.isnan(statistics).any(axis=1))
        misfits = np.empty((len(given), len(self.suspects) + 1))
        if given.any():
            apart = 1 - signature_similarity(statistics[given], self._signatures)
            apart = np.column_stack([apart * len(thresholds), np.full(len(apart), _FARTHEST)])
            misfits[given] = _MISFIT_PER_RELATION * (apart - apart.min(axis=1, keepdims=True))
        nothing = np.empty((len(given), 0))
        diagnosis = Diagnosis(given, misfits, nothing, nothing)
        return Evidence(statistics, diagnosis, np.column_stack(readings))
