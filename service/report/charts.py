"""Which charts a report has, and their numbers, as the page's script takes them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fdi_engine import MonitorSpec
from fdi_engine.arrays import Vector
from service.report.trace import Curves, Trace
from service.report.words import counted, is_calendar_time
from service.streams.group import Rows

Json = dict[str, Any]

_MOST_VALUES = 200_000  # over all curves
_FEWEST_POINTS, _MOST_POINTS = 1000, 3000
_CURVES_IN_A_CHART = 6
_MOST_SPANS = 500


class Charts:
    """Watches a replay, and keeps as much of it as a page can show.

    A curve is known by a key such as `measured/h1`. A view holds the curves at one resolution:
    the first view spans the recording, and each other one the start of an alarm.
    """

    def __init__(self, spec: MonitorSpec) -> None:
        self._spec = spec
        self._trace = Trace(0, 1)
        self._columns: dict[str, int] = {}
        self._estimates: dict[str, str] = {}  # their units
        self._in_alarm = False

    def watch(self, rows: Rows, labels: Vector | None) -> None:
        result = rows.result
        curves: dict[str, Any] = {"alarm": result.alarm}
        if labels is not None:
            curves["label"] = labels
        curves |= {f"measured/{n}": rows.values[:, i] for i, n in enumerate(self._spec.signals)}
        for name, values in result.expected.items():
            curves[f"expected/{name}"] = values
            curves[f"difference/{name}"] = curves[f"measured/{name}"] - values
        for name, values in result.statistics.items():
            curves[f"statistic/{name}"] = values / result.thresholds[name]
        for (quantity, name, unit), values in result.readings.items():
            if quantity == "estimate":
                curves[f"estimate/{name}"], self._estimates[name] = values, unit
        if not self._columns:
            points = np.clip(_MOST_VALUES // len(curves), _FEWEST_POINTS, _MOST_POINTS)
            self._trace = Trace(len(curves), int(points))
            self._columns = {key: column for column, key in enumerate(curves)}
        raised = np.flatnonzero(result.alarm & np.diff(result.alarm, prepend=self._in_alarm))
        self._in_alarm = bool(result.alarm[-1])
        self._trace.add(rows.t, np.array(list(curves.values()), np.float64).T, raised)

    def as_json(self, summary: Json) -> Json:
        alarms, spec = summary["alarms"], self._spec
        faults = {f for a in alarms for s in a["suspects"][:1] for f in (s, *s.split("+"))}
        signals = spec.outputs + spec.inputs
        suspected = [name for name in signals if faults & {f"sensor:{name}", f"actuator:{name}"}]
        sections = {
            "suspects": [chart for name in suspected for chart in self._suspect_charts(name)],
            "statistics": [self._detector_chart(name) for name in spec.detectors],
            "signals": [self._signal_chart(name) for name in signals if name not in suspected],
            "estimates": [
                {"title": name, "unit": unit, "curves": {name: f"estimate/{name}"}}
                for name, unit in self._estimates.items()
            ],
        }
        charts = (chart for section in sections.values() for chart in section)
        keys = [key for chart in charts for key in chart["curves"].values()]
        keys += [key for key in ("alarm", "label") if key in self._columns]
        troubles = [alarm for alarm in alarms if alarm["kind"] == "data"][:_MOST_SPANS]
        return {
            "calendar": is_calendar_time(summary["start"]),
            "start": summary["start"],
            "end": summary["end"],
            "troubles": [[alarm["raised_at"], alarm["cleared_at"]] for alarm in troubles],
            "sections": sections,
            "views": [
                self._view(v, keys) for v in (self._trace.overview(), *self._trace.details())
            ],
        }

    def _signal_chart(self, name: str) -> Json:
        signal = self._spec.signals[name]
        keys = {kind: f"{kind}/{name}" for kind in ("measured", "expected")}
        return {
            "title": name,
            "about": signal.description or signal.role,
            "unit": signal.unit,
            "curves": {kind: key for kind, key in keys.items() if key in self._columns},
        }

    def _suspect_charts(self, name: str) -> Iterator[Json]:
        yield (chart := self._signal_chart(name))
        if (key := f"difference/{name}") in self._columns:
            yield chart | {"about": "measured − expected", "curves": {"difference": key}}

    def _detector_chart(self, detector: str) -> Json:
        keys = [key for key in self._columns if f"{key}/".startswith(f"statistic/{detector}/")]
        peaks = np.nan_to_num(np.fmax.reduce(self._trace.overview().high), nan=-np.inf)
        shown = sorted(keys, key=lambda key: -peaks[self._columns[key]])[:_CURVES_IN_A_CHART]
        about = f"the {len(shown)} highest of {counted(len(keys), 'statistic')}"
        return {
            "title": detector,
            "about": about if len(shown) < len(keys) else "",
            "ratio": True,
            "curves": {key.split("/", 2)[-1]: key for key in shown},
        }

    def _view(self, curves: Curves, keys: list[str]) -> Json:
        # Of a flag or a statistic only the peaks matter.
        peaks_only = ("alarm", "label", "statistic/")
        bands = [k for k in keys if curves.rows_per_point > 1 and not k.startswith(peaks_only)]
        return {
            "t": curves.t.tolist(),
            "rows": curves.rows_per_point,
            "step": curves.rows_per_point * self._spec.period,
            "high": {key: _numbers(curves.high[:, self._columns[key]]) for key in keys},
            "low": {key: _numbers(curves.low[:, self._columns[key]]) for key in bands},
        }


def _numbers(values: Vector) -> list[float | None]:
    """Round to what a chart can show: a 100,000th of the curve's range, or four digits."""
    known = values[np.isfinite(values)]
    spread = float(np.ptp(known)) if len(known) else 0.0
    size = float(np.abs(known).max(initial=0))
    digits = int(np.clip(np.log10(size / spread) + 5, 4, 15)) if spread else 10
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]
