"""How to open one source."""

from pydantic import Field

from monitor.settings import Settings


class SourceSettings(Settings):
    url: str = Field(min_length=1, max_length=8192, repr=False)
    """A stream's URL, or a file's path."""
    headers: dict[str, str] = Field(default={}, repr=False)
    """Extra HTTP request headers."""
    variant: str = "highest"
    """Which variant of an HLS master playlist to read: highest, lowest, or a height such as 720p."""
    verify_tls: bool = True
    ca_file: str | None = None
    """A private certificate authority, in PEM form."""
    stall_seconds: float = Field(default=5, gt=0, le=600)
    """How long without a picture counts as stalled. HLS waits for three target durations if that is longer."""
    max_retry_seconds: float = Field(default=8, gt=0, le=3600)
    """The longest wait between attempts to reconnect."""


class HostPolicy(Settings):
    """Where connections may go. It also holds for redirects and playlist entries."""

    allowed_hosts: tuple[str, ...] = ()
    """Names, *.wildcards, addresses or networks. Empty allows any."""
    allow_link_local: bool = False
