"""Alarms, as the REST interface and the MQTT topic give them."""

from service.alarms.alarm import Cause, Event, Kind, Severity, State
from service.api.parameters import Shown


class Statistic(Shown):
    name: str
    value: float | None
    threshold: float
    fired: bool
    """It counts as above its threshold, after delays and hysteresis."""


class Estimate(Shown):
    fault: str
    size: float
    unit: str
    onset: float | None


class Evidence(Shown):
    t: float | None
    """The time of the sample that it was taken at."""
    summary: str
    statistics: list[Statistic]
    signature: list[str]
    """The statistics that fired."""
    estimates: list[Estimate]
    warnings: list[str]
    missing: list[str]
    """In a data alarm, the signals that do not arrive."""
    bad: list[str]
    """In a data alarm, the signals that arrive with bad quality."""


class AlarmInBrief(Shown):
    id: str
    """The same for the same samples of the same stream, be they live or replayed."""
    kind: Kind
    cause: Cause
    state: State
    severity: Severity
    active: bool
    """It has not cleared."""


class Alarm(AlarmInBrief):
    monitor: str
    stream: str
    latched: bool
    """Its condition is gone, and it stays active until it is acknowledged."""
    raised_at: float
    cleared_at: float | None
    summary: str
    suspects: list[str]
    """The explanations that the evidence cannot tell apart, best first. Empty in a data alarm."""
    evidence: Evidence
    occurrences: int
    """How often its condition has come, counting each quick return."""
    revision: int
    """Grows with each change."""
    acknowledged_by: str | None
    acknowledged_at: float | None
    shelved_until: float | None


class AlarmPage(Shown):
    items: list[Alarm]
    next: str | None
    """The `cursor` of the following page."""


class AuditEntry(Shown):
    event: Event
    state: State
    """After the event."""
    suspects: list[str]
    t: float | None
    at: float
    who: str | None
    """Null for what the service did by itself."""
    note: str


class AuditTrail(Shown):
    items: list[AuditEntry]
