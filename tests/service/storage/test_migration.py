"""The released database becomes today's, or stays as it was."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from monitor.scoring.why import Loss
from monitor.service.alerts.records import Alert, Pictures
from monitor.service.storage import schema
from monitor.service.storage.alerts import AlertTables, find_alerts, find_picture
from monitor.service.storage.database import Database, StorageError, StreamTable
from tests.release.surface import FIXTURES, SECOND_FIXTURES
from tests.support.tools import ROOT

KILLED_MIGRATION = """
import os, signal, sqlite3, sys
from monitor.service.storage import schema

connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.execute("PRAGMA cache_size = 1")  # so that half-made changes reach the disk
connection.set_trace_callback(lambda statement: sys.argv[2] in statement and os.kill(os.getpid(), signal.SIGKILL))
schema.prepare(connection, sys.argv[1])
"""


@pytest.fixture
def released(tmp_path):
    path = shutil.copy(FIXTURES / "chipqa.db", tmp_path)
    with closing(sqlite3.connect(path)) as db, db:
        rows = [(f"{number:032x}", number, number + 9, "x" * 200, number % 2) for number in range(2000)]
        db.executemany("INSERT INTO alerts VALUES (?, 'old', 'down', ?, ?, ?, NULL, 1, 2, ?, 0, NULL)", rows)
    return path


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        tables = [name for (name,) in db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")]
        rows = {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in tables}
        return db.execute("PRAGMA user_version").fetchone()[0], rows


@pytest.mark.parametrize("killed_at", ["UPDATE alerts", "ADD COLUMN repeat", "ADD COLUMN has_damage", "COMMIT"])
def test_a_migration_that_is_killed_loses_nothing_and_is_made_at_the_next_start(released, tmp_path, killed_at):
    before = contents(released)
    process = subprocess.run([sys.executable, "-c", KILLED_MIGRATION, released, killed_at], cwd=ROOT)
    assert process.returncode == -signal.SIGKILL
    assert killed_at == "UPDATE alerts" or (tmp_path / "chipqa.db-wal").stat().st_size > 100_000
    assert contents(released) == before

    Database(tmp_path).close()
    version, after = contents(released)
    assert (before[0], version) == (1, schema.VERSION)
    for table, rows in before[1].items():
        assert rows, f"the fixture's {table} is empty"
        assert [row[: len(rows[0])] for row in after[table]] == rows
    with closing(sqlite3.connect(released)) as db:
        odd = "SELECT count(*) FROM alerts WHERE began_at != started_at OR notified = silenced"
        assert db.execute(odd).fetchone() == (0,)


def test_a_disk_with_no_room_for_the_migration_is_named_and_nothing_is_lost(released, tmp_path, monkeypatch):
    before, prepare = contents(released), schema.prepare

    def on_a_full_disk(connection, path):
        connection.execute("PRAGMA max_page_count = 1")
        prepare(connection, path)

    monkeypatch.setattr(schema, "prepare", on_a_full_disk)
    with closing(Database(tmp_path)) as database, pytest.raises(StorageError, match="no room to upgrade"):
        StreamTable(database).load()
    assert contents(released) == before


def test_schema_2_keeps_every_row_and_then_stores_an_alerts_causes_and_marked_picture(tmp_path):
    path = shutil.copy(next(SECOND_FIXTURES.rglob("chipqa.db")), tmp_path)
    version, before = contents(path)
    new = Alert("new", "news", "quality_low", 4e9, why=(Loss("breakup", 61.5), Loss("size", 9.0)), has_damage=True)
    with closing(Database(tmp_path)) as database:
        migrated, after = contents(path)
        AlertTables(database).save_alert(new, Pictures(damage=b"marked"), [])
        database.settle()
        newest, *old = database.read(find_alerts)
        assert database.read(lambda db: find_picture(db, "new", "damage")) == b"marked"
    assert (version, migrated, newest) == (2, 3, new)
    assert {(alert.why, alert.source, alert.has_damage) for alert in old} == {(None, None, False)}
    for table, rows in before.items():
        assert [row[: len(old_row)] for row, old_row in zip(after[table], rows, strict=True)] == rows
