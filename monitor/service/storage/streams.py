"""The streams that were added through the API."""

import json
from concurrent.futures import Future
from typing import Any

from monitor.service.storage.database import Database


class StreamTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self) -> dict[str, dict[str, Any]]:
        rows = self._database.read(lambda db: db.execute("SELECT name, settings FROM streams").fetchall())
        return {name: json.loads(settings) for name, settings in rows}

    def save(self, name: str, settings: dict[str, Any]) -> Future[int]:
        return self._database.execute("INSERT OR REPLACE INTO streams VALUES (?, ?)", name, json.dumps(settings))

    def delete(self, name: str) -> Future[int]:
        return self._database.execute("DELETE FROM streams WHERE name = ?", name)
