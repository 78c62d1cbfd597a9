"""Nothing here connects anywhere or looks a name up."""

import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.network.urls import check_url, is_url, join, redact, resolve, scrub
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.table import source_for

SECRET = "hunter2hunter2"


@pytest.fixture(autouse=True)
def names(monkeypatch):
    known = {}

    def look_up(host, *_, **__):
        if host not in known:
            raise socket.gaierror
        return [(0, 0, 0, "", (address, 0)) for address in known[host]]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return known


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (f"rtmp://host/live/{SECRET}", "rtmp://host/live/***"),
        (f"RTMPS://me:{SECRET}@host:443/app/a/{SECRET}?k={SECRET}", "RTMPS://host:443/app/***?k=***"),
        (f"rtmp+listen://0.0.0.0:1935/live/{SECRET}", "rtmp+listen://0.0.0.0:1935/live/***"),
        (f"rtmp://host/live?token={SECRET}/name", "rtmp://host/live?token=***"),
        (f"https://host/a/index.m3u8?sig={SECRET}&exp=12#{SECRET}", "https://host/a/index.m3u8?sig=***&exp=***"),
        (f"https://host/index.m3u8?{SECRET}==", "https://host/index.m3u8?***"),
        (f"rtsp://admin:a@{SECRET}@[::1]:554/main", "rtsp://[::1]:554/main"),
        (f"rtsp://admin:{SECRET}/#?@host/main", "rtsp://host/main"),
        (f"rtsp://admin:123/{SECRET}@host/main", "rtsp://host/main"),
        (f"srt://host:9000?passphrase={SECRET}", "srt://host:9000?passphrase=***"),
        (f"rtmp:/host/live/{SECRET}", "rtmp:/host/live/***"),
        (f"http//me:{SECRET}@host/a.m3u8", "http//host/a.m3u8"),
        ("https://host/live/news@2/index.m3u8", "https://host/live/news@2/index.m3u8"),
        ("https://me:pw@cdn.example/i/news@2/a.m3u8", "https://cdn.example/i/news@2/a.m3u8"),
        ("https://me:pw@cdn.example/a.m3u8?user=a@b.example", "https://cdn.example/a.m3u8?user=***"),
        ("http://127.0.0.1:8080/a@b/c.m3u8", "http://127.0.0.1:8080/a@b/c.m3u8"),
        (f"rtsp://admin:P@{SECRET}/24@10.0.0.1:554/main", "rtsp://10.0.0.1:554/main"),
        (f"rtsp://admin:P@{SECRET}#24@camera/main", "rtsp://***"),
        (f"rtsp://admin:{SECRET}", "rtsp://***"),
        (f'"rtsp://admin:{SECRET}@camera/main"', '"rtsp://camera/main"'),
        (f"“rtmp://host/live/{SECRET}”", "“rtmp://host/live/***"),
        (f"admin:{SECRET}@camera/main", "***"),
        (f"cdn.example/a.m3u8?token={SECRET}", "cdn.example/a.m3u8?token=***"),
        ("/films/12:00/take@2.mp4", "/films/12:00/take@2.mp4"),
        ("clips/what?.mp4", "clips/what?.mp4"),
    ],
)
def test_redaction(url, shown):
    assert redact(url) == shown


@given(st.sampled_from(["rtmp", "https", "rtsp"]), st.text(" !$%&'()*+,;=:@[]é"), st.text("/?#:@& ="))
def test_no_odd_character_lets_a_secret_through(scheme, in_password, in_query):
    url = f"{scheme}://me:x{in_password}{SECRET}@host/live?token=x{in_query.replace('&', '')}{SECRET}"
    assert SECRET not in redact(url)
    assert SECRET not in scrub(f"cannot open '{url}': refused", url)


MARKS = st.text("@/?#:&=%[]. \\'\"1", max_size=3)


@settings(max_examples=600, derandomize=True)
@given(
    wrap=st.sampled_from(["{}", '"{}"', "'{}'", "<{}>", "“{}”", " {}\n", "-i {}", "url={}"]),
    start=st.sampled_from(["rtsp://", "RTMP://", "https://", "rtsp:/", "http//", "rtsp:\\\\", "://", "//", ""]),
    user=st.sampled_from(["admin", "jo.smith", "jo@mail.example", ""]),
    marks=st.tuples(MARKS, MARKS, MARKS, MARKS, MARKS),
    place=st.sampled_from(["camera/main", "10.0.0.1:554/a/b", "cdn.example/live", "[::1]", "camera:port/"]),
    query=st.booleans(),
)
def test_no_piece_of_a_password_or_token_is_shown_however_the_url_is_mangled(wrap, start, user, marks, place, query):
    password = "{}Zq7{}Zq8{}Zq9{}".format(*marks)
    url = wrap.format(f"{start}{user}:{password}@{place}" + f"?token=x{marks[4].replace('&', '')}Zq6" * query)
    shown = [redact(url), scrub(f"cannot open {url}: refused", url)]
    try:
        source_for(url, HostPolicy(allowed_hosts=("127.0.0.1",)))
    except UnusableSourceError as error:
        shown.append(str(error))
    assert "zq" not in " ".join(shown).lower()


