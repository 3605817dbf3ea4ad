"""The journal of all that happened to each stream, and the checkpoints that sum it up."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from service.store.database import Database

Key = tuple[str, str]

# The kinds of entry: samples; the wall clock changed the stream; an operator did.
MESSAGE, TICK, ACTION = range(3)

CHECKPOINT_SECONDS = 60.0
KEYFRAME_BYTES = 256 << 10
_ENTRY_BYTES = 40  # what SQLite stores besides the body
_KEYFRAME_SPACING = 8  # in sizes of the state, so that keyframes take a small share of the store

_APPEND = "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)"


class Entry(NamedTuple):
    position: int
    stream: int
    previous: int
    kind: int
    at: float
    digest: int | None
    body: bytes


@dataclass(slots=True)
class Track:
    """A stream's place in the journal. The schema explains the fields."""

    id: int
    head: int = 0
    since: int = 0
    weight: int = 0
    keyframe_at: int = KEYFRAME_BYTES


class Journal:
    """Queues its writes for the database's next commit."""

    def __init__(self, database: Database) -> None:
        self._database = database
        query = database.connection.execute
        self.tracks = {
            (monitor, name): Track(*fields)
            for monitor, name, *fields in query(
                "SELECT monitor, name, id, head, since, weight FROM streams"
            )
        }
        (last_id,) = query("SELECT max(seq) FROM sqlite_sequence WHERE name = 'streams'").fetchone()
        (last,) = query("SELECT max(position) FROM journal").fetchone()
        self._last_id: int = last_id or 0
        self.saved_to: int = database.fact("saved_to", 0)
        """Every entry up to here is in a checkpoint."""
        self.end: int = max(last or 0, self.saved_to)
        # Each stream's first entry after its checkpoint, and when that was written; oldest first.
        self._unsaved: dict[Key, tuple[int, float]] = {}
        self._heavy: dict[Key, None] = {}

    def track(self, key: Key) -> Track:
        """Return a stream's track, which starts here if it has none."""
        if key not in self.tracks:
            self._last_id += 1
            self.tracks[key] = Track(self._last_id, keyframe_at=KEYFRAME_BYTES)
            sql = "INSERT INTO streams (id, monitor, name) VALUES (?, ?, ?)"
            self._database.write(sql, self._last_id, *key)
        return self.tracks[key]

    def append(
        self, key: Key, kind: int, at: float, body: bytes, digest: int | None = None
    ) -> None:
        track = self.tracks.get(key) or self.track(key)
        self.end += len(body) + _ENTRY_BYTES
        self._database.write(_APPEND, self.end, track.id, track.head, kind, at, digest, body)
        self._advance(key, track, self.end, len(body))

    def unsaved_entries(self) -> Iterator[tuple[Key, Entry]]:
        """Yield what no checkpoint holds, in order. Call it once, before the first `append`."""
        keys = {track.id: key for key, track in self.tracks.items()}
        sql = "SELECT * FROM journal WHERE position > ? ORDER BY position"
        for entry in map(Entry._make, self._database.connection.execute(sql, (self.saved_to,))):
            key = keys.get(entry.stream)
            if key and entry.position > self.tracks[key].head:
                self._advance(key, self.tracks[key], entry.position, len(entry.body))
                yield key, entry

    def digests(self, count: int) -> list[tuple[str, str, int]]:
        """Return the monitor, stream and digest of the latest messages, oldest first."""
        keys = {track.id: key for key, track in self.tracks.items()}
        sql = "SELECT stream, digest FROM journal WHERE digest NOT NULL ORDER BY position DESC"
        rows = self._database.connection.execute(sql + " LIMIT ?", (count,)).fetchall()
        return [(*keys[stream], digest) for stream, digest in reversed(rows) if stream in keys]

    def checkpoint(self, key: Key) -> bytes | None:
        sql = "SELECT CAST(checkpoint AS BLOB) FROM streams WHERE id = ?"
        (state,) = self._database.connection.execute(sql, (self.tracks[key].id,)).fetchone()
        return None if state is None else bytes(state)

    def due(self, up_to: int = 0) -> Key | None:
        """Return a stream that wants a checkpoint, or that has unsaved entries `up_to` there."""
        for key in self._heavy:
            return key
        for key, (position, written) in self._unsaved.items():
            overdue = position <= up_to or time.monotonic() - written >= CHECKPOINT_SECONDS
            return key if overdue else None
        return None

    def save(self, key: Key, state: bytes, t: float | None, *, fresh_start: bool = False) -> None:
        """Write a checkpoint. After a `fresh_start`, earlier ones cannot lead to this state."""
        track = self.track(key)
        if fresh_start:
            track.since = track.head
        if track.head and (fresh_start or key in self._heavy):
            sql = "REPLACE INTO keyframes VALUES (?, ?, ?, ?)"
            self._database.write(sql, track.head, track.id, t, state)
            track.weight = 0
        track.keyframe_at = max(KEYFRAME_BYTES, _KEYFRAME_SPACING * len(state))
        sql = "UPDATE streams SET head = ?, since = ?, weight = ?, checkpoint = ? WHERE id = ?"
        self._database.write(sql, track.head, track.since, track.weight, state, track.id)
        self._heavy.pop(key, None)
        self._unsaved.pop(key, None)
        oldest = next(iter(self._unsaved.values()), None)
        self.saved_to = oldest[0] - 1 if oldest else self.end
        self._database.set_fact("saved_to", self.saved_to)

    def forget(self, key: Key) -> None:
        """Drop a stream that has just been saved. Its entries stay until they are old."""
        self._database.write("DELETE FROM streams WHERE id = ?", self.tracks.pop(key).id)

    def set_aside(self, key: Key, reason: str, checkpoint: bytes) -> None:
        sql = "INSERT INTO set_aside VALUES (?, ?, ?, ?, ?)"
        self._database.write(sql, time.time(), *key, reason, checkpoint)

    def _advance(self, key: Key, track: Track, position: int, size: int) -> None:
        track.head = position
        track.weight += size + _ENTRY_BYTES
        if track.weight >= track.keyframe_at:
            self._heavy[key] = None
        if key not in self._unsaved:
            self._unsaved[key] = position, time.monotonic()
