"""Which URLs may be opened, and how they are shown without their secrets. Imports no FFmpeg."""

import ipaddress
import re
import socket
from collections.abc import Iterable
from urllib.parse import SplitResult, unquote, urlsplit, urlunsplit

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.network.secrets import MIN_SECRET, hide_secrets
from monitor.ingest.settings import HostPolicy

HIDDEN = "***"

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_MISTYPED = r"(?:rt[ms]ps?|https?|udp|rtp|srt)(?::/|//|:\\)"  # taken for a path, it would be shown with its secrets
# Quotation marks, or a word such as `-i` or `url=`, may have been pasted in front.
_URL = re.compile(rf"(?P<scheme>[^/?#@]*?://|[^\w/.]*{_MISTYPED})(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
_KNOWN_SCHEME = re.compile(r"(?:rt[ms]p|http|udp|rtp|srt)[a-z+]*(?:://?|//|:\\)$", re.IGNORECASE)
_URL_WITHOUT_SCHEME = re.compile(r"(?!/[^/]|\.{1,2}/|~/)(?:[^:]*:[^@]*@|[^?]*\?[^=]*=)")
_URL_IN_TEXT = re.compile(r"(?<![a-z0-9+.-])[a-z][a-z0-9+.-]*://\S*[^\s'\"<>),.:;]", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"([^:]*|\[[^\]]*\])(:\d*)?")
_ADDRESS = re.compile(r"(localhost|\d+(\.\d+){3}|\[[0-9a-f:.]+\])(:\d+)?", re.IGNORECASE)
_DOMAIN = re.compile(r"([\w-]+\.)+[a-z]{2,}(:\d+)?", re.IGNORECASE)
# VLC's udp://sender@group. The sender may have a port, which means nothing.
_SENDER_AT = re.compile(r"(?:udp|rtp)://(?P<sender>[\w.-]*|\[[0-9a-f:.]+\])(:\d{0,5})?@(?=[^@]*$)", re.IGNORECASE)
# An @ that no host follows: before a number in a path, or in a query's value.
_HARMLESS_AT_SIGNS = re.compile(r"/(?:[^@?#]|@\d+/)+(?:\?[\w.-]+=(?:[^@]*|[^@]*@[^/]*))?")
_PERCENT_ENCODE = "(percent-encode any @, /, ? or # in the password)"
_DEFAULT_PORTS = {"http": 80, "https": 443}


def is_url(source: str) -> bool:
    """Whether a source is a URL, perhaps a mistyped one, rather than a file's path."""
    return _URL.match(source) is not None


def redact(url: str) -> str:
    """The URL without its login, query values and RTMP stream key. A plain path is unchanged. Never raises."""
    return _split_off_secrets(url)[0]


def login_in(url: str) -> str | None:
    """A URL's user and password, as redact() finds them. None if it has no @ before its host, or that is in doubt."""
    scheme, _, rest = url.partition("://")
    login = _login_of(rest, "rtmp" in scheme.lower())
    return login if login or rest.startswith("@") else None


def scrub(message: str, url: str = "", secrets: Iterable[str] = ()) -> str:
    """The message as one line, with every URL redacted, and with `secrets`, the config's and `url`'s hidden."""
    shown, own = _split_off_secrets(url)
    if url:
        message = message.replace(url, redact(hide_secrets(url)))
    message = _URL_IN_TEXT.sub(lambda found: redact(found[0]), hide_secrets(message))
    if (host := _host_in_password(url)) and not re.search(host, shown, re.IGNORECASE):
        message = re.sub(host, f"{HIDDEN} {_PERCENT_ENCODE}", message, flags=re.IGNORECASE)
    forms = {form for secret in (*own, *secrets) for form in (secret, unquote(secret))}
    for secret in sorted(forms, key=len, reverse=True):
        if len(secret) >= MIN_SECRET and secret not in shown:
            message = message.replace(secret, HIDDEN)
    return " ".join("".join(letter if letter.isprintable() else " " for letter in message).split())


def _split_off_secrets(url: str) -> tuple[str, list[str]]:
    """The redacted URL, and the secrets that were taken out of it."""
    if (vlc := _SENDER_AT.match(url)) and (vlc[0].endswith("//@") or _is_host(vlc["sender"])):
        scheme = url[: vlc.start("sender")]
        shown, secrets = _split_off_secrets(scheme + url[vlc.end() :])
        return vlc[0] + shown.removeprefix(scheme), secrets
    found = _URL.match(url)
    if not found and not _URL_WITHOUT_SCHEME.match(url) and "://" not in url:
        return url, []
    scheme, rest = (found["scheme"], found["rest"]) if found else ("", url)
    in_doubt = "@" in (rest if scheme.count(":") > 1 else rest[len(_authority_of(rest)) :])
    if in_doubt and not _KNOWN_SCHEME.search(scheme):  # it may have none, and a password that holds ://
        return HIDDEN, re.split(r"[:/?#@&=]", url)
    user = _login_of(rest, "rtmp" in scheme.lower()) if found else rest.rpartition("@")[0]
    if user is None or (not found and (user or "://" in url)):
        return scheme + HIDDEN, [rest, *re.split(r"[:/?#@&=]", rest)]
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


def _login_of(rest: str, has_stream_key: bool) -> str | None:
    """The user and password at the start of what follows a scheme, though they may hold a bare @, /, ? or #.

    None if that cannot be told, and whatever we showed might be a secret.
    """
    authority = _authority_of(rest)
    login, _, host = authority.rpartition("@")
    after = rest[len(authority) :]
    if "@" not in after or not (login or ":" in host) or (not login and _ADDRESS.fullmatch(host)):
        return login if _HOST_AND_PORT.fullmatch(host) else None
    if _is_host(host) and _HARMLESS_AT_SIGNS.fullmatch(after):
        return login
    # The last @ ends the login, unless it may as well stand in the query or stream key of an earlier host.
    login = rest.rpartition("@")[0]
    for piece in re.finditer(r"(?:^|@)([^/?#@]*)(?=[/?#])", login):
        path = login[piece.end() :]
        may_be_host = piece[0].startswith("@") or _HOST_AND_PORT.fullmatch(piece[1])
        if may_be_host and (re.search("[?#]", path) or (has_stream_key and path.count("/") > 1)):
            return None
    return login


def _is_host(text: str) -> bool:
    """Whether the text is plainly an address or a domain, and so no secret."""
    return bool(_ADDRESS.fullmatch(text) or _DOMAIN.fullmatch(text))


def _authority_of(rest: str) -> str:
    return re.split(r"[/?#]", rest, maxsplit=1)[0]


def _host_in_password(url: str) -> str | None:
    """A pattern for the host and port that a parser reads, where those may really be part of the password."""
    if not (found := _URL.match(url)):
        return None
    login, _, place = _authority_of(found["rest"]).rpartition("@")
    if not (host := place.partition(":")[0]) or _login_of(found["rest"], has_stream_key=False) == login:
        return None
    return rf"(?<![\w-]){re.escape(host.removesuffix('.') or host)}(?![\w-])(:\d+)?"


def scheme_of(url: str) -> str | None:
    found = re.match(r"\s*[a-z][a-z0-9+.:-]*(?=://)", url, re.IGNORECASE)
    return found[0].lower() if found else None


def origin_of(url: SplitResult) -> tuple[str, str | None, int | None]:
    """A URL's scheme, host and port, with the default port filled in."""
    return url.scheme, url.hostname, url.port or _DEFAULT_PORTS.get(url.scheme)


def join(base: str, reference: str) -> str:
    """Resolves a relative URL (RFC 3986 5.2). Unlike urljoin it keeps empty path segments, which tokens can hold."""
    home, to = urlsplit(base), urlsplit(reference)
    if to.netloc or to.scheme not in ("", home.scheme):
        return reference if to.scheme else f"{home.scheme}:{reference}"
    path = to.path if to.path.startswith("/") else f"{home.path.rpartition('/')[0]}/{to.path}"
    steps = (path if to.path else home.path).split("/")[1:]
    kept: list[str] = []
    for step in steps:
        if step == "..":
            del kept[-1:]
        elif step != ".":
            kept.append(step)
    path = "/" + "/".join([*kept, ""] if steps[-1:] in (["."], [".."]) else kept)
    return urlunsplit((home.scheme, home.netloc, path, to.query if to.path or to.query else home.query, ""))


def check_url(url: str, policy: HostPolicy | None = None, *, needs_port: bool = False) -> SplitResult:
    """Splits a URL. Raises UnusableSourceError if it is malformed or its host is not allowed. Makes no DNS lookup."""
    if (named := _SENDER_AT.match(url)) and url.startswith(":", named.end()):  # VLC's udp://@:1234
        url = f"{named[0]}0.0.0.0{url[named.end() :]}"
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
    try:
        check_host(host, policy or HostPolicy())
    except UnusableSourceError as error:  # what it names as the host may be a piece of the password
        raise UnusableSourceError(scrub(str(error), url)) from None
    return parts


def check_host(host: str, policy: HostPolicy) -> None:
    """Raises UnusableSourceError unless the policy allows the host. Names match names, and addresses match networks."""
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


def sender_addresses(url: SplitResult, policy: HostPolicy) -> list[str]:
    """The addresses of the sender in udp://sender@group, or none if any sender will do.

    An address only narrows what the allowed group delivers, so it need not be allowed itself. A name is looked up,
    and so must be.
    """
    named = _SENDER_AT.match(f"{url.scheme}://{url.netloc}")
    sender = named["sender"].strip("[]") if named else ""
    if address := _address(sender):
        return [] if address.is_unspecified else [str(address)]
    return resolve(sender, policy) if sender else []


def _address(host: str) -> Address | None:
    """The IP address that a host spells, or None for a name. It may be one number, octal, hex, or IPv4 in IPv6."""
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
