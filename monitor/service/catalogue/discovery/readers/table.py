"""The table of the kinds of server, by their keys in a section of `discover`."""

from monitor.service.catalogue.discovery.readers import lists, mediamtx, nginx_rtmp
from monitor.service.catalogue.discovery.readers.reader import ServerReader

READERS: dict[str, type[ServerReader]] = {
    "mediamtx": mediamtx.MediaMtxReader,
    "nginx_rtmp": nginx_rtmp.NginxRtmpReader,
    "list": lists.ListReader,
}
