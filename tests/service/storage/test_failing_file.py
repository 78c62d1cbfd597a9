"""A whole service whose database is damaged, taken away, or has no room."""

import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from monitor.service.storage.database import Database, StorageError, StreamTable
from monitor.service.storage.file.salvage import salvage
from tests.support.alerts import Mailbox
from tests.support.disk import full_disk
from tests.support.harness import URL, Harness
from tests.support.tools import eventually

PAGE = 4096
CONFIG = {"streams": {"news": URL, "dead": URL + "/dead"}}


def start_with_some_of_everything(service):
    service.script("dead", state="failed")
    service.put("added", url=URL).raise_for_status()
    service.http.post("/api/v1/silences", json={"stream": "news", "duration_seconds": 9000}).raise_for_status()
    service.run(15)


def state_of(service):
    return (
        [stream["name"] for stream in service.get("streams")["streams"]],
        [silence["id"] for silence in service.get("silences")["silences"]],
        [alert["id"] for alert in service.alerts(firing=True)],
    )


def scores(service):
    return [point for point in service.get("streams/news/history")["points"] if point["score"] is not None]


def garble(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(random.Random(page).randbytes(PAGE))


def root_page(path, name):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT rootpage FROM sqlite_schema WHERE name = ?", (name,)).fetchone()[0]


def another_database(path):
    with closing(Database(path.parent / "another")) as other:
        StreamTable(other).save("foreign", {"url": URL}).result()
    return other.path


MISHAPS = {
    "moved": lambda path: path.rename(path.with_name("elsewhere.db")),
    "deleted": lambda path: path.unlink(),
    "its WAL deleted": lambda path: path.with_name("chipqa.db-wal").unlink(),
    "its folder deleted": lambda path: shutil.rmtree(path.parent),
    "replaced": lambda path: another_database(path).replace(path),
    "emptied": lambda path: os.truncate(path, 0),
    "cut short": lambda path: os.truncate(path, 5 * PAGE),
    "overwritten": lambda path: shutil.copyfile(another_database(path), path),
}
KEEP_HISTORY = ("moved", "deleted", "its WAL deleted", "its folder deleted", "replaced")


@pytest.mark.parametrize("mishap", MISHAPS)
def test_file_that_is_taken_away_is_put_back_and_no_acknowledged_change_is_lost(tmp_path, mishap):
    with Harness(tmp_path, CONFIG) as service:
        start_with_some_of_everything(service)
        service.put("doomed", url=URL).raise_for_status()
        service.restart()
        service.run(2)
        MISHAPS[mishap](service.service.database.path)
        assert service.put("later", url=URL).status_code == 201
        assert service.http.delete("/api/v1/streams/doomed").status_code == 204
        assert "chipqa.db" in service.get("status")["problems"][0]
        service.run(5)
        before = state_of(service)
        assert before[0] == ["added", "dead", "later", "news"]
        service.restart()
        assert state_of(service) == before
        assert len(scores(service)) >= (22 if mishap in KEEP_HISTORY else 5)
        assert next(row for row in service.get("report")["streams"] if row["name"] == "news")["watched_seconds"] >= 5
    assert mishap != "replaced" or (service.data_dir / "chipqa.db.aside-1").exists()


@pytest.mark.parametrize(
    "damaged", ["header", "streams", "silences", "alerts", "alerts_by_end", "series", "arrivals", "spans", "heartbeat"]
)
def test_damaged_page_is_named_and_costs_no_stream_silence_or_firing_alert(tmp_path, damaged, caplog):
    with Harness(tmp_path, CONFIG) as service:
        start_with_some_of_everything(service)
        before, path = state_of(service), service.service.database.path
    garble(path, 1 if damaged == "header" else root_page(path, damaged))
    with Harness(tmp_path, CONFIG, service.clock) as service:
        service.script("dead", state="failed")
        for route in ("report", "streams/news/history", "alerts"):
            service.get(route)
        service.run(3)
        assert state_of(service) == before
        (problem,) = service.get("status")["problems"]
        assert "was damaged" in problem and "chipqa.db.aside-1" in problem
        assert len(scores(service)) >= (2 if damaged in ("header", "arrivals") else 17)
    assert "Traceback" not in caplog.text
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_garbled_row_is_left_out_and_named(tmp_path):
    with closing(Database(tmp_path)) as database:
        for name in ("sound", "garbled"):
            StreamTable(database).save(name, {"url": name + "-url"}).result()
    (tmp_path / "reserve").unlink()  # as after a kill, there is no spare copy
    database.path.write_bytes(database.path.read_bytes().replace(b'"garbled-url"', b"\xff" * 13))
    with closing(Database(tmp_path)) as database:
        assert list(StreamTable(database).load()) == ["sound"]
        assert "may have lost some of: streams" in database.notice


def test_only_the_rows_of_the_damaged_pages_are_lost(tmp_path):
    rows = [(series, 1_800_000_000_000 + 1000 * second, 7000) for series in (1, 2, 3) for second in range(3000)]
    with closing(Database(tmp_path)) as database:
        database.write(lambda db: db.executemany("INSERT INTO series VALUES (?, ?, 0, NULL)", ["1a", "2b", "3c"]))
        database.write(lambda db: db.executemany("INSERT INTO seconds VALUES (?, ?, ?)", rows)).result()
    content = database.path.read_bytes()
    last = len(content) // PAGE
    pages = (last - 25, last - 12, last - 11, last - 3)
    held = sum(int.from_bytes(content[(page - 1) * PAGE + 3 :][:2]) for page in pages)
    for page in pages:
        garble(database.path, page)
    with closing(sqlite3.connect(database.path, isolation_level=None)) as damaged:
        assert salvage(damaged, tmp_path / "new.db") == ["seconds"]
    with closing(sqlite3.connect(tmp_path / "new.db")) as new:
        saved = new.execute("SELECT * FROM seconds").fetchall()
    assert set(saved) < set(rows)
    assert len(saved) == pytest.approx(len(rows) - held, abs=len(pages))


def test_change_is_refused_while_a_lost_file_cannot_be_put_back(tmp_path):
    with closing(Database(tmp_path / "data")) as database:
        shutil.rmtree(tmp_path / "data")
        (tmp_path / "data").touch()
        with pytest.raises(StorageError, match="was moved or deleted, and cannot be rebuilt"):
            StreamTable(database).save("news", {}).result()
        assert StreamTable(database).load() == {}


def test_restart_on_a_full_disk_sends_no_second_firing_and_resolves_the_first(tmp_path):
    with Mailbox() as mailbox:
        config = {"streams": {"news": URL}, "notifications": {"receivers": {"ops": {"webhook": mailbox.url}}}}
        with Harness(tmp_path, config) as service:
            service.put("added", url=URL).raise_for_status()
            service.run(3)
            with full_disk():
                service.script("news", state="failed")
                service.run(12)
                mailbox.wait_for(1)
                eventually(lambda: not service.service.notifier.pending, 20)
                service.restart()
                assert service.service.database.problem and "added" in service.service.streams
                service.run(12)
                service.script("news")
                service.run(11)
                mailbox.wait_for(2)
                eventually(lambda: not service.service.notifier.pending, 20)
                service.restart()
            service.run(12)
            service.restart()
            (alert,) = service.alerts()
            assert service.get("status")["problems"] == [] and alert["ended_at"]
    told = [(message["id"], message["status"]) for message in mailbox.wait_for(2)]
    assert told == [(alert["id"], "firing"), (alert["id"], "resolved")]
