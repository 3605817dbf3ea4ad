"""From the store back to the streams as they were: checkpoints, then the journal after them."""

import contextlib
import logging
import time
from collections.abc import Iterable, Iterator

import msgspec

from fdi_engine.errors import StateError
from service.alarms.alarm import Json
from service.decode.message import Message
from service.decode.router import Router
from service.errors import NotFoundError, UserError
from service.runtime.ledger import Ledger
from service.store import alarms, spans
from service.store.database import Database
from service.store.journal import ACTION, MESSAGE, Entry, Key
from service.streams.group import Observer
from service.streams.pipeline import Outcome, Pipeline

log = logging.getLogger(__name__)

_BATCH_BYTES = 1 << 20


def recover(ledger: Ledger, router: Router, expected: Iterable[Key]) -> list[str]:
    """Restore every stream, under the monitors that it was saved with. Return what was damaged."""
    pipeline, journal = ledger.pipeline, ledger.journal
    damaged: dict[Key, str] = {}
    for key in journal.tracks:
        if (checkpoint := journal.checkpoint(key)) is not None:
            try:
                _record_what_is_new(ledger, pipeline.restore(*key, checkpoint, time.time()))
            except StateError as error:
                journal.set_aside(key, str(error), checkpoint)
                remedy = "rebuilt from the journal" if _rebuild(ledger, key) else "started afresh"
                damaged[key] = f"{'/'.join(key)}: {error}; it is set aside, and the stream {remedy}"
    for key in expected:
        ledger.record(pipeline.expect(*key))
    for outcome in replay(pipeline, journal.unsaved_entries()):
        _record_what_is_new(ledger, outcome)
    for key, problem in damaged.items():
        log.error("%s", problem)
        ledger.counts.damaged_checkpoints += 1
        if key in pipeline:
            ledger.save(key, fresh_start=True)
    for key in [key for key in journal.tracks if key not in pipeline]:
        journal.forget(key)
        ledger.repeats.forget_stream(*key)
        ledger.outbox.clear_status(*key)
    _close_orphans(ledger)
    return [*damaged.values(), *restore_router(ledger.database, router)]


def replay(
    pipeline: Pipeline, entries: Iterable[tuple[Key, Entry]], observer: Observer | None = None
) -> Iterator[Outcome]:
    """Do to the streams again what their entries say."""
    batch: list[Message] = []
    size = 0
    for key, entry in entries:
        if entry.kind == MESSAGE:
            batch.append(Message(*key, entry.body, entry.at))
            size += len(entry.body)
        if batch and (entry.kind != MESSAGE or size > _BATCH_BYTES):
            yield pipeline.feed(batch, observer)
            batch, size = [], 0
        if entry.kind == MESSAGE or key not in pipeline:
            continue
        if entry.kind == ACTION:
            alarm_id, action, who, note, seconds = msgspec.json.decode(entry.body)
            alarm = {"id": alarm_id, "monitor": key[0], "stream": key[1]}
            # A stream that started afresh does not have the alarm.
            with contextlib.suppress(UserError):
                yield pipeline.act(alarm, action, who, entry.at, note, seconds)[1]
        else:
            yield pipeline.tick(entry.at, msgspec.json.decode(entry.body), key, observer)
    yield pipeline.feed(batch, observer)


def restore_router(database: Database, router: Router) -> list[str]:
    """Return what was damaged."""
    if saved := database.fact("router"):
        try:
            router.restore(saved)
        except StateError as error:
            log.error("%s", error)
            return [f"Sparkplug nodes must send their births again: {error}"]
    return []


def _rebuild(ledger: Ledger, key: Key) -> bool:
    """Bring a stream to where its checkpoint was, from a keyframe or from its first entry."""
    connection, track = ledger.database.connection, ledger.journal.tracks[key]
    starts = [0, *(mark.position for mark in spans.keyframes(connection, track.id))]
    for start in reversed([start for start in starts if track.since <= start <= track.head]):
        entries = spans.entries(connection, spans.Span(start, track.head))
        if (entries[0].previous if entries else track.head) != start:
            break
        if start:
            try:
                ledger.pipeline.restore(*key, spans.keyframe(connection, start) or b"")
            except StateError:
                continue
        for outcome in replay(ledger.pipeline, ((key, entry) for entry in entries)):
            for status in outcome.statuses:
                ledger.outbox.set_status(status)
        return True
    return False


def _record_what_is_new(ledger: Ledger, outcome: Outcome) -> None:
    """The store has these changes already, unless the settings or fdi differ from last time."""
    outcome.changes = [change for change in outcome.changes if _is_new(ledger, change.alarm)]
    ledger.record(outcome)


def _is_new(ledger: Ledger, alarm: Json) -> bool:
    try:
        stored = alarms.find(ledger.database.connection, alarm["id"])
    except NotFoundError:
        return True
    return bool(alarm["revision"] > stored["revision"])


def _close_orphans(ledger: Ledger) -> None:
    if not ledger.commit():
        return
    for alarm in alarms.open_ones(ledger.database.connection):
        key = alarm["monitor"], alarm["stream"]
        held = ledger.pipeline.describe(*key)["alarms"] if key in ledger.pipeline else []
        if all(alarm["id"] != other["id"] for other in held):
            ledger.close_orphan(alarm)
