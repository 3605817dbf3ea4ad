"""Streams, as the REST interface gives them."""

from typing import Literal

from service.api.alarm_shapes import AlarmInBrief, Statistic
from service.api.parameters import Shown
from service.streams.stream import Status


class LastRejection(Shown):
    at: float
    reason: str


class Stream(Shown):
    """Counts are over the stream's life."""

    monitor: str
    stream: str
    status: Status
    summary: str
    """Of its most serious active alarm."""
    suspects: list[str]
    warnings: list[str]
    alarms: list[AlarmInBrief]
    """Those that are not closed."""
    samples: int
    """Accepted and processed."""
    duplicates: int
    late: int
    """Samples that came after their period had been processed."""
    future: int
    """Samples far ahead of the clock, which no others followed."""
    gaps: int
    missed_periods: int
    clock_restarts: int
    rejected: int
    """Messages that could not be read."""
    last_rejection: LastRejection | None
    t: float | None
    """Of the last sample that was processed."""
    last_message_at: float | None


class Quantity(Shown):
    quantity: Literal["estimate", "uncertainty", "forgetting", "excitation"]
    """An uncertainty is the standard deviation of the estimate of the same name."""
    name: str
    unit: str


class Reading(Quantity):
    value: float | None


class StreamInDetail(Stream):
    signals: list[str]
    statistics: list[Statistic]
    signature: list[str]
    """The statistics that have fired."""
    readings: list[Reading]


class StreamPage(Shown):
    items: list[Stream]
    next: str | None
    """The `cursor` of the following page."""
    counts: dict[Status, int]
    """Of the streams that match every filter but `status`."""


class ReadingSeries(Quantity):
    values: list[float | None]


class History(Shown):
    """Each list has an entry for each of `t`."""

    t: list[float]
    signals: dict[str, list[float | None]]
    expected: dict[str, list[float | None]]
    """What the model says that a signal should have read."""
    statistics: dict[str, list[float | None]]
    thresholds: dict[str, float]
    alarm: list[bool]
    readings: list[ReadingSeries]


class Taken(Shown):
    samples: int
    """How many are now in the journal: 0 if the message only repeats a recent one."""


class RejectedMessage(Shown):
    at: float
    topic: str
    monitor: str | None
    stream: str | None
    reason: str
    excerpt: str


class RejectedMessages(Shown):
    items: list[RejectedMessage]
