"""${NAME} in the config's values, and the x- keys that hold anchors."""

import json

import pytest
import yaml

from monitor.ingest.network import secrets
from monitor.ingest.network.urls import scrub
from monitor.pipeline.validation import SettingsError
from monitor.service.config.file import load_config
from monitor.service.config.variables import escaped
from monitor.service.streams.definitions import StreamResolver
from tests.support.alerts import Mailbox
from tests.support.harness import URL, Harness
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import eventually

SECRET = "hunter2-hunter2-hunter2"


@pytest.fixture(autouse=True)
def own_secrets(monkeypatch):
    monkeypatch.setattr(secrets, "_masks", {})
    monkeypatch.setenv("KEY", SECRET)
    monkeypatch.setenv("EMPTY", "")
    monkeypatch.setenv("NESTED", "${KEY}")
    monkeypatch.delenv("UNSET", raising=False)


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "config.yaml").write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return StreamResolver(load_config(tmp_path / "config.yaml"))

    return load


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("Bearer ${KEY}", f"Bearer {SECRET}"),
        ("${KEY}:${KEY}", f"{SECRET}:{SECRET}"),
        ("a${EMPTY}b", "ab"),
        ("${NESTED}", "${KEY}"),
        ("$${KEY}", "${KEY}"),
        ("${UNSET}", "${UNSET}"),
        ("${UNSET:-a b} ${EMPTY:-c} ${KEY:-d}", f"a b c {SECRET}"),
        ("pa$$word $KEY ${ ${} ${1}", "pa$$word $KEY ${ ${} ${1}"),
    ],
)
def test_a_value_takes_its_variables_unless_it_is_escaped(load, written, sent):
    for given, expected in ((written, sent), (escaped(written), written)):
        resolver = load({"streams": {"news": {"url": URL, "headers": {"X-Key": given}}}})
        assert resolver.configured["news"].settings.headers == {"X-Key": expected}


def test_numbers_switches_and_tokens_come_from_variables(load, monkeypatch, caplog):
    for name, value in {"LIMIT": "300", "CHIPQA_WINDOW": "2.5", "VERIFY": "false"}.items():
        monkeypatch.setenv(name, value)
    resolver = load(
        {
            "max_streams": "${LIMIT}",
            "security": {"token": "${KEY}"},
            "defaults": {"window_seconds": "${CHIPQA_WINDOW}", "verify_tls": "${VERIFY}"},
            "streams": {f"s{number}": URL for number in range(257)},
        }
    )
    settings = resolver.configured["s0"].settings
    assert (resolver.config.max_streams, settings.window_seconds, settings.verify_tls) == (300, 2.5, False)
    assert resolver.config.security.token.get_secret_value() == SECRET
    assert caplog.messages == []


def test_an_unset_name_and_a_variable_in_shown_text_are_warnings(load, caplog):
    streams = {"a": {"url": URL + "/${UNSET}", "title": "${KEY}"}, "title": URL + "/${UNSET}${KEY}"}
    configured = load({"streams": streams}).configured
    assert (configured["a"].labels.title, configured["title"].settings.url) == ("${KEY}", f"{URL}/${{UNSET}}{SECRET}")
    assert caplog.messages == [
        "streams.a.title: this setting is shown to people, and ${KEY} is a secret, so it is left as written",
        "streams.a.url: the environment variable UNSET is not set, so ${UNSET} is left as written",
    ]


@pytest.mark.parametrize("key", ["model", "ca_file", "reference", "window_seconds", "profile", "url"])
def test_a_mistake_does_not_quote_a_variable(load, key):
    with pytest.raises(SettingsError, match=f"streams.news.{key}") as refusal:
        load({"streams": {"news": {"url": URL, key: "${KEY}"}}})
    assert "hunter2" not in " ".join(refusal.value.mistakes)


def test_text_hides_the_places_under_a_url_that_is_a_variable(load, monkeypatch):
    monkeypatch.setenv("FEED", f"http://user:password@localhost/{SECRET}/hd/index.m3u8?a=b")
    news = load("streams:\n  news: ${FEED}").configured["news"]
    assert news.shown_url == "${FEED}"
    assert scrub(f"no http://localhost/{SECRET}/sd/1.ts", news.settings.url) == "no http://${FEED}/sd/1.ts"


def test_the_api_expands_nothing(tmp_path):
    with Harness(tmp_path) as service:
        service.put("news", url="http://localhost/${KEY}.m3u8", headers={"X-Key": "${KEY}"}).raise_for_status()
        service.restart()
        settings = service.runner.workers["news"]["news"].settings
        assert (settings.url, settings.headers) == ("http://localhost/${KEY}.m3u8", {"X-Key": "${KEY}"})


