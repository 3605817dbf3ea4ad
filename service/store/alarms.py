"""Alarms, past and present, with the audit trail of each."""

import sqlite3
from typing import Any

import msgspec

from service.alarms.alarm import Change, Json
from service.errors import NotFoundError, UserError
from service.runtime.facade import AlarmFilter, Page
from service.store.database import Database

_COLUMNS = ("id", "monitor", "stream", "kind", "state", "severity", "raised_at", "cleared_at")
_UPSERT = f"""
    INSERT INTO alarms ({", ".join(_COLUMNS)}, changed, body) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET state = excluded.state, severity = excluded.severity,
        cleared_at = excluded.cleared_at, changed = excluded.changed, body = excluded.body
"""
_CONDITIONS = {
    "monitor": "monitor = ?",
    "stream": "stream = ?",
    "kind": "kind = ?",
    "states": "state IN (SELECT value FROM json_each(?))",
    "severities": "severity IN (SELECT value FROM json_each(?))",
    "active": "(cleared_at IS NULL) = ?",
    "suspect": """EXISTS (SELECT * FROM json_each(body, '$.suspects')
        WHERE instr('+' || value || '+', '+' || ? || '+'))""",
    "since": "coalesce(cleared_at >= ?, TRUE)",
    "until": "raised_at <= ?",
}


def record(database: Database, change: Change) -> None:
    alarm, audit = change
    database.write(_UPSERT, *(alarm[column] for column in _COLUMNS), audit["at"], _text(alarm))
    database.write("INSERT INTO audit VALUES (?, ?)", alarm["id"], _text(audit))


def find(connection: sqlite3.Connection, alarm_id: str) -> Json:
    for alarm in _bodies(connection, "SELECT body FROM alarms WHERE id = ?", alarm_id):
        return alarm
    raise NotFoundError(f"there is no alarm {alarm_id!r}")


def audit(connection: sqlite3.Connection, alarm_id: str) -> list[Json]:
    find(connection, alarm_id)
    return _bodies(connection, "SELECT body FROM audit WHERE alarm = ? ORDER BY rowid", alarm_id)


def open_ones(connection: sqlite3.Connection) -> list[Json]:
    return _bodies(connection, "SELECT body FROM alarms WHERE state != 'closed'")


def raised(connection: sqlite3.Connection) -> dict[tuple[str, str], int]:
    """Return how many alarms there ever were, by monitor and kind."""
    return {(m, kind): count for m, kind, count in connection.execute("SELECT * FROM alarm_counts")}


def page(
    connection: sqlite3.Connection, where: AlarmFilter, limit: int, cursor: str | None
) -> Page:
    """Return the newest that match. Alarms raised meanwhile do not shift the following pages."""
    conditions: dict[str, Any] = {"TRUE = ?": True}
    for field, condition in _CONDITIONS.items():
        value = getattr(where, field)
        if isinstance(value, list | tuple):
            value = _text(value) if value else None
        if value is not None:
            conditions[condition] = value
    if cursor is not None:
        if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 19):
            raise UserError("the cursor should be the `next` of an earlier page")
        conditions["number < ?"] = int(cursor)
    sql = (
        f"SELECT number, body FROM alarms WHERE {' AND '.join(conditions)} ORDER BY 1 DESC LIMIT ?"
    )
    rows = connection.execute(sql, (*conditions.values(), limit + 1)).fetchall()
    items = [msgspec.json.decode(body) for _, body in rows[:limit]]
    return Page(items, str(rows[limit - 1][0]) if len(rows) > limit else None)


def _bodies(connection: sqlite3.Connection, sql: str, *values: object) -> list[Json]:
    return [msgspec.json.decode(body) for (body,) in connection.execute(sql, values)]


def _text(value: object) -> str:
    return msgspec.json.encode(value).decode()
