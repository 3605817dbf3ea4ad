"""Faults added to a recording, to see what a monitor would catch."""

import math
from dataclasses import replace

import numpy as np

from fdi_engine import MonitorSpec
from fdi_engine.arrays import Flags, Vector, floats
from fdi_engine.errors import suggest
from plant_simulators import Fault
from service.errors import UserError
from service.recordings.chunk import Chunk
from service.report.words import is_calendar_time

_DRIFT_PERIODS = 100  # by default a drift takes so long to reach the default bias
_LOST_GAIN = 0.2
_FEWEST_ROWS = 10


class Injection:
    """Changes one recorded signal. The rest of the plant, and its controller, do not react."""

    def __init__(self, text: str, spec: MonitorSpec) -> None:
        self.fault = fault = Fault.parse(text)
        known = [f"sensor:{y}" for y in spec.outputs] + [f"actuator:{u}" for u in spec.inputs]
        if fault.name.startswith("component:"):
            raise UserError(f"--inject: {fault.name} needs a plant to act on; use `fdi simulate`")
        if fault.name not in known:
            raise UserError(f"--inject: unknown fault {fault.name!r}; {suggest(fault.name, known)}")
        part, _, signal = fault.name.partition(":")
        if part == "actuator" and fault.kind not in (None, "bias", "drift"):
            raise UserError(f"--inject: an actuator's fault is a bias or a drift, not {fault.kind}")
        # An actuator that gives too much looks like a command that was recorded too low.
        self._sign = 1 if part == "sensor" else -1
        self._column = list(spec.signals).index(signal)
        self._period = spec.period
        self._random = np.random.default_rng(self._column)
        self._origin: float | None = None
        self._reference = self._frozen = math.nan
        self._moments = np.zeros(3)  # count, sum and sum of squares before the fault
        self.rows = 0

    def covers(self, t: Vector) -> Flags:
        return (self._elapsed(t) >= self.fault.start) & (
            self._elapsed(t) < (self.fault.end or math.inf)
        )

    def _elapsed(self, t: Vector) -> Vector:
        # A count since 1970 is good to a microsecond, and must not miss the row that it means.
        return np.round(t - self._origin, 6) if self._origin else np.round(t, 9)

    def apply(self, chunk: Chunk) -> None:
        if self._origin is None:
            from_first_row = is_calendar_time(chunk.t[0]) and not is_calendar_time(self.fault.start)
            self._origin = float(chunk.t[0]) if from_first_row else 0.0
        age = self._elapsed(chunk.t) - self.fault.start
        column = chunk.values[:, self._column]
        known = np.isfinite(column)
        if not self.rows:
            self._observe(column[known & (age < 0)])
        rows = known & self.covers(chunk.t)
        if rows.any():
            if self.fault.size is None and self.fault.kind != "freezing":
                self.fault = replace(self.fault, size=float(f"{self._default_size():.3g}"))
            column[rows] = self._faulty(column[rows], age[rows])
            self.rows += int(rows.sum())

    def _faulty(self, values: Vector, age: Vector) -> Vector:
        size: Vector = np.full(len(age), self.fault.size or 0.0)
        if self.fault.ramp:
            size *= np.minimum(age / self.fault.ramp, 1)
        match self.fault.kind:
            case "drift":
                size *= age
            case "accuracy":
                size *= self._random.uniform(-1, 1, len(age))
            case "calibration":
                size *= -values
            case "freezing":
                self._frozen = self._frozen if self.rows else values[0]
                return np.full(len(age), self._frozen)
        return floats(values + self._sign * size)

    def _observe(self, values: Vector) -> None:
        if len(values):
            self._reference = self._reference if self._moments[0] else values[0]
            offsets = values - self._reference
            self._moments += np.array([len(offsets), offsets.sum(), offsets @ offsets])

    def _default_size(self) -> float:
        if self.fault.kind == "calibration":
            return _LOST_GAIN
        count, total, squares = self._moments
        if count < _FEWEST_ROWS or squares / count <= (total / count) ** 2:
            raise UserError(
                f"--inject {self.fault}: the signal has not varied by then, so there is no "
                "default size; add one, as in NAME@SECONDS,size=0.5"
            )
        spread = math.sqrt(squares / count - (total / count) ** 2)
        factors = {"drift": 1 / (_DRIFT_PERIODS * self._period), "accuracy": 2.0}
        return spread * factors.get(self.fault.kind or "bias", 1.0)
