"""The errors of an ARX model's predictions, in standard deviations of healthy running.

What imperfect data can account for is taken off each error:

- A missing sample is replaced by its prediction, or for an input by the last value, with a doubt
  that grows while it stays missing. An equation with too much doubt gives no residual.
- Samples that are rounded to fewer decimals than the model has seen may be half a step out.
- The first of a run of outliers is passed over as a spike, so a real step shows one row late.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.kernel import kernel
from fdi_engine.models.arx import Arx
from fdi_engine.spec.kinds import ResidualSpec
from fdi_engine.stage import Block, Context, Residual, Residuals

_MOST_DOUBT = 2.0  # standard deviations of an equation's noise
_SPIKE = 6.0  # standard deviations
_CALM = 8  # rows without an outlier, after which the next one is taken for a spike
_CHANCE_ROUND = 4  # this many different round values in a row are no coincidence

_MEAN, _LOW, _HIGH, _WIDTH, _COARSE = range(5)  # of a signal; low and high are from the mean
_OFFSET, _NOISE, _SCALE, _SIMULATE = range(4)  # of an equation
_VALUE, _DOUBT, _BEYOND = range(3)  # of a past sample; the last is its part outside the range
_QUIET, _LAST, _STEP, _ROUND, _BLUR = range(5)  # of a signal in a stream


class PredictionSpec(ResidualSpec):
    """What the outputs read, less what an `arx` model expects."""

    horizon: Literal["one-step", "simulation"] = "one-step"
    """One step ahead shows small and sudden changes. A simulation, which uses no measured output,
    shows the whole of a lasting one."""
    cautious: bool = False
    """Accept any response to the part of an input that is outside the range seen, from half to
    one and a half times the model's."""

    def build(self, context: Context) -> "Prediction":
        return Prediction(self, context.model_of(Arx, "arx"))


class Prediction(Residual):
    def __init__(self, spec: PredictionSpec, model: Arx) -> None:
        self._model, self._cautious = model, spec.cautious
        self._simulation = simulation = spec.horizon == "simulation"
        self.channels = self.predicts = tuple(model.equations)
        low, high = model.low - model.mean, model.high - model.mean
        self._signals = np.column_stack([model.mean, low, high, model.width, model.coarse])
        self._equations = np.array(
            [
                (e.offset, e.noise, e.simulation_error if simulation else e.noise, e.simulate)
                for e in model.equations.values()
            ]
        )
        self._measured = np.setdiff1d(np.arange(len(model.signals)), model.outputs)
        errors = model.bias_responses() / self._equations[:, _NOISE]
        self._responses = {}
        for column, (name, response) in enumerate(zip(model.signals, errors, strict=True)):
            # An actuator that gives too much looks like a command that reads too little.
            kind, sign = ("actuator", -1) if column in model.inputs else ("sensor", 1)
            self._responses[f"{kind}:{name}"] = sign * response
        self.sensitivity = {fault: self._moved(fault) for fault in self._responses}

    def _moved(self, fault: str) -> Flags:
        moved = np.asarray(self._responses[fault].any(axis=0))
        if not self._simulation:
            return moved
        actuator = fault.startswith("actuator:") and moved.any()
        return np.array([actuator or fault == f"sensor:{y}" for y in self.channels])

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        if self._simulation:
            steps = np.diag(1 / self._equations[:, _SCALE])
            return {
                f"sensor:{y}": np.broadcast_to(step, (rows, len(step)))
                for y, step in zip(self.channels, steps, strict=True)
            }
        lags = np.minimum(np.arange(rows), self._model.memory)
        return {fault: response[lags] for fault, response in self._responses.items()}

    def initial_state(self) -> State:
        signals = len(self._signals)
        return {
            "past": np.zeros((signals, 1 << self._model.memory.bit_length(), 3)),
            "quality": np.zeros((signals, 5)),
            "clock": np.array([-1.0, 0.0]),  # the place in the ring; rows for which doubt lasts
        }

    def run(self, block: Block, state: State) -> Residuals:
        values, expected = np.empty((2, len(block.values), len(self.channels)))
        _predict(
            *self._model.terms, self._signals, self._equations, self._model.outputs,
            self._measured, self._simulation, self._cautious, block.segments, block.values,
            state["past"], state["quality"], state["clock"], values, expected,
        )  # fmt: skip
        return Residuals(values, expected)


