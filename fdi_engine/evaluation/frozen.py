"""A signal that stands exactly still, though it never did while the plant was healthy."""

import numpy as np

from fdi_engine.arrays import Array, Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.kernel import kernel
from fdi_engine.models.arx import Arx
from fdi_engine.residuals.prediction import is_multiple
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name
from fdi_engine.stage import Block, Context, Detector, Evidence, Statistic

_LAST, _REPEATS = range(2)
_CERTAINTY = {"sensor": 15.0, "actuator": 3.0}  # the misfit of all other suspects


class FrozenSpec(DetectorSpec):
    """Counts the rows for which a signal has repeated its value; a threshold is in rows.

    A value that is rounded more coarsely than the `arx` model has seen does not count. Nor does an
    input while all inputs stand still, as they do when the plant is at rest.
    """

    signals: list[Name] | None = None
    """By default, the outputs."""

    def build(self, context: Context) -> "Frozen":
        return Frozen(list(dict.fromkeys(self.signals or context.spec.outputs)), context)


class Frozen(Detector):
    def __init__(self, names: list[str], context: Context) -> None:
        model = context.model_of(Arx, "arx")
        self._columns, self._coarse = context.columns(names), model.coarse
        self._inputs = np.isin(range(len(model.signals)), model.inputs)
        kinds = ["actuator" if name in context.spec.inputs else "sensor" for name in names]
        faults = [f"{kind}:{name}" for kind, name in zip(kinds, names, strict=True)]
        self.suspects = tuple((fault,) for fault in faults)
        # Any fault can drive a controller into its limit, but only its own freezes a sensor.
        self.statistics = tuple(
            Statistic(name, np.nan, (fault,), tuple(context.faults) if kind == "actuator" else ())
            for name, kind, fault in zip(names, kinds, faults, strict=True)
        )
        self._certainty = np.array([_CERTAINTY[kind] for kind in kinds])

    def initial_state(self) -> State:
        return {"runs": np.zeros((len(self._inputs), 2))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        statistics = np.empty((len(block.values), len(self._columns)))
        _count(
            self._columns, self._inputs, self._coarse, block.segments, block.values,
            state["runs"], statistics,
        )  # fmt: skip
        diagnosis = self.blank_diagnosis(len(statistics))
        frozen = statistics > thresholds
        if frozen.any():
            diagnosis.given[:] = frozen.sum(axis=1) == 1
            diagnosis.misfits[:] = (frozen @ self._certainty)[:, None]
            diagnosis.misfits[:, :-1][frozen] = 0.0
        return Evidence(statistics, diagnosis)


@kernel
def _count(
    columns: Indices,
    inputs: Flags,
    coarse: Vector,
    segments: Segments,
    values: Matrix,
    runs: Array,
    statistics: Matrix,
) -> None:
    for stream, start, stop in segments:
        for row in range(start, stop):
            running = False
            for i in range(len(inputs)):
                running |= inputs[i] and abs(values[row, i] - runs[stream, i, _LAST]) > 0
            for i in range(len(inputs)):
                if values[row, i] == runs[stream, i, _LAST]:
                    counts = (running or not inputs[i]) and not is_multiple(
                        values[row, i], coarse[i]
                    )
                    runs[stream, i, _REPEATS] += counts
                elif not np.isnan(values[row, i]):
                    runs[stream, i, _LAST], runs[stream, i, _REPEATS] = values[row, i], 0
            for k, i in enumerate(columns):
                statistics[row, k] = (
                    np.nan if np.isnan(values[row, i]) else runs[stream, i, _REPEATS]
                )
