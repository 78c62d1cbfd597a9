"""Which streams have been seen live. To a new worker, what a dead channel left behind looks like a recording."""

from monitor.ingest.network.urls import redact
from monitor.service.storage.database import Database


class LiveSources:
    """The stored set of streams that have been live, each with its URL. No method waits for the disk."""

    def __init__(self, database: Database) -> None:
        self._database = database
        rows = database.read_state(lambda db: db.execute("SELECT * FROM live_sources").fetchall())
        self._urls: dict[str, str] = dict(rows)

    def has(self, stream: str, url: str) -> bool:
        return self._urls.get(stream) == redact(url)

    def add(self, stream: str, url: str) -> None:
        self._urls[stream] = redact(url)
        self._write("INSERT OR REPLACE INTO live_sources VALUES (?, ?)", stream, self._urls[stream])

    def forget(self, stream: str) -> None:
        if self._urls.pop(stream, None):
            self._write("DELETE FROM live_sources WHERE stream = ?", stream)

    def _write(self, statement: str, *values: str) -> None:
        self._database.save(lambda db: db.execute(statement, values), durable=False)
