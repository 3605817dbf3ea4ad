"""The thread between the broker and the ledger: take, commit, and only then acknowledge."""

import logging
import secrets
import threading
import time

import msgspec

from service.decode.message import DecodeError
from service.decode.router import Router
from service.mqtt import session as mqtt
from service.mqtt.broker import Broker
from service.runtime.ledger import Arrival, Ledger
from service.runtime.repeats import Deliveries
from service.store.database import Database

log = logging.getLogger(__name__)

_TICK = 1.0  # seconds
_ABSENCE = 10.0  # seconds between rounds
_CHECKPOINTS_AT_ONCE = 8
# Streams that started together fall due together, and a disk that is flooded holds up every commit.
_CHECKPOINT_PAUSE = 0.01  # seconds
_LAST_WORDS = 2.0  # seconds for the outbox to empty at a stop
_REMINDER = 60.0  # seconds between notes on repeated messages


def session_name(database: Database, configured: str | None) -> str:
    """Return the client id: the configured one, or else the store's own."""
    if configured:
        return configured
    if not database.fact("client_id"):
        database.set_fact("client_id", f"fdi-{secrets.token_hex(8)}")
        database.commit()
    return str(database.fact("client_id"))


def open_session(
    database: Database, broker: Broker, name: str, filters: list[str], pause: float
) -> mqtt.Session:
    """Take up the store's session at the broker. A new one subscribes at once, to miss nothing."""
    key = f"filters of {name} at {'the embedded broker' if pause else broker}"
    earlier = msgspec.json.decode(database.fact(key, "[]"))
    session = mqtt.Session(broker, name, filters, pause=pause, earlier=earlier)
    if not (earlier and set(filters) <= set(earlier)):
        database.set_fact(key, msgspec.json.encode(sorted({*earlier, *filters})).decode())
        database.commit()
    if not earlier:
        session.establish(patience=3.0)
    return session


class Ingest:
    """After an unforeseen error the state cannot be trusted, so the thread ends with `crashed`."""

    def __init__(self, ledger: Ledger, session: mqtt.Session, router: Router) -> None:
        self._ledger, self._session, self._router = ledger, session, router
        self._deliveries = Deliveries()
        self._stopping = threading.Event()
        self._listening_since = self._last_round = time.time()
        self._next_tick = self._next_save = self._next_reminder = 0.0
        self._saving = False  # more checkpoints are due
        self.crashed = False
        self.thread = threading.Thread(target=self._run, name="ingest", daemon=True)
        ledger.on_change = session.wake

    def stop(self) -> None:
        self._stopping.set()
        self._session.wake()
        self.thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                if self._ledger.failure:
                    self._wait_for_room()
                else:
                    wait = (self._next_save if self._saving else self._next_tick) - time.monotonic()
                    self._round(self._session.poll(max(wait, 0)))
            self._empty_outbox()
        except Exception:
            self.crashed = True
            log.exception("stopping after an internal error; what was acknowledged is in the store")

    def _round(self, delivered: list[mqtt.Message]) -> None:
        ledger, session = self._ledger, self._session
        now = time.time()
        # A source is not to blame for silence while the service is away, or the machine asleep.
        if session.problem or now - self._last_round > _ABSENCE:
            self._listening_since = now
        self._last_round = now
        with ledger.lock:
            if delivered:
                self._take(delivered, now)
            if time.monotonic() >= self._next_tick:
                self._next_tick = time.monotonic() + _TICK
                ledger.tick(now, self._listening_since)
            if time.monotonic() >= self._next_save:
                self._saving = ledger.save_due(_CHECKPOINTS_AT_ONCE)
                self._next_save = time.monotonic() + _CHECKPOINT_PAUSE
            if ledger.commit():
                ledger.outbox.send(session)
                session.acknowledge(delivered)
        session.flush()

    def _take(self, delivered: list[mqtt.Message], now: float) -> None:
        ledger, counts = self._ledger, self._ledger.counts
        route, admit = self._router.route, ledger.repeats.admit
        arrivals: list[Arrival] = []
        counts.messages += len(delivered)
        for topic, payload, retained, marked, (_, packet, _) in delivered:
            if retained:
                counts.retained += 1
                continue
            if not self._deliveries.is_new(topic, payload, packet, marked):
                self._note_repeat(topic, marked)
                continue
            try:
                messages = route(topic, payload, now)
            except DecodeError as error:
                ledger.reject(now, topic, error.key, str(error), payload)
                continue
            for message in messages:
                digest = admit(message, packet, marked)
                if digest is None and arrivals:
                    # Its twin may be among these, and if that is rejected, so is this one.
                    ledger.take(arrivals)
                    arrivals, digest = [], admit(message, packet, marked)
                if digest is None:
                    self._note_repeat(topic, marked)
                else:
                    arrivals.append(Arrival(topic, message, digest))
        ledger.take(arrivals)
        if self._router.changed:
            ledger.database.set_fact("router", self._router.save())
        while self._router.commands:
            self._session.command(*self._router.commands.pop(0))

    def _note_repeat(self, topic: str, marked: bool) -> None:
        self._ledger.counts.redelivered += 1
        if not marked and time.monotonic() >= self._next_reminder:
            self._next_reminder = time.monotonic() + _REMINDER
            log.warning(
                "%r repeats earlier messages exactly, and they count only once. To play a"
                " recording again, send it to another stream",
                topic,
            )

    def _wait_for_room(self) -> None:
        """Leave the samples with the broker for as long as they cannot be kept here."""
        self._session.suspend(f"away from {self._session.broker} until the store can be written")
        self._stopping.wait(_TICK)
        with self._ledger.lock:
            self._ledger.commit()

    def _empty_outbox(self) -> None:
        """What arrives meanwhile is not acknowledged, so the broker keeps it."""
        ledger, session = self._ledger, self._session
        deadline = time.monotonic() + _LAST_WORDS
        while not session.problem and time.monotonic() < deadline:
            with ledger.lock:
                if not ledger.commit():
                    return
                ledger.outbox.send(session)
                if ledger.outbox.empty and not session.in_flight:
                    return
            session.poll(0.05)
