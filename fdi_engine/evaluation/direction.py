"""Detection by the size of a residual, and isolation by its direction."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from fdi_engine.arrays import Array, Flags, Matrix, Segments, State, Vector, floats
from fdi_engine.differentiators.directions import match_directions
from fdi_engine.errors import DesignError, suggest
from fdi_engine.kernel import kernel
from fdi_engine.residuals.step_filter import StepFilter
from fdi_engine.spec.kinds import DetectorSpec
from fdi_engine.spec.section import Name
from fdi_engine.stage import Block, Context, Detector, Diagnosis, Evidence, Residual, Statistic

_HORIZON = 10_000  # samples in which a step response has to show its direction
_QUIET, _RETURNED = 0.5, 0.75  # of a threshold
_CHUNK = 256  # rows
# After a step filter: no sample yet, all is calm, a pulse has come, or the source has stayed away.
_NEW, _IDLE, _PULSE, _HOLDING = range(4)


class DirectionSpec(DetectorSpec):
    """A statistic for each fault: its size, if it alone had moved the residual."""

    residual: Name | None = None
    faults: list[Name] | None = Field(None, min_length=1)
    """The faults to weigh; by default all whose direction the residual knows."""
    directions: dict[Name, list[float]] = Field(default_factory=dict)
    """For a fault, the value of each channel at size 1, in place of what the residual knows."""
    tolerance: float = Field(20.0, gt=0, le=45)
    """Degrees by which the residual may stray from a fault's direction."""

    def build(self, context: Context) -> Detector:
        return DirectionDetector(self, context)


class DirectionDetector(Detector):
    """After a step filter, the alarm holds until the filter's source is back where it was."""

    def __init__(self, options: DirectionSpec, context: Context) -> None:
        self._residual, residual = context.residual(options.residual)
        directions = _directions(options, residual, context)
        self._names, self._tolerance = list(directions), options.tolerance
        covariance = residual.autocovariance(1)
        noise = np.zeros(len(residual.channels)) if covariance is None else np.diag(covariance[0])
        self._weights = noise**-0.5 if noise.all() else np.ones(len(noise))
        self._pushes = self._lasting = self._weights * floats(list(directions.values()))
        self._sizing = self._sizing_for(self._pushes)
        self._hold: _Hold | None = None
        if isinstance(residual, StepFilter):
            final = residual.source.step_responses(_HORIZON)
            lasting = self._weights * floats(
                [d if f in options.directions else final[f][-1] for f, d in directions.items()]
            )
            # A fault that leaves no lasting trace in the source cannot hold the alarm.
            stays = np.linalg.norm(lasting, axis=1) > np.linalg.norm(self._pushes, axis=1) / 2
            self._lasting = np.where(stays[:, None], lasting, self._pushes)
            sizing = self._sizing_for(self._lasting) * stays[:, None]
            self._hold = _Hold(residual.source_name, sizing, 2 / residual.window)
        self.estimated = tuple(context.faults[name] for name in directions)
        self.suspects = tuple((name,) for name in directions)
        self._signs = floats([fault.sign for fault in self.estimated])

        thresholds = np.full(len(directions), np.nan)
        if covariance is not None and noise.all():
            tail = context.tail_probability(len(directions), memory=1)
            variances = np.einsum("fi,ij,fj->f", self._sizing, covariance[0], self._sizing)
            thresholds = -special.ndtri(tail / 2) * np.sqrt(variances)
        moves = {**residual.sensitivity, **{f: d != 0 for f, d in directions.items()}}
        self.statistics = tuple(
            Statistic(name, float(threshold), [name], _movers(moves, push != 0))
            for name, threshold, push in zip(directions, thresholds, self._pushes, strict=True)
        )

    def initial_state(self) -> State:
        if self._hold is None:
            return {}
        return {"source": np.zeros((2, len(self._weights))), "phase": np.array(float(_NEW))}

    def run(self, block: Block, state: State, thresholds: Vector) -> Evidence:
        values = block.residuals[self._residual].values
        statistics, levels = np.empty((len(values), len(self._names))), np.zeros(len(values))
        _measure(self._sizing, self._signs, thresholds, values, statistics, levels)
        held, shifts = np.zeros(len(values), np.bool_), np.empty(values.shape)
        if self._hold is not None:
            source, sizing, smoothing = self._hold
            _hold(
                sizing, smoothing, self._signs, thresholds, block.segments,
                block.residuals[source].values, state["source"], state["phase"],
                statistics, levels, held, shifts,
            )  # fmt: skip
        given = levels > 1
        if not given.any():
            return Evidence(statistics)
        diagnosis = self.blank_diagnosis(len(values))._replace(given=given)
        self._diagnose(given & ~held, values, self._pushes, diagnosis)
        self._diagnose(held, shifts, self._lasting, diagnosis)
        return Evidence(statistics, diagnosis)

    def smallest_detectable(self, thresholds: Vector) -> Mapping[str, float]:
        return dict(zip(self._names, thresholds.tolist(), strict=True))

    def tells_apart(self, first: str, second: str) -> bool:
        if first not in self._names or second not in self._names:
            return False
        i, j = self._names.index(first), self._names.index(second)
        size, angle = (a.item() for a in match_directions(self._pushes[i], self._pushes[j]))
        return bool(size * self._signs[i] * self._signs[j] < 0 or angle > self._tolerance)

    def _sizing_for(self, pushes: Matrix) -> Matrix:
        """Return the matrix that turns a residual into the size of each fault."""
        return floats(pushes * self._weights / (pushes**2).sum(axis=1, keepdims=True))

    def _diagnose(self, rows: Flags, values: Matrix, pushes: Matrix, result: Diagnosis) -> None:
        sizes, angles = match_directions(values[rows] * self._weights, pushes)
        strays = np.where(sizes * self._signs < 0, 90.0, angles) / self._tolerance
        # Beyond twice the tolerance, `unknown` fits better.
        strays = np.pad(strays, ((0, 0), (0, 1)), constant_values=2.0)
        result.misfits[rows] = strays - strays.min(axis=1, keepdims=True)
        result.sizes[rows], result.ages[rows] = sizes, np.nan


