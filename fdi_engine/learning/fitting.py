"""The steps of `fit`: a model, its errors on data that it has not seen, and tests on those."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fdi_engine.arrays import Matrix, Recording, Vector, floats, one_segment
from fdi_engine.assembly import first_context
from fdi_engine.errors import DataError
from fdi_engine.evaluation.bias import MEMORY
from fdi_engine.learning.regressors import Regressors, Span, Term, folds
from fdi_engine.learning.selection import select
from fdi_engine.learning.survey import Survey, rounded, survey
from fdi_engine.learning.thresholds import threshold
from fdi_engine.samples import several, table, usable
from fdi_engine.spec.files import from_dict
from fdi_engine.spec.monitor import DEFAULT_FALSE_ALARM_RATE, MonitorSpec
from fdi_engine.stage import Block, Residuals, Stage

_LEAD_IN = 1000
_RESIDUALS = {
    "ahead": {"kind": "prediction", "horizon": "one-step"},
    "simulated": {"kind": "prediction", "horizon": "simulation"},
}


def fit(
    recordings: Recording | Sequence[Recording],
    *,
    inputs: Iterable[str] = (),
    outputs: Iterable[str],
    period: float,
    false_alarm_rate: float = DEFAULT_FALSE_ALARM_RATE,
    progress: Callable[[float, str], object] = lambda share, step: None,
) -> MonitorSpec:
    """Return a monitor learned from recordings of the healthy plant.

    A recording has a row for each `period` seconds, with NaN for what is missing. `progress` is
    called with the share of the work that is done and the name of the next step. The monitor's
    `notes` say what was learned.
    """
    inputs, outputs = list(inputs), list(outputs)
    names = inputs + outputs
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"signal {name!r} is named twice among the inputs and outputs")
    if not outputs:
        raise DataError("there is no output to watch")
    file: dict[str, Any] = {
        "format": 1,
        "notes": [],
        "period": period,
        "false_alarm_rate": false_alarm_rate,
        "signals": {name: {"role": "input" if name in inputs else "output"} for name in names},
        "alarm": {"on_delay": 3, "off_delay": 5},
        "residuals": _RESIDUALS,
        "detectors": {
            "step": {"kind": "bias", "residual": "ahead"},
            "level": {"kind": "clipped-window", "residual": "simulated", "window": 20},
            "trend": {"kind": "clipped-window", "residual": "ahead", "window": 50},
            "noise": {
                "kind": "clipped-window",
                "residual": "ahead",
                "measure": "rms",
                "window": 20,
                "clip": 4,
            },
        },
    }
    from_dict(file)
    progress(0.0, "Surveying the signals")
    data = survey([usable(table(r, names)) for r in several(recordings)], names, len(inputs))
    regressors, parts = Regressors(data), folds(data)
    grams = regressors.grams(parts)
    solutions = {}
    for done, output in enumerate(data.outputs):
        progress(0.2 + 0.3 * done / len(data.outputs), f"Choosing the terms of {names[output]}")
        solutions[output] = select(regressors, grams, output)
    models = [
        {names[i]: _equation(regressors, grams.sum(axis=0), i, c[k]) for i, c in solutions.items()}
        for k in range(len(parts) + 1)
    ]
    seen = {
        name: s.model_dump(exclude_unset=True) for name, s in zip(names, data.seen, strict=True)
    }

    def specs() -> list[MonitorSpec]:
        return [
            from_dict(file | {"model": {"kind": "arx", "seen": seen, "equations": m}})
            for m in models
        ]

    def held_out(residual: str) -> Matrix:
        return np.concatenate(
            [_errors(s, residual, data, p) for s, p in zip(specs(), parts, strict=False)]
        )

    progress(0.5, "Predicting data that was held out")
    watched = list(models[-1])
    spread = data.spread[data.outputs]
    noise = np.array([models[-1][y]["noise"] for y in watched])
    for model in models:
        for y in watched:
            model[y]["noise"] = model[y]["simulation_error"] = models[-1][y]["noise"]
    ahead = held_out("ahead") * noise
    simulated = held_out("simulated") * noise
    whole = [Span(i, 0, len(t)) for i, t in enumerate(data.tables)]
    worst = np.fmax(_rms(simulated), _rms(_errors(specs()[-1], "simulated", data, whole) * noise))
    for model in models:
        for j, y in enumerate(watched):
            if not worst[j] < 0.9 * spread[j]:
                model[y]["simulate"] = False
    simulated = held_out("simulated") * noise
    noise = np.fmax(_rms(ahead), 1e-3 * spread)
    error = np.fmax(_rms(simulated), noise)
    for j, y in enumerate(watched):
        models[-1][y] |= {"noise": rounded(noise[j]), "simulation_error": rounded(error[j])}
    residuals = {"ahead": Residuals(ahead / noise), "simulated": Residuals(simulated / error)}
    block = Block(
        np.concatenate([data.tables[i][a:b] for p in parts for i, a, b in p]),
        one_segment(len(ahead)),
        residuals,
    )

    progress(0.8, "Setting thresholds")
    kernel = (1 - 1 / MEMORY) ** np.arange(4 * MEMORY) / MEMORY
    file["detectors"]["step"]["wander"] = {
        y: rounded(
            max(np.sqrt(np.mean(np.convolve(np.nan_to_num(z), kernel) ** 2)), (2 * MEMORY) ** -0.5)
        )
        for y, z in zip(watched, residuals["ahead"].values.T, strict=True)
    }
    spec = specs()[-1]
    context = first_context(spec, spec.model)
    context.residuals = {name: r.build(context) for name, r in spec.residuals.items()}
    for name, options in spec.detectors.items():
        detector = options.build(context)
        never = np.full(len(detector.statistics), np.inf)
        statistics = detector.run(block, _new_stream(detector), never).statistics
        share = false_alarm_rate / (len(spec.detectors) * len(never))
        file["detectors"][name]["threshold"] = {
            k.name: rounded(threshold(values, share))
            for k, values in zip(detector.statistics, statistics.T, strict=True)
        }
    if inputs:
        file["detectors"]["range"] = {"kind": "operating-range", "off_delay": 20}
    file["notes"] = [f"Learned from {data.rows:,} rows."] + [
        f"{y}: predicted one step ahead to ±{noise[j]:.2g}, "
        f"and simulated to ±{error[j]:.2g}; its standard deviation is {spread[j]:.2g}."
        for j, y in enumerate(watched)
    ]
    progress(1.0, "Done")
    return specs()[-1]


def _equation(
    regressors: Regressors, gram: Matrix, output: int, coefficients: Vector
) -> dict[str, Any]:
    from fdi_engine.learning.selection import _squared_error

    names, scale = regressors.survey.names, regressors.scale
    terms: dict[str, dict[str, float]] = {}
    for index in np.flatnonzero(coefficients[:-1]):
        column, first, last, _, _ = regressors.terms[index]
        lags = f"{first}..{last}" if last > first else str(first)
        terms.setdefault(names[column], {})[lags] = rounded(
            coefficients[index] * scale[output] / scale[column], 6
        )
    error = _squared_error(gram, regressors.terms.index(Term(output, 0, 0)), coefficients)
    noise = scale[output] * max(error / gram[-1, -1], 1e-6) ** 0.5
    return {
        "noise": noise,
        "simulation_error": noise,
        "offset": rounded(coefficients[-1] * scale[output], 4),
        "terms": terms,
    }


def _errors(spec: MonitorSpec, residual: str, data: Survey, spans: list[Span]) -> Matrix:
    stage = spec.residuals[residual].build(first_context(spec, spec.model))
    errors = []
    for number, start, stop in spans:
        values = floats(data.tables[number][max(0, start - _LEAD_IN) : stop])
        block = Block(values, one_segment(len(values)), {})
        errors.append(stage.run(block, _new_stream(stage)).values[start - stop :])
    return np.concatenate(errors)


def _rms(values: Matrix) -> Vector:
    return np.asarray(
        np.sqrt(np.nansum(values**2, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))
    )


def _new_stream(stage: Stage) -> dict[str, Any]:
    return {name: floats(array)[None].copy() for name, array in stage.initial_state().items()}
