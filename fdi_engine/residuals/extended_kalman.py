"""The innovations of an extended Kalman filter, for a plant that is given by equations."""

import math

import numpy as np

from fdi_engine.arrays import Array, Matrix, Segments, State
from fdi_engine.kernel import kernel
from fdi_engine.nonlinear.analysis import reaching_faults, step_signatures
from fdi_engine.nonlinear.extended_kalman import TRACKING, Filter, Workspace, advance, design_filter
from fdi_engine.nonlinear.system import NonlinearSystem
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Block, Context, Reading, Residual, Residuals

_GATE = 6.0  # standard deviations


class ExtendedKalmanSpec(ResidualSpec):
    """A channel for each output: its innovation in standard deviations, white when healthy."""

    def build(self, context: Context) -> Residual:
        return ExtendedKalman(context.model_of(NonlinearSystem, "equations"), context)


class ExtendedKalman(Residual):
    def __init__(self, system: NonlinearSystem, context: Context) -> None:
        self._system = system
        self._filter = design_filter(system, context, _GATE)
        self._work = self._filter.workspace()
        self.channels = self.predicts = tuple(system.outputs)
        everywhere = np.ones(len(self.channels), np.bool_)
        self.sensitivity = dict.fromkeys(reaching_faults(system), everywhere)
        hidden = [name for name in system.states if name not in system.outputs]
        self._hidden = [system.estimated.index(name) for name in hidden]
        self.readings = tuple(Reading("estimate", name) for name in hidden)

    def initial_state(self) -> State:
        return self._filter.initial_state()

    def run(self, block: Block, state: State) -> Residuals:
        rows = len(block.values)
        innovations, expected = np.full((2, rows, len(self.channels)), np.nan)
        states = np.full((rows, len(self._system.states)), np.nan)
        _run(
            self._filter, self._work, block.values, block.segments,
            state["estimate"], state["covariance"], state["clock"], innovations, expected, states,
        )  # fmt: skip
        hidden = states.take(self._hidden, axis=1) if self._hidden else None
        return Residuals(innovations, expected, hidden)

    def autocovariance(self, lags: int) -> Array:
        covariances = np.zeros((lags, len(self.channels), len(self.channels)))
        covariances[0] = np.eye(len(self.channels))
        return covariances

    def step_responses(self, rows: int) -> dict[str, Matrix]:
        faults = list(self.sensitivity)
        signatures = step_signatures(self._system, self._filter, faults, rows)
        return {fault: signatures[:, i].reshape(rows, -1) for i, fault in enumerate(faults)}


@kernel
def _run(
    design: Filter,
    work: Workspace,
    values: Matrix,
    segments: Segments,
    estimates: Matrix,
    covariances: Array,
    clocks: Matrix,
    innovations: Matrix,
    expected: Matrix,
    states: Matrix,
) -> None:
    no_offset = np.zeros(len(design.start))
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        z, P, clock = estimates[stream], covariances[stream], clocks[stream]
        for row in range(segments[segment, 1], segments[segment, 2]):
            if advance(design, work, values, row, no_offset, z, P, clock) == TRACKING:
                for k in range(len(work.y)):
                    innovations[row, k] = work.innovations[k]
                    expected[row, k] = work.h[k, 0] if math.isfinite(work.h[k, 0]) else math.nan
                for i in range(states.shape[1]):
                    states[row, i] = z[i] - work.step[i, 0]
