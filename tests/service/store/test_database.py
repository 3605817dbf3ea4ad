import contextlib
import sqlite3

import pytest

from service.errors import UserError
from service.store.database import FILE, Database, back_up
from service.store.schema import MIGRATIONS


def opened(directory, *migrations):
    return contextlib.closing(Database(directory, *migrations))


def with_a_fact(directory):
    with opened(directory) as database:
        database.set_fact("answer", 42)
        database.commit()
    return directory


def test_a_second_owner_is_refused_until_the_first_has_gone(tmp_path):
    with opened(tmp_path), pytest.raises(UserError, match="in use by another fdi process"):
        Database(tmp_path)
    Database(tmp_path).close()


def test_a_later_version_migrates_and_an_earlier_one_then_refuses(tmp_path):
    later = (*MIGRATIONS, "UPDATE facts SET value = value + 1")
    with_a_fact(tmp_path)
    for _ in range(2):
        with opened(tmp_path, later) as database:
            assert database.fact("answer") == 43
    with pytest.raises(UserError, match="from a newer fdi"):
        Database(tmp_path)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    broken = (*MIGRATIONS, "DELETE FROM facts; SELECT * FROM missing")
    with pytest.raises(UserError, match="missing"):
        Database(with_a_fact(tmp_path), broken)
    with opened(tmp_path) as database:
        assert database.fact("answer") == 42


def test_a_foreign_database_is_left_alone(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE)) as foreign:
        foreign.execute("CREATE TABLE theirs (x)")
    before = (tmp_path / FILE).read_bytes()
    with pytest.raises(UserError, match="not a store of fdi"):
        Database(tmp_path)
    assert (tmp_path / FILE).read_bytes() == before


def test_a_damaged_file_is_named_with_the_remedy(tmp_path):
    (tmp_path / FILE).write_bytes(b"rubbish" * 1000)
    with pytest.raises(UserError, match=r"fdi.sqlite is damaged.*backup"):
        Database(tmp_path)


def test_a_failed_commit_writes_nothing_and_can_be_tried_again(tmp_path):
    with opened(tmp_path) as database:
        database.connection.execute("PRAGMA max_page_count = 1")
        database.set_fact("small", 1)
        database.set_fact("large", bytes(100_000))
        with pytest.raises(sqlite3.OperationalError, match="full"):
            database.commit()
        assert database.fact("small") is None
        database.connection.execute("PRAGMA max_page_count = 100000")
        database.commit()
        assert (database.fact("small"), len(database.fact("large"))) == (1, 100_000)


@pytest.mark.parametrize("rows", [1, 2, 63, 64, 1000])
def test_any_number_of_inserts_lands_in_order(tmp_path, rows):
    with opened(tmp_path) as database:
        for row in range(rows):
            database.write("INSERT INTO outbox VALUES (NULL, ?, ?, 0)", f"{row}", b"")
        database.commit()
        stored = database.connection.execute("SELECT topic FROM outbox ORDER BY number")
        assert [int(topic) for (topic,) in stored] == list(range(rows))


def test_a_backup_overwrites_nothing_and_needs_a_store(tmp_path):
    with pytest.raises(UserError, match="holds no store"):
        back_up(tmp_path, tmp_path / "copy")
    with pytest.raises(UserError, match="overwrites nothing"):
        back_up(with_a_fact(tmp_path), tmp_path / FILE)
    with pytest.raises(UserError, match="cannot be written"):
        back_up(tmp_path, tmp_path / "missing/copy")
