"""Small changes of coefficients by the statistical local approach, and their physical causes."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Flags, Matrix, State, Vector, floats
from fdi_engine.estimators import windows
from fdi_engine.estimators.bounds import Bounds
from fdi_engine.estimators.causes import Causes, is_noisy, joined
from fdi_engine.estimators.change import chi_square_threshold
from fdi_engine.estimators.hypotheses import Hypotheses
from fdi_engine.estimators.local_approach import LocalApproach, Scores
from fdi_engine.estimators.onset import Episodes, episodes
from fdi_engine.estimators.sections import OnRelations, readings_of
from fdi_engine.models.regression import Relations
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Window
from fdi_engine.stage import Block, Context, Detector, Diagnosis, Evidence, Reading, Statistic

_DIAGNOSES_AT_ONCE = 64  # bounds the memory that a long faulty block takes


class LocalApproachSpec(DetectorSpec, OnRelations):
    """Each relation gets the global test on a sliding window, and an early warning."""

    window: Window = 2000
    """It moves on in twentieths, and is tested while it fills."""
    early_window: Window | None = None
    """That of the third residual, which only warns. A tenth of the window by default."""
    simultaneous: Annotated[int, Field(ge=1, le=5)] = 3
    """How many components may be suspected at once."""

    def build(self, context: Context) -> "LocalTests":
        return LocalTests(self, context)


class LocalTests(Detector):
    def __init__(self, options: LocalApproachSpec, context: Context) -> None:
        model = context.model_of(Relations, "regression")
        self._relations = relations = model.chosen(options)
        self._tests = [
            LocalApproach(
                r.whitened, r.healthy, window=options.window, early_window=options.early_window
            )
            for r in relations
        ]
        self._stride = self._tests[0].stride
        # A third of a warm-up is three time constants of the filter.
        self._settling = min(max(r.whitened.warm_up for r in relations) // (3 * self._stride), 4)
        self._physics = physics = model.physics(relations)
        incidence = model.incidence(relations)
        hypotheses = Hypotheses(relations, physics, incidence, context.faults, options.simultaneous)
        self._causes = Causes(relations, physics, hypotheses, context.faults)
        self.suspects, self.estimated = self._causes.suspects, self._causes.estimated
        self._sensors = context.columns(self._causes.sensors)
        self._learned = all(relation.healthy.experience for relation in relations)
        self._bounds = Bounds(hypotheses, physics, [test.usual() for test in self._tests])

        tail = context.tail_probability(len(relations), memory=self._stride)
        whole, early = [], []
        for r in relations:
            threshold = chi_square_threshold(tail, len(r.names))
            # A signal's fault shows or not by its kind, and a shared component may show better in
            # another relation. Silence rules out neither.
            own = r.components.difference(*(o.components for o in relations if o is not r))
            faults = frozenset(r.faults) | r.components
            whole.append(Statistic(r.name, threshold, own, faults - own))
            message = f"The latest samples do not fit the relation {r.name}"
            early.append(Statistic(f"{r.name}/early", threshold, (), faults, "warning", message))
        self.statistics = (*whole, *early)

        self._shown = physics.identifiable()
        shown = [
            item for item, on in zip(physics.parameters.items(), self._shown, strict=True) if on
        ]
        self.readings = (
            *(Reading("estimate", name, parameter.unit) for name, parameter in shown),
            *(Reading("uncertainty", name, parameter.unit) for name, parameter in shown),
            *(reading for r in relations for reading in readings_of(r, r.names, forgets=False)),
        )
        # A window's results are one row: statistics, readings, misfits, sizes, and the age.
        counts = len(self.statistics), len(self.readings), len(self.suspects) + 1
        self._cuts = np.cumsum([*counts, len(self.estimated)]).tolist()

    def initial_state(self) -> State:
        last, sensors = np.full(self._cuts[-1] + 1, np.nan), np.zeros((3, len(self._sensors)))
        return {"last": last, "sensors": sensors} | {
            f"{relation.name}.{key}": array
            for relation, test in zip(self._relations, self._tests, strict=True)
            for key, array in test.start().items()
        }

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        unused, done = [], []
        for relation, test in zip(self._relations, self._tests, strict=True):
            own = {key: state[f"{relation.name}.{key}"] for key in ("filter", "sums", "position")}
            missing, completed = test.advance(own, relation.signals(block.values), block.segments)
            unused.append(missing)
            done.append(completed)
        sensors, ends = block.values.take(self._sensors, axis=1), done[0].ends
        still = windows.stood_still(self._stride, sensors, state["sensors"], block.segments)[ends]
        results = self._results(done, still, thresholds) if len(ends) else state["last"][:0]
        held = windows.hold(results, ends, state["last"], block.segments, ages=1)
        statistics, readings, misfits, sizes, age = np.split(held, self._cuts, axis=1)
        statistics[np.column_stack(unused * 2)] = np.nan
        given = ~np.isnan(misfits[:, 0])
        diagnosis = Diagnosis(given, floats(misfits), floats(sizes), age + np.zeros(sizes.shape))
        return Evidence(statistics, diagnosis, readings)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        return self._bounds.detectable(thresholds[: len(self._tests)]) if self._learned else {}

    def smallest_isolable(self, thresholds: Vector) -> Mapping[str, float]:
        return self._bounds.isolable(thresholds[: len(self._tests)]) if self._learned else {}

    def tells_apart(self, first: str, second: str) -> bool:
        return self._bounds.tells_apart(first, second)

    def _results(self, done: list[windows.Windows], still: Flags, thresholds: Vector) -> Matrix:
        scores = self._scores([completed.total() for completed in done])
        early = [test.early(completed) for test, completed in zip(self._tests, done, strict=True)]
        statistics = np.column_stack([*(s.statistic for s in scores), *early])
        results = np.full((len(statistics), self._cuts[-1] + 1), np.nan)
        results[:, : self._cuts[1]] = np.hstack([statistics, *self._readings(scores)])
        # Added noise is diagnosed too, for the sake of other detectors, which raise its alarm.
        suspicious = self._exceeds(scores, thresholds) | (statistics > thresholds).any(axis=1)
        which = np.flatnonzero(suspicious & np.isfinite(thresholds).all())
        for first in range(0, len(which), _DIAGNOSES_AT_ONCE):
            some = which[first : first + _DIAGNOSES_AT_ONCE]
            found = episodes([completed.steps(some) for completed in done], self._settling)
            results[some, self._cuts[1] :] = self._diagnoses(found, still[some], thresholds)
            # A fault that has ended need not slide out of the window before its alarm clears.
            after = self._scores(found.after)
            since = np.column_stack([s.statistic for s in after])
            over = np.isfinite(since).all(axis=1) & ~self._exceeds(after, thresholds / 2)
            results[some[over], : len(done)] = since[over]
            results[some[over], self._cuts[1] :] = np.nan
        return results

    def _readings(self, scores: list[Scores]) -> list[Matrix]:
        physical = self._physics.estimates(*joined(scores)) if self._shown.any() else ()
        own = [test.readings(s) for test, s in zip(self._tests, scores, strict=True)]
        return [*(columns[:, self._shown] for columns in physical), *own]

    def _diagnoses(self, found: Episodes, still: Flags, thresholds: Vector) -> Matrix:
        scores, age = (
            self._scores(found.lasting),
            (windows.STEPS - found.onset - 0.5) * self._stride,
        )
        diagnoses = np.column_stack([*self._causes.weigh(scores, still), age])
        # Too little of a young fault may remain, and nothing does of one that has ended.
        diagnoses[~self._exceeds(scores, thresholds / 2)] = np.nan
        return diagnoses

    def _scores(self, sums: list[Array]) -> list[Scores]:
        return [test.scores(part) for test, part in zip(self._tests, sums, strict=True)]

    def _exceeds(self, scores: list[Scores], thresholds: Vector) -> Flags:
        """Tell where any relation's coefficients or noise are not those of health."""
        pairs = zip(scores, thresholds, strict=False)
        return np.asarray(np.any([(s.statistic > t) | is_noisy(s) for s, t in pairs], axis=0))
