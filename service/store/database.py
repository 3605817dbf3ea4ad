"""The SQLite file: one owner, writes gathered into one commit, readers that block nobody."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from service.errors import UserError
from service.store.schema import APPLICATION_ID, MIGRATIONS

FILE = "fdi.sqlite"
_WAL_BYTES = 8 << 20
_ROWS_AT_ONCE = 64


class Database:
    """Owns a data directory. Apart from `reading`, it is for one thread at a time."""

    def __init__(self, directory: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        self.path = directory / FILE
        self._pending: list[tuple[str, list[Sequence[Any]]]] = []
        with contextlib.ExitStack() as opened, explained(self.path):
            opened.enter_context(contextlib.closing(claim(directory)))
            self.connection = sqlite3.connect(
                self.path, isolation_level=None, check_same_thread=False, cached_statements=256
            )
            opened.callback(self.connection.close)
            self._migrate(migrations)
            self.close = opened.pop_all().close

    @property
    def pending(self) -> bool:
        return bool(self._pending)

    def write(self, sql: str, *values: Any) -> None:
        """Queue a statement for the next commit."""
        if self._pending and self._pending[-1][0] is sql:
            self._pending[-1][1].append(values)
        else:
            self._pending.append((sql, [values]))

    def commit(self) -> None:
        """Write all that is queued, or nothing. After an error it is still queued."""
        with self.transaction() as connection:
            for sql, rows in self._pending:
                _execute(connection, sql, rows)
        self._pending.clear()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        self.connection.execute("BEGIN IMMEDIATE")
        with self.connection:
            yield self.connection

    def reading(self) -> contextlib.closing[sqlite3.Connection]:
        """Return a connection of the caller's own, to use in `with`."""
        return read_only(self.path)

    def fact(self, key: str, default: Any = None) -> Any:
        row = self.connection.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return default if row is None else row[0]

    def set_fact(self, key: str, value: Any) -> None:
        self.write("REPLACE INTO facts VALUES (?, ?)", key, value)

    def used_bytes(self) -> int:
        """The size of what is stored. Deleted pages stay in the file, and are used again."""
        pages, free, size = (
            self._pragma(name) for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size

    def _pragma(self, name: str) -> int:
        return int(self.connection.execute(f"PRAGMA {name}").fetchone()[0])

    def _migrate(self, migrations: Sequence[str]) -> None:
        version = self._pragma("user_version")
        if self._pragma("schema_version") and self._pragma("application_id") != APPLICATION_ID:
            raise UserError(f"{self.path} is not a store of fdi")
        if version > len(migrations):
            raise UserError(
                f"{self.path} has schema {version}, from a newer fdi; this one reads"
                f" {len(migrations)}"
            )
        self.connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
            f"PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = {_WAL_BYTES};"
        )
        for number, script in enumerate(migrations[version:], version + 1):
            self.connection.executescript(
                f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT;"
            )


def _execute(connection: sqlite3.Connection, sql: str, rows: list[Sequence[Any]]) -> None:
    """Insert many rows to a statement: each statement hands the interpreter to other threads."""
    command, _, values = sql.partition(" VALUES ")
    if not (sql.startswith("INSERT") and values.endswith(")")):
        connection.executemany(sql, rows)
        return
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        statement = f"{command} VALUES {', '.join([values] * len(some))}"
        connection.execute(statement, list(chain.from_iterable(some)))


def read_only(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))


def back_up(directory: Path, target: Path) -> int:
    """Copy a store as it is at one moment, even while it is in use. Return the copy's size."""
    source = directory / FILE
    if not source.is_file():
        raise UserError(f"{directory} holds no store; name the data directory with --data")
    if target.exists():
        raise UserError(f"{target} exists; a backup overwrites nothing")
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.touch(mode=0o600)
    except OSError as failure:
        raise UserError(f"{target}: cannot be written: {failure.strerror}") from None
    try:
        with explained(source), read_only(source) as connection:
            connection.execute("VACUUM INTO ?", (str(draft),))
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target.stat().st_size


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that name the file."""
    try:
        yield
    except sqlite3.OperationalError as failure:
        raise UserError(f"{path}: {failure}") from None
    except sqlite3.DatabaseError as failure:
        raise UserError(
            f"{path} is damaged ({failure}): move it away, and put a backup in its place or start"
            " afresh"
        ) from None


def claim(directory: Path) -> sqlite3.Connection:
    """Take a lock that works on every system, and ends with the process however that ends."""
    lock = sqlite3.connect(directory / "lock", timeout=1, check_same_thread=False)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as failure:
        lock.close()
        if failure.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise UserError(
            f"the data directory {directory} is in use by another fdi process: stop that one, or"
            " give another with --data"
        ) from None
    return lock
