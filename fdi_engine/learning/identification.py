"""The ARX model of a plant, and its errors on data that it was not fitted to."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from fdi_engine.arrays import Flags, Matrix, State, Vector, one_segment
from fdi_engine.learning.regressors import Regressors, Span
from fdi_engine.learning.selection import Choice, Selection
from fdi_engine.learning.series import independent_values, rms, rounded
from fdi_engine.learning.survey import Survey
from fdi_engine.models.arx import ArxSpec, Equation, Product
from fdi_engine.residuals.prediction import PredictionSpec
from fdi_engine.stage import Block, Context, Stage

Progress = Callable[[float, str], object]

_LEAD_IN = 1000  # rows run before a fold, so that a simulation forgets its start
_OUTLIER = 5.0  # standard deviations
_MOST_OUTLIERS = 0.02
# A simulation is of use if its error is at most this share of the error without the inputs.
_USEFUL = 0.8
# With fewer independent values than this, a recording does not show where a signal may go.
_DRIFTING = 15


class Identified(NamedTuple):
    model: ArxSpec
    ahead: Matrix
    """The held-out errors one step ahead, as the `prediction` residual gives them."""
    simulated: Matrix
    drifting: list[str]
    """The outputs that drift in a way that the inputs do not explain."""


def identify(survey: Survey, context: Context, progress: Progress) -> Identified:
    """Fit twice: the first model shows which rows are outliers and which signals drift."""
    regressors = Regressors(survey)
    kept = regressors.informative()
    grams = regressors.grams(kept)

    def attempt(done: float, drifting: Collection[str]) -> Identified:
        columns = [survey.names.index(name) for name in drifting]
        selection = Selection(regressors.terms, grams, survey.inputs, columns)
        choices: list[Choice] = []
        for output in survey.outputs:
            share = 0.2 * len(choices) / len(survey.outputs)
            progress(done + share, f"Choosing the terms for {survey.names[output]}")
            choices.append(selection.choose(output))
        progress(done + 0.2, "Predicting data that was held out")
        return _Trial(regressors, choices, context).judged(~np.isin(survey.outputs, columns))

    first = attempt(0.1, ())
    grams -= regressors.grams(kept & _outliers(first.ahead, survey, kept))
    return attempt(0.45, first.drifting)


def new_stream(stage: Stage) -> State:
    return {name: array[None].copy() for name, array in stage.initial_state().items()}


def _outliers(errors: Matrix, survey: Survey, kept: Flags) -> Flags:
    """Return the rows with the worst errors, and those just after, which have them as terms."""
    # The residual passes over a spike, which thus shows as the start of a gap.
    spikes = np.isnan(errors) & ~np.isnan(np.concatenate(survey.tables)[:, survey.outputs])
    spikes[1:] &= ~np.isnan(errors[:-1])
    sizes = np.where(spikes, 2 * _OUTLIER, np.nan_to_num(np.abs(errors))).max(axis=1) * kept
    worst = sizes > max(_OUTLIER, np.quantile(sizes, 1 - _MOST_OUTLIERS))
    return np.convolve(worst, np.ones(4))[: len(worst)] > 0


class _Trial:
    """Runs each fold's model, by the kernel that a monitor uses, on the rows that it missed."""

    def __init__(self, regressors: Regressors, choices: list[Choice], context: Context) -> None:
        self._survey, self._folds, self._context = regressors.survey, regressors.folds, context
        self._outputs = outputs = self._survey.outputs
        self._terms = [
            [_terms(regressors, i, c) for i, c in zip(outputs, fold, strict=True)]
            for fold in zip(*(choice.coefficients for choice in choices), strict=True)
        ]
        self._spread = self._survey.spread[outputs]
        rounding = np.array([self._survey.seen[i].resolution for i in outputs]) / np.sqrt(12)
        self._noise = np.maximum(self._spread * np.sqrt([c.error for c in choices]), rounding)

    def judged(self, simulate: Flags) -> Identified:
        """Return the model from all the data. Of the outputs to `simulate`, the useful stay so."""
        ahead = self._held_out("one-step", simulate)
        simulate = simulate & (self._survey.inputs > 0)
        simulated = self._held_out("simulation", simulate)
        if simulate.any():
            # A trend can be "simulated" from its start alone, so the inputs must make a difference.
            everything = [Span(k, 0, len(table)) for k, table in enumerate(self._survey.tables)]
            driven = rms(self._errors(-1, everything, "simulation", simulate))
            idle = rms(self._errors(-1, everything, "simulation", simulate, idle=True))
            useful = np.maximum(rms(simulated), driven) < _USEFUL * np.minimum(self._spread, idle)
            if (simulate & ~useful).any():
                simulate &= useful
                simulated = self._held_out("simulation", simulate)
        reach = _OUTLIER * self._noise
        noise = np.maximum(rms(np.clip(ahead, -reach, reach)), self._noise)
        error = np.maximum(rms(simulated), noise)
        model = self._model(-1, simulate, noise, error)
        drifting = [
            name
            for (name, equation), series in zip(model.equations.items(), simulated.T, strict=True)
            if not equation.simulate and independent_values(series) < _DRIFTING
        ]
        return Identified(model, ahead / noise, simulated / error, drifting)

    def _model(self, fold: int, simulate: Flags, noise: Vector, error: Vector) -> ArxSpec:
        names = self._survey.names
        equations = {
            names[output]: Equation(
                noise=rounded(noise[j]),
                simulation_error=rounded(error[j]),
                simulate=bool(simulate[j]),
                **self._terms[fold][j],
            )
            for j, output in enumerate(self._outputs)
        }
        return ArxSpec(seen=dict(zip(names, self._survey.seen, strict=True)), equations=equations)

    def _held_out(self, horizon: str, simulate: Flags) -> Matrix:
        folds = enumerate(self._folds)
        return np.concatenate([self._errors(k, spans, horizon, simulate) for k, spans in folds])

    def _errors(
        self, fold: int, spans: list[Span], horizon: str, simulate: Flags, idle: bool = False
    ) -> Matrix:
        """Return errors in the outputs' units. If `idle`, the inputs stay at their means."""
        survey, context = self._survey, self._context
        context.model = self._model(fold, simulate, self._noise, self._noise).build(context)
        stage = PredictionSpec.model_validate({"horizon": horizon}).build(context)
        errors = [np.empty((0, len(self._outputs)))]
        for table, start, stop in spans:
            values = survey.tables[table][max(0, start - _LEAD_IN) : stop].copy()
            if idle:
                values[:, : survey.inputs] = [seen.mean for seen in survey.seen[: survey.inputs]]
            block = Block(values, one_segment(len(values)), {})
            errors.append(stage.run(block, new_stream(stage)).values[start - stop :])
        return np.asarray(np.concatenate(errors) * self._noise)


def _terms(regressors: Regressors, output: int, coefficients: Vector) -> dict[str, Any]:
    """Return the right-hand side of an equation, in the units of the signals."""
    names, scale = regressors.survey.names, regressors.scale
    terms: dict[str, dict[str, float]] = {}
    products = []
    for index in np.flatnonzero(coefficients[:-1]):
        column, first, last, other, lag = regressors.terms[index]
        times = coefficients[index] * scale[output] / scale[column]
        if other < 0:
            lags = f"{first}..{last}" if last > first else str(first)
            terms.setdefault(names[column], {})[lags] = rounded(times, 6)
        else:
            of, times = (names[column], names[other]), rounded(times / scale[other], 6)
            products.append(Product(of=of, lags=(first, lag), times=times))
    offset = rounded(coefficients[-1] * scale[output], 4)
    return {"offset": offset, "terms": terms} | ({"products": products} if products else {})
