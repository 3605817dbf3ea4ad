"""The outcome of a replay in sentences."""

from typing import Any

from service.report.words import counted, duration, is_calendar_time, moment, share

Json = dict[str, Any]

_MOST_ALARMS = 50


def describe_replay(summary: Json) -> str:
    shown = sorted(foremost(summary), key=lambda alarm: alarm["raised_at"])
    parts = [_alarm(alarm) for alarm in shown]
    if more := len(summary["alarms"]) - len(shown):
        parts.append(f"... and {more:,} more, which --json lists.")
    closing = [f"{headline(summary)} in {extent(summary)}.", *remarks(summary)]
    return "\n\n".join([*parts, "\n".join(closing)])


def foremost(summary: Json) -> list[Json]:
    """Return as many alarms as one would read, so that no fault hides behind bad data."""
    return sorted(summary["alarms"], key=lambda alarm: alarm["kind"] != "fault")[:_MOST_ALARMS]


def headline(summary: Json) -> str:
    kinds = [alarm["kind"] for alarm in summary["alarms"]]
    counts = [counted(kinds.count(k), f"{k} alarm") for k in ("fault", "data") if k in kinds]
    if not summary["periods_judged"]:
        return " and ".join(["No verdict", *counts])
    return " and ".join(counts) or "No alarm"


def extent(summary: Json) -> str:
    start, end = summary["start"], summary["end"]
    zone = " UTC" if is_calendar_time(start) else ""
    return f"{counted(summary['rows'], 'row')}, from {moment(start)} to {moment(end)}{zone}"


def remarks(summary: Json) -> list[str]:
    """Return a sentence for each warning, each injected fault, and the score."""
    lines = [f"Warning at the end: {warning}" for warning in summary["warnings"]]
    lines += [f"Injected: {fault}" for fault in summary["injected"]]
    if not (score := summary["score"]):
        return lines
    found = sum(fault["delay"] is not None for fault in score["faults"])
    if score["faults"]:
        median = "a median of " if found > 1 else ""
        delay = f", after {median}{duration(score['median_delay'])}" if found else ""
        lines.append(f"Detected {found:,} of {counted(len(score['faults']), 'fault')}{delay}.")
    f1 = f"; F1 {score['f1']:.3f}" if score["faults"] else ""
    return [
        *lines,
        f"In alarm: {share(score['detection_rate'])} of "
        f"{counted(score['faulty_rows'], 'faulty row')}, {share(score['false_alarm_rate'])} of "
        f"{counted(score['healthy_rows'], 'healthy row')}{f1}.",
    ]


def timing(alarm: Json) -> str:
    raised, cleared = alarm["raised_at"], alarm["cleared_at"]
    if cleared is None:
        return f"{moment(raised)}, still {'latched' if alarm['latched'] else 'active'} at the end"
    return f"{moment(raised)}, cleared after {duration(cleared - raised)}"


def _alarm(alarm: Json) -> str:
    lines = [f"{alarm['kind'].capitalize()} alarm at {timing(alarm)}", alarm["summary"]]
    if alarm["suspects"]:
        lines.append(f"Suspects: {', '.join(alarm['suspects'])}")
    return "\n  ".join(lines)