def test_a_discovered_list_expands_nothing_and_its_streams_do_not_show_its_secret(load, tmp_path):
    with Origin() as origin:
        origin.routes[f"{SECRET}/list.json"] = json.dumps([{"targets": [origin.url(SECRET + "/${NESTED}.m3u8")]}])
        sections = load({"discover": {"tv": {"list": origin.url("${KEY}/list.json"), "x-note": 1}}}).config.discover
        with Harness(tmp_path, {"discover": sections}) as service:
            service.run(5)
            [stream] = service.get("streams")["streams"]
            assert "hunter2" not in json.dumps(stream) + service.http.get("/metrics").text
            assert service.service.streams[stream["name"]].definition.settings.url.endswith("2/${NESTED}.m3u8")


def test_a_list_whose_whole_url_is_a_secret_shows_its_folder_in_no_name_or_title(load, tmp_path, monkeypatch):
    with Origin() as origin:
        origin.routes["private-folder/list.json"] = json.dumps([{"targets": [origin.url("private-folder/news.m3u8")]}])
        monkeypatch.setenv("LIST", origin.url("private-folder/list.json"))
        sections = load({"discover": {"tv": {"list": "${LIST}", "title": "{path}"}}}).config.discover
        with Harness(tmp_path, {"discover": sections}) as service:
            service.run(5)
            [stream] = service.get("streams")["streams"]
            assert stream["name"].startswith("tv-LIST-news-") and stream["title"] == "${LIST}/news"
            assert "private-folder" not in json.dumps(stream) + service.http.get("/metrics").text


def test_a_secret_reaches_its_origin_and_nothing_that_people_read(tmp_path):
    with Origin() as origin, Mailbox() as mailbox:
        origin.routes[f"{SECRET}/a.m3u8"] = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n0.ts\n#EXT-X-ENDLIST\n"
        base = origin.url("")
        config = {
            "defaults": {"alerts": {"down": {"hold_seconds": 0}}},
            "streams": {
                "path": {"url": base + "${KEY}/a.m3u8", "stall_seconds": "${STALL}", "labels": {"key": "${KEY}"}},
                "whole": "${FEED}",
                "ladder": {"url": base + "${KEY}/missing.m3u8", "variant": "all"},
            },
            "notifications": {"receivers": {"hook": {"webhook": mailbox.url}}},
        }
        environment = {"STALL": "4", "FEED": f"{base}{SECRET}/a.m3u8"}
        with serving(tmp_path, config, "--log-level", "debug", env=environment) as service:
            messages = mailbox.wait_for(3)
            eventually(lambda: "segment 0 of" in service.log(), 30, "a worker's debug line")
            paths = ("api/v1/streams", "api/v1/alerts", "api/v1/incidents", "api/v1/status", "metrics")
            shown = [service.http.get(path).raise_for_status().text for path in paths]
            stream = service.stream("path")
        assert (stream["url"], stream["settings"]["stall_seconds"]) == (base + "${KEY}/a.m3u8", "${STALL}")
        assert [text for text in (*shown, service.log(), json.dumps(messages)) if "hunter2" in text] == []


def test_extension_keys_hold_anchors_and_names_that_begin_with_x_stay(load, caplog):
    resolver = load(f"""
x-unused: ${{UNSET}}
x-shared:
  deeper:
    base: &base {{url: "{URL}", profile: light, labels: {{team: news}}}}
    full: &full {{<<: *base, profile: full}}
x-again: {{<<: *full}}
defaults:
  x-quiet: &quiet {{enabled: false}}
  alerts: {{x-note: 1, black: *quiet}}
streams:
  x-factor:
    <<: [*full, {{window_seconds: 9}}]
    x-note: anything
    headers: {{x-api-key: abc}}
  plain: *base
""")
    factor, plain = resolver.configured["x-factor"], resolver.configured["plain"]
    assert (factor.settings.profile, factor.settings.window_seconds, plain.settings.profile) == ("full", 9, "light")
    assert (factor.settings.headers, factor.labels.custom) == ({"x-api-key": "abc"}, {"team": "news"})
    assert (plain.alerts.black.enabled, caplog.messages) == (False, [])


def bomb(shape):
    levels = [f"x-{n}: &a{n} " + shape % ", ".join([f"*a{n - 1}"] * 9) for n in range(1, 30)]
    return "\n".join(["x-0: &a0 {a: b}", *levels, "defaults: *a29"])


@pytest.mark.parametrize(
    ("text", "mistake"),
    [
        (bomb("[%s]"), "line 7: aliases stand for over 1,000,000 values"),
        (bomb("{<<: [%s]}"), "line 7: aliases stand for over 1,000,000 values"),
        ("defaults: &a {alerts: *a}", r"line 1: the alias \*a is inside its own anchor"),
        ("defaults: *nothing", "line 1: found undefined alias 'nothing'"),
        ("security: {token: ${KEY}}", "line 1: .* a value with a variable needs quotes"),
        ("defaults:\n  tags: [a, ${KEY}]", "line 2: .* a value with a variable needs quotes"),
        ("defaults:\n  profile:\xa0light\n  model: default", "line 3: .* no-break space"),
    ],
    ids=["lists", "merges", "circle", "undefined", "braces", "brackets", "no-break space"],
)
def test_yaml_that_cannot_be_used_is_refused_with_its_line(load, text, mistake):
    with pytest.raises(SettingsError, match=mistake):
        load(text)
