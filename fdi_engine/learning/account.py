"""What `fit` learned, in sentences for the monitor's `notes`."""

from collections.abc import Iterator

from fdi_engine.learning.identification import Identified
from fdi_engine.learning.regressors import LEAST_NOISE
from fdi_engine.learning.survey import Survey
from fdi_engine.models.arx import Equation

# A recording confirms a false-alarm rate only if that would allow an alarm of this length in it.
_ROWS_PER_ALARM = 30


def notes(survey: Survey, identified: Identified, false_alarm_rate: float) -> list[str]:
    rows, recordings = survey.complete_rows, len(survey.tables)
    sentences = [
        f"Learned from {rows:,} rows" + f" in {recordings} recordings" * (recordings > 1) + "."
    ]
    if rows * false_alarm_rate < _ROWS_PER_ALARM:
        sentences.append(
            f"These rows are too few to confirm a false-alarm rate of {false_alarm_rate:g}: the "
            "thresholds are extrapolated, and hold while the plant behaves as it did in them."
        )
    equations = identified.model.equations
    for column, name in enumerate(survey.names):
        if not survey.spread[column]:
            said = f"constant at {survey.seen[column].mean:g}, so it is only warned of if it moves"
        elif name in equations:
            weaknesses = _weaknesses(survey, column, equations[name], name in identified.drifting)
            said = "; ".join([_fit(survey, column, equations[name]), *weaknesses])
        elif moved := [y for y, equation in equations.items() if name in equation.terms]:
            said = f"acts on {_listed(moved)}"
        else:
            said = "has no linear effect on any output here, so a bias of its actuator is not named"
        sentences.append(f"{name}: {said}.")
    return sentences + [
        f"{name}: left out, as it has only {count} values."
        for name, count in survey.left_out.items()
    ]


def _fit(survey: Survey, column: int, equation: Equation) -> str:
    def fit(error: float) -> str:
        return f"{max(1 - error / survey.spread[column], 0):.0%} (±{error:.2g})"

    said = f"fit {fit(equation.noise)} one step ahead"
    if equation.simulate:
        said += f" and {fit(equation.simulation_error)} in simulation"
    return said + ", with nonlinear terms" * bool(equation.products)


def _weaknesses(survey: Survey, column: int, equation: Equation, drifting: bool) -> Iterator[str]:
    name, seen, spread = survey.names[column], survey.seen[column], survey.spread[column]
    if drifting:
        yield "it drifts by itself, so a sudden change is seen but a slow one is not"
    elif not equation.simulate:
        yield "no input explains its level, so that is compared with its mean"
    if seen.resolution > 0.9 * (seen.high - seen.low):
        yield "it is only on or off, so it is watched coarsely"
    elif seen.resolution > 2 * equation.noise:
        yield f"it moves in steps of {seen.resolution:g}, which hide smaller faults"
    elif survey.moves[column] < 0.55 * survey.counts[column] and seen.resolution < equation.noise:
        every = survey.counts[column] / survey.moves[column]
        yield f"it changes only about every {every:.0f} rows, so faults show late"
    if survey.counts[column] < 0.8 * survey.complete_rows:
        yield f"{1 - survey.counts[column] / survey.complete_rows:.0%} of its values are missing"
    present = [x for x, terms in equation.terms.items() if "0" in terms and x != name]
    if present and equation.noise < 3 * LEAST_NOISE * spread and len(equation.terms) <= 4:
        yield f"it follows almost exactly from {_listed(present)}, which may be blamed with it"


def _listed(names: list[str]) -> str:
    if len(names) > 6:
        names = [*names[:5], f"{len(names) - 5} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
