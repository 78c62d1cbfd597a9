"""The guards of a real service. Its workers are simulated, so no URL given here is ever opened."""

import httpx
import pytest

from monitor.pipeline.validation import SettingsError
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import StreamResolver
from tests.support.service import SIMULATED, serving

URL = "rtmp://localhost/live"
WRITE, READ = "a-token-that-can-write", "a-token-that-only-reads"
TOKENS = {"token": WRITE, "read_token": READ}
READS = ("/metrics", "/api/v1/streams", "/api/v1/streams/news/history.csv", "/api/v1/alerts", "/api/v1/status")
READS += ("/api/v1/alerts.csv", "/api/v1/report", "/api/v1/report.csv", "/api/v1/receivers")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("security"), command=SIMULATED) as running:
        yield running


@pytest.fixture(scope="module")
def guarded_service(tmp_path_factory):
    """A second one, because no reload takes the last token away."""
    with serving(tmp_path_factory.mktemp("tokens"), command=SIMULATED) as running:
        yield running


@pytest.fixture
def secured(service, guarded_service):
    """Sets the security section, and gives a client that has no token."""
    with httpx.Client(timeout=30, trust_env=False) as client:

        def secure(**security):
            chosen = guarded_service if "token" in security else service
            assert chosen.reload({"security": security, "streams": {"news": URL}})
            client.base_url = chosen.url
            return client

        yield secure


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def put(client, headers=None, **settings):
    return client.put("/api/v1/streams/added", json={"url": URL} | settings, headers=headers)


def test_each_token_allows_what_it_should(secured):
    client = secured(**TOKENS)
    for headers, reading, changing in (
        ({}, 401, 401),
        (bearer(WRITE[:-1]), 401, 401),
        ({"Authorization": f"Basic {WRITE}"}, 401, 401),
        (bearer(READ), 200, 403),
        (bearer(WRITE), 200, 409),
    ):
        assert {client.get(path, headers=headers).status_code for path in READS} == {reading}
        assert client.delete("/api/v1/streams/news", headers=headers).status_code == changing
        assert client.post("/api/v1/receivers/none/test", headers=headers).status_code == {409: 404}.get(
            changing, changing
        )
    assert client.get("/api/v1/events").status_code == 401
    assert {client.get(path).status_code for path in ("/healthz", "/readyz", "/")} == {200}


def test_a_session_cookie_only_reads_and_dies_with_its_token(secured):
    client = secured(**TOKENS)
    cookie = client.post("/api/v1/session", headers=bearer(WRITE)).headers["set-cookie"]
    assert WRITE not in cookie
    assert {"httponly", "samesite=strict"} <= set(cookie.lower().split("; "))
    assert (client.get("/api/v1/streams").status_code, put(client).status_code) == (200, 403)
    secured(token=WRITE + "-new")
    assert client.get("/api/v1/streams").status_code == 401


def test_a_tabs_key_works_until_its_browser_signs_out(secured):
    client = secured(**TOKENS)

    def sign_in(**headers):
        return client.post("/api/v1/session", headers=headers).json()["tab_key"]

    def access(key):
        return client.get("/api/v1/session", headers=bearer(key)).json().get("access")

    reading, writing = sign_in(**bearer(READ)), sign_in(**bearer(WRITE))
    assert (access(reading), access(writing), sign_in()) == ("read", "write", None)
    client.delete("/api/v1/session")
    assert access(writing) is None
    assert access(sign_in(**bearer(WRITE))) == "write"
    assert access(writing) is None


def test_a_withdrawn_token_stops_hearing_events(secured):
    with secured(**TOKENS).stream("GET", "/api/v1/events", headers=bearer(READ)) as events:
        lines = events.iter_lines()
        assert next(lines) == "event: status"
        secured(token=WRITE)
        assert sum(1 for _ in zip(lines, range(200), strict=False)) < 200


def test_other_sites_cannot_drive_the_api(service, secured):
    client = secured(server_names=["wall.example"])
    for headers, status in (
        ({"Origin": service.url}, 200),
        ({"Host": f"localhost:{service.port}"}, 200),
        ({"Host": "wall.example", "Origin": "https://wall.example"}, 200),
        ({"Origin": "https://wall.example"}, 200),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "other.example"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
    ):
        answer = client.get("/api/v1/streams", headers=headers)
        assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (status, False), headers
        if status == 403:
            assert put(client, headers).status_code == 403
    assert client.get("/healthz", headers={"Host": "other.example"}).status_code == 200
    assert "frame-ancestors 'none'" in client.get("/").headers["content-security-policy"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_body_is_refused(secured, chunked):
    body = b'{"url": "' + b"x" * 70_000 + b'"}'
    answer = secured().put(
        "/api/v1/streams/added", content=iter([body]) if chunked else body, headers={"Content-Type": "application/json"}
    )
    assert answer.status_code == 413


def test_the_api_names_no_local_file_and_no_host_off_the_list(secured):
    client = secured(allowed_hosts=["localhost"])
    for url in (__file__, f"file://{__file__}", "concat:a.ts|b.ts", "pipe:0", "crypto+http://localhost/a", "data:,a"):
        assert put(client, url=url).status_code == 422, url
    for setting in ("model", "ca_file"):
        assert "cannot name local files" in put(client, **{setting: __file__}).text
    assert "not in allowed_hosts" in put(client, url="rtmp://127.0.0.2/live").text
    assert client.get("/api/v1/streams/added").status_code == 404


def test_link_local_addresses_are_refused_by_the_check_alone():
    own = {"url": "http://169.254.7.7/index.m3u8"}
    with pytest.raises(SettingsError, match="link-local"):
        StreamResolver(Config()).define("news", "api", own)
    assert StreamResolver(Config(security={"allow_link_local": True})).define("news", "api", own).refusal is None


def test_a_stream_from_the_api_is_not_given_the_configs_headers():
    resolver = StreamResolver(Config(defaults={"headers": {"Authorization": "secret"}}, streams={"news": {"url": URL}}))
    assert resolver.configured["news"].settings.headers == {"Authorization": "secret"}
    assert resolver.define("added", "api", {"url": URL}).settings.headers == {}


@pytest.mark.parametrize(
    "body",
    [
        '{"url": "rtmp://user:hunter2@localhost:port/live/hunter2"}',
        '{"url": ["rtmp://localhost/live/hunter2"]}',
        '{"url": "rtmp://localhost/live/hunter2", "headers": {"Key": "hunter2\\n"}}',
        '{"url": "rtmp://localhost/live/hunter2", "profile": "hunter2"}',
        '{"url": "rtmp://localhost/live/hunter2", "reference": "rtmp://localhost/live/hunter2"}',
        '{"url": "rtmp://localhost/live/hunter2\\ud800"}',
        '{"url": "rtmp://localhost/live/hunter2"',
        '{"rtmp://localhost/live/hunter2": 1}',
    ],
)
def test_a_refusal_quotes_no_secret(service, secured, body):
    answer = secured().put("/api/v1/streams/added", content=body, headers={"Content-Type": "application/json"})
    assert answer.status_code == 422
    assert "hunter2" not in answer.text + service.log()
