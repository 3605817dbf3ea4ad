"""A run against labels that say when the plant was faulty."""

import statistics
from typing import Any

import numpy as np

from fdi_engine.arrays import Flags, Vector

_KEPT_ROWS = 64  # more than alignment ever holds back


class Labels:
    """Finds the label of an aligned row by its time, since alignment adds and drops rows."""

    def __init__(self) -> None:
        self._t, self._labels = np.empty((2, 0))
        self._asked_until = -np.inf

    def add(self, t: Vector, labels: Vector) -> None:
        first = max(0, int(np.searchsorted(self._t, self._asked_until)) - _KEPT_ROWS)
        known = np.isfinite(labels)
        t = np.concatenate([self._t[first:], t[known]])
        order = np.argsort(t, kind="stable")
        self._t = t[order]
        self._labels = np.concatenate([self._labels[first:], labels[known] != 0])[order]

    def at(self, t: Vector, period: float) -> Vector:
        """Return 1 for faulty, 0 for healthy, or NaN where a period has no label."""
        self._asked_until = t[-1]
        found = np.searchsorted(self._t, t)
        near = np.append(self._t, np.inf)[found] - t < period / 2
        return np.where(near, np.append(self._labels, np.nan)[found], np.nan)


class Score:
    """Counts rows, and faults: a fault is a run of rows that are labelled faulty."""

    def __init__(self) -> None:
        self._counts = np.zeros(4, np.int64)  # by 2 * faulty + alarm
        self._faults: list[dict[str, Any]] = []
        self._in_fault = False

    def add(self, t: Vector, alarm: Flags, labels: Vector) -> None:
        known = np.isfinite(labels)
        t, alarm, faulty = t[known], alarm[known], labels[known] > 0
        if not len(t):
            return
        self._counts += np.bincount(2 * faulty + alarm, minlength=4)
        edges = np.flatnonzero(np.diff(faulty, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            if start or not self._in_fault:
                self._faults.append({"start": float(t[start]), "end": None, "delay": None})
            fault = self._faults[-1]
            fault["end"] = float(t[stop - 1])
            if fault["delay"] is None and alarm[start:stop].any():
                fault["delay"] = float(t[start + alarm[start:stop].argmax()]) - fault["start"]
        self._in_fault = bool(faulty[-1])

    def as_json(self) -> dict[str, Any]:
        quiet, false, missed, caught = self._counts.tolist()
        delays = [fault["delay"] for fault in self._faults if fault["delay"] is not None]
        return {
            "faulty_rows": caught + missed,
            "healthy_rows": quiet + false,
            "detection_rate": _ratio(caught, caught + missed),
            "false_alarm_rate": _ratio(false, false + quiet),
            "f1": _ratio(2 * caught, 2 * caught + false + missed),
            "median_delay": statistics.median(delays) if delays else None,
            "faults": self._faults,
        }


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
