"""The report of a replay: one HTML file that needs no server and no network."""

import base64
import gzip
import html
import json
import re
from importlib import resources
from typing import Any

from service.report import replay_text
from service.report.words import amount, counted, moment

Json = dict[str, Any]

_ROWS_IN_A_TABLE = 6


def render_page(title: str, description: str, summary: Json, charts: Json) -> str:
    alarms = summary["alarms"]
    cards = [_card(alarm) for alarm in replay_text.foremost(summary)]
    if len(alarms) > len(cards):
        cards.append(_tag("p", f"... and {len(alarms) - len(cards):,} more."))
    faulty = any(alarm["kind"] == "fault" for alarm in alarms)
    calm = not alarms and summary["periods_judged"]
    notes = summary["notes"]
    about_notes = _tag("summary", f"{counted(len(notes), 'note')} on the recording")
    parts = {
        "title": html.escape(title),
        "description": html.escape(description),
        "verdict": "fault" if faulty else "healthy" if calm else "data",
        "headline": replay_text.headline(summary),
        "extent": replay_text.extent(summary),
        "remarks": _list(replay_text.remarks(summary)),
        "notes": f"<details>{about_notes}{_list(notes)}</details>" if notes else "",
        "alarms": "\n".join(cards),
        "style": _asset("page.css"),
        "script": _asset("page.js"),
        "data": _packed(json.dumps(charts, separators=(",", ":")).encode()),
        "plotly": _packed(_plotly()),
    }
    return re.sub(r"\{\{(\w+)}}", lambda match: parts[match[1]], _asset("page.html"))


def _card(alarm: Json) -> str:
    evidence = alarm["evidence"]
    estimates = [
        (
            e["fault"],
            amount(e["size"], e["unit"]),
            "not known" if e["onset"] is None else moment(e["onset"]),
        )
        for e in evidence["estimates"][:_ROWS_IN_A_TABLE]
    ]
    fired = [statistic for statistic in evidence["statistics"] if statistic["fired"]]
    fired.sort(key=lambda statistic: -(statistic["value"] or 0) / statistic["threshold"])
    statistics = [
        (s["name"], "n/a" if s["value"] is None else amount(s["value"]), amount(s["threshold"]))
        for s in fired[:_ROWS_IN_A_TABLE]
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


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _plotly() -> bytes:
    return resources.files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
