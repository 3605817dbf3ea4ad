"""The band mean ± δσ around each channel of a residual, tested sample by sample."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import scipy.special

from fdi_engine.arrays import State, Vector
from fdi_engine.errors import DataError, DesignError
from fdi_engine.evaluation._members import Members, ResidualTest
from fdi_engine.stage import Block, Context, Detector, Evidence, Residuals

_NARROWEST = 3.0
# Samples allowed for noise that stays within the hysteresis and so keeps an alarm on.
_LINGERING = 10


class MeanBand(ResidualTest):
    """|r − mean| / σ for each channel. The `threshold` is δ, and σ is the `noise`."""

    mean: list[float] | None = None
    """That of each channel when healthy; 0 by default."""

    def learn(self, context: Context, healthy: Sequence[Block]) -> Self:
        name, residual = context.residual(self.residual)
        values = np.concatenate([block.residuals[name].values for block in healthy])
        columns = [column[~np.isnan(column)] for column in values.T]
        for channel, column in zip(residual.channels, columns, strict=True):
            if not len(column):
                raise DataError(f"channel {channel!r} is always missing")
            if self.noise is None and not np.ptp(column):
                raise DataError(f"channel {channel!r} is constant: give its `noise`")
        noise = self.noise or [float(f"{column.std():.4g}") for column in columns]
        mean = self.mean or [float(f"{column.mean():.8g}") for column in columns]
        return self.model_copy(update={"mean": mean, "noise": noise})

    def build(self, context: Context) -> "Bands":
        return Bands(self, context)


class Bands(Detector):
    def __init__(self, options: MeanBand, context: Context) -> None:
        self._name, residual = context.residual(options.residual)
        if options.mean is not None and len(options.mean) != len(residual.channels):
            problem = f"needs a number for each channel: {', '.join(residual.channels)}"
            raise DesignError(problem, below=("mean",))
        self._mean = np.array(options.mean or [0.0])
        self._members = Members(options, context, lags=1, by_channel=True)
        self.combinations = self._members.combinations
        tail = context.tail_probability(len(self._members), memory=_LINGERING)
        delta = max(_NARROWEST, -scipy.special.ndtri(tail / 2))
        self.statistics = tuple(
            member.statistic(np.nan if np.isnan(member.colour) else delta)
            for member in self._members
        )

    def initial_state(self) -> State:
        return {}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        centred = Residuals(block.residuals[self._name].values - self._mean)
        return Evidence(
            abs(self._members.whitened(block._replace(residuals={self._name: centred})))
        )

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        return self._members.smallest(
            thresholds, lambda _, effect, delta: delta / abs(effect).max()
        )
