"""From a monitor file to its stages, designed once for all streams."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fdi_engine.arrays import Vector
from fdi_engine.errors import DataError, DesignError, suggest
from fdi_engine.spec.kinds import DetectorSpec, ModelSpec
from fdi_engine.spec.monitor import FaultSpec, MonitorSpec
from fdi_engine.stage import Context, Detector, Fault, Model, Reading, Stage, Statistic

_SIGNS = {"positive": 1, "negative": -1}


class Assembly:
    """The stages of one monitor, and its statistics and readings under their full names."""

    def __init__(self, spec: MonitorSpec) -> None:
        context = first_context(spec, spec.model)
        for name, residual in spec.residuals.items():
            with located(spec, "residuals", name):
                context.residuals[name] = residual.build(context)
        self.spec = spec
        self.faults = context.faults
        self.residuals = context.residuals
        self.detectors: dict[str, Detector] = {}
        self.thresholds: dict[str, Vector] = {}
        self.statistics: list[Statistic] = []
        for name, options in spec.detectors.items():
            with located(spec, "detectors", name):
                self._add_detector(name, options, options.build(context))
        self.stages: dict[str, Stage] = {
            **{f"residuals.{name}": stage for name, stage in self.residuals.items()},
            **{f"detectors.{name}": stage for name, stage in self.detectors.items()},
        }
        self.readings: list[Reading] = [
            reading._replace(name=_full_name(name.partition(".")[2], reading.name))
            for name, stage in self.stages.items()
            for reading in stage.readings
        ]

    def _add_detector(self, name: str, options: DetectorSpec, detector: Detector) -> None:
        thresholds = given_thresholds(options, detector)
        if np.isnan(thresholds).any():
            raise DesignError(
                "needs a `threshold`, as the noise of its residual is not known: give one, "
                "or learn it from a healthy recording with `fdi fit FILE --monitor THIS_FILE`"
            )
        self.detectors[name] = detector
        self.thresholds[name] = thresholds
        self.statistics += [
            replace(
                statistic,
                name=_full_name(name, statistic.name),
                threshold=float(threshold),
                effect=options.effect or statistic.effect,
            )
            for statistic, threshold in zip(detector.statistics, thresholds, strict=True)
        ]


def first_context(spec: MonitorSpec, model_spec: ModelSpec | None) -> Context:
    """Return the context in which the first residual is built: the model and the faults."""
    context = Context(spec, _faults(spec, Model()))
    if model_spec is not None:
        with located(spec, "model"):
            context.model = model_spec.build(context)
        context.faults = _faults(spec, context.model)
    return context


def given_thresholds(options: DetectorSpec, detector: Detector) -> Vector:
    """Return the file's thresholds, else the detector's own, else NaN."""
    thresholds = {statistic.name: statistic.threshold for statistic in detector.statistics}
    if isinstance(options.threshold, dict):
        for name in options.threshold.keys() - thresholds.keys():
            raise DesignError(f"no statistic {name!r} for a threshold; {suggest(name, thresholds)}")
        thresholds |= options.threshold
    elif options.threshold is not None:
        thresholds = dict.fromkeys(thresholds, options.threshold)
    return np.array(list(thresholds.values()), dtype=np.float64)


@contextmanager
def located(spec: MonitorSpec, *path: str) -> Iterator[None]:
    """Put the file, the line and the section in front of a stage's error."""
    try:
        yield
    except (DesignError, DataError) as error:
        raise type(error)(f"{spec._origin.locate((*path, *error.below))}{error}") from None
    except np.linalg.LinAlgError as error:
        raise DesignError(f"{spec._origin.locate(path)}cannot be designed: {error}") from None


def _faults(spec: MonitorSpec, model: Model) -> dict[str, Fault]:
    named = [(f"sensor:{y}", spec.signals[y]) for y in spec.outputs]
    named += [(f"actuator:{u}", spec.signals[u]) for u in spec.inputs]
    faults = {name: Fault(name, signal.unit, signal.description) for name, signal in named}
    faults |= {fault.name: fault for fault in model.components}
    for name, known in spec.faults.items():
        faults[name] = _amended(faults.get(name, Fault(name)), known)
        if known.ignore:
            del faults[name]
    return faults


def _amended(fault: Fault, known: FaultSpec) -> Fault:
    return replace(
        fault,
        unit=known.unit or fault.unit,
        description=known.description or fault.description,
        sign=_SIGNS[known.sign] if known.sign else fault.sign,
    )


def _full_name(stage: str, part: str) -> str:
    return f"{stage}/{part}" if part else stage
