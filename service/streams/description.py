"""A stream as its users see it."""

from service.alarms.alarm import Json
from service.streams import watch
from service.streams.group import Group
from service.streams.stream import Status, Stream


def status(stream: Stream, group: Group | None) -> Json:
    """Return what changes only with the stream's condition."""
    fault = stream.book.latest("fault")
    active = [alarm for alarm in stream.book.alarms if alarm.cleared_at is None]
    worst = fault if fault in active else active[-1] if active else None
    return {
        "monitor": stream.monitor,
        "stream": stream.name,
        "status": _condition(stream, group, {alarm.cause for alarm in active}),
        "summary": worst.evidence["summary"] if worst else "",
        "suspects": list(worst.suspects) if worst else [],
        "warnings": list(stream.warnings),
        "alarms": [
            {key: alarm[key] for key in ("id", "kind", "cause", "state", "severity", "active")}
            for alarm in stream.book.open()
        ],
    }


def describe(stream: Stream, group: Group | None, detail: bool) -> Json:
    description = {
        **status(stream, group),
        **(group.aligner.counts(stream.slot) if group else stream.counts),
        "rejected": stream.rejected,
        "last_rejection": stream.last_rejection,
        "t": group.last_t(stream.slot) if group else stream.t,
        "last_message_at": group.arrived_at(stream.slot) if group else stream.arrived_at,
    }
    if detail:
        latest = group.fleet.latest(stream.slot) if group else {}
        description["signals"] = list(group.signals if group else stream.signals)
        description |= {key: latest.get(key, []) for key in ("statistics", "signature", "readings")}
    return description


def _condition(stream: Stream, group: Group | None, causes: set[str]) -> Status:
    if group is None:
        return "unmonitored"
    if "fault" in causes:
        return "fault"
    if causes:
        return "silent" if "silence" in causes else "bad_data"
    if group.last_t(stream.slot) is None:
        return "waiting"
    blind = group.fields[stream.slot, watch.BLIND] >= watch.LACKING_ROWS
    return "warming_up" if blind else "healthy"
