"""The found streams that are on the air, kept so that their names and alerts outlast a restart of the service."""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

from monitor.service.catalogue.discovery.readers.reader import ListedStream
from monitor.service.storage.database import Database


class StoredStream(NamedTuple):
    section: str
    server_key: str
    listed: ListedStream


class FoundStreamTable:
    """No method waits for the disk, once it has been made."""

    def __init__(self, database: Database) -> None:
        self._database = database
        rows = database.read_state(lambda db: db.execute("SELECT * FROM found_streams ORDER BY rowid").fetchall())
        self.by_name = {
            name: StoredStream(section, server_key, ListedStream(**json.loads(listed)))
            for name, section, server_key, listed in rows
        }

    def replace(self, streams: Mapping[str, StoredStream]) -> None:
        gone = [(name,) for name in self.by_name.keys() - streams.keys()]
        new = [
            (name, stream.section, stream.server_key, json.dumps(asdict(stream.listed)))
            for name, stream in streams.items()
            if stream != self.by_name.get(name)
        ]
        self.by_name = dict(streams)

        def write(db: sqlite3.Connection) -> None:
            db.executemany("DELETE FROM found_streams WHERE name = ?", gone)
            db.executemany("INSERT OR REPLACE INTO found_streams VALUES (?, ?, ?, ?)", new)

        if gone or new:
            self._database.save(write, durable=False)
