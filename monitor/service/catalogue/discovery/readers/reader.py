"""What every kind of server is asked, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple
from urllib.parse import urlsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.network.http_client import Client, Fetched, StatusError
from monitor.ingest.network.secrets import hide_secrets
from monitor.ingest.network.urls import scrub
from monitor.ingest.settings import MEGABYTE, HostPolicy, SourceSettings

MAX_ANSWER_BYTES = 16 * MEGABYTE
MAX_LISTED = 20_000
MAX_PATH = 300
"""Characters of a path that are kept. nginx-rtmp's own limit for a name is 255."""


@dataclass(frozen=True, slots=True)
class ListedStream:
    """One stream that a server has on the air. All its text is the server's users'."""

    key: str
    """What tells the stream from the server's others, from one answer to the next."""
    path: str
    url: str = field(repr=False)
    """Where the stream is read, unless the section has a `url`."""
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    """The title, tags, labels and headers that a list gives."""
    refusal: str | None = None
    """Why the stream cannot be read."""

    @property
    def shown_path(self) -> str:
        """The path without the config's secrets. A secret URL's folders are known for secrets only after its host."""
        host = self.url.partition("://")[2].partition("/")[0].rpartition("@")[2]
        return hide_secrets(f"{host}/{self.path}").removeprefix(f"{hide_secrets(host)}/")


class ServerRun(NamedTuple):
    """What tells one run of a server's program from the next."""

    process: str
    uptime_seconds: float = 0.0

    def is_restart_of(self, earlier: "ServerRun") -> bool:
        """In a container, each run has the same process number."""
        return self.process != earlier.process or self.uptime_seconds < earlier.uptime_seconds


class ServerListing(NamedTuple):
    streams: tuple[ListedStream, ...]
    run: ServerRun | None = None
    """None if the server does not say."""


@dataclass
class ServerReader(ABC):
    """Call it for the server's ServerListing. It runs in a lookup's process, and keeps its connection between calls."""

    source: SourceSettings
    policy: HostPolicy
    poll_seconds: ClassVar[float] = 1
    stream_defaults: ClassVar[dict[str, Any]] = {"max_retry_seconds": 2}
    """Settings for its streams, where the config has none. A server that has just listed a stream is soon ready."""

    def __call__(self) -> ServerListing:
        try:
            return self.read()
        except SourceError as error:
            message = scrub(str(error), self.source.url, self.source.headers.values())
            if isinstance(error, StatusError) and error.status in (401, 403):
                message += ": it needs a login in its URL, or server_headers, that it accepts from this machine"
            raise type(error)(message) from None

    @abstractmethod
    def read(self) -> ServerListing:
        """Raises SourceError."""

    def stream_url(self, stream: ListedStream) -> str:
        """The stream's own URL, with any login that it shares with the server. Listings are stored, and have none."""
        return stream.url

    @property
    def host(self) -> str:
        """The server's host, as a URL spells it."""
        name = urlsplit(self.source.url).hostname or ""
        return f"[{name}]" if ":" in name else name

    def fetch(self, url: str) -> Fetched:
        return self._client.get(url, "answer", MAX_ANSWER_BYTES, timeout=self.source.stall_seconds)

    @cached_property
    def _client(self) -> Client:
        """Made on first use, in the lookup's process, because it cannot be pickled."""
        return Client(Connection(self.source, self.policy, SourceState()))


def check_count(count: int) -> None:
    if count > MAX_LISTED:
        raise UnusableSourceError(f"it lists more than the limit of {MAX_LISTED:,} streams")


def printable(text: str, length: int) -> str:
    """The start of a user's text, on one line, with nothing that a log, a message or the database cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:length])
