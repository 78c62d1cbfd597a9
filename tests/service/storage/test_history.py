"""The database alone, with the clock as an argument."""

import sqlite3
import stat
from contextlib import closing

import pytest

from monitor.errors import MonitorError
from monitor.service.alerts.records import Alert, Message, Pictures
from monitor.service.storage.alerts import AlertTables, find_alerts, find_picture
from monitor.service.storage.database import Database, StorageError, StreamTable
from monitor.service.storage.history import read_faults, read_points
from monitor.service.storage.scores import DAY, HOUR, MINUTE, SHARDS, Retention, ScoreWriter

START = 20_000 * DAY


class Store:
    def __init__(self, directory):
        self.database = Database(directory)
        self.writer = ScoreWriter(self.database, Retention())

    def add(self, scores, start=START, stream="news"):
        for second, score in enumerate(scores):
            self.writer.add_score(stream, start + second, score)

    def flush(self, now=START, times=1):
        for _ in range(times):
            self.writer.flush(now)
            self.database.settle()

    def points(self, span, step=None, now=None, stream="news"):
        arguments = (stream, span, step, now or span[1], self.writer.retention)
        step, points = self.database.read(lambda db: read_points(db, *arguments))
        return step, [(point.t - START, point.score, point.min, point.max) for point in points]

    def faults(self):
        found = self.database.read(lambda db: read_faults(db, "news", (0, 2 * START)))
        return [(fault.kind, fault.started_at, fault.ended_at) for fault in found]

    def rows(self, table):
        return self.database.read(lambda db: db.execute(f"SELECT count(*) FROM {table}").fetchone()[0])

    def limit_pages(self, count):
        """SQLite then answers as it does on a full disk."""
        self.database.write(lambda db: db.execute(f"PRAGMA max_page_count = {count}").fetchall()).result()


@pytest.fixture
def store(tmp_path):
    made = Store(tmp_path / "data")
    yield made
    made.database.close()


