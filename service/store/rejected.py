"""The latest messages that could not be used, with the reasons."""

import sqlite3

from service.alarms.alarm import Json
from service.store.database import Database

KEPT = 1000
EXCERPT_BYTES = 200
LONGEST_NAME = 500
_KEYS = ("at", "topic", "monitor", "stream", "reason", "excerpt")


def record(
    database: Database,
    at: float,
    topic: str,
    key: tuple[str, str] | None,
    reason: str,
    payload: bytes,
) -> None:
    names = [name[:LONGEST_NAME] for name in key] if key else [None, None]
    excerpt = payload[:EXCERPT_BYTES].decode(errors="backslashreplace")
    sql = "INSERT INTO rejected VALUES (NULL, ?, ?, ?, ?, ?, ?)"
    database.write(sql, at, topic[:LONGEST_NAME], *names, reason, excerpt)
    database.write("DELETE FROM rejected WHERE number <= last_insert_rowid() - ?", KEPT)


def latest(connection: sqlite3.Connection, monitor: str | None, stream: str | None) -> list[Json]:
    sql = f"""
        SELECT {", ".join(_KEYS)} FROM rejected
        WHERE (?1 IS NULL OR monitor = ?1) AND (?2 IS NULL OR stream = ?2) ORDER BY number DESC
    """
    return [
        dict(zip(_KEYS, row, strict=True)) for row in connection.execute(sql, (monitor, stream))
    ]
