"""Each relation's coefficients, estimated anew at every sample."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fdi_engine.arrays import State
from fdi_engine.estimators.relation import Relation
from fdi_engine.estimators.sections import (
    AnyForgetting,
    ForgettingSpec,
    Recursion,
    readings_of,
    track_readings,
)
from fdi_engine.models.regression import Relations
from fdi_engine.residuals._frozen_errors import sensitivity_of
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Block, Context, Residual, Residuals


class RecursiveEstimate(ResidualSpec, Recursion):
    """It starts from the relation's reference, or from 0 if there is none."""

    forgetting: AnyForgetting = ForgettingSpec(rule="fixed", factor=0.995)
    guard: Annotated[float, Field(ge=2, le=1e6)] = 2.0
    """The factor by which an estimate's variance may grow while its input rests."""
    gives: Literal["prediction-error", "coefficient-change"] = "prediction-error"
    """Its channels: the error of each relation, or each estimate less its healthy value."""

    def build(self, context: Context) -> "Estimates":
        return Estimates(self, context.model_of(Relations, "regression").chosen(self))


class Estimates(Residual):
    def __init__(self, options: RecursiveEstimate, relations: Sequence[Relation]) -> None:
        forgetting = options.forgetting.build()
        self._parts = [(r, options.estimator_for(r, forgetting, options.guard)) for r in relations]
        self._healthy = None
        channels = {relation.name: relation for relation in relations}
        if options.gives == "coefficient-change":
            self._healthy = np.concatenate([relation.coefficients for relation in relations])
            channels = {f"{r.name}/{name}": r for r in relations for name in r.names}
        self.channels = tuple(channels)
        self.sensitivity = sensitivity_of(list(channels.values()))
        self.members = {
            relation.name: tuple(i for i, r in enumerate(channels.values()) if r is relation)
            for relation in relations
        }
        self.readings = tuple(
            reading
            for relation, estimator in self._parts
            for reading in readings_of(relation, estimator.names, forgets=True)
        )

    def initial_state(self) -> State:
        filters = {f"{r.name}.filter": r.plain.start() for r, _ in self._parts}
        return filters | {f"{r.name}.memory": estimator.start() for r, estimator in self._parts}

    def run(self, block: Block, state: State) -> Residuals:
        errors, estimates, readings = [], [], []
        for relation, estimator in self._parts:
            signals, filters = relation.signals(block.values), state[f"{relation.name}.filter"]
            rows = relation.plain.advance(filters, signals, block.segments)
            track = estimator.advance(state[f"{relation.name}.memory"], rows, block.segments)
            shown = track_readings(relation, track)
            errors.append(np.where(track.settled, track.errors, np.nan))
            estimates += [np.where(track.settled, c, np.nan) for c in shown[: len(relation.names)]]
            readings += shown
        values = np.column_stack(errors if self._healthy is None else estimates)
        if self._healthy is not None:
            values -= self._healthy
        return Residuals(values, readings=np.column_stack(readings))
