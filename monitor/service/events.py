"""Who is listening for news, and what each has yet to hear. A slow listener costs a fixed amount of memory."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from monitor.service.alerts.records import Alert

MAX_LISTENERS = 100
MAX_ALERTS = 1000


class Listener:
    def __init__(self, wanted: frozenset[str] | None) -> None:
        self.wanted = wanted
        self.changed: set[str] = set()
        """The names of streams that have changed. A listener that is behind gets only each one's newest state."""
        self.alerts: list[Alert] = []
        self.must_refetch = False
        self.closed = False
        self.news = asyncio.Event()


class Events:
    def __init__(self) -> None:
        self.listeners: set[Listener] = set()

    @contextmanager
    def listen(self, wanted: frozenset[str] | None) -> Iterator[Listener]:
        listener = Listener(wanted)
        self.listeners.add(listener)
        try:
            yield listener
        finally:
            self.listeners.discard(listener)

    def stream_changed(self, name: str) -> None:
        for listener in self.listeners:
            if listener.wanted is None or name in listener.wanted:
                listener.changed.add(name)
                listener.news.set()

    def alert_changed(self, alert: Alert) -> None:
        self.stream_changed(alert.stream)
        for listener in self.listeners:
            if listener.wanted is None or alert.stream in listener.wanted:
                if len(listener.alerts) < MAX_ALERTS:
                    listener.alerts.append(alert)
                else:
                    listener.must_refetch = True

    def list_changed(self) -> None:
        for listener in self.listeners:
            listener.must_refetch = True
            listener.news.set()

    def close(self) -> None:
        for listener in self.listeners:
            listener.closed = True
            listener.news.set()