class _Hold(NamedTuple):
    source: str
    sizing: Matrix
    smoothing: float


def _directions(options: DirectionSpec, residual: Residual, context: Context) -> dict[str, Vector]:
    """Return each fault's residual at the peak of its step response, unless the file gives it."""
    known = {
        fault: response[np.linalg.norm(response, axis=1).argmax()]
        for fault, response in residual.step_responses(_HORIZON).items()
        if response.any() and fault in context.faults
    }
    for key in ("faults", "directions"):
        for fault in getattr(options, key) or ():
            if fault not in context.faults:
                raise DesignError(
                    f"no fault {fault!r}; {suggest(fault, context.faults)}", below=(key,)
                )
    for fault, direction in options.directions.items():
        if len(direction) != len(residual.channels) or not any(direction):
            problem = f"needs a number for each of {', '.join(residual.channels)}, not all 0"
            raise DesignError(problem, below=("directions", fault))
        known[fault] = floats(direction)
    wanted = options.faults or list(known)
    if missing := [fault for fault in wanted or ["any fault"] if fault not in known]:
        raise DesignError(
            f"the residual shows no direction for {missing[0]}: give one in `directions`, or an"
            " `operating_point` with every signal of its expressions"
        )
    return {fault: known[fault] for fault in wanted}


def _movers(moves: Mapping[str, Flags], channels: Flags) -> list[str]:
    return [fault for fault, moved in moves.items() if (moved & channels).any()]


@kernel
def _measure(
    sizing: Matrix,
    signs: Vector,
    thresholds: Vector,
    values: Matrix,
    statistics: Matrix,
    levels: Vector,
) -> None:
    """Give each fault's size, and each row's level: the greatest share of a threshold."""
    for first in range(0, len(values), _CHUNK):
        r, sizes = values[first : first + _CHUNK], statistics[first : first + _CHUNK]
        level = levels[first : first + _CHUNK]
        for f in range(len(sizing)):
            sign, scale = signs[f], 1 / thresholds[f]
            for row in range(len(r)):
                size = 0.0
                for c in range(r.shape[1]):
                    size += sizing[f, c] * r[row, c]
                sizes[row, f] = size = 0.0 if size * sign < 0 else abs(size)
                level[row] = level[row] if level[row] >= size * scale else size * scale


@kernel
def _hold(
    sizing: Matrix,
    smoothing: float,
    signs: Vector,
    thresholds: Vector,
    segments: Segments,
    source: Matrix,
    kept: Array,
    phases: Vector,
    statistics: Matrix,
    levels: Vector,
    held: Flags,
    shifts: Matrix,
) -> None:
    """From a pulse on, raise the statistics to the sizes that the source's shift shows.

    `kept` has the smoothed source, and what that was when all was last quiet.
    """
    for segment in range(len(segments)):
        stream = segments[segment, 0]
        phase, now, before = phases[stream], kept[stream, 0], kept[stream, 1]
        for row in range(segments[segment, 1], segments[segment, 2]):
            if math.isnan(levels[row]):
                continue
            quiet = levels[row] < _QUIET
            for c in range(len(now)):
                now[c] += (1.0 if phase == _NEW else smoothing) * (source[row, c] - now[c])
                if phase == _NEW or (phase == _IDLE and quiet):
                    before[c] = now[c]
            phase = max(phase, _PULSE if levels[row] > 1 else _IDLE)
            if phase == _IDLE:
                continue
            level = 0.0
            for f in range(len(sizing)):
                size = 0.0
                for c in range(len(now)):
                    shifts[row, c] = now[c] - before[c]
                    size += sizing[f, c] * shifts[row, c]
                size = 0.0 if size * signs[f] < 0 else abs(size)
                statistics[row, f] = max(statistics[row, f], size)
                level = max(level, size / thresholds[f])
            held[row] = level > 1
            phase = _HOLDING if level > 1 else _IDLE if quiet and level < _RETURNED else phase
            if phase == _HOLDING:
                levels[row] = level  # the pulse with which a fault ends says nothing new
        phases[stream] = phase
