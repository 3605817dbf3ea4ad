"""A hypothesis for each fault of a plant that is given by equations."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import permutations
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from fdi_engine.arrays import Array, Flags, Matrix, State, Vector, floats
from fdi_engine.errors import DesignError
from fdi_engine.nonlinear.analysis import reaching_faults, step_signatures
from fdi_engine.nonlinear.extended_kalman import design_filter
from fdi_engine.nonlinear.hypotheses import GAIN, hypotheses_for
from fdi_engine.nonlinear.system import NonlinearSystem
from fdi_engine.nonlinear.verdict import IS_GAIN, MISFIT, SINCE, SIZE
from fdi_engine.nonlinear.watch import Memory, Report, initial_memory, watch
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Window
from fdi_engine.stage import (
    Block,
    Context,
    Detector,
    Diagnosis,
    Evidence,
    Fault,
    Reading,
    Statistic,
)

_ALIKE = 0.995  # signatures that correlate more than this cannot be told apart
_APART = 10.0  # the lead in likelihood that rules out another fault
_CREPT = 2.0  # tolerances


class HypothesesSpec(DetectorSpec):
    """Weighs a step in each sensor, actuator and marked parameter, and drifts and gain errors."""

    window: Annotated[Window, Field(ge=10)] = 1000
    """Samples for which a suspicion is kept. A longer window finds smaller faults."""
    onsets: Annotated[int, Field(ge=4, le=64)] = 12
    """How many onsets are weighed for each hypothesis. Time and memory grow with it."""
    gains: bool = True
    """Weigh a wrong gain in each sensor and actuator. Where signals hardly move, it is a step."""

    def build(self, context: Context) -> Detector:
        return HypothesisDetector(self, context)


class HypothesisDetector(Detector):
    def __init__(self, options: HypothesesSpec, context: Context) -> None:
        self._options = options
        self._system = system = context.model_of(NonlinearSystem, "equations")
        faults = {f: context.faults[f] for f in reaching_faults(system) if f in context.faults}
        if not faults:
            raise DesignError("every fault of the model is ignored, so there is nothing to weigh")
        self._names = list(faults)
        self._filter = design_filter(system, context)
        self._hypotheses = hypotheses_for(system, faults, options.gains)
        self._work = self._filter.workspace()
        rows = max(len(system.states), len(system.outputs))
        lanes = len(self._hypotheses.faults) * options.onsets
        self._scratch = np.zeros((rows, lanes))
        self._found = np.zeros((2, 2, len(faults)))
        self._nominal = floats([p.value for p in system.uncertain.values()])
        self._margins = floats([p.margin for p in system.uncertain.values()])

        threshold = float(special.chdtri(1, context.tail_probability(lanes, options.window)))
        self.statistics = tuple(Statistic(f, threshold, [f], self._names) for f in faults)
        if system.uncertain:
            message = "A parameter has crept far out of its tolerance: see the estimates"
            self.statistics += (Statistic("creep", _CREPT, (), faults, "warning", message),)
        self.predicts = tuple(system.outputs)
        self.suspects = tuple((name,) for name in faults)
        gains = self._hypotheses.shapes == GAIN
        self._gained = self._hypotheses.faults[gains]
        self._of_reading = self._hypotheses.sensors[gains] >= 0
        self.estimated = (*faults.values(), *(Fault(self._names[f], "%") for f in self._gained))
        self.readings = tuple(
            Reading(quantity, name, parameter.unit)
            for quantity in ("estimate", "uncertainty")
            for name, parameter in system.uncertain.items()
        )

    def initial_state(self) -> State:
        return initial_memory(self._filter, self._hypotheses, self._options.onsets)

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        rows, faults = len(block.values), len(self._names)
        report = Report(
            likelihoods=np.empty((rows, faults)),
            parameters=np.empty((rows, len(self.readings))),
            expected=np.empty((rows, len(self.predicts))),
            alarmed=np.empty(rows, np.bool_),
            verdicts=np.empty((IS_GAIN + 1, rows, faults + 1)),
        )
        watch(
            self._filter, self._hypotheses, self._options.window, thresholds[:faults], self._work,
            self._scratch, self._found, block.values, block.segments, Memory(**state), report,
        )  # fmt: skip
        statistics, parameters, expected, alarmed, verdicts = report
        diagnosis = self._diagnosis(alarmed, verdicts)
        if not self.readings:
            return Evidence(statistics, diagnosis, expected=expected)
        estimates = parameters[:, : len(self._nominal)]
        creep = (abs(estimates - self._nominal) / self._margins).max(axis=1, keepdims=True)
        statistics = np.concatenate([statistics, creep], axis=1)
        return Evidence(statistics, diagnosis, parameters, expected)

    def _diagnosis(self, alarmed: Flags, verdicts: Array) -> Diagnosis:
        """Give each size either in its fault's unit, or as a change of gain in percent."""
        sizes, ages = np.empty((2, len(alarmed), len(self.estimated)))
        if alarmed.any():
            size, since, is_gain = (verdicts[i, alarmed, :-1] for i in (SIZE, SINCE, IS_GAIN))
            shares = np.where(is_gain, size, np.inf)[:, self._gained]
            # A sensor's share is one of what it reads, not of the truth.
            np.divide(shares, 1 - shares, out=shares, where=self._of_reading & (shares < 1))
            sizes[alarmed] = np.hstack([np.where(is_gain, np.inf, size), 100 * shares])
            ages[alarmed] = np.hstack([since, since[:, self._gained]])
        return Diagnosis(alarmed, verdicts[MISFIT], sizes, ages)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        with np.errstate(divide="ignore"):
            sizes = np.sqrt(thresholds[: len(self._names)] / np.diag(self._overlaps))
        return dict(zip(self._names, sizes.tolist(), strict=True))

    def smallest_isolable(self, thresholds: Vector) -> Mapping[str, float]:
        sizes = dict(self.smallest_detectable(thresholds))
        for first, second in permutations(self._names, 2):
            if self.tells_apart(first, second):
                i = self._names.index(first)
                unmatched = self._overlaps[i, i] * (1 - self._likeness(first, second) ** 2)
                sizes[first] = max(sizes[first], math.sqrt(_APART / (unmatched + 1e-300)))
        return {name: size for name, size in sizes.items() if math.isfinite(size)}

    def tells_apart(self, first: str, second: str) -> bool:
        return {first, second} <= set(self._names) and self._likeness(first, second) <= _ALIKE

    def _likeness(self, first: str, second: str) -> float:
        """Return the correlation of two signatures, with the signs that make it greatest."""
        i, j = self._names.index(first), self._names.index(second)
        overlap, signs = self._overlaps[i, j], self.estimated[i].sign * self.estimated[j].sign
        scale = math.sqrt(self._overlaps[i, i] * self._overlaps[j, j]) + 1e-300
        return float(max(signs * overlap, 0.0) if signs else abs(overlap)) / scale

    @cached_property
    def _overlaps(self) -> Matrix:
        # Onsets leave the window in groups, so only half of it can be counted on.
        rows = self._options.window // 2
        signatures = step_signatures(self._system, self._filter, self._names, rows)
        return signatures.T @ signatures
