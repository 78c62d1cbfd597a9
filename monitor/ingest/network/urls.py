"""Which URLs may be opened, and how they are shown without their secrets. Imports no FFmpeg."""

import ipaddress
import re
import socket
from collections.abc import Iterable
from urllib.parse import SplitResult, unquote, urlsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.settings import HostPolicy

HIDDEN = "***"
NO_DASH = "DASH is not supported: use the stream's HLS or RTMP output"

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_MISTYPED = r"(?:rt[ms]ps?|https?|udp|srt)(?::/|//)"  # taken for a path, it would be shown with its secrets
_URL = re.compile(rf"(?P<scheme>\s*[a-z][a-z0-9+.:-]*://|{_MISTYPED})(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
_URL_IN_TEXT = re.compile(r"(?<![a-z0-9+.-])[a-z][a-z0-9+.-]*://\S*[^\s'\"<>),.:;]", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"[^:]*|\[[^\]]*\](:\d+)?|(localhost|[^:]*\.[^:]*):\d+")  # admin:123 may be a login
_MIN_SECRET = 6  # hiding every "1" or "live" would garble a message


def is_url(source: str) -> bool:
    """As opposed to a file's path."""
    return _URL.match(source) is not None


def redact(url: str) -> str:
    """Without its user, password, query values and RTMP stream key. A path is returned as it is. Never raises."""
    return _part_with_secrets(url)[0]


def scrub(message: str, url: str = "", secrets: Iterable[str] = ()) -> str:
    """One line, with every URL in it redacted, and the secrets of `url` and any others hidden wherever they stand."""
    shown, own = _part_with_secrets(url)
    if url:
        message = message.replace(url, shown)
    message = _URL_IN_TEXT.sub(lambda found: redact(found[0]), message)
    forms = {form for secret in (*own, *secrets) for form in (secret, unquote(secret))}
    for secret in sorted(forms, key=len, reverse=True):
        if len(secret) >= _MIN_SECRET and secret not in shown:
            message = message.replace(secret, HIDDEN)
    return " ".join("".join(letter if letter.isprintable() else " " for letter in message).split())


def _part_with_secrets(url: str) -> tuple[str, list[str]]:
    found = _URL.match(url)
    if not found:
        return url, []
    scheme, rest = found["scheme"], found["rest"]
    authority = re.split(r"[/?#]", rest, maxsplit=1)[0]
    # A password with a bare /, ? or # leaves something that is no host and port: then the last @ ends it.
    well_formed = _HOST_AND_PORT.fullmatch(authority.rpartition("@")[2])
    user = (authority if well_formed else rest).rpartition("@")[0]
    rest = rest[len(user) :].removeprefix("@")
    rest, _, fragment = rest.partition("#")
    location, _, query = rest.partition("?")
    secrets = [*user.split(":", 1), fragment]
    if "rtmp" in scheme.lower():
        host, *path = location.split("/", 2)
        if len(path) == 2 and path[1]:
            secrets.append(path[1])
            location = f"{host}/{path[0]}/{HIDDEN}"
    fields = []
    for field in filter(None, query.split("&")):
        name, _, value = field.partition("=")
        named = bool(value.strip("="))  # otherwise it is a bare token, perhaps with base64's padding
        secrets.append(value if named else field)
        fields.append(f"{name}={HIDDEN}" if named else HIDDEN)
    return scheme + location + ("?" + "&".join(fields) if fields else ""), secrets


def scheme_of(url: str) -> str | None:
    found = _URL.match(url)
    return found["scheme"].removesuffix("://").lower() if found and found["scheme"].endswith("://") else None


def check_url(url: str, policy: HostPolicy | None = None, *, needs_port: bool = False) -> SplitResult:
    """Its parts, if it is well formed and the policy allows its host; or UnusableSourceError. Looks nothing up."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise UnusableSourceError("the URL's host or port is not valid; percent-encode any password") from None
    # FFmpeg and Python must agree on where the host is, and a line break could add to a request.
    if not url.isprintable() or re.search(r"[\s\\]", parts.netloc):
        raise UnusableSourceError("the URL holds a space, a backslash or a control character")
    if not host:
        raise UnusableSourceError("the URL has no host")
    if port == 0 or (port is None and needs_port):
        raise UnusableSourceError(f"this {parts.scheme}:// URL needs a port from 1 to 65535")
    if parts.path.lower().endswith(".mpd"):
        raise UnusableSourceError(NO_DASH)
    check_host(host, policy or HostPolicy())
    return parts


def check_host(host: str, policy: HostPolicy) -> None:
    """A name must be allowed as a name, and an address as an address or network."""
    host = host.lower().removesuffix(".")
    address = _address(host)
    if address:
        check_address(address, policy)
    if policy.allowed_hosts and not any(_matches(host, address, entry) for entry in policy.allowed_hosts):
        raise UnusableSourceError(f"the host {host} is not in allowed_hosts")


def check_address(address: Address, policy: HostPolicy) -> None:
    if address.is_link_local and not policy.allow_link_local:
        raise UnusableSourceError(f"{address} is a link-local address, which is refused unless allow_link_local is set")


def resolve(host: str, policy: HostPolicy) -> list[str]:
    """The addresses of an allowed host, each of which has passed the policy."""
    check_host(host, policy)
    try:
        answers = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise SourceError(f"the host name {host} was not found") from None
    addresses = list(dict.fromkeys(str(answer[4][0]) for answer in answers))
    for address in filter(None, map(_address, addresses)):
        check_address(address, policy)
    return addresses


def _address(host: str) -> Address | None:
    """Also in the spellings that resolvers accept: one number, octal, hexadecimal, or IPv4 inside IPv6."""
    try:
        address = ipaddress.IPv6Address(host.partition("%")[0])
        return address.ipv4_mapped or address
    except ValueError:
        pass
    try:
        return ipaddress.IPv4Address(socket.inet_aton(host))
    except (OSError, ValueError):
        return None


def _matches(host: str, address: Address | None, entry: str) -> bool:
    entry = entry.lower().removesuffix(".")
    if entry == "*":
        return True
    if address is None:
        return host.endswith(entry[1:]) if entry.startswith("*.") else host == entry
    try:
        return address in ipaddress.ip_network(entry.strip("[]"), strict=False)
    except ValueError:
        return False
