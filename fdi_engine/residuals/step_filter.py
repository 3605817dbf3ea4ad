"""The steps of another residual, without its constant and slow parts."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Matrix, State
from fdi_engine.differentiators.fir import FirBank
from fdi_engine.differentiators.jacobi import step_filter
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Name
from fdi_engine.stage import Block, Context, Residual, Residuals


class StepFilterSpec(ResidualSpec):
    """Turns a step of each channel into a pulse of the same height, and model error into 0."""

    residual: Name | None = None
    window: Annotated[int, Field(ge=2, le=5000)]
    """Samples that the pulse lasts. A longer one is later and less noisy."""
    alpha: float = Field(2.0, ge=0, le=50)
    beta: float = Field(2.0, ge=0, le=50)

    def build(self, context: Context) -> Residual:
        return StepFilter(self, *context.residual(self.residual))


class StepFilter(Residual):
    def __init__(self, options: StepFilterSpec, source_name: str, source: Residual) -> None:
        self.source_name, self.source, self.window = source_name, source, options.window
        self.channels, self.sensitivity = source.channels, source.sensitivity
        self.members, self.combinations = source.members, source.combinations
        self._taps = step_filter(options.window, alpha=options.alpha, beta=options.beta).taps
        count = len(self.channels)
        self._filters = FirBank([self._taps] * count, range(count), count)

    def initial_state(self) -> State:
        return self._filters.initial_state()

    def run(self, block: Block, state: State) -> Residuals:
        values = block.residuals[self.source_name].values
        return Residuals(self._filters.run(state, values, block.segments))

    def autocovariance(self, lags: int) -> Array | None:
        reach = self.window - 1
        ahead = self.source.autocovariance(lags + reach)
        if ahead is None:
            return None
        both_ways = np.concatenate([ahead[reach:0:-1].transpose(0, 2, 1), ahead])
        weights = np.correlate(self._taps, self._taps, "full")
        return np.apply_along_axis(np.convolve, 0, both_ways, weights, "valid")

    def step_responses(self, rows: int) -> dict[str, Matrix]:
        return {
            fault: np.apply_along_axis(np.convolve, 0, response, self._taps)[:rows]
            for fault, response in self.source.step_responses(rows).items()
        }
