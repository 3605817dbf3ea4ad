"""What one process and a cluster's API both store: alarms, monitors and rejected messages."""

import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fdi_engine.fleet import Fleet
from service.alarms.alarm import Change, Json
from service.errors import UnavailableError
from service.runtime.turns import FairLock
from service.store import alarms, rejected
from service.store.database import Database
from service.store.journal import Key
from service.store.outbox import Outbox

log = logging.getLogger(__name__)


@dataclass
class Counts:
    messages: int = 0
    rejected: int = 0
    redelivered: int = 0
    retained: int = 0
    commits: int = 0
    commit_seconds: float = 0.0
    damaged_checkpoints: int = 0


class Register:
    """Hold `lock` to use any part of it. A change is safe once `commit` has returned True."""

    def __init__(self, database: Database) -> None:
        self.database, self.outbox = database, Outbox(database)
        self.counts = Counts()
        self.lock = FairLock()
        self.failure: str | None = None  # why the last commit failed
        self.on_change: Callable[[], None] = lambda: None

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Take the lock for a change that must be safe before its caller is answered."""
        with self.lock:
            if self.failure:
                raise UnavailableError(self.failure)
            try:
                yield
            finally:
                saved = self.commit()
                self.on_change()
            if not saved:
                raise UnavailableError(f"{self.failure}; the change is made, but not yet saved")

    def commit(self) -> bool:
        """Write what has changed. If the store refuses, it all waits for the next call."""
        if self.database.pending:
            started = time.perf_counter()
            try:
                self.database.commit()
            except sqlite3.OperationalError as failure:
                if not self.failure:
                    log.error("%s: %s; taking no samples meanwhile", self.database.path, failure)
                self.failure = f"the store cannot be written: {failure}"
                return False
            self.counts.commits += 1
            self.counts.commit_seconds += time.perf_counter() - started
        if self.failure:
            log.info("the store can be written again")
            self.failure = None
        return True

    def reject(self, at: float, topic: str, key: Key | None, reason: str, payload: bytes) -> None:
        self.counts.rejected += 1
        rejected.record(self.database, at, topic, key, reason, payload)

    def set_monitor(self, name: str, text: str | None, fleet: Fleet | None, who: str) -> None:
        """Add or replace a monitor, or with None remove it."""
        if text is None:
            self.database.write("DELETE FROM monitors WHERE name = ?", name)
        else:
            self.database.write("REPLACE INTO monitors VALUES (?, ?)", name, text)

    def resume_monitor(self, name: str, text: str, fleet: Fleet) -> None:
        """Take up a stored monitor at a start."""

    def record_change(self, change: Change) -> None:
        alarm, event = change.alarm, change.audit["event"]
        alarms.record(self.database, change)
        self.outbox.add_alarm(alarm)
        if event in ("raised", "reopened", "cleared"):
            key = alarm["monitor"], alarm["stream"]
            log.info("%s/%s: alarm %s: %s", *key, event, alarm["summary"])

    def close_orphan(self, alarm: Json) -> None:
        """Close an alarm that no stream holds, since nothing else ever would."""
        cleared_at = alarm["raised_at"] if alarm["active"] else alarm["cleared_at"]
        closed: Json = alarm | {"state": "closed", "active": False, "latched": False}
        closed |= {"cleared_at": cleared_at, "shelved_until": None}
        closed["revision"] += 1
        audit = {"event": "closed", "state": "closed", "suspects": alarm["suspects"], "t": None}
        audit |= {"at": time.time(), "who": None, "note": "the stream's state was lost"}
        self.record_change(Change(closed, audit))
