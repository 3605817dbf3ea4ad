"""Asks Prometheus what Grafana would ask it for a dashboard."""

import re
import time

_BUILT_IN = {"__rate_interval": "1m", "__range": "30m"}


def unanswered(dashboard, ask):
    """Return the variables and queries that give no data for any choice of the variables."""
    choices, lacking = [_BUILT_IN], []
    for variable in dashboard["templating"]["list"]:
        offers = [(choice, _options(variable, choice, ask)) for choice in choices]
        lacking += [] if any(options for _, options in offers) else [variable["name"]]
        choices = [
            choice | {variable["name"]: option}
            for choice, options in offers
            for option in _selections(variable, options)
        ]
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            if not any(_is_filled(panel, target, choice, ask) for choice in choices):
                lacking.append(f"{panel['title']}: {target['expr']}")
    return lacking


def _options(variable, choice, ask):
    series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
    return ask(f"label/{label}/values", **{"match[]": _filled_in(series, choice)})


def _selections(variable, options):
    if not variable.get("includeAll"):
        return options
    return [variable.get("allValue", f"({'|'.join(options)})")]


def _is_filled(panel, target, choice, ask):
    query, now = _filled_in(target["expr"], choice), time.time()
    if target.get("instant"):
        result = ask("query", query=query)["result"]
    else:
        result = ask("query_range", query=query, start=now - 60, end=now, step=2)["result"]
    points = [point for series in result for point in series.get("values") or [series["value"]]]
    # A legend or a column that names a label which is not there would stay blank.
    wanted = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
    for step in panel.get("transformations", ()):
        wanted.update(step["options"].get("include", {}).get("names", ()))
    # Prometheus drops the empty unit of a parameter that has none.
    there = {"Value", "unit"}.union(*(series["metric"] for series in result))
    return wanted <= there and any(value != "NaN" for _, value in points)


def _filled_in(query, choice):
    return re.sub(r"\$(\w+)", lambda found: choice[found[1]], query)
