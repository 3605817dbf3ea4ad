"""Completing a hand-written monitor from healthy data: its references and its thresholds."""

from collections.abc import Sequence

import numpy as np

from fdi_engine.arrays import Matrix, Recording, State, floats, one_segment
from fdi_engine.assembly import first_context, given_thresholds, located
from fdi_engine.errors import DataError
from fdi_engine.samples import several, table, usable
from fdi_engine.spec.files import from_dict
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.monitor import MonitorSpec
from fdi_engine.stage import Block, Context, Detector, Stage

_FEWEST_VALUES = 20


def calibrate(
    spec: MonitorSpec,
    recordings: Recording | Sequence[Recording],
    *,
    false_alarm_rate: float | None = None,
    margin: float = 1.25,
) -> MonitorSpec:
    """Return `spec` with what its stages learn from healthy recordings, and with thresholds.

    A threshold that the file gives is kept. Any other becomes `margin` times what its statistic
    reached, leaving out the share that `false_alarm_rate` allows, and never less than the one from
    theory. Where stages learn, each half of the data is judged by what the other half taught.
    """
    if false_alarm_rate is not None:
        spec = _replaced(spec, false_alarm_rate=false_alarm_rate)
    tables = [usable(table(recording, spec.signals)) for recording in several(recordings)]
    if not tables:
        raise DataError("there is no recording to learn from")
    learned, context, statistics = _walk(spec, tables, learn=True)
    if learned != spec and any(d.threshold is None for d in spec.detectors.values()):
        statistics = _held_out_statistics(spec, tables)
    detectors = {}
    for name, options in learned.detectors.items():
        with located(spec, "detectors", name):
            detectors[name] = _with_thresholds(options, context, statistics[name], margin)
    return _replaced(learned, detectors=detectors)


def _held_out_statistics(spec: MonitorSpec, tables: list[Matrix]) -> dict[str, Matrix]:
    early = [values[: len(values) // 2] for values in tables]
    late = [values[len(values) // 2 :] for values in tables]
    try:
        folds = [
            _walk(_walk(spec, taught, learn=True)[0], judged, learn=False)[2]
            for taught, judged in ((early, late), (late, early))
        ]
    except DataError as error:
        raise DataError(f"{error} (in each half: thresholds come from held-out data)") from None
    return {name: np.concatenate([fold[name] for fold in folds]) for name in spec.detectors}


def _walk(
    spec: MonitorSpec, tables: list[Matrix], *, learn: bool
) -> tuple[MonitorSpec, Context, dict[str, Matrix]]:
    """Build and run the stages in order, each after it has learned from those before it."""
    blocks = [Block(values, one_segment(len(values)), {}) for values in tables]
    model = spec.model
    if learn and model is not None:
        with located(spec, "model"):
            model = model.learn(first_context(spec, None), blocks)
    context = first_context(spec, model)
    residuals, detectors, statistics = dict(spec.residuals), dict(spec.detectors), {}
    for name in residuals:
        with located(spec, "residuals", name):
            if learn:
                residuals[name] = residuals[name].learn(context, blocks)
            residual = context.residuals[name] = residuals[name].build(context)
        for block in blocks:
            block.residuals[name] = residual.run(block, _new_stream(residual))
    for name in detectors:
        with located(spec, "detectors", name):
            if learn:
                detectors[name] = detectors[name].learn(context, blocks)
            detector = detectors[name].build(context)
        never = np.full(len(detector.statistics), np.inf)
        statistics[name] = np.concatenate(
            [detector.run(block, _new_stream(detector), never).statistics for block in blocks]
        )
    learned = {"residuals": residuals, "detectors": detectors} | ({"model": model} if model else {})
    return spec.model_copy(update=learned), context, statistics


def _with_thresholds(
    options: DetectorSpec, context: Context, statistics: Matrix, margin: float
) -> DetectorSpec:
    if isinstance(options.threshold, float):
        return options
    detector: Detector = options.build(context)
    thresholds = dict(options.threshold or {})
    share = context.tail_probability(len(detector.statistics), memory=1)
    theory = given_thresholds(options, detector)
    for statistic, values, lowest in zip(detector.statistics, statistics.T, theory, strict=True):
        if statistic.name in thresholds:
            continue
        known = values[np.isfinite(values)]
        if len(known) < _FEWEST_VALUES:
            raise DataError(
                f"too little data: only {len(known)} of {len(values)} rows gave a statistic, "
                f"and a threshold needs {_FEWEST_VALUES} at the very least"
            )
        threshold = np.fmax(lowest, margin * np.quantile(known, 1 - share, method="higher"))
        if not threshold > 0:
            raise DataError("its statistic is always 0 in this recording: give a `threshold`")
        thresholds[statistic.name] = float(f"{threshold:.4g}")
    return options.model_copy(
        update={"threshold": thresholds[""] if list(thresholds) == [""] else thresholds}
    )


def _new_stream(stage: Stage) -> State:
    return {name: floats(array)[None].copy() for name, array in stage.initial_state().items()}


def _replaced(spec: MonitorSpec, **sections: object) -> MonitorSpec:
    changed = spec.model_copy(update=sections)
    validated = from_dict(changed.model_dump(by_alias=True, exclude_unset=True))
    validated._origin = spec._origin
    return validated
