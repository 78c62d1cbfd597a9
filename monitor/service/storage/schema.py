"""The tables, as the steps that lead from an empty database to the present version."""

import sqlite3
from pathlib import Path

from monitor.errors import MonitorError

VERSION_1 = """
CREATE TABLE streams (name TEXT PRIMARY KEY, settings TEXT NOT NULL);

CREATE TABLE series (id INTEGER PRIMARY KEY, stream TEXT NOT NULL UNIQUE, began_at REAL NOT NULL);
CREATE TABLE arrivals (shard INT, ms INT, series INT, score INT, PRIMARY KEY (shard, ms, series)) WITHOUT ROWID;
CREATE TABLE seconds (series INT, ms INT, score INT, PRIMARY KEY (series, ms)) WITHOUT ROWID;
CREATE TABLE rollups (
    step INT, series INT, t INT, count INT, total INT, low INT, high INT, PRIMARY KEY (step, series, t)
) WITHOUT ROWID;
CREATE TABLE faults (
    series INT, started_at REAL, kind TEXT, ended_at REAL, PRIMARY KEY (series, started_at, kind)
) WITHOUT ROWID;
CREATE INDEX active_faults ON faults (series) WHERE ended_at IS NULL;

CREATE TABLE alerts (
    id TEXT PRIMARY KEY, stream TEXT NOT NULL, kind TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL,
    summary TEXT NOT NULL, cause TEXT, score_before REAL, score_after REAL, silenced INT NOT NULL,
    has_snapshot INT NOT NULL, resolution TEXT
);
CREATE INDEX alerts_by_stream ON alerts (stream, started_at);
CREATE INDEX alerts_by_start ON alerts (started_at);
CREATE INDEX alerts_by_end ON alerts (ended_at);
CREATE TABLE snapshots (alert TEXT PRIMARY KEY REFERENCES alerts ON DELETE CASCADE, jpeg BLOB NOT NULL);
CREATE TABLE silences (
    id TEXT PRIMARY KEY, stream TEXT, kind TEXT, started_at REAL NOT NULL, ends_at REAL NOT NULL, comment TEXT NOT NULL
);
CREATE TABLE outbox (
    place INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, receiver TEXT NOT NULL, created_at REAL NOT NULL,
    body TEXT NOT NULL
);
"""
VERSION_2 = """
-- When each stream was up, and when down. Time that no span covers was not watched.
CREATE TABLE spans (
    series INT, started_at REAL, ended_at REAL, up INT NOT NULL, reason TEXT, PRIMARY KEY (series, started_at)
) WITHOUT ROWID;
CREATE INDEX open_spans ON spans (series) WHERE ended_at IS NULL;
-- How far the open spans are known to reach.
CREATE TABLE heartbeat (at REAL NOT NULL);
INSERT INTO heartbeat VALUES (0);
ALTER TABLE rollups ADD COLUMN histogram BLOB;
CREATE TABLE live_sources (stream TEXT PRIMARY KEY, redacted_url TEXT NOT NULL);

ALTER TABLE alerts ADD COLUMN began_at REAL NOT NULL DEFAULT 0;
ALTER TABLE alerts ADD COLUMN notified INT NOT NULL DEFAULT 0;
ALTER TABLE alerts ADD COLUMN has_before INT NOT NULL DEFAULT 0;
ALTER TABLE alerts ADD COLUMN model TEXT;
UPDATE alerts SET began_at = started_at, notified = NOT silenced;
CREATE TABLE snapshots_before (alert TEXT PRIMARY KEY REFERENCES alerts ON DELETE CASCADE, jpeg BLOB NOT NULL);

ALTER TABLE silences ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';
ALTER TABLE silences ADD COLUMN repeat TEXT NOT NULL DEFAULT 'null';
"""
VERSION_3 = """
-- `why` is JSON. Alerts from before this step have none.
ALTER TABLE alerts ADD COLUMN why TEXT;
ALTER TABLE alerts ADD COLUMN why_in_words TEXT;
ALTER TABLE alerts ADD COLUMN source TEXT;
ALTER TABLE alerts ADD COLUMN track TEXT;
ALTER TABLE alerts ADD COLUMN has_damage INT NOT NULL DEFAULT 0;
CREATE TABLE snapshots_damage (alert TEXT PRIMARY KEY REFERENCES alerts ON DELETE CASCADE, jpeg BLOB NOT NULL);

ALTER TABLE alerts ADD COLUMN cleared_at REAL;
ALTER TABLE alerts ADD COLUMN unwatched_seconds REAL NOT NULL DEFAULT 0;
-- How far each firing alert's trouble has been seen. It is rewritten each second, so it is kept apart and small.
CREATE TABLE alert_progress (alert TEXT NOT NULL, bad_until REAL NOT NULL, unwatched_seconds REAL NOT NULL);
INSERT INTO alert_progress SELECT id, max(started_at, (SELECT at FROM heartbeat)), 0 FROM alerts WHERE ended_at IS NULL;

-- Who was told of each firing alert, as a JSON list of receivers' names. Its end goes to the same ones.
CREATE TABLE recipients (alert TEXT PRIMARY KEY, receivers TEXT NOT NULL);
CREATE TABLE drops (
    receiver TEXT PRIMARY KEY, count INT NOT NULL, last_at REAL NOT NULL, reason TEXT NOT NULL, untold INT NOT NULL
);
ALTER TABLE streams ADD COLUMN revision TEXT NOT NULL DEFAULT '0';
ALTER TABLE silences ADD COLUMN skipped_until REAL;

ALTER TABLE alerts ADD COLUMN incident TEXT;
ALTER TABLE alerts ADD COLUMN is_root INT NOT NULL DEFAULT 0;
CREATE INDEX alerts_by_incident ON alerts (incident);
-- `symptoms`, `timeline` and `told` are JSON. An incident is `closed` once no alert can join it.
CREATE TABLE incidents (
    id TEXT PRIMARY KEY, channel TEXT, stage TEXT, stream TEXT NOT NULL, kind TEXT NOT NULL, summary TEXT NOT NULL,
    cause TEXT, root TEXT NOT NULL, began_at REAL NOT NULL, started_at REAL NOT NULL, announced_at REAL, ended_at REAL,
    cleared_at REAL, closed INT NOT NULL, told TEXT NOT NULL, symptoms TEXT NOT NULL, timeline TEXT NOT NULL
);
CREATE INDEX incidents_by_channel ON incidents (channel, started_at);
CREATE INDEX incidents_by_start ON incidents (started_at);
CREATE INDEX incidents_by_end ON incidents (ended_at);
CREATE TABLE merged_incidents (id TEXT PRIMARY KEY, survivor TEXT NOT NULL);
CREATE INDEX merged_by_survivor ON merged_incidents (survivor);
CREATE TABLE best_streams (channel TEXT, stage TEXT, best TEXT NOT NULL, PRIMARY KEY (channel, stage));

-- JSON: the title and tags that a stream last had, for reports after its removal.
ALTER TABLE series ADD COLUMN labels TEXT;
-- The streams that discovery has found on the air. `listed` is JSON: what the server said of the stream.
CREATE TABLE found_streams (name TEXT PRIMARY KEY, section TEXT NOT NULL, server TEXT NOT NULL, listed TEXT NOT NULL);
-- Bitrate, loudness and the like. figure_history.py has the form of `summaries`.
CREATE TABLE figure_minutes (series INT, t INT, summaries BLOB NOT NULL, PRIMARY KEY (series, t)) WITHOUT ROWID;

-- `record` and `course` are JSON: see broadcasts/records.py.
CREATE TABLE broadcasts (
    id TEXT PRIMARY KEY, stream TEXT NOT NULL, began_at REAL NOT NULL, last_video_at REAL NOT NULL,
    is_closed INT NOT NULL, record TEXT NOT NULL, course TEXT NOT NULL
);
CREATE INDEX broadcasts_by_stream ON broadcasts (stream, last_video_at);
CREATE INDEX broadcasts_by_end ON broadcasts (last_video_at);
CREATE INDEX open_broadcasts ON broadcasts (id) WHERE NOT is_closed;
CREATE TABLE broadcast_pictures (
    broadcast TEXT REFERENCES broadcasts ON DELETE CASCADE, kind TEXT, jpeg BLOB NOT NULL, PRIMARY KEY (broadcast, kind)
);
-- The starts and ends of advert breaks. `id` orders those that share a time.
CREATE TABLE markers (id INTEGER PRIMARY KEY, series INT NOT NULL, t REAL NOT NULL, kind TEXT NOT NULL, duration REAL);
CREATE INDEX markers_by_time ON markers (series, t);
"""
STEPS = (VERSION_1, VERSION_2, VERSION_3)
"""A step that has been released is never edited."""
VERSION = len(STEPS)