@kernel
def _predict(
    starts: Indices,
    places: Indices,
    coefficients: Vector,
    signals: Matrix,
    equations: Matrix,
    outputs: Indices,
    measured: Indices,
    simulation: bool,
    cautious: bool,
    segments: Segments,
    values: Matrix,
    pasts: Array,
    qualities: Array,
    clocks: Matrix,
    residuals: Matrix,
    expected: Matrix,
) -> None:
    ring = pasts.shape[2]
    for stream, start, stop in segments:
        past, quality = pasts[stream], qualities[stream]
        now, unsure = int(clocks[stream, 0]), int(clocks[stream, 1])
        for row in range(start, stop):
            if now < 0:
                _begin(signals, values[row], past, quality)
                unsure = ring
            before, now = now % ring, (now + 1) % ring
            if _note_rounding(signals, values[row], quality):
                unsure = ring
            for i in measured:
                value, width = values[row, i] - signals[i, _MEAN], signals[i, _WIDTH]
                beyond, doubt = value - _within(signals, i, value, 0.0), 0.0
                if np.isnan(value) or _is_spike(abs(beyond) > width, quality, i):
                    value, beyond = past[i, before, _VALUE], past[i, before, _BEYOND]
                    doubt = min(past[i, before, _DOUBT] + width / 4, 1e3 * width)
                if _store(past, i, now, value, doubt, beyond * cautious):
                    unsure = ring

            for j, i in enumerate(outputs):
                prediction, doubt, beyond, blur = _work_out(
                    places, coefficients, starts[j], starts[j + 1],
                    signals, past, quality, now, unsure > 0,
                )  # fmt: skip
                prediction += equations[j, _OFFSET]
                value, noise = values[row, i] - signals[i, _MEAN], equations[j, _NOISE]
                trusted = doubt <= _MOST_DOUBT * noise
                guess = _within(signals, i, prediction, 10.0)  # keeps an unstable model finite
                kept, kept_doubt, kept_beyond = value, 0.0, 0.0
                if simulation and not equations[j, _SIMULATE]:
                    prediction, doubt, beyond, blur, trusted = 0.0, 0.0, 0.0, 0.0, True
                    kept = guess if np.isnan(value) else value
                elif simulation and trusted:
                    kept = prediction = guess
                    kept_beyond = beyond if 1e-3 < abs(beyond) / noise < 1e12 else 0.0
                elif np.isnan(value):
                    kept = guess
                    kept_doubt = min(
                        past[i, before, _DOUBT] + noise + doubt, 1e3 * signals[i, _WIDTH]
                    )
                error = value - prediction
                slack = doubt + abs(beyond) / 2 + blur + quality[i, _BLUR]
                residual = (error - min(max(error, -slack), slack)) / equations[j, _SCALE]
                if trusted and not simulation and _is_spike(abs(residual) > _SPIKE, quality, i):
                    kept, residual = prediction, np.nan
                if _store(past, i, now, kept, kept_doubt, kept_beyond):
                    unsure = ring
                residuals[row, j] = residual if trusted else np.nan
                expected[row, j] = prediction + signals[i, _MEAN] if trusted else np.nan
            unsure = max(unsure - 1, 0)
        clocks[stream, 0], clocks[stream, 1] = now, unsure


@kernel
def _work_out(
    places: Indices,
    coefficients: Vector,
    first_term: int,
    end_term: int,
    signals: Matrix,
    past: Array,
    quality: Matrix,
    now: int,
    unsure: bool,
) -> tuple[float, float, float, float]:
    """Return the sum of an equation's terms, and what doubt, range and rounding do to it."""
    mask = past.shape[1] - 1
    prediction = doubt = beyond = blur = 0.0
    for term in range(first_term, end_term):
        column, first, last = places[term, 0], places[term, 1], places[term, 2]
        other, slot = places[term, 3], (now - places[term, 4]) & mask
        weight, total = coefficients[term] / (last - first + 1), 0.0
        for lag in range(first, last + 1):
            total += past[column, (now - lag) & mask, _VALUE]
        if other >= 0:
            total = _within(signals, column, total, 0.0)
            doubt += abs(weight * total) * past[other, slot, _DOUBT]
            weight *= _within(signals, other, past[other, slot, _VALUE], 0.0)
        prediction += weight * total
        for lag in range(first, last + 1 if unsure else 0):
            doubt += abs(weight) * past[column, (now - lag) & mask, _DOUBT]
            beyond += weight * past[column, (now - lag) & mask, _BEYOND] * (other < 0)
            blur += abs(weight) * quality[column, _BLUR]
    return prediction, doubt, beyond, blur


@kernel
def _within(signals: Matrix, column: int, value: float, widths: float) -> float:
    """Return the nearest value that is at most this many widths outside the range seen."""
    reach = widths * signals[column, _WIDTH]
    return float(min(max(value, signals[column, _LOW] - reach), signals[column, _HIGH] + reach))


@kernel
def _store(past: Array, column: int, slot: int, value: float, doubt: float, beyond: float) -> bool:
    """Keep a sample, and say whether it is in any way unsure."""
    past[column, slot, _VALUE], past[column, slot, _DOUBT] = value, doubt
    past[column, slot, _BEYOND] = beyond
    return doubt != 0 or beyond != 0


@kernel
def _begin(signals: Matrix, values: Vector, past: Array, quality: Matrix) -> None:
    """Suppose, with doubt, that the signals have always been at their first values."""
    for i in range(len(signals)):
        value = 0.0 if np.isnan(values[i]) else values[i] - signals[i, _MEAN]
        for slot in range(past.shape[1]):
            _store(past, i, slot, value, signals[i, _WIDTH], 0.0)
        quality[i, _ROUND] = _CHANCE_ROUND


@kernel
def _note_rounding(signals: Matrix, values: Vector, quality: Matrix) -> bool:
    """Find the power of ten that each signal's latest values are multiples of. Say if any is."""
    blurred = False
    for i in range(len(signals)):
        if not np.isnan(values[i]) and values[i] != quality[i, _LAST]:
            found, step = 0.0, signals[i, _COARSE]
            while step <= signals[i, _WIDTH] / 2 and is_multiple(values[i], step):
                found, step = step, 10 * step
            quality[i, _LAST] = values[i]
            quality[i, _STEP] = min(found, quality[i, _STEP] or found)
            quality[i, _ROUND] = min(quality[i, _ROUND] + 1, _CHANCE_ROUND) if found else 0
            quality[i, _BLUR] = quality[i, _STEP] / 2 * (quality[i, _ROUND] == _CHANCE_ROUND)
        blurred |= quality[i, _BLUR] > 0
    return blurred


@kernel
def is_multiple(value: float, step: float) -> bool:
    return bool(abs(value / step - np.rint(value / step)) < 1e-4)


@kernel
def _is_spike(outlier: bool, quality: Matrix, column: int) -> bool:
    spike = outlier and quality[column, _QUIET] >= _CALM
    quality[column, _QUIET] = 0 if outlier else min(quality[column, _QUIET] + 1, _CALM)
    return spike