@pytest.mark.parametrize("flushes", [1, SHARDS + 1], ids=["just written", "filed away"])
def test_each_step_gives_the_mean_and_the_extremes(store, flushes):
    store.add([50 + second // MINUTE + second % 2 for second in range(2 * HOUR)])
    store.add([1] * 100, stream="other")
    store.flush(times=flushes)
    span = (START, START + 2 * HOUR)
    assert store.points((START, START + 1), 1) == (1, [(0, 50, 50, 50), (1, 51, 51, 51)])
    assert store.points(span, 10)[1][6] == (60, 51.5, 51, 52)
    assert store.points(span, MINUTE)[1] == [(60 * at, 50.5 + at, 50 + at, 51 + at) for at in range(120)]
    assert store.points(span, HOUR) == (HOUR, [(0, 80, 50, 110), (HOUR, 140, 110, 170)])
    assert 500 <= len(store.points(span)[1]) <= 1000


def test_a_minute_that_is_filed_in_two_parts_adds_up(store):
    store.add([10] * 45)
    store.flush(times=SHARDS)
    store.add([50] * 15, START + 45)
    store.flush(times=SHARDS)
    assert store.points((START, START + MINUTE), MINUTE)[1] == [(0, 20, 10, 50)]


def test_a_stretch_with_no_score_is_a_null_and_never_a_zero(store):
    store.add([70, None, None, 0])
    store.add([60], START + 100)
    store.flush()
    scores = [point[:2] for point in store.points((START, START + 200), 1)[1]]
    assert scores == [(0, 70), (1, None), (3, 0), (4, None), (100, 60)]


def test_old_scores_are_kept_ever_coarser_and_then_forgotten(store):
    store.add([60] * 120)
    store.writer.add_fault("news", "black", START, START + 5)
    span = (START, START + 120)
    for days, step, points, faults in ((0.5, 1, 120, 1), (2, MINUTE, 2, 1), (40, HOUR, 1, 1), (100, HOUR, 1, 0)):
        store.flush(START + days * DAY, SHARDS)
        used, found = store.points(span, 1, now=START + days * DAY)
        assert (used, len(found), len(store.faults())) == (step, points, faults)
    store.flush(START + 401 * DAY, SHARDS)
    assert [store.rows(table) for table in ("arrivals", "seconds", "rollups", "series")] == [0, 0, 0, 0]


def test_a_fault_that_a_kill_left_open_ends_with_the_last_score(store, tmp_path):
    store.add([None] * 8)
    store.writer.add_fault("news", "black", START + 2, None)
    store.flush()
    assert store.faults() == [("black", START + 2, None)]
    ScoreWriter(store.database, Retention())
    store.database.settle()
    assert store.faults() == [("black", START + 2, START + 7)]


def test_a_full_disk_loses_scores_and_counts_them_but_keeps_alerts_and_faults_for_later(store):
    tables = AlertTables(store.database)
    alert = Alert("a" * 32, "news", "black", START, has_snapshot=True)
    store.limit_pages(1)
    store.add([50] * 5000)
    store.writer.add_fault("news", "black", START, START + 3)
    store.flush()
    assert "disk is full" in store.database.problem
    with pytest.raises(StorageError):
        StreamTable(store.database).save("news", {"url": "x" * 9000}).result()
    tables.save_alert(alert, Pictures(bytes(9000)), [Message("m", "chat", START, "{}")])
    tables.flush()
    store.database.settle()
    assert store.rows("alerts") == 0

    store.limit_pages(10**6)
    store.add([70], START + 6000)
    store.flush()
    tables.flush()
    store.database.settle()
    assert (store.database.problem, store.writer.dropped) == (None, 5000)
    assert store.points((START, START + 7000), 1)[1] == [(6000, 70, 70, 70)]
    assert store.faults() == [("black", START, START + 3)]
    assert (tables.firing_alerts(), len(tables.outbox())) == ([alert], 1)


def test_an_expired_alert_takes_its_snapshot_with_it_and_a_firing_one_stays(store):
    tables = AlertTables(store.database)
    firing, ended = Alert("a", "news", "down", START), Alert("b", "news", "black", START, START + 1)
    for alert in (firing, ended):
        tables.save_alert(alert, Pictures(b"bad", b"good"), [])
    store.database.settle()
    tables.expire(START + DAY, START + DAY)
    store.database.settle()
    assert store.database.read(find_alerts) == [firing]
    pictures = store.database.read(
        lambda db: [find_picture(db, id, which) for id in "ab" for which in ("snapshot", "before")]
    )
    assert pictures == [b"bad", b"good", None, None]


def test_the_database_is_versioned_private_and_in_wal_mode(store):
    assert store.database.read(lambda db: db.execute("PRAGMA journal_mode").fetchone()) == ("wal",)
    assert store.database.read(lambda db: db.execute("PRAGMA user_version").fetchone()) == (3,)
    assert stat.S_IMODE(store.database.path.stat().st_mode) == 0o600


def test_a_directory_serves_one_service_at_a_time(store):
    with pytest.raises(MonitorError, match="another service is using"):
        Database(store.database.path.parent)


def test_a_newer_or_damaged_database_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "chipqa.db"
    with closing(sqlite3.connect(path)) as newer:
        newer.execute("PRAGMA user_version = 99")
    for content, message in ((path.read_bytes(), "schema version 99"), (b"not SQLite" * 100, "move it away")):
        path.write_bytes(content)
        with pytest.raises(MonitorError, match=message):
            Database(tmp_path)
        assert path.read_bytes() == content


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "data").touch()
    with pytest.raises(MonitorError, match="cannot use the data directory"):
        Database(tmp_path / "data")


def test_a_series_id_that_was_rolled_back_is_not_shared_by_two_streams(store):
    store.limit_pages(1)
    store.add([10] * 5000)
    store.flush()
    store.limit_pages(10**6)
    StreamTable(store.database).save("any", {}).result()  # another write is the first to find room again
    store.add([90], START + 6000, stream="sport")
    store.add([20], START + 6001)
    store.flush()
    span = (START, START + 7000)
    assert store.points(span, 1, stream="sport")[1] == [(6000, 90, 90, 90)]
    assert store.points(span, 1)[1] == [(6001, 20, 20, 20)]
