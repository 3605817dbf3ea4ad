"""Sensors whose noise has vanished or grown. This needs no model."""

import math

import numpy as np
from pydantic import Field

from fdi_engine.arrays import Array, Indices, Matrix, Segments, State, Vector, floats
from fdi_engine.errors import DesignError, suggest
from fdi_engine.kernel import kernel
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name, Window
from fdi_engine.stage import Block, Context, Detector, Diagnosis, Evidence, Statistic

# Kept for each sensor: its last two readings, how many of those are present, its statistics, and
# the samples for which it is still blamed.
_LAST, _BEFORE, _PRESENT, _FROZEN, _NOISY, _BLAME = range(6)
_OVERLAP = 3  # second differences in a row that share a sample
_CLIP = 16.0  # variances, so that a step or a kink of the true signal does not count as noise
_CEILING = 2.0  # thresholds, so that the alarm clears soon after the noise has
_RULED_OUT = 15.0
_AFTERMATH = 200.0  # samples in which a sensor that has failed may still upset other detectors


class SensorNoiseSpec(DetectorSpec):
    """Two statistics for each sensor: `NAME-frozen` and `NAME-noisy`."""

    signals: list[Name] | None = Field(None, min_length=1)
    """By default all sensors with a `noise`. Their true values must move smoothly."""
    frozen_after: Window = 20
    """Repeats of one reading that a healthy sensor never exceeds, apart from its `max_age`."""
    factor: float = Field(3.0, ge=1.5, le=4)
    """The growth of the noise to look for. About two thirds of it is enough for an alarm."""

    def build(self, context: Context) -> Detector:
        return SensorNoise(self, context)


class SensorNoise(Detector):
    """`noisy` is a CUSUM of the likelihood ratio of the signal's second differences."""

    def __init__(self, options: SensorNoiseSpec, context: Context) -> None:
        spec = context.spec
        noisy = [name for name in spec.outputs if spec.signals[name].noise]
        names = list(dict.fromkeys(options.signals or noisy))
        if not names:
            raise DesignError("needs a sensor with a `noise` in `signals`")
        for name in names:
            if name not in noisy:
                problem = f"{name!r} is not a sensor with a `noise`; {suggest(name, noisy)}"
                raise DesignError(problem, below=("signals",))
        self._columns, self._factor = context.columns(names), options.factor
        self._variances = 6 * floats([spec.signals[name].noise or 0.0 for name in names]) ** 2
        evidence = -_OVERLAP * math.log(context.tail_probability(len(names), memory=100))
        statistics = []
        for name in names:
            repeats = options.frozen_after + (spec.signals[name].max_age or 0.0) / spec.period
            fault = [f"sensor:{name}"]
            statistics.append(Statistic(f"{name}-frozen", repeats, (), fault, symptom="is frozen"))
            statistics.append(Statistic(f"{name}-noisy", evidence, (), fault, symptom="is noisy"))
        self.statistics = tuple(statistics)
        self.suspects = tuple((f"sensor:{name}",) for name in names)

    def initial_state(self) -> State:
        return {"sensors": np.zeros((len(self._columns), 6))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        rows = len(block.values)
        statistics, diagnosis = np.empty((rows, len(self.statistics))), self.blank_diagnosis(rows)
        _run(
            self._columns, self._variances, self._factor, thresholds, block.segments, block.values,
            state["sensors"], statistics, diagnosis,
        )  # fmt: skip
        return Evidence(statistics, diagnosis)


@kernel
def _run(
    columns: Indices,
    variances: Vector,
    factor: float,
    thresholds: Vector,
    segments: Segments,
    values: Matrix,
    sensors: Array,
    statistics: Matrix,
    diagnosis: Diagnosis,
) -> None:
    slope, drift = (1 - 1 / (factor * factor)) / 2, math.log(factor)
    for segment in range(len(segments)):
        kept = sensors[segments[segment, 0]]
        for row in range(segments[segment, 1], segments[segment, 2]):
            for k in range(len(columns)):
                y, frozen, noisy = values[row, columns[k]], math.nan, math.nan
                if math.isnan(y):
                    kept[k, _PRESENT] = 0.0
                else:
                    frozen = kept[k, _FROZEN] = kept[k, _FROZEN] + 1 if y == kept[k, _LAST] else 0.0
                    if kept[k, _PRESENT] == 2:
                        curve = y - 2 * kept[k, _LAST] + kept[k, _BEFORE]
                        noisy = kept[k, _NOISY] + slope * min(curve * curve / variances[k], _CLIP)
                        noisy = min(max(noisy - drift, 0.0), _CEILING * thresholds[2 * k + 1])
                        kept[k, _NOISY] = noisy
                    kept[k, _BEFORE], kept[k, _LAST] = kept[k, _LAST], y
                    kept[k, _PRESENT] = min(kept[k, _PRESENT] + 1, 2.0)
                statistics[row, 2 * k], statistics[row, 2 * k + 1] = frozen, noisy
                failed = frozen > thresholds[2 * k] or noisy > thresholds[2 * k + 1]
                kept[k, _BLAME] = _AFTERMATH if failed else max(kept[k, _BLAME] - 1, 0.0)
                diagnosis.misfits[row, k] = 0.0 if kept[k, _BLAME] else _RULED_OUT
                diagnosis.given[row] |= kept[k, _BLAME] > 0
            diagnosis.misfits[row, len(columns)] = _RULED_OUT
