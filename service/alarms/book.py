"""The open alarms of one stream, and the rules by which they change."""

import math

from service.alarms.alarm import Alarm, Cause, Change, Event, Finding, Json, Severity, alarm_id
from service.errors import ConflictError, UserError

MOST_SHELVED_SECONDS = 30 * 86_400
# Beyond this many, the oldest that has returned unacknowledged is closed.
MOST_OPEN = 10


class Book:
    """For each cause, only the latest alarm can be active. Changes gather in `changes`."""

    __slots__ = ("alarms", "at", "changes", "epoch", "monitor", "stream")

    def __init__(self, monitor: str, stream: str, changes: list[Change]) -> None:
        self.monitor, self.stream, self.changes = monitor, stream, changes
        self.alarms: list[Alarm] = []
        self.epoch = 0
        self.at = 0.0  # the Unix time to put on changes

    def latest(self, cause: Cause) -> Alarm | None:
        return next((a for a in reversed(self.alarms) if a.cause == cause), None)

    def present(self, cause: Cause) -> Alarm | None:
        """Return the alarm whose condition holds."""
        alarm = self.latest(cause)
        return alarm if alarm and alarm.ended_at is None else None

    def open(self) -> list[Json]:
        return [a.as_json(self.monitor, self.stream) for a in self.alarms if a.state != "closed"]

    def report(
        self,
        cause: Cause,
        t: float | None,
        finding: Finding,
        severity: Severity,
        rejoin: float = -math.inf,
    ) -> None:
        """Say that a condition holds. Within `rejoin` seconds of its end, it is the same alarm.

        A stream that has had no sample has no `t`, and the wall clock stands in.
        """
        alarm = self.latest(cause)
        when = self.at if t is None else t
        if alarm and alarm.ended_at is None:
            self._revise(alarm, when, finding, "updated")
        elif alarm and self._resumes(alarm, when, rejoin):
            if alarm.cleared_at is not None:
                alarm.acknowledged_by = alarm.acknowledged_at = None
            alarm.cleared_at = alarm.ended_at = None
            alarm.occurrences += 1
            self._revise(alarm, when, finding, "reopened")
        else:
            new = Alarm(
                id=alarm_id(self.monitor, self.stream, cause, self.epoch, t),
                cause=cause,
                severity=severity,
                raised_at=when,
                suspects=finding.suspects,
                evidence=finding.evidence,
                epoch=self.epoch,
            )
            self._succeed(alarm, new)

    def end(self, cause: Cause, t: float, latching: bool = False) -> None:
        """Say that a condition does not hold."""
        if alarm := self.present(cause):
            alarm.ended_at = _end_time(alarm, t)
            latches = latching and alarm.acknowledged_at is None
            alarm.cleared_at = None if latches else alarm.ended_at
            self._record(alarm, "latched" if latches else "cleared", t)

    def restart_clock(self, last: float | None) -> None:
        """Say that the stream's clock went back from the time `last`."""
        for alarm in self.alarms:
            if alarm.ended_at is None and alarm.epoch == self.epoch:
                alarm.outlasted = last
        self.epoch += 1

    def close_all(self, t: float | None, who: str | None, note: str) -> None:
        for alarm in self.alarms:
            self._retire(alarm, t, who, note)
        self.alarms.clear()
        self.epoch += 1

    def act(self, alarm_id: str, action: str, who: str, note: str, seconds: float | None) -> Json:
        (alarm,) = (a for a in self.alarms if a.id == alarm_id)
        if event := _apply(alarm, action, who, self.at, seconds):
            self._record(alarm, event, None, who, note)
        return alarm.as_json(self.monitor, self.stream)

    def next_expiry(self) -> float:
        shelved = (a.shelved_until for a in self.alarms if a.shelved_until is not None)
        return min(shelved, default=math.inf)

    def expire(self) -> None:
        for alarm in self.alarms:
            if alarm.shelved_until is not None and alarm.shelved_until <= self.at:
                _unshelve(alarm)
                self._record(alarm, "unshelved", None, note="the time on the shelf ran out")

    def _resumes(self, alarm: Alarm, t: float, rejoin: float) -> bool:
        if alarm.cleared_at is None:
            return True
        return alarm.epoch == self.epoch and 0 <= t - alarm.cleared_at <= rejoin

    def _revise(self, alarm: Alarm, t: float, finding: Finding, event: Event) -> None:
        # What was acknowledged was another diagnosis, so the operator must look again.
        named = set(alarm.suspects) - {"unknown"}
        if named and finding.suspects[0] not in (*named, "unknown"):
            alarm.acknowledged_by = alarm.acknowledged_at = None
        alarm.suspects, alarm.evidence = finding
        self._record(alarm, event, t)

    def _succeed(self, old: Alarm | None, new: Alarm) -> None:
        # Shelving is meant for the cause, and so it passes on to its next alarm.
        if old and old.state in ("shelved", "out_of_service"):
            new.shelved_until, new.out_of_service = old.shelved_until, old.out_of_service
            self._retire(old, None, None, f"alarm {new.id} takes its place")
        self.alarms.append(new)
        latest = [self.latest(a.cause) is a for a in self.alarms]
        pairs = list(zip(self.alarms, latest, strict=True))
        if sum(a.state != "closed" for a in self.alarms) > MOST_OPEN:
            oldest = next(a for a, last in pairs if not last and a.state != "closed")
            self._retire(oldest, None, None, f"more than {MOST_OPEN} alarms were open")
        self.alarms = [a for a, last in pairs if last or a.state != "closed"]
        self._record(new, "raised", new.raised_at)

    def _retire(self, alarm: Alarm, t: float | None, who: str | None, note: str) -> None:
        if alarm.state == "closed":
            return
        if alarm.ended_at is None:
            alarm.ended_at = _end_time(alarm, t)
        alarm.cleared_at, alarm.retired = alarm.ended_at, True
        alarm.shelved_until, alarm.out_of_service = None, False
        self._record(alarm, "closed", t, who, note)

    def _record(
        self, alarm: Alarm, event: Event, t: float | None, who: str | None = None, note: str = ""
    ) -> None:
        alarm.revision += 1
        shown = alarm.as_json(self.monitor, self.stream)
        audit = {"event": event, "state": shown["state"], "suspects": shown["suspects"]}
        self.changes.append(
            Change(shown, audit | {"t": t, "at": self.at, "who": who, "note": note})
        )


