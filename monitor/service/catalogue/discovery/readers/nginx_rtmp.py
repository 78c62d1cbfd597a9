"""The XML statistics of nginx's RTMP module, which a location with `rtmp_stat all` serves."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from monitor.errors import UnusableSourceError
from monitor.ingest.sources.dash.xml_values import parse_xml
from monitor.service.catalogue.discovery.readers.reader import (
    MAX_PATH,
    ListedStream,
    ServerListing,
    ServerReader,
    ServerRun,
    check_count,
    printable,
)

USUAL_PORT = 1935
_NOT_STATISTICS = "its answer is not nginx-rtmp's statistics, which are XML from a location with rtmp_stat all"
_HIDDEN_LETTERS = "nginx's statistics blank out letters beyond ASCII, so the stream's real name is not known"


class NginxRtmpReader(ServerReader):
    def read(self) -> ServerListing:
        root = _parse(self.fetch(self.source.url).body)
        streams = {stream.key: stream for server in root.iterfind("server") for stream in self._streams(server)}
        check_count(len(streams))
        process, uptime = root.findtext("pid"), _whole_number(root.findtext("uptime"))
        return ServerListing(tuple(streams.values()), ServerRun(process, uptime) if process else None)

    def _streams(self, server: Element) -> Iterator[ListedStream]:
        port = _whole_number(server.findtext("port")) or USUAL_PORT  # only the fork nginx-http-flv-module gives it
        for application in server.iterfind("application"):
            for stream in application.iterfind("live/stream"):
                # A stream stays listed for as long as a player waits for it, and the monitor is such a player.
                if stream.find("publishing") is not None:
                    path = printable(f"{application.findtext('name', '')}/{stream.findtext('name', '')}", MAX_PATH)
                    refusal = _HIDDEN_LETTERS if "  " in path else None  # such a letter is two bytes or more
                    yield ListedStream(path, path, f"rtmp://{self.host}:{port}/{path}", refusal=refusal)


def _parse(body: bytes) -> Element:
    try:
        root = parse_xml(body.decode(errors="replace").encode())  # old releases copy a client's bytes as they come
    except ValueError:
        raise UnusableSourceError(_NOT_STATISTICS) from None
    except UnusableSourceError as error:
        is_page = b"<!doctype" in body[:1024].lower()
        raise UnusableSourceError(_NOT_STATISTICS if is_page else str(error).replace("manifest", "answer")) from None
    if root.tag not in ("rtmp", "http-flv"):
        raise UnusableSourceError(_NOT_STATISTICS)
    return root


def _whole_number(text: str | None) -> int:
    return int(text) if text and text.isdecimal() and len(text) < 20 else 0
