"""The API's thread between Kafka, its store and MQTT: take, commit, and only then tell anyone."""

import logging
import threading
import time
from concurrent.futures import Future
from typing import Any

from confluent_kafka import Consumer

from service.cluster import records
from service.cluster.kafka import Writer
from service.cluster.overview import Overview
from service.errors import UserError
from service.mqtt.session import Session
from service.store.retention import Retention, delete_alarms
from service.streams.pipeline import Key

log = logging.getLogger(__name__)

_EVENTS_AT_ONCE = 500
_GLANCE = 0.05  # seconds
_TICK = 1.0  # seconds
_LEAST_ROLL_CALL = 30.0  # seconds


class Relay:
    """After an unforeseen error the thread ends, and the next start goes on from the store."""

    def __init__(
        self,
        overview: Overview,
        reader: Consumer,
        writer: Writer,
        session: Session,
        retention: Retention,
        expected: list[Key],
    ) -> None:
        self._overview, self._reader, self._writer = overview, reader, writer
        self._session, self._retention, self._expected = session, retention, expected
        self._stopping = threading.Event()
        self._next_tick = 0.0
        self._replies: list[records.Reply] = []
        self.requests: dict[str, Future[records.Reply]] = {}
        self.store_bytes = 0
        self.problem: str | None = None
        self.thread = threading.Thread(target=self._run, name="relay", daemon=True)

    def stop(self) -> None:
        self._stopping.set()
        self.thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._round()
        except UserError as error:
            log.error("stopping: %s", error)
        except Exception:
            log.exception("stopping after an internal error; the events are still in Kafka")

    def _round(self) -> None:
        overview, session = self._overview, self._session
        messages = []
        if overview.failure:
            self._stopping.wait(_TICK)
        else:
            messages = self._reader.consume(_EVENTS_AT_ONCE, 0 if session.in_flight else _GLANCE)
        session.poll(_GLANCE if session.in_flight and not messages else 0)
        with overview.lock:
            for message in messages:
                self._take(message)
            due = time.monotonic() >= self._next_tick
            if due:
                self._next_tick = time.monotonic() + _TICK
                self._tick(time.time())
            if not overview.failure and (due or overview.database.pending):
                overview.save_position()
            if overview.commit():
                overview.outbox.send(session)
                while self._replies:
                    reply = self._replies.pop()
                    if waiting := self.requests.pop(reply.request, None):
                        waiting.set_result(reply)
        session.flush()

    def _take(self, message: Any) -> None:
        if error := message.error():
            log.warning("Kafka: %s", error.str())
            return
        position, offset = self._overview.position, message.offset()
        if 0 < position.offset < offset:
            self.problem = f"Kafka deleted {offset - position.offset:,} events that were unread"
            log.error("%s", self.problem)
        event = records.EVENTS.unpack(message.value())
        if event is None:
            log.warning("skipping event %d: not from fdi", offset)
        elif isinstance(event, records.Reply):
            self._replies.append(event)
        else:
            self._overview.take(event)
        position.offset = offset + 1

    def _tick(self, now: float) -> None:
        overview, database = self._overview, self._overview.database
        self.store_bytes = database.used_bytes()
        if not overview.failure:
            delete_alarms(database, self._retention.expired_alarms(database, now))
        if not self._writer.flush(0):
            return
        if not overview.bridges_heard():
            # Samples that wait go on and shelves run out, but no stream is blamed for silence.
            self._writer.to_all(records.Tick(now, now))
        if overview.forgetful and now - (overview.called_at or 0) > _LEAST_ROLL_CALL:
            log.warning("a partition has lost its state; sending the monitors again")
            overview.call_roll(self._expected)
