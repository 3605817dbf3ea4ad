"""The pipeline and the store, kept in step: a cause and its effects go into the same commit."""

import sqlite3
import time
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from fdi_engine.fleet import Fleet
from fdi_engine.spec.monitor import MonitorSpec
from service.alarms.alarm import Change, Json
from service.decode.message import Message
from service.runtime.register import Register
from service.runtime.repeats import REMEMBERED, Repeats
from service.store import alarms, evidence, spans
from service.store.database import Database
from service.store.journal import ACTION, MESSAGE, TICK, Journal, Key
from service.streams.pipeline import Outcome, Pipeline

ROWS_BEFORE, ROWS_AFTER = 1000, 300  # the samples that an alarm keeps
_LEAST_COPY_DELAY = 30.0  # seconds
_LARGEST_REJECT_KEPT = 64 << 10  # bytes


class Arrival(NamedTuple):
    topic: str
    message: Message
    digest: int


class Ledger(Register):
    def __init__(self, database: Database, pipeline: Pipeline) -> None:
        super().__init__(database)
        self.pipeline, self.journal = pipeline, Journal(database)
        self.repeats = Repeats(self.journal.digests(REMEMBERED))
        self.specs: dict[str, MonitorSpec] = {}

    def take(self, arrivals: Sequence[Arrival]) -> Outcome:
        outcome = self.pipeline.feed([arrival.message for arrival in arrivals])
        reasons = dict(outcome.rejections)
        append = self.journal.append
        for position, (topic, (monitor, stream, payload, at), digest) in enumerate(arrivals):
            key = monitor, stream
            if position not in reasons:
                append(key, MESSAGE, at, payload, digest)
                continue
            self.reject(at, topic, key, reasons[position], payload)
            self.repeats.forget(monitor, stream, digest)
            if key in self.pipeline:
                # The stream counts it, so recovery must meet it too.
                append(key, MESSAGE, at, payload if len(payload) <= _LARGEST_REJECT_KEPT else b"")
        self.record(outcome)
        return outcome

    def tick(self, now: float, listening_since: float) -> None:
        outcome = self.pipeline.tick(now, listening_since)
        for key in outcome.touched:
            self.journal.append(key, TICK, now, msgspec.json.encode(listening_since))
        self.record(outcome)

    def act(self, alarm_id: str, action: str, who: str, note: str, seconds: float | None) -> Json:
        now, alarm = time.time(), alarms.find(self.database.connection, alarm_id)
        body = msgspec.json.encode([alarm_id, action, who, note, seconds])
        after, outcome = self.pipeline.act(alarm, action, who, now, note, seconds)
        for key in outcome.touched:
            self.journal.append(key, ACTION, now, body)
        self.record(outcome)
        return after

    def set_monitor(self, name: str, text: str | None, fleet: Fleet | None, who: str) -> None:
        self.record(self._adopt(name, fleet, who))
        super().set_monitor(name, text, fleet, who)
        for key in self.pipeline.names(name):
            self.save(key, fresh_start=True)

    def resume_monitor(self, name: str, text: str, fleet: Fleet) -> None:
        self._adopt(name, fleet, None)

    def _adopt(self, name: str, fleet: Fleet | None, who: str | None) -> Outcome:
        """Put a monitor into the pipeline, and leave the store as it is."""
        self.specs.pop(name, None)
        if fleet:
            self.specs[name] = fleet.spec
        return self.pipeline.set_monitor(name, fleet, time.time(), who)

    def remove_stream(self, key: Key, who: str) -> None:
        # Its keyframe marks where its entries end, for the alarms that still need them.
        self.save(key, fresh_start=True)
        self.record(self.pipeline.remove(*key, time.time(), who))
        self.journal.forget(key)
        self.repeats.forget_stream(*key)
        self.outbox.clear_status(*key)

    def save(self, key: Key, *, fresh_start: bool = False) -> None:
        t = self.pipeline.describe(*key)["t"]
        self.journal.save(key, self.pipeline.save(*key), t, fresh_start=fresh_start)

    def save_due(self, most: int, up_to: int = 0) -> bool:
        """Write some checkpoints, and say whether more are due."""
        while (key := self.journal.due(up_to)) and most:
            self.save(key)
            most -= 1
        return key is not None

    def marks(self, connection: sqlite3.Connection, stream: int) -> list[spans.Mark]:
        """Return a stream's keyframes, and then its head. Unlike the rest, this takes the lock."""
        marks = spans.keyframes(connection, stream)
        sql = "SELECT monitor, name FROM streams WHERE id = ?"
        for key in connection.execute(sql, (stream,)).fetchall():
            with self.lock:
                track = self.journal.tracks.get(key)
                # While the store refuses commits, the head is not in it.
                if track and track.id == stream and not self.failure:
                    marks.append(spans.Mark(track.head, self.pipeline.describe(*key)["t"]))
        return marks

    def record(self, outcome: Outcome) -> None:
        for change in outcome.changes:
            self.record_change(change)
        for status in outcome.statuses:
            self.outbox.set_status(status)

    def record_change(self, change: Change) -> None:
        super().record_change(change)
        if change.audit["event"] == "raised":
            alarm = change.alarm
            key = alarm["monitor"], alarm["stream"]
            track, spec = self.journal.track(key), self.specs[alarm["monitor"]]
            place = alarm["id"], track.id, track.head, alarm["raised_at"]
            due = time.time() + _LEAST_COPY_DELAY + ROWS_AFTER * spec.period
            kept = evidence.Evidence(*place, spec.period, list(spec.signals))
            evidence.expect(self.database, kept, due)
