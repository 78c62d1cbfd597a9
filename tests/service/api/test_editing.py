"""Editing a stream through the API: its secrets stay, and a stale edit is refused."""

from urllib.parse import urlsplit

import hypothesis
import pytest
from hypothesis import strategies as st

from monitor.ingest.network.urls import redact
from monitor.pipeline.validation import SettingsError
from monitor.service.api.stored_secrets import with_stored_secrets
from tests.support.harness import URL, Harness

HLS = "http://ann:hunter2@localhost/a.m3u8?token=first&token=second&bare"
RTMP = "rtmp://ann:hunter2@localhost/live/stream/key?sign=abc"
HEADERS = {"X-Key": "key-value", "Referer": "http://localhost/"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("editing"), {"streams": {"fixed": URL}}) as harness:
        yield harness


def edit(service, stored_url, **changes):
    """The answer to the edit of a stream with that URL and two headers, and the settings that its worker then has."""
    service.http.delete("/api/v1/streams/news")
    service.put("news", url=stored_url, headers=HEADERS).raise_for_status()
    answer = service.put("news", **changes)
    assert not any(secret in answer.text for secret in ("hunter2", "=second", "stream/key", "key-value"))
    return answer, service.runner.workers["news"]["news"].settings


@pytest.mark.parametrize(
    ("stored", "given", "wanted"),
    [
        (HLS, "http://localhost/b.m3u8?token=***&token=***&***", HLS.replace("a.m3u8", "b.m3u8")),
        (HLS, "http://LOCALHOST:80/b.m3u8?new=1&***", "http://ann:hunter2@LOCALHOST:80/b.m3u8?new=1&bare"),
        (HLS, "https://***@localhost/b.m3u8", "https://ann:hunter2@localhost/b.m3u8"),
        (HLS, "http://ann:***@localhost/b.m3u8", "http://ann:hunter2@localhost/b.m3u8"),
        (HLS, "http://bob:new@localhost/b.m3u8", "http://bob:new@localhost/b.m3u8"),
        (HLS, "http://@localhost/a.m3u8?token=***", "http://localhost/a.m3u8?token=first"),
        (RTMP, "rtmp://localhost/other/***?sign=***", RTMP.replace("live", "other")),
        (RTMP, "rtmp://localhost:1935/live/new", "rtmp://ann:hunter2@localhost:1935/live/new"),
        ("rtsp://ann:p@ss@localhost/1", "rtsp://localhost/2", "rtsp://ann:p@ss@localhost/2"),
        (
            "srt://localhost:9000?passphrase=hunter2hunter2&streamid=#!::r=a,m=request",
            "srt://localhost:9000?latency=500&passphrase=***&***",
            "srt://localhost:9000?latency=500&passphrase=hunter2hunter2&streamid=#!::r=a,m=request",
        ),
    ],
)
def test_secrets_survive_a_change_of_the_url_on_the_same_server(service, stored, given, wanted):
    _, settings = edit(service, stored, url=given)
    assert (settings.url, settings.headers) == (wanted, HEADERS)


@pytest.mark.parametrize("server", ["http://127.0.0.1", "http://localhost:81", "https://localhost:80"])
def test_no_secret_follows_a_stream_to_another_server(service, server):
    answer, settings = edit(service, HLS, url=f"{server}/a.m3u8")
    assert (settings.url, settings.headers, answer.json()["has_login"]) == (f"{server}/a.m3u8", {}, False)
    for asking in (
        {"url": f"{server}/a.m3u8?token=***"},
        {"url": server.replace("//", "//***@")},
        {"url": server, "headers": {"X-Key": "***"}},
    ):
        answer, settings = edit(service, HLS, **asking)
        assert (answer.status_code, settings.url) == (422, HLS)
        assert "not sent to another server" in answer.json()["detail"]


@pytest.mark.parametrize("given", ["rtmp://localhost/***", "rtmp://localhost/live/***?other=***", "***"])
def test_a_secret_is_put_back_only_in_its_own_place(service, given):
    answer, settings = edit(service, RTMP, url=given)
    assert (answer.status_code, settings.url) == (422, RTMP)


PIECES = ("localhost", "localhost/", "127.0.0.1", ":80", "/", "live/", "***", "@", ":", "?", "&", "#", "token=")


@hypothesis.settings(max_examples=300)
@hypothesis.given(st.sampled_from([HLS, RTMP]), st.lists(st.sampled_from(PIECES), max_size=8))
def test_however_a_url_is_mistyped_no_secret_is_shown_or_sent_elsewhere(stored, pieces):
    typed = f"{stored[:4]}://{''.join(pieces)}"
    try:
        url = with_stored_secrets({"url": typed}, {"url": stored})["url"]
    except SettingsError:
        return
    for secret in ("hunter2", "first", "stream/key", "abc"):
        assert secret not in redact(url)
        assert secret not in url or urlsplit(url).hostname == "localhost"


def test_one_header_is_changed_and_another_kept(service):
    _, settings = edit(service, HLS, headers={"x-key": "***", "Cookie": "a=1"})
    assert (settings.url, settings.headers) == (HLS, {"x-key": "key-value", "Cookie": "a=1"})
    assert "no Cookie is stored" in edit(service, HLS, headers={"Cookie": "***"})[0].json()["detail"]


def test_a_stale_edit_is_refused_even_after_a_restart(service):
    def send(method, etag, **settings):
        return service.http.request(method, "/api/v1/streams/shared", json=settings, headers={"If-Match": etag})

    first = service.put("shared", url=RTMP).headers["ETag"]
    assert service.put("shared", url=RTMP).headers["ETag"] == first, "nothing has changed"
    second = send("PUT", first, url=RTMP.replace("hunter2", "other")).headers["ETag"]
    service.restart()
    service.run(2)
    assert service.stream("shared")["etag"] == second
    assert [send(method, first).status_code for method in ("PUT", "DELETE")] == [412, 412]
    assert send("PUT", f'"other", W/{second}', title="Mine").json()["title"] == "Mine"
    assert send("DELETE", "*").status_code == 204
    assert "has been removed" in send("PUT", second, url=RTMP).json()["detail"]
    assert service.stream("fixed")["etag"] is None
