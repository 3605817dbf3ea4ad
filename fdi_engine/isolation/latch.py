"""Which statistics have fired: thresholds with on and off delays and hysteresis."""

from typing import NamedTuple

import numpy as np

from fdi_engine.arrays import Flags, Indices, Matrix, Segments, State, Vector
from fdi_engine.assembly import Assembly
from fdi_engine.kernel import kernel

_ALARM, _WARNING, _ISOLATION = range(3)
_EFFECTS = {"alarm": _ALARM, "warning": _WARNING, "isolation": _ISOLATION}


class Latched(NamedTuple):
    fired: Flags
    """Shape (rows, statistics)."""
    alarm: Flags
    changed: Flags
    """The alarm or a warning went on or off in this row."""
    raised: Flags
    """The alarm went on in this row."""
    available: Flags
    """A statistic that can raise the alarm has a value in this row."""
    alarm_rows: int


class Latch:
    """An unavailable statistic keeps its state, so that lost data never clears an alarm."""

    def __init__(self, assembly: Assembly) -> None:
        rules = assembly.spec.alarm
        delays = [
            (options.on_delay or rules.on_delay, options.off_delay or rules.off_delay)
            for name, options in assembly.spec.detectors.items()
            for _ in assembly.detectors[name].statistics
        ]
        self._delays = np.array(delays, dtype=np.int64).reshape(-1, 2)
        self._effects = np.array([_EFFECTS[s.effect] for s in assembly.statistics], dtype=np.int64)
        self._thresholds = np.array([s.threshold for s in assembly.statistics])
        self._hysteresis = rules.hysteresis

    def initial_state(self) -> State:
        count = len(self._thresholds)
        return {"fired": np.zeros(count), "run": np.zeros(count), "last": np.full(count, np.nan)}

    def run(self, statistics: Matrix, segments: Segments, state: State) -> Latched:
        fired = np.empty(statistics.shape, np.bool_)
        flags = np.zeros((4, len(statistics)), np.bool_)
        alarm_rows = _latch(
            self._thresholds, self._hysteresis, self._delays, self._effects,
            segments, statistics, state["fired"], state["run"], state["last"], fired, flags,
        )  # fmt: skip
        return Latched(fired, flags[0], flags[1], flags[2], flags[3], alarm_rows)


@kernel
def _latch(
    thresholds: Vector,
    hysteresis: float,
    delays: Indices,
    effects: Indices,
    segments: Segments,
    statistics: Matrix,
    on: Matrix,
    run: Matrix,
    last: Matrix,
    fired: Flags,
    flags: Flags,
) -> int:
    alarm_rows = 0
    for slot, start, stop in segments:
        stream, alarming = max(slot, 0), 0  # `max` spares each use of an index a check of its sign
        for k in range(len(thresholds)):
            if on[stream, k] and effects[k] == _ALARM:
                alarming += 1
        for row in range(max(start, 0), stop):
            was_alarm, available = alarming > 0, False
            for k in range(len(thresholds)):
                value = statistics[row, k]
                last[stream, k] = value
                available |= (effects[k] == _ALARM) & (not np.isnan(value))
                is_on = on[stream, k] > 0
                if value < hysteresis * thresholds[k] if is_on else value > thresholds[k]:
                    run[stream, k] += 1
                    if run[stream, k] >= delays[k, 1 if is_on else 0]:
                        is_on = not is_on
                        on[stream, k] = is_on
                        run[stream, k] = 0
                        if effects[k] == _ALARM:
                            alarming += 1 if is_on else -1
                        elif effects[k] == _WARNING:
                            flags[1, row] = True
                elif not np.isnan(value):
                    run[stream, k] = 0
                fired[row, k] = is_on
            flags[3, row] = available
            if alarming > 0:
                flags[0, row] = True
                flags[2, row] = not was_alarm
                alarm_rows += 1
            if (alarming > 0) != was_alarm:
                flags[1, row] = True
    return alarm_rows
