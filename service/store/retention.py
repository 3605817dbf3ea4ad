"""Deleting what is too old or too much, a little at a time."""

from dataclasses import dataclass

from service.store.database import Database
from service.store.journal import Journal

_DAY = 86_400
_STEP_BYTES = 512 << 10
_STEP_ALARMS = 100
# Alarms may not crowd the journal out of more than the rest.
_JOURNAL_SHARE = 0.25


@dataclass(frozen=True)
class Retention:
    journal_days: float
    alarm_days: float
    most_bytes: float

    def next_cut(self, database: Database, journal: Journal, now: float) -> int | None:
        """Return the position up to which the journal should go next."""
        query = database.connection.execute
        first = query("SELECT position, at FROM journal ORDER BY position LIMIT 1").fetchone()
        if first is None:
            return None
        position, at = first
        reach: int = min(position + _STEP_BYTES, journal.end)
        if database.used_bytes() > self.most_bytes:
            large = journal.end - position > _JOURNAL_SHARE * self.most_bytes
            if large or not _closed_alarms(database, before=float("inf")):
                return reach
        oldest = now - self.journal_days * _DAY
        if at >= oldest:
            return None
        sql = "SELECT max(position) FROM journal WHERE position <= ? AND at < ?"
        return int(query(sql, (reach, oldest)).fetchone()[0])

    def expired_alarms(self, database: Database, now: float) -> list[int]:
        """Return the numbers of the closed alarms that should go next, once the journal is cut."""
        full = database.used_bytes() > self.most_bytes
        return _closed_alarms(database, float("inf") if full else now - self.alarm_days * _DAY)


def cut_journal(database: Database, position: int) -> None:
    database.write("DELETE FROM journal WHERE position <= ?", position)
    database.write("DELETE FROM keyframes WHERE position < ?", position)


def delete_alarms(database: Database, numbers: list[int]) -> None:
    for number in numbers:
        database.write("DELETE FROM alarms WHERE number = ?", number)


def _closed_alarms(database: Database, before: float) -> list[int]:
    sql = (
        "SELECT number FROM alarms WHERE state = 'closed' AND changed < ? ORDER BY changed LIMIT ?"
    )
    return [number for (number,) in database.connection.execute(sql, (before, _STEP_ALARMS))]