@pytest.mark.parametrize(
    "url", ["rtsp://me:Zq7@camera:port/?token=x@Zq6", "me://Zq7/@camera/main", "me:Zq7://x@camera"]
)
def test_what_is_in_doubt_is_hidden(url):
    assert "Zq" not in redact(url)


def test_a_url_in_quotation_marks_is_not_taken_for_a_file():
    assert is_url('"rtsp://camera/main"')
    assert not any(map(is_url, ["a:b@c.mp4", "film.mp4?token=1", "./http/a.mp4"]))


@pytest.mark.parametrize(
    ("reference", "joined"),
    [
        ("g", "http://a/b//c/g"),
        ("x//y?z", "http://a/b//c/x//y?z"),
        ("../g", "http://a/b//g"),
        ("../../../../g", "http://a/g"),
        ("./g/.", "http://a/b//c/g/"),
        ("/p/http://o/g", "http://a/p/http://o/g"),
        ("//o//g", "http://o//g"),
        ("https://o//g", "https://o//g"),
        ("?y", "http://a/b//c/d?y"),
        ("", "http://a/b//c/d?q"),
        ("file:///g", "file:///g"),
    ],
)
def test_references_resolve_as_rfc_3986_says(reference, joined):
    assert join("http://a/b//c/d?q", reference) == joined


@given(st.text(), st.sampled_from(["", "rtmp://", "http://[", "udp://a:"]))
def test_any_text_is_redacted_and_checked_without_a_crash(text, start):
    assert scrub(redact(start + text)).isprintable()
    try:
        assert source_for(start + text)[1].hostname
    except UnusableSourceError as error:
        assert str(error).isprintable()


def test_a_message_loses_secrets_that_stand_outside_a_url():
    message = f"no stream {SECRET} for\nBearer abcdefgh at http://other/x?sig=123456"
    shown = scrub(message, f"rtmp://host/live/{SECRET}", ["Bearer abcdefgh"])
    assert shown == "no stream *** for *** at http://other/x?sig=***"


@pytest.mark.parametrize(
    ("url", "why"),
    [
        ("srt://host", "needs a port"),
        ("file:///tmp/a.mp4", "'file' URLs are not supported"),
        ("concat:a.ts|b.ts", "not a network URL"),
        ("pipe:0", "not a network URL"),
        ("cache:http://host/a.ts", "are not supported"),
        ("/tmp/a.mp4", "not a network URL"),
        ("rtmp:/host/live", "not a network URL"),
        ("http:///index.m3u8", "no host"),
        ("http://host:port/", "host or port is not valid"),
        ("http://host:70000/", "host or port is not valid"),
        ("udp://host", "needs a port"),
        ("rtmp+listen://127.0.0.1/live", "needs a port"),
        ("http://host/a\r\nCookie: x", "control character"),
        ("http://allowed\\@other/", "backslash"),
    ],
)
def test_refusals(url, why):
    with pytest.raises(UnusableSourceError, match=why):
        source_for(url)


@pytest.mark.parametrize(
    "host",
    ["169.254.7.7", "169.254.7.7.", "0xa9fe0707", "2851997447", "0251.0376.7.7", "[fe80::1]", "[::ffff:a9fe:707]"],
)
def test_link_local_is_refused_in_any_spelling_unless_allowed(host):
    with pytest.raises(UnusableSourceError, match="link-local"):
        check_url(f"http://{host}/", HostPolicy(allowed_hosts=("*",)))
    assert check_url(f"http://{host}/", HostPolicy(allow_link_local=True))


def test_a_name_is_refused_if_any_of_its_addresses_is_link_local(names):
    names |= {"good.example": ["192.0.2.1"], "bad.example": ["192.0.2.1", "169.254.7.7"]}
    assert resolve("good.example", HostPolicy()) == ["192.0.2.1"]
    with pytest.raises(UnusableSourceError, match="link-local"):
        resolve("bad.example", HostPolicy())


def test_an_unknown_name_is_worth_trying_again():
    with pytest.raises(SourceError, match=r"gone\.example was not found") as caught:
        resolve("gone.example", HostPolicy())
    assert not isinstance(caught.value, UnusableSourceError)


@pytest.mark.parametrize(
    ("host", "allowed"),
    [
        ("origin.example", True),
        ("ORIGIN.example.", True),
        ("a.b.cdn.example", True),
        ("10.1.2.3", True),
        ("[2001:db8::1]", True),
        ("cdn.example", False),
        ("notcdn.example", False),
        ("origin.example.other.example", False),
        ("origin.example@other.example", False),
        ("10.1.2.3.other.example", False),
        ("10.2.0.1", False),
    ],
)
def test_allowed_hosts(host, allowed):
    policy = HostPolicy(allowed_hosts=("origin.example", "*.cdn.example", "10.1.0.0/16", "2001:db8::/32"))
    if allowed:
        assert check_url(f"https://{host}/a", policy)
    else:
        with pytest.raises(UnusableSourceError, match="not in allowed_hosts"):
            check_url(f"https://{host}/a", policy)
