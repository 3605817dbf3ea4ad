"""A likelihood test for a bias on each sensor and actuator, made for a model that is not exact.

It differs from `glr` in what it does not trust: a step counts from the residual's recent mean and
in its recent noise, each fault has a threshold of its own, and a step that began outside the range
that the model has seen is not blamed on a sensor.
"""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from fdi_engine.arrays import State, Vector
from fdi_engine.errors import DesignError, suggest
from fdi_engine.evaluation._episodes import Signatures, initial_state, track
from fdi_engine.evaluation._steps import MEMORY, WINDOW
from fdi_engine.models.arx import Arx
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, Positive
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

_ALIKE = 0.98  # the cosine between two signatures above which they cannot be told apart


class BiasSpec(DetectorSpec):
    """Detects steps in a one-step `prediction` residual, and diagnoses every alarm."""

    residual: Name | None = None
    wander: dict[Name, Positive] = Field(default_factory=dict)
    """The usual size of each channel's running mean; by default, that of white noise."""

    def build(self, context: Context) -> "Bias":
        return Bias(self, context)


class Bias(Detector):
    def __init__(self, spec: BiasSpec, context: Context) -> None:
        self._model = model = context.model_of(Arx, "arx")
        self._residual, residual = context.residual(spec.residual)
        for name in spec.wander.keys() - set(residual.channels):
            problem = f"no such channel; {suggest(name, residual.channels)}"
            raise DesignError(problem, below=("wander", name))
        responses = {
            fault: response
            for fault, response in residual.step_responses(2 * model.memory + WINDOW).items()
            if fault in context.faults and response.any()
        }
        if not responses:
            raise DesignError("needs a residual with step responses, such as a one-step prediction")
        # Nothing shows during a dead time, so the window starts after it.
        delays = np.array([r.any(axis=1).argmax() for r in responses.values()])
        self._responses = {
            fault: response[delay : delay + model.memory + WINDOW]
            for (fault, response), delay in zip(responses.items(), delays, strict=True)
        }
        stacked = np.array(list(self._responses.values())).transpose(0, 2, 1)
        faults, channels = np.nonzero(stacked.any(axis=2))
        columns = context.columns(fault.partition(":")[2] for fault in responses)
        inputs = np.isin(range(len(model.signals)), model.inputs)
        used, first_lags = model.terms.places[:, :2].T
        lagging = np.setdiff1d(used, used[first_lags == 0])
        self._signatures = Signatures(
            starts=np.searchsorted(faults, np.arange(len(responses) + 1)),
            channels=np.ascontiguousarray(channels),
            shapes=np.ascontiguousarray(stacked[faults, channels]),
            delays=delays,
            columns=columns,
            widths=model.width[columns],
            wander=np.array([spec.wander.get(y, (2 * MEMORY) ** -0.5) for y in residual.channels]),
            inputs=inputs,
            lagging=inputs & np.isin(range(len(inputs)), lagging),
        )
        self.suspects = tuple((fault,) for fault in responses)
        self.estimated = tuple(context.faults[fault] for fault in responses)
        self.statistics = tuple(Statistic(f, np.nan, (f,), tuple(responses)) for f in responses)

    def initial_state(self) -> State:
        return initial_state(self._signatures)

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        statistics = np.empty((len(block.values), len(self.suspects)))
        diagnosis = self.blank_diagnosis(len(block.values))
        track(
            *self._signatures, thresholds, block.segments, block.residuals[self._residual].values,
            self._model.excursions(block.values), state["onsets"], state["steps"], state["endings"],
            state["recent"], state["strains"], state["status"],
            statistics, *diagnosis,
        )  # fmt: skip
        return Evidence(statistics, diagnosis)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        sizes = thresholds / [np.linalg.norm(r[:WINDOW]) for r in self._responses.values()]
        return dict(zip(self._responses, sizes.tolist(), strict=True))

    def tells_apart(self, first: str, second: str) -> bool:
        if first not in self._responses or second not in self._responses:
            return True
        a, b = self._responses[first], self._responses[second]
        return bool(abs(np.vdot(a, b)) < _ALIKE * np.linalg.norm(a) * np.linalg.norm(b))
