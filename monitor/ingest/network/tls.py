"""TLS settings that make Python and FFmpeg trust the same certificates, and TLS errors in plain words."""

import functools
import re
import socket
import ssl

import certifi

from monitor.errors import UnusableSourceError
from monitor.ingest.settings import SourceSettings

UNTRUSTED = "the server's TLS certificate is not trusted"
CERTIFICATE_FLAWS = {  # by OpenSSL's X509_V_ERR codes
    9: "it is not valid yet, or this machine's clock is behind",
    10: "it has expired",
    **dict.fromkeys((18, 19), "it is self-signed, or from a private authority"),
    **dict.fromkeys((2, 20, 21), "its authority is unknown, or the server leaves out an intermediate certificate"),
    **dict.fromkeys((62, 64), "it is for another host name"),
}
HANDSHAKE_FAILURES = {  # by patterns of OpenSSL's reasons
    "WRONG_VERSION_NUMBER|UNKNOWN_PROTOCOL|RECORD_LAYER_FAILURE|PACKET_LENGTH_TOO_LONG": (
        "the server does not speak TLS on this port: check the URL's scheme and port"
    ),
    "PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL|KEY_TOO_SMALL|LEGACY_RENEGOTIATION": "the server's TLS version is too old",
    "CERTIFICATE_REQUIRED|ALERT_BAD_CERTIFICATE": "the server asks for a TLS client certificate",
    "UNRECOGNIZED_NAME|ALERT_INTERNAL_ERROR": "the server refused TLS: it may have no certificate for this host name",
    "HANDSHAKE_FAILURE|INSUFFICIENT_SECURITY": (
        "the server refused TLS: it shares no cipher with us, does not know this name, or wants a client certificate"
    ),
    "DECRYPTION_FAILED|BAD_RECORD_MAC": "the TLS data was damaged on its way",
}


def tls_context(source: SourceSettings) -> ssl.SSLContext:
    return _context(_authorities(source) if source.verify_tls else None)


def ffmpeg_tls_options(source: SourceSettings) -> dict[str, str]:
    """By default FFmpeg verifies no certificate."""
    if not source.verify_tls:
        return {"tls_verify": "0"}
    if source.ca_file:
        tls_context(source)  # FFmpeg would pass over a bad file in silence
    return {"tls_verify": "1", "ca_file": _authorities(source)}


def explain_tls_error(error: BaseException, *, has_ca_file_setting: bool = True) -> str | None:
    """What went wrong with TLS, if that is what caused the error. OpenSSL's own words name lines of its source."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if cause is None or isinstance(cause, ssl.SSLWantReadError | ssl.SSLWantWriteError):
        return None
    if isinstance(cause, ssl.SSLCertVerificationError):
        flaw = CERTIFICATE_FLAWS.get(cause.verify_code, cause.verify_message)
        is_about_authority = has_ca_file_setting and "authority" in flaw
        return f"{UNTRUSTED}: {flaw}{' (see ca_file)' if is_about_authority else ''}"
    if isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError):
        return "the server hung up on TLS: check the URL's scheme and port"
    reason = getattr(cause, "reason", None) or "an unknown error"
    known = (words for pattern, words in HANDSHAKE_FAILURES.items() if re.search(pattern, reason))
    return next(known, f"TLS failed: {reason.lower().replace('_', ' ')}")


def find_tls_error(source: SourceSettings, host: str, port: int, timeout: float) -> str | None:
    """Shakes hands with a server, and says what is wrong with its TLS. FFmpeg gives only an I/O error."""
    try:
        with socket.create_connection((host, port), timeout) as plain:
            tls_context(source).wrap_socket(plain, server_hostname=host).close()
    except OSError as error:
        return explain_tls_error(error)
    return None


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
