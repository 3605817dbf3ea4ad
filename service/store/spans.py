"""Reading one stream's part of the journal, on a connection of the reader's own."""

import math
import sqlite3
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from service.store.journal import Entry

_MOST_ENTRIES, _MOST_BYTES = 200_000, 32 << 20
_CHAIN = """
    WITH RECURSIVE chain AS (
        SELECT * FROM journal WHERE position = :last AND position > :after
        UNION ALL
        SELECT journal.* FROM journal JOIN chain ON journal.position = chain.previous
        WHERE journal.position > :after
    )
    SELECT * FROM chain
"""


class Span(NamedTuple):
    """The entries of a stream that come after one position, up to and with another."""

    after: int
    last: int


class Mark(NamedTuple):
    position: int
    t: float | None  # the stream's clock there


def newest_first(connection: sqlite3.Connection, span: Span) -> Iterator[Entry]:
    """Yield a span's entries, as far back as the journal still holds them."""
    return map(Entry._make, connection.execute(_CHAIN, span._asdict()))


def entries(connection: sqlite3.Connection, span: Span, most: int = _MOST_ENTRIES) -> list[Entry]:
    """Return a span's entries in order. Of a huge one, return only the newest."""
    found, size = [], 0
    for entry in islice(newest_first(connection, span), most):
        found.append(entry)
        if (size := size + len(entry.body)) > _MOST_BYTES:
            break
    return found[::-1]


def keyframe(connection: sqlite3.Connection, position: int) -> bytes | None:
    sql = "SELECT CAST(state AS BLOB) FROM keyframes WHERE position = ?"
    row = connection.execute(sql, (position,)).fetchone()
    return None if row is None else bytes(row[0])


def keyframes(connection: sqlite3.Connection, stream: int) -> list[Mark]:
    sql = "SELECT position, t FROM keyframes WHERE stream = ? ORDER BY position"
    return [Mark(*row) for row in connection.execute(sql, (stream,))]


def covering(
    marks: list[Mark], start: float | None, end: float | None, near: int | None = None
) -> Span:
    """Return the span between two marks that holds the times from `start` to `end`.

    A clock that restarts shows a time more than once. Then take the run of the clock that holds
    the position `near`, or else the latest.
    """
    positions = [0, *(mark.position for mark in marks)]
    times = [-math.inf, *(-math.inf if mark.t is None else mark.t for mark in marks)]
    start, end = -math.inf if start is None else start, math.inf if end is None else end
    upper = len(marks)
    if near is None:
        while upper > 1 and end < times[upper - 1] <= times[upper]:
            upper -= 1
    else:
        upper = next((i for i, position in enumerate(positions) if position >= near), upper)
    lower = max(upper - 1, 0)
    # The clock may restart between `near` and the next mark.
    later = times[upper] if near is None else max(times[upper], end)
    while lower and start <= times[lower] <= later:
        lower, later = lower - 1, times[lower]
    while upper < len(marks) and times[upper] < end:
        upper += 1
        if times[upper] < times[upper - 1]:
            break
    return Span(positions[lower], positions[upper])
