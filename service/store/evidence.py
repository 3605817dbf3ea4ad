"""Where the samples around each alarm are: in the journal at first, and then in a copy."""

import sqlite3
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from fdi_engine.arrays import Matrix
from service.store.database import Database

_SELECT = "SELECT alarm, stream, position, t, period, signals, samples FROM evidence"


class Evidence(NamedTuple):
    alarm: str
    stream: int
    position: int  # of the stream's last entry when the alarm was raised
    t: float
    period: float
    signals: Sequence[str]
    samples: Matrix | None = None  # the time, then a column for each signal


def expect(database: Database, evidence: Evidence, due: float) -> None:
    signals = msgspec.json.encode(evidence.signals).decode()
    sql = "REPLACE INTO evidence VALUES (?, ?, ?, ?, ?, ?, ?, NULL)"
    database.write(sql, *evidence[:5], signals, due)


def keep(database: Database, alarm_id: str, samples: Matrix) -> None:
    packed = zlib.compress(samples.astype("<f8").tobytes(), 1)
    database.write("UPDATE evidence SET samples = ? WHERE alarm = ?", packed, alarm_id)


def find(connection: sqlite3.Connection, alarm_id: str) -> Evidence | None:
    return _first(connection.execute(f"{_SELECT} WHERE alarm = ?", (alarm_id,)))


def next_to_copy(connection: sqlite3.Connection, now: float, up_to: int) -> Evidence | None:
    """Return one that is due, or that lies in the journal `up_to` this position."""
    sql = f"{_SELECT} WHERE samples IS NULL AND (due <= ? OR position <= ?) ORDER BY position"
    return _first(connection.execute(sql + " LIMIT 1", (now, up_to)))


def _first(rows: sqlite3.Cursor) -> Evidence | None:
    for alarm, stream, position, t, period, names, packed in rows.fetchall():
        signals, samples = msgspec.json.decode(names), None
        if packed is not None:
            samples = np.frombuffer(zlib.decompress(packed), "<f8").reshape(-1, 1 + len(signals))
        return Evidence(alarm, stream, position, t, period, signals, samples)
    return None
