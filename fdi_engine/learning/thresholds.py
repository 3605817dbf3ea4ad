"""The tests of a learned monitor, with thresholds from errors on data that was held out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdi_engine.arrays import Matrix, Vector, one_segment
from fdi_engine.evaluation._steps import MEMORY
from fdi_engine.evaluation.clipped_window import POOLED
from fdi_engine.learning.identification import Identified, new_stream
from fdi_engine.learning.series import independent_values, rms, rounded
from fdi_engine.learning.survey import Survey
from fdi_engine.models.arx import Equation
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.stage import Block, Context, Residuals

Options = dict[str, Any]

RESIDUALS = {
    "ahead": {"kind": "prediction", "horizon": "one-step"},
    "cautious": {"kind": "prediction", "horizon": "one-step", "cautious": True},
    "simulated": {"kind": "prediction", "horizon": "simulation", "cautious": True},
}
_WINDOW = {"kind": "clipped-window", "residual": "cautious", "measure": "mean"}
_TESTS: dict[str, Options] = {
    "step": {"kind": "bias", "residual": "ahead", "on_delay": 4},
    "level": _WINDOW | {"residual": "simulated", "window": 12},
    "trend": _WINDOW | {"window": 30},
    "noise": _WINDOW | {"measure": "spread", "window": 20, "clip": 5},
}
_MARGIN = 1.2  # over the worst that was held out
_ADRIFT_MARGIN = 2.2  # more for a signal that drifts and that no input acts on
_HELD = 5  # a step keeps the alarm on about this many times as long as its evidence lasts
_FEW_VALUES = 18  # with this many independent values of an error, its threshold is doubled


def tests(survey: Survey, identified: Identified, context: Context) -> dict[str, Options]:
    """Return the `detectors` section."""
    equations = identified.model.equations
    ahead, simulated = _dithered(identified.ahead), _dithered(identified.simulated)
    residuals = {"ahead": ahead, "cautious": ahead, "simulated": simulated}
    block = Block(
        np.concatenate(survey.tables),
        one_segment(survey.rows),
        {name: Residuals(values) for name, values in residuals.items()},
    )
    adrift = {
        y for y in identified.drifting if equations[y].terms.keys().isdisjoint(context.spec.inputs)
    }
    section = {name: dict(options) for name, options in _TESTS.items()}
    section["step"]["wander"] = dict(zip(equations, map(rounded, _wander(ahead)), strict=True))
    lenient = {"step": {f"sensor:{y}" for y in adrift}, "trend": adrift}
    levels = {
        name: _levels(options, block, context, lenient.get(name, set()))
        for name, options in section.items()
    }

    # No recording shows all that a healthy plant does, and a short one shows least. These
    # allowances, in standard deviations, are for the offsets and the noise that it missed.
    offset = 0.3 + 300 / survey.complete_rows
    for (y, equation), errors in zip(equations.items(), simulated.T, strict=True):
        unseen = 1 + (_FEW_VALUES / independent_values(errors)) ** 2
        levels["level"][y] = unseen * levels["level"][y] + offset
        levels["trend"][y] *= 1 if y in identified.drifting else unseen
        lasting = _leak(y, equation) * equation.simulation_error / equation.noise
        levels["trend"][y] += 0.3 + min(lasting, 1) * offset
    for name in levels["noise"]:
        levels["noise"][name] += 0.5 if name == POOLED else 1.0
    for name, options in section.items():
        options["threshold"] = {statistic: rounded(x) for statistic, x in levels[name].items()}

    if stills := _longest_stills(survey, equations):
        section["frozen"] = {"kind": "frozen", "signals": list(stills), "threshold": stills}
    if unpredicted := [name for name in survey.names if name not in equations]:
        section["range"] = {"kind": "operating-range", "signals": unpredicted, "off_delay": 20}
    return section


def _levels(
    options: Options, block: Block, context: Context, lenient: set[str]
) -> dict[str, float]:
    """Return the level that each statistic should pass within its share of the budget."""
    spec = DetectorSpec.parse(options)
    detector = spec.build(context)
    names = [statistic.name for statistic in detector.statistics]
    share = context.spec.false_alarm_rate / (len(_TESTS) * len(names))
    share /= _HELD if detector.suspects else 1

    def run(thresholds: Vector) -> list[Vector]:
        statistics = detector.run(block, new_stream(detector), thresholds).statistics
        return [values[~np.isnan(values)] for values in np.ascontiguousarray(statistics.T)]

    # A detector clips, and follows steps, only once it has thresholds: hence a second run.
    normal = np.array([_normal_tail(values, share) for values in run(np.full(len(names), np.inf))])
    delay = spec.on_delay or context.spec.alarm.on_delay
    return {
        name: max(level, _worst_seen(values, share, delay, name in lenient))
        for name, level, values in zip(names, normal.tolist(), run(normal), strict=True)
    }


def _normal_tail(values: Vector, share: float) -> float:
    """Extend the tail as a normal one, whose square is exponential, allowing for chance.

    The slope comes from the top 20% of the values. The top 5% count as their least, so that one
    upset does not set it; an exponential tail then shows 0.75 of its mean.
    """
    if len(values) < 20:
        return 1e6
    high, cut = np.quantile(values, [0.8, 0.95])
    slope = (np.minimum(values[values >= high], cut) ** 2 - high**2).mean() / 0.75
    slope *= 1 + 1.5 / np.sqrt(0.2 * independent_values(values))
    return float(max(np.sqrt(high**2 + slope * np.log(0.2 / min(share, 0.2))), 1e-3))


def _worst_seen(values: Vector, share: float, on_delay: int, lenient: bool) -> float:
    """Return a level above what was reached, and more so for shares too small to have shown."""
    if len(values) <= on_delay:
        return 0.0
    middle, top = np.quantile(sliding_window_view(values, on_delay).min(axis=1), [0.5, 1 - share])
    growth = (np.log(share) / -np.log(len(values))) ** 0.7
    return float(middle + _MARGIN * max(growth, _ADRIFT_MARGIN if lenient else 1) * (top - middle))


def _dithered(errors: Matrix) -> Matrix:
    """Make up errors that are below the noise floor to it, or thresholds would ignore the floor."""
    lack = np.sqrt(np.maximum(1 - rms(errors) ** 2, 0))
    return np.asarray(errors + lack * np.random.default_rng(0).standard_normal(errors.shape))


def _wander(errors: Matrix) -> Vector:
    weights = (1 - 1 / MEMORY) ** np.arange(4 * MEMORY) / MEMORY
    running = np.column_stack([np.convolve(np.nan_to_num(z), weights) for z in errors.T])
    return rms(running).clip(min=(2 * MEMORY) ** -0.5)


def _leak(output: str, equation: Equation) -> float:
    """Return the share of an offset in the output that stays in its error one step ahead."""
    return abs(1 - sum(equation.terms.get(output, {}).values()))


def _longest_stills(survey: Survey, equations: Mapping[str, Equation]) -> dict[str, float]:
    """Return the rows for which each signal may stand still, where that says anything.

    A command may well rest. So an input counts only if it moved in every row and yet drove no
    output: such jitter is a controller's or an instrument's noise, which stops only by a fault.
    """
    spread = dict(zip(survey.names, survey.spread, strict=True))

    def drives(name: str) -> bool:
        for y, equation in equations.items():
            times = list(equation.terms.get(name, {}).values())
            gain = max([abs(sum(times)) / max(_leak(y, equation), 0.01), *map(abs, times)])
            if gain * spread[name] > 0.5 * spread[y]:
                return True
        return False

    return {
        name: 10.0 * still
        for name, still, count in zip(survey.names, survey.stills, survey.counts, strict=True)
        if still < count / 50 and (name in equations or (still <= 2 and not drives(name)))
    }
