"""What HTTP and the metrics may ask of a running service.

Every method may block and may be called from any thread. A mistake is a `UserError` or an
`FdiError`; the subclasses in `service.errors` call for their own HTTP status. Times named `t`,
`since`, `until`, `start` and `end` are seconds on the stream's sample clock, and `at` is Unix
time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

Json = dict[str, Any]


@dataclass(frozen=True)
class Page:
    items: list[Json]
    next: str | None  # the cursor of the following page


@dataclass(frozen=True)
class AlarmFilter:
    """An alarm must match every field that is given."""

    monitor: str | None = None
    stream: str | None = None
    kind: str | None = None
    states: Sequence[str] = ()
    severities: Sequence[str] = ()
    active: bool | None = None  # not yet cleared
    suspect: str | None = None  # one of its suspects, or a part of one joined by `+`
    since: float | None = None  # active at or after this time
    until: float | None = None  # raised at or before this time


@dataclass(frozen=True)
class LearningRequest:
    """A healthy span of a stream: from `start` to `end`, or the next `minutes` of its clock."""

    start: float | None = None  # the oldest journalled sample, if not given
    end: float | None = None  # the newest
    minutes: float | None = None
    inputs: Sequence[str] | None = None  # those of the present monitor, if not given
    outputs: Sequence[str] | None = None  # likewise; with no monitor, all other signals
    ignore: Sequence[str] = ()
    period: float | None = None
    false_alarm_rate: float | None = None


@dataclass
class LearningJob:
    id: str
    monitor: str
    stream: str
    state: Literal["recording", "fitting", "done", "failed", "cancelled"]
    progress: float  # of the present state, from 0 to 1
    message: str  # what it is doing, or why it failed
    notes: list[str]  # what it learned
    who: str
    at: float


@dataclass(frozen=True)
class Health:
    """The service's own figures. Counts are since the process started."""

    messages: int  # taken from the broker or over HTTP, good or bad
    rejected: int
    redelivered: int  # dropped, since the journal holds them already
    retained: int  # ignored
    commits: int
    commit_seconds: float  # in all
    store_bytes: int
    store_writable: bool
    damaged_checkpoints: int
    outbox: int  # alarm messages that the broker has yet to take
    subscribed: bool
    connections: int
    sessions_lost: int  # times that the broker had forgotten what it queued
    alarms_raised: Mapping[tuple[str, str], int]  # by monitor and kind, over the store's life
    problems: Sequence[str]  # sentences for the operator: broken monitor files, damaged state


class Service(Protocol):
    def unready(self) -> list[str]:
        """Return why samples cannot be taken now. Ready means subscribed, with a writable store."""

    def alive(self) -> bool:
        """Say whether the thread that takes the samples runs."""

    def health(self) -> Health: ...

    def streams(self, monitor: str | None = None, *, detail: bool = False) -> Iterator[Json]:
        """Yield the streams in the order of their names, a few at a time so that ingest goes on."""

    def stream(self, monitor: str, stream: str) -> Json:
        """Return a stream in detail, with its latest statistics and readings."""

    def history(self, monitor: str, stream: str, *, rows: int, end: float | None = None) -> Json:
        """Return the last `rows` periods up to `end`, computed again from the journal.

        `t` is a list. `signals`, `expected` and `statistics` map names to lists as long, and
        `thresholds` to numbers; `alarm` is a list of booleans; `readings` is a list of `quantity`,
        `name`, `unit` and `values`. What is missing is None.
        """

    def post_samples(self, monitor: str, stream: str, payload: bytes) -> int:
        """Take a message as on the samples topic. Return its number of samples once it is safe."""

    def remove_stream(self, monitor: str, stream: str, who: str) -> None:
        """Forget a stream, close its alarms and clear its retained status."""

    def rejected(self, monitor: str | None = None, stream: str | None = None) -> list[Json]:
        """Return them newest first: `at`, `topic`, `monitor`, `stream`, `reason`, `excerpt`."""

    def alarms(self, where: AlarmFilter, limit: int, cursor: str | None = None) -> Page:
        """Return active and past alarms, newest first."""

    def alarm(self, alarm_id: str) -> Json: ...

    def audit(self, alarm_id: str) -> list[Json]:
        """Return an alarm's changes, oldest first."""

    def act(
        self, alarm_id: str, action: str, who: str, *, note: str = "", seconds: float | None = None
    ) -> Json:
        """Acknowledge, shelve for `seconds` and so on. Return the alarm after the change."""

    def alarm_samples(self, alarm_id: str) -> Mapping[str, Sequence[float | None]]:
        """Return the samples around an alarm as columns, `t` first."""

    def monitors(self) -> list[Json]:
        """Return each monitor's `name`, `description`, `period`, `signals`, `notes`, `streams`."""

    def monitor_text(self, monitor: str) -> str: ...

    def signatures(self, monitor: str) -> Json: ...

    def put_monitor(self, monitor: str, text: str | bytes, who: str) -> bool:
        """Add or replace a monitor and its file; an invalid one changes nothing. True if new."""

    def remove_monitor(self, monitor: str, who: str) -> None:
        """Remove a monitor and its file, and close its alarms. Its streams are still recorded."""

    def reload_monitors(self, who: str) -> Json:
        """Read the files again. Return `added`, `replaced`, `removed`, and `errors` by name."""

    def learn(self, monitor: str, stream: str, request: LearningRequest, who: str) -> LearningJob:
        """Start to fit `monitor` to a span of this stream. When done it serves all its streams."""

    def learning_jobs(self) -> list[LearningJob]:
        """Return the recent jobs, newest first."""

    def learning_job(self, job_id: str) -> LearningJob: ...

    def cancel_learning(self, job_id: str) -> LearningJob: ...
