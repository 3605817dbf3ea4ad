"""The report of a replay: one HTML file that needs no server and no network."""

import base64
import gzip
import html
import json
import re
from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np

from fdi_engine import MonitorSpec
from fdi_engine.arrays import Vector
from service.report import replay_text
from service.report.trace import Curves, Trace
from service.report.words import amount, counted, is_calendar_time, moment
from service.streams.group import Rows

Json = dict[str, Any]
Key = tuple[str, str]  # what a curve shows, and of what

_MOST_VALUES = 200_000  # over all curves
_FEWEST_POINTS, _MOST_POINTS = 800, 3000
_CURVES_IN_A_CHART = 8
_STATISTICS_IN_A_CARD = 6
_MOST_SPANS = 500


class Page:
    """Watches a replay, and keeps as much of it as a page can show."""

    def __init__(self, spec: MonitorSpec) -> None:
        self._spec = spec
        self._trace: Trace | None = None
        self._keys: list[Key] = []
        self._units: dict[str, str] = {}
        self._in_alarm = False

    def watch(self, rows: Rows, labels: Vector | None) -> None:
        result = rows.result
        curves: dict[Key, Any] = {("alarm", ""): result.alarm}
        if labels is not None:
            curves["label", ""] = labels
        curves |= {("measured", n): rows.values[:, i] for i, n in enumerate(self._spec.signals)}
        for name, values in result.expected.items():
            curves["expected", name] = values
            curves["difference", name] = curves["measured", name] - values
        for name, values in result.statistics.items():
            curves["statistic", name] = values / result.thresholds[name]
        for reading, values in result.readings.items():
            if reading.quantity == "estimate":
                curves["estimate", reading.name], self._units[reading.name] = values, reading.unit
        if self._trace is None:
            points = np.clip(_MOST_VALUES // len(curves), _FEWEST_POINTS, _MOST_POINTS)
            self._trace, self._keys = Trace(len(curves), int(points)), list(curves)
        raised = np.flatnonzero(result.alarm & np.diff(result.alarm, prepend=self._in_alarm))
        self._in_alarm = bool(result.alarm[-1])
        self._trace.add(rows.t, np.array(list(curves.values()), np.float64).T, raised)

    def render(self, summary: Json, file_name: str) -> str:
        assert self._trace is not None
        curves = self._trace.curves()
        resolution = (
            f"Each point shows the extremes of {curves.rows_per_point:,} periods; "
            "around the first alarms, every sample is kept. "
        )
        alarms = summary["alarms"]
        cards = [_card(alarm) for alarm in alarms[: replay_text.MOST_ALARMS]]
        if len(alarms) > len(cards):
            cards.append(_tag("p", f"... and {len(alarms) - len(cards):,} more."))
        faulty = any(alarm["kind"] == "fault" for alarm in alarms)
        calm = not alarms and summary["periods_judged"]
        notes = [*replay_text.remarks(summary), *(f"Note: {note}." for note in summary["notes"])]
        parts = {
            "title": html.escape(f"{summary['monitor']} on {file_name}"),
            "verdict": "fault" if faulty else "healthy" if calm else "data",
            "headline": replay_text.headline(summary),
            "extent": replay_text.extent(summary),
            "description": html.escape(self._spec.description),
            "notes": "".join(_tag("li", note) for note in notes),
            "alarms": "\n".join(cards),
            "resolution": resolution if curves.rows_per_point > 1 else "",
            "style": _asset("page.css"),
            "script": _asset("page.js"),
            "data": _packed(json.dumps(self._data(summary, curves)).encode()),
            "plotly": _packed(_plotly()),
        }
        return re.sub(r"\{\{(\w+)}}", lambda match: parts[match[1]], _asset("page.html"))

    def _data(self, summary: Json, curves: Curves) -> Json:
        columns = {key: column for column, key in enumerate(self._keys)}

        def curve(kind: str, name: str, label: str = "") -> Json:
            low, high = curves.low[:, columns[kind, name]], curves.high[:, columns[kind, name]]
            if kind == "statistic":  # only its peaks can raise an alarm
                return {"name": label, "low": _numbers(high)}
            band = {"high": _numbers(high)} if curves.rows_per_point > 1 else {}
            return {"name": kind, "low": _numbers(low), **band}

        def signal_charts(name: str) -> Iterator[Json]:
            signal = self._spec.signals[name]
            shown = [curve(k, name) for k in ("measured", "expected") if (k, name) in columns]
            about = [signal.description or signal.role, "suspected" if name in suspected else ""]
            about_text = ", ".join(filter(None, about))
            chart = {"title": name, "about": about_text, "unit": signal.unit, "curves": shown}
            yield chart
            if name in suspected and ("difference", name) in columns:
                yield chart | {
                    "about": "measured − expected",
                    "curves": [curve("difference", name)],
                }

        def detector_chart(detector: str) -> Json:
            names = [n for k, n in columns if k == "statistic" and n.split("/")[0] == detector]
            peaks = np.nan_to_num(np.fmax.reduce(curves.high), nan=-np.inf)
            names.sort(key=lambda name: -peaks[columns["statistic", name]])
            shown = [curve("statistic", n, n.split("/", 1)[-1]) for n in names[:_CURVES_IN_A_CHART]]
            about = f"the {len(shown)} highest of {counted(len(names), 'statistic')}"
            about = about if len(shown) < len(names) else ""
            return {"title": detector, "about": about, "ratio": True, "curves": shown}

        first_suspects = {s for alarm in summary["alarms"] for s in alarm["suspects"][:1]}
        suspected = {f.partition(":")[2] for s in first_suspects for f in (s, *s.split("+"))}
        signals = sorted(self._spec.outputs + self._spec.inputs, key=lambda n: n not in suspected)
        troubles = [alarm for alarm in summary["alarms"] if alarm["kind"] == "data"][:_MOST_SPANS]
        return {
            "t": curves.t.tolist(),
            "end": summary["end"],
            "step": curves.rows_per_point * self._spec.period,
            "period": self._spec.period,
            "calendar": is_calendar_time(summary["start"]),
            "alarm": curve("alarm", ""),
            "label": curve("label", "") if ("label", "") in columns else None,
            "troubles": [[alarm["raised_at"], alarm["cleared_at"]] for alarm in troubles],
            "sections": {
                "statistics": [detector_chart(name) for name in self._spec.detectors],
                "signals": [chart for name in signals for chart in signal_charts(name)],
                "estimates": [
                    {"title": name, "about": "", "unit": unit, "curves": [curve("estimate", name)]}
                    for name, unit in self._units.items()
                ],
            },
        }


def _card(alarm: Json) -> str:
    evidence = alarm["evidence"]
    estimates = [
        (
            e["fault"],
            amount(e["size"], e["unit"]),
            "not known" if e["onset"] is None else moment(e["onset"]),
        )
        for e in evidence["estimates"]
    ]
    fired = [statistic for statistic in evidence["statistics"] if statistic["fired"]]
    fired.sort(key=lambda statistic: -(statistic["value"] or 0) / statistic["threshold"])
    statistics = [
        (s["name"], "n/a" if s["value"] is None else amount(s["value"]), amount(s["threshold"]))
        for s in fired[:_STATISTICS_IN_A_CARD]
    ]
    if len(fired) > len(statistics):
        statistics.append((f"and {len(fired) - len(statistics)} more", "", ""))
    when = f"Fired at {moment(evidence['t'])}" if fired else ""
    tables = _table(("Fault", "Size", "Onset"), estimates)
    tables += _table((when, "Value", "Threshold"), statistics)
    return (
        f'<article class="{alarm["kind"]}">'
        f'<button data-at="{alarm["raised_at"]}">Zoom in</button>{_tag("h3", alarm["summary"])}'
        f"<p>{alarm['kind'].capitalize()} alarm at {replay_text.timing(alarm)} "
        f"{' '.join(_tag('code', suspect) for suspect in alarm['suspects'])}</p>"
        f"{''.join(_tag('p', warning) for warning in evidence['warnings'])}"
        + (f"<details><summary>Evidence</summary><div>{tables}</div></details>" if tables else "")
        + "</article>"
    )


def _table(heads: tuple[str, str, str], rows: list[tuple[str, str, str]]) -> str:
    lines = [[_tag("th", head) for head in heads], *([_tag("td", c) for c in row] for row in rows)]
    return f"<table>{''.join('<tr>' + ''.join(line) for line in lines)}</table>" if rows else ""


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _numbers(values: Vector) -> list[float | None]:
    """Round to what a chart can show: a 100,000th of the curve's range, or four digits."""
    known = values[np.isfinite(values)]
    spread = float(np.ptp(known)) if len(known) else 0.0
    size = float(np.abs(known).max(initial=0))
    digits = int(np.clip(np.log10(size / spread) + 5, 4, 15)) if spread else 10
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values.tolist()]


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _plotly() -> bytes:
    return resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
