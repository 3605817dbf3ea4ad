"""One alarm, and a change to it."""

import hashlib
from typing import Any, Literal, NamedTuple

import msgspec

Json = dict[str, Any]
Kind = Literal["fault", "data"]
Cause = Literal["fault", "signals", "silence"]
Severity = Literal["low", "medium", "high", "critical"]
State = Literal["unacknowledged", "acknowledged", "returned", "shelved", "out_of_service", "closed"]
Action = Literal["acknowledge", "shelve", "unshelve", "remove_from_service", "return_to_service"]
Event = Literal[
    "raised", "updated", "latched", "cleared", "reopened", "closed", "acknowledged", "shelved",
    "unshelved", "removed_from_service", "returned_to_service",
]  # fmt: skip


class Finding(NamedTuple):
    """What is known of an abnormal condition at one time."""

    suspects: tuple[str, ...]
    evidence: Json


class Alarm(msgspec.Struct, kw_only=True):
    """Times are on the sample clock, except `acknowledged_at` and `shelved_until`."""

    id: str
    cause: Cause
    severity: Severity
    raised_at: float
    cleared_at: float | None = None
    suspects: tuple[str, ...]
    evidence: Json
    occurrences: int = 1
    revision: int = 0
    epoch: int
    """Which run of the stream's clock its times belong to."""
    outlasted: float | None = None
    """The last time of that run, if the clock restarted while the condition held."""
    ended_at: float | None = None
    """When the condition went away. A latched alarm has ended but has not cleared."""
    acknowledged_by: str | None = None
    acknowledged_at: float | None = None
    shelved_until: float | None = None
    out_of_service: bool = False
    retired: bool = False
    """Closed for good, whatever else holds."""

    @property
    def state(self) -> State:
        if self.retired:
            return "closed"
        if self.out_of_service:
            return "out_of_service"
        if self.shelved_until is not None:
            return "shelved"
        if self.cleared_at is None:
            return "unacknowledged" if self.acknowledged_at is None else "acknowledged"
        return "returned" if self.acknowledged_at is None else "closed"

    def as_json(self, monitor: str, stream: str) -> Json:
        return {
            "id": self.id,
            "monitor": monitor,
            "stream": stream,
            "kind": "fault" if self.cause == "fault" else "data",
            "cause": self.cause,
            "state": self.state,
            "severity": self.severity,
            "active": self.cleared_at is None,
            "latched": self.cleared_at is None and self.ended_at is not None,
            "raised_at": self.raised_at,
            "cleared_at": self.cleared_at,
            "summary": self.evidence["summary"],
            "suspects": list(self.suspects),
            "evidence": self.evidence,
            "occurrences": self.occurrences,
            "revision": self.revision,
            "acknowledged_by": self.acknowledged_by,
            "acknowledged_at": self.acknowledged_at,
            "shelved_until": self.shelved_until,
        }


class Change(NamedTuple):
    alarm: Json
    """The alarm after the change."""
    audit: Json
    """`event`, `state`, `suspects`, `t` (sample clock), `at` (Unix time), `who` and `note`."""


def alarm_id(monitor: str, stream: str, cause: Cause, epoch: int, t: float | None) -> str:
    """Return the same id whenever the same samples are processed, be it live or from a file."""
    text = "/".join((monitor, stream, cause, str(epoch), "" if t is None else f"{t + 0.0:.9f}"))
    return hashlib.sha256(text.encode()).hexdigest()[:20]
