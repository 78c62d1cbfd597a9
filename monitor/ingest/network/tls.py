"""TLS settings that make Python and FFmpeg trust the same certificates. By default FFmpeg verifies none."""

import functools
import ssl

import certifi

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import SourceSettings


def tls_context(source: SourceSettings) -> ssl.SSLContext:
    return _context(_authorities(source) if source.verify_tls else None)


def ffmpeg_tls_options(source: SourceSettings) -> dict[str, str]:
    if not source.verify_tls:
        return {"tls_verify": "0"}
    if source.ca_file:
        tls_context(source)  # FFmpeg would pass over a bad file in silence
    return {"tls_verify": "1", "ca_file": _authorities(source)}


def _authorities(source: SourceSettings) -> str:
    """The path of the trusted certificate authorities: the stream's ca_file, else the system's, else certifi's."""
    return source.ca_file or ssl.get_default_verify_paths().cafile or certifi.where()


@functools.cache
def _context(authorities: str | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if authorities is None:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context
    try:
        context.load_verify_locations(authorities)
    except (OSError, ValueError):
        raise UnusableSourceError("ca_file is not a readable file of certificates in PEM form") from None
    return context
