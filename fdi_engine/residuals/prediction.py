"""The errors of an ARX model's predictions, in standard deviations of healthy running.

A missing sample is replaced by its prediction, or for an input by the last value, and carries a
doubt that grows while it stays missing. An equation with too much doubt gives no residual.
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
_MEAN, _LOW, _HIGH, _WIDTH = range(4)
_OFFSET, _NOISE, _SCALE, _SIMULATE = range(4)


class PredictionSpec(ResidualSpec):
    """What the outputs read, less what an `arx` model expects."""

    horizon: Literal["one-step", "simulation"] = "one-step"
    """One step ahead shows small and sudden changes. A simulation, which uses no measured output,
    shows the whole of a lasting one."""

    def build(self, context: Context) -> "Prediction":
        return Prediction(context.model_of(Arx, "arx"), self.horizon == "simulation")


class Prediction(Residual):
    def __init__(self, model: Arx, simulation: bool) -> None:
        self._model, self._simulation = model, simulation
        self.channels = self.predicts = tuple(model.equations)
        self._signals = np.column_stack(
            [model.mean, model.low - model.mean, model.high - model.mean, model.width()]
        )
        self._equations = np.array(
            [
                (e.offset, e.noise, e.simulation_error if simulation else e.noise, e.simulate)
                for e in model.equations.values()
            ]
        )
        self._measured = np.setdiff1d(np.arange(len(model.signals)), model.outputs)
        # An actuator that gives too much looks like a command that reads too little.
        self._responses = {
            f"{'actuator' if i in model.inputs else 'sensor'}:{name}": (
                (-response if i in model.inputs else response) / self._equations[:, _NOISE]
            )
            for i, (name, response) in enumerate(
                zip(model.signals, model.bias_responses(), strict=True)
            )
        }
        self.sensitivity = {fault: self._moved(fault) for fault in self._responses}

    def _moved(self, fault: str) -> Flags:
        if not self._simulation:
            return np.asarray(self._responses[fault].any(axis=0))
        return np.array([fault == f"sensor:{y}" or "actuator:" in fault for y in self.channels])

    def step_responses(self, rows: int) -> Mapping[str, Matrix]:
        if self._simulation:
            return {}
        lags = np.minimum(np.arange(rows), self._model.memory)
        return {fault: response[lags] for fault, response in self._responses.items()}

    def initial_state(self) -> State:
        signals = len(self._signals)
        shape = (signals, 1 << self._model.memory.bit_length())
        return {
            "history": np.zeros(shape),
            "doubt": np.zeros(shape),
            "calm": np.zeros(signals),
            "clock": np.array([-1.0, 0.0]),  # the place in the ring; rows for which doubt lasts
        }

    def run(self, block: Block, state: State) -> Residuals:
        values, expected = np.empty((2, len(block.values), len(self.channels)))
        _predict(
            *self._model.terms, self._signals, self._equations, self._model.outputs,
            self._measured, self._simulation, block.segments, block.values,
            state["history"], state["doubt"], state["calm"], state["clock"], values, expected,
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
    segments: Segments,
    values: Matrix,
    histories: Array,
    doubts: Array,
    calms: Matrix,
    clocks: Matrix,
    residuals: Matrix,
    expected: Matrix,
) -> None:
    mask = histories.shape[2] - 1
    for stream, start, stop in segments:
        history, doubt, calm = histories[stream], doubts[stream], calms[stream]
        now, doubtful = int(clocks[stream, 0]), int(clocks[stream, 1])
        for row in range(start, stop):
            if now < 0:
                _begin(signals, values[row], history, doubt)
                doubtful = mask + 1
            before, now = now & mask, (now + 1) & mask
            for i in measured:
                value = values[row, i] - signals[i, _MEAN]
                beyond = max(value - signals[i, _HIGH], signals[i, _LOW] - value)
                if np.isnan(value) or _is_spike(beyond > signals[i, _WIDTH], calm, i):
                    history[i, now] = history[i, before]
                    doubt[i, now] = min(doubt[i, before] / signals[i, _WIDTH] + 0.25, 1e3)
                    doubt[i, now] *= signals[i, _WIDTH]
                    doubtful = mask + 1
                else:
                    history[i, now], doubt[i, now] = value, 0.0
            for j, i in enumerate(outputs):
                prediction, error = equations[j, _OFFSET], 0.0
                for term in range(starts[j], starts[j + 1]):
                    column, first, last, other, lag = places[term]
                    total = 0.0
                    for back in range(first, last + 1):
                        total += history[column, (now - back) & mask]
                    weight = coefficients[term] / (last - first + 1)
                    if other >= 0:
                        factor = history[other, (now - lag) & mask]
                        total = min(max(total, signals[column, _LOW]), signals[column, _HIGH])
                        if doubtful:
                            error += abs(weight * total) * doubt[other, (now - lag) & mask]
                        weight *= min(max(factor, signals[other, _LOW]), signals[other, _HIGH])
                    prediction += weight * total
                    for back in range(first, last + 1 if doubtful else 0):
                        error += abs(weight) * doubt[column, (now - back) & mask]

                value, noise = values[row, i] - signals[i, _MEAN], equations[j, _NOISE]
                trusted = error <= _MOST_DOUBT * noise
                reach = 3 * signals[i, _WIDTH]  # keeps an unstable model finite
                guess = min(max(prediction, signals[i, _LOW] - reach), signals[i, _HIGH] + reach)
                history[i, now], doubt[i, now] = value, 0.0
                if simulation and not equations[j, _SIMULATE]:
                    prediction, error, trusted = 0.0, 0.0, True
                    if np.isnan(value):
                        history[i, now] = guess
                elif simulation and trusted:
                    history[i, now] = prediction = guess
                elif np.isnan(value):
                    history[i, now] = guess
                    doubt[i, now] = min(doubt[i, before] + noise + error, 1e3 * reach)
                    doubtful = mask + 1
                residual = (value - prediction) / np.hypot(equations[j, _SCALE], error)
                if trusted and not simulation and _is_spike(abs(residual) > _SPIKE, calm, i):
                    history[i, now], residual = prediction, np.nan
                residuals[row, j] = residual if trusted else np.nan
                expected[row, j] = prediction + signals[i, _MEAN] if trusted else np.nan
            doubtful = max(doubtful - 1, 0)
        clocks[stream, 0], clocks[stream, 1] = now, doubtful


@kernel
def _begin(signals: Matrix, values: Vector, history: Matrix, doubt: Matrix) -> None:
    """Suppose, with doubt, that the signals have always been at their first values."""
    for i in range(len(signals)):
        for slot in range(history.shape[1]):
            history[i, slot] = 0.0 if np.isnan(values[i]) else values[i] - signals[i, _MEAN]
            doubt[i, slot] = signals[i, _WIDTH]


@kernel
def _is_spike(outlier: bool, calm: Vector, column: int) -> bool:
    """Only the first of a run of outliers is passed over, so a real step shows one row late."""
    spike = outlier and calm[column] >= _CALM
    calm[column] = 0 if outlier else min(calm[column] + 1, _CALM)
    return spike
