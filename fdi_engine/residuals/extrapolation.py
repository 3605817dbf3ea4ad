"""Each sensor against the extrapolation of its own past."""

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Matrix, State, floats
from fdi_engine.differentiators.extrapolation import StepCompensator, extrapolation_error
from fdi_engine.differentiators.fir import autocovariance_of
from fdi_engine.errors import DesignError, suggest
from fdi_engine.spec import limits
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.spec.section import Name, Positive, Window
from fdi_engine.stage import Block, Context, Reading, Residual, Residuals

_DEVIATIONS_IN_STEP = 7.0


class ExtrapolationSpec(ResidualSpec):
    """A channel for each sensor, which jumps with it and stays there until it jumps back."""

    signals: list[Name] | None = Field(None, min_length=1)
    """The sensors; all by default. Their true values must move smoothly from sample to sample."""
    window: Window = 25
    """Samples through which the polynomial is fitted."""
    degree: int = Field(1, ge=0, le=6)
    step: Positive | dict[Name, Positive] | None = None
    """The smallest jump that is a step, for all or by sensor. By default 7 times the noise."""
    pause: int = Field(0, ge=0, le=limits.WINDOW)
    """Samples from a step on in which residuals that `compensate` by this one get no value."""

    def build(self, context: Context) -> Residual:
        return Extrapolation(self, context)


class Extrapolation(Residual):
    """Its readings are the corrected signals."""

    def __init__(self, options: ExtrapolationSpec, context: Context) -> None:
        outputs, signals = context.spec.outputs, context.spec.signals
        self.channels = names = tuple(dict.fromkeys(options.signals or outputs))
        steps = (
            options.step if isinstance(options.step, dict) else dict.fromkeys(names, options.step)
        )
        for key, given, valid in (("signals", names, outputs), ("step", steps, names)):
            for name in given:
                if name not in valid:
                    raise DesignError(f"no sensor {name!r}; {suggest(name, valid)}", below=(key,))
        self._taps = extrapolation_error(options.window, options.degree)
        self._noise = floats([signals[name].noise or 0.0 for name in names])
        by_noise = _DEVIATIONS_IN_STEP * np.linalg.norm(self._taps) * self._noise
        sizes = floats([steps.get(n) or size for n, size in zip(names, by_noise, strict=True)])
        if not sizes.all():
            name = names[sizes.argmin()]
            raise DesignError(f"needs a `step` for {name!r}, or `signals.{name}.noise`")
        self._compensator = StepCompensator(self._taps, sizes, options.pause)
        self.columns = context.columns(names)
        own = np.eye(len(names), dtype=np.bool_)
        self.sensitivity = {f"sensor:{name}": row for name, row in zip(names, own, strict=True)}
        self.readings = tuple(Reading("estimate", name, signals[name].unit) for name in names)

    def initial_state(self) -> State:
        return self._compensator.initial_state()

    def run(self, block: Block, state: State) -> Residuals:
        values = block.values.take(self.columns, axis=1)
        residuals, corrected = self._compensator.run(state, values, block.segments)
        return Residuals(residuals, readings=corrected)

    def autocovariance(self, lags: int) -> Array | None:
        if not self._noise.all():
            return None
        return autocovariance_of(np.multiply.outer(self._taps, np.diag(self._noise)), lags)

    def step_responses(self, rows: int) -> dict[str, Matrix]:
        return {fault: np.tile(floats(own), (rows, 1)) for fault, own in self.sensitivity.items()}