def act_on_closed(alarm: Json, action: str) -> Json:
    """Answer for an alarm that no book holds any more."""
    if action == "acknowledge":
        return alarm
    raise _conflict(action, "closed")


def _end_time(alarm: Alarm, t: float | None) -> float:
    """Never before what is known of it, though the clock may have gone back."""
    return max(time for time in (t, alarm.raised_at, alarm.outlasted) if time is not None)


def _conflict(action: str, state: str) -> ConflictError:
    return ConflictError(f"cannot {action} an alarm that is {state}".replace("_", " "))


def _apply(alarm: Alarm, action: str, who: str, at: float, seconds: float | None) -> Event | None:
    """Carry out an operator's action. Doing again what is done already changes nothing."""
    state = alarm.state
    match action:
        case "acknowledge" if alarm.acknowledged_at is not None:
            return None
        case "acknowledge":
            alarm.acknowledged_by, alarm.acknowledged_at = who, at
            alarm.cleared_at = alarm.ended_at
            return "acknowledged"
        case "shelve" if seconds is None or not 0 < seconds <= MOST_SHELVED_SECONDS:
            raise UserError(f"shelving needs `seconds`, above 0 and up to {MOST_SHELVED_SECONDS}")
        case "shelve" if seconds and state not in ("closed", "out_of_service"):
            alarm.shelved_until = at + seconds
            return "shelved"
        case "unshelve" if state == "shelved":
            _unshelve(alarm)
            return "unshelved"
        case "remove_from_service" if state == "out_of_service":
            return None
        case "remove_from_service" if state != "closed":
            alarm.shelved_until, alarm.out_of_service = None, True
            return "removed_from_service"
        case "return_to_service" if state == "out_of_service":
            _unshelve(alarm)
            return "returned_to_service"
        case "shelve" | "unshelve" | "remove_from_service" | "return_to_service":
            raise _conflict(action, state)
    raise UserError(f"{action!r} is not an action on an alarm")


def _unshelve(alarm: Alarm) -> None:
    """An alarm that is still active calls for attention anew."""
    alarm.shelved_until, alarm.out_of_service = None, False
    if alarm.cleared_at is None:
        alarm.acknowledged_by = alarm.acknowledged_at = None