HISTORY_TABLES = (
    "series",
    "arrivals",
    "seconds",
    "rollups",
    "figure_minutes",
    "faults",
    "markers",
    "spans",
    "heartbeat",
    "broadcasts",
    "broadcast_pictures",
)
"""Every other table is state: it is changed with Database.execute() or save(), and its current rows are in memory."""
PICTURE_TABLES = ("snapshots", "snapshots_before", "snapshots_damage")
CURRENT_ROWS = {
    "alerts": "ended_at IS NULL OR incident IN (SELECT id FROM incidents WHERE NOT closed)",
    "merged_incidents": "survivor IN (SELECT id FROM incidents WHERE NOT closed)",
    "incidents": "NOT closed",
    **dict.fromkeys(PICTURE_TABLES, "FALSE"),
}
"""Which rows are current, for the tables of state that also hold the past. A condition may name later tables only."""
SOUND_ROWS = {
    "streams": "json_valid(settings)",
    "found_streams": "json_valid(listed)",
    "silences": "json_valid(tags) AND json_valid(repeat)",
    "alerts": "why IS NULL OR json_valid(why)",
    "outbox": "json_valid(body)",
    "recipients": "json_valid(receivers)",
    "incidents": "json_valid(told) AND json_valid(symptoms) AND json_valid(timeline)",
    "broadcasts": "json_valid(record) AND json_valid(course)",
}
"""What a row must meet to be readable. SQLite does not notice damage inside a value."""


def table_names(connection: sqlite3.Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM main.sqlite_schema WHERE type = 'table'")]


def stored_version(connection: sqlite3.Connection, path: Path) -> int:
    """The database's schema version, which is 0 if it is empty. One from a later release is refused."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise MonitorError(f"{path} has schema version {version}, and this release reads {VERSION}; upgrade chipqa")
    return version


def prepare(connection: sqlite3.Connection, path: Path) -> None:
    version = stored_version(connection, path)
    connection.executescript(
        """PRAGMA journal_mode = WAL;
           PRAGMA journal_size_limit = 33554432;
           PRAGMA foreign_keys = ON;
           PRAGMA secure_delete = FAST;
           PRAGMA temp_store = MEMORY;"""
    )
    if version < VERSION:  # one transaction, so a kill leaves the old version whole
        connection.executescript(f"BEGIN; {''.join(STEPS[version:])} PRAGMA user_version = {VERSION}; COMMIT;")
    stored_version(connection, path)  # the first read in WAL mode makes its files, or finds that there is no room
