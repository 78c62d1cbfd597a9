"""The command `chipqa import`, which turns an M3U list of channels into a config."""

import json
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urljoin, urlsplit

import typer

from monitor.cli.output import Failures, shown, stderr
from monitor.errors import MonitorError

MAX_LIST_BYTES = 32 << 20


def import_list(
    source: Annotated[str, typer.Argument(metavar="FILE_OR_URL", show_default=False)],
    encoding: Annotated[str | None, typer.Option(help="For a list that is not in Unicode, such as cp1251.")] = None,
) -> None:
    """Print the config's streams section for an M3U list of channels."""
    import yaml

    failures = Failures()
    with failures.of(source):
        content, base = _fetch(source)
        streams = _streams(_decode(content, encoding), base, shown(source))
        text = yaml.safe_dump({"streams": streams}, sort_keys=False, allow_unicode=True, width=sys.maxsize)
        sys.stdout.buffer.write(text.encode())  # a config is UTF-8, whatever the terminal is
    failures.exit()


def _fetch(source: str) -> tuple[bytes, str | Path]:
    """Reads a channel list. Returns its content, and the URL or folder that its entries are relative to."""
    from monitor.ingest.connection import Connection, SourceState
    from monitor.ingest.network.http_client import Client, check_size
    from monitor.ingest.network.urls import is_url, scheme_of
    from monitor.ingest.settings import HostPolicy
    from monitor.pipeline.files.score import settings_for

    if not is_url(source):
        try:
            with Path(source).open("rb") as file:
                content = file.read(MAX_LIST_BYTES + 1)
        except OSError as error:
            raise MonitorError(error.strerror) from None
        check_size(len(content), "list", MAX_LIST_BYTES)
        return content, Path(source).absolute().parent
    if scheme_of(source) not in ("http", "https"):
        raise MonitorError("a list of channels is a file, or an http:// or https:// URL")
    with closing(Client(Connection(settings_for(source), HostPolicy(), SourceState()))) as client:
        return client.get(source, "list", MAX_LIST_BYTES, timeout=60)


def _decode(content: bytes, encoding: str | None) -> str:
    try:
        text = content.decode(encoding or json.detect_encoding(content))
    except LookupError:
        raise MonitorError(f"there is no text encoding named {encoding}") from None
    except UnicodeError:
        if encoding:
            raise MonitorError(f"it is not text in {encoding}") from None
        text = content.decode("cp1252", "replace")  # the custom for .m3u, as opposed to .m3u8
        if "\0" not in text:
            stderr.print("chipqa: the list is not in UTF-8, so it is read as Windows-1252; --encoding names another")
    if "\0" in text or text.lstrip().startswith(("<", "{\\rtf")):
        raise MonitorError("it is not an M3U list: that is plain text, with a URL on a line for each channel")
    return text


def _streams(text: str, base: str | Path, list_name: str) -> dict[str, dict[str, Any]]:
    from monitor.ingest.network.urls import scrub
    from monitor.ingest.settings import SourceSettings
    from monitor.pipeline.validation import validate
    from monitor.service.config.channel_list import Names, read_channels
    from monitor.service.config.settings import Config
    from monitor.service.config.variables import escaped

    streams, names = {}, Names()
    for channel in read_channels(text):
        try:
            url = _locate(channel.location, base, channel.described)
            validate(SourceSettings, {"url": url, "headers": channel.headers})
        except MonitorError as error:
            what = channel.title[:60] or "it"
            stderr.print(scrub(f"chipqa: {list_name}, line {channel.line}: {what} is left out: {error}"))
        else:
            streams[names.for_channel(channel.title, url)] = escaped(channel.settings(url))
    if not streams:
        raise MonitorError("it lists no channel that can be watched")
    if len(streams) > Config().stream_limit:
        stderr.print(f"chipqa: {len(streams)} streams are more than one machine takes by default; see max_streams")
    return streams


def _locate(location: str, base: str | Path, described: bool) -> str:
    """Resolves an entry of a channel list to a URL or file path that the service would accept."""
    from monitor.ingest.network.urls import is_url, scheme_of
    from monitor.ingest.sources.table import source_for
    from monitor.service.streams.definitions import is_file

    if not location:
        raise MonitorError("no URL follows it")
    try:
        if isinstance(base, Path) and (scheme_of(location) == "file" or not is_url(location)):
            path = str(base / (unquote(urlsplit(location).path) if is_url(location) else location.replace("\\", "/")))
            if not is_file(path):
                raise MonitorError("it is neither a URL nor a file that exists")
            return path
        if not is_url(location) and described:  # otherwise any line of text would pass for a path on the server
            location = urljoin(str(base), location)
    except ValueError:
        raise MonitorError("its URL is not valid") from None
    url = location.replace("://@", "://", 1)  # VLC's mark for a multicast group
    source_for(url)
    return url
