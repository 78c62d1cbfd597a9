import json
import re
import socket
from pathlib import Path

import pytest
import yaml

from monitor.cli.serve import parse_streams
from monitor.errors import MonitorError
from monitor.pipeline.validation import SettingsError
from monitor.scoring.catalogue import read_model
from monitor.service.catalogue.admission import admit_declared
from monitor.service.config.file import load_config
from monitor.service.config.settings import Config, StreamConfig
from monitor.service.server import listen
from monitor.service.streams.definitions import StreamResolver
from tests.support.tools import ROOT, chipqa

EXAMPLE = ROOT / "config.example.yaml"
URL = "rtmp://localhost/live/hunter2-key"
TOKEN = "hunter2-hunter2-hunter2"
BAD_CONFIGS = {
    "prot: 80": "prot: unknown key; did you mean port?",
    "zzz: 1": "zzz: unknown key; known: version, host",
    "port: eighty": "port: must be a valid integer",
    "port: 70000": "port: must be less than or equal to 65535",
    "port: 1\nport: 2": "line 2: port is given twice",
    "version: 2\nnovelty: 1": "version: this release reads version 1, not 2",
    "- a\n- b": "must hold keys and values",
    "streams:\n\tnews: x": "line 2: indent with spaces, not tabs",
    f"streams:\n  news: '{URL}": "line 2:",
    f"streams: [{URL}]": "streams: must be a section",
    "a: !!python/object:os.system x": "line 1:",
    "host: 0.0.0.0": "serving on 0.0.0.0 needs a token",
    "security: {token: hunter2}": "security.token: a token needs 16 or more",
    f"security: {{token: {TOKEN}, read_token: {TOKEN}}}": "read_token must differ",
    "security: {allowed_hosts: example.com}": "security.allowed_hosts: must be a list",
    "history: {second_days: .nan}": "history.second_days: must be a finite number",
    "defaults: {faults: {blak: {}}}": "defaults.faults.blak: unknown key; did you mean black?",
    "defaults: {model: nothing}": "defaults.model: no model 'nothing'",
    f"defaults: {{model: {EXAMPLE}}}": "is not a model file",
    f"defaults: {{url: {URL}}}": "defaults.url: it belongs to one stream",
    "streams: {news: }": "streams.news.url: is required",
    f"streams: {{news: {{ulr: {URL}}}}}": "streams.news.ulr: unknown key; did you mean url?",
    f"streams: {{news: {{url: {URL}, profile: fast}}}}": "streams.news.profile: must be 'default', 'full',",
    f"streams: {{news: {{url: {URL}, headers: {{A B: hunter2}}}}}}": "streams.news.headers: a header's name",
    f"streams: {{news: {{url: {URL}, ca_file: none.pem}}}}": "streams.news.ca_file: there is no file none.pem",
    f"streams: {{the news: {URL}}}": "the news will not do: a stream's name is",
    "streams: {news: missing.mp4}": "streams.news.url: it is neither a URL",
    "streams: {news: 'srt://localhost:9000?mode=rendezvous'}": "caller or listener",
    "streams: {news: 'rtmp://user:hunter2@localhost:port/live'}": "host or port is not valid",
    f"streams: {{a: {{url: {URL}, reference: b}}}}": "streams.a.reference: there is no stream named b",
    f"streams: {{a: {{url: {URL}, reference: a}}}}": "its own reference",
    f"streams: {{b: {{url: {URL}, reference: c}}, c: {{url: {URL}, reference: b}}}}": "in a circle: b -> c -> b",
    f"max_streams: 1\nstreams: {{a: {URL}, b: {URL}}}": "the limit of 1 streams",
    f"security: {{allowed_hosts: [example.com]}}\nstreams: {{a: {URL}}}": "localhost is not in allowed_hosts",
    "defaults: {variant: best}": "defaults.variant: ",
    "defaults: {title: All}": "defaults.title: it belongs to one stream",
    f"defaults: {{tags: [{'x' * 65}]}}": "defaults.tags.0: must be at most 64 characters",
    'data_dir: "a\\0b"': "line 1: an escape here spells no usable character",
    'data_dir: "\\ud800"': "line 1: an escape here spells no usable character",
    "port: !!bool maybe": "impossible date, number or tagged value",
    "port: !!timestamp soon": "impossible date, number or tagged value",
    "notifications: {receivers: {a b: {webhook: 'http://localhost'}}}": "receivers.a b: a receiver's name is up to 64",
    "notifications: {receivers: {chat: {webhook: hunter2}}}": "receivers.chat.webhook: must be an http",
}


@pytest.fixture
def load(tmp_path):
    def load(content, **flags):
        path = tmp_path / "config.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return StreamResolver(load_config(path, flags))

    return load


def test_the_example_shows_every_setting_at_its_default():
    defaults = StreamConfig(url=URL).model_dump(mode="json", exclude={"url", "reference", "title"})
    assert yaml.safe_load(EXAMPLE.read_text()) == Config().model_dump(mode="json") | {"defaults": defaults}


def test_the_examples_commented_streams_and_receivers_work(load):
    text = re.sub(r"(?m)^#(?=  )", "", EXAMPLE.read_text())
    resolver = load(re.sub(r"(streams|discover|channels|receivers): \{\}", r"\1:", text))
    assert resolver.configured["news-cdn"].job_key == "news"
    assert resolver.sections["platform"].settings.reference == "live/{key}"
    assert not resolver.configured["sport"].settings.faults.silence.enabled
    assert list(resolver.config.notifications.receivers) == ["chat", "pager"]


@pytest.mark.parametrize("text", BAD_CONFIGS)
def test_a_bad_config_gets_one_line_that_names_the_cause_and_no_secret(load, text):
    with pytest.raises(SettingsError) as refusal:
        load(text)
    assert BAD_CONFIGS[text] in str(refusal.value)
    assert not re.search("\n|hunter2", str(refusal.value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_config_reads_the_same_however_it_was_saved(load, encoding, newline):
    text = "port: 81  \n# café\ndata_dir: données\n".replace("\n", newline)
    config = load(text.encode(encoding)).config
    assert (config.port, config.data_dir) == (81, Path("données"))


def test_a_config_written_as_json_keeps_its_emoji(load):
    resolver = load(json.dumps({"streams": {"news": {"url": URL, "title": "News 📺"}}}))
    assert resolver.configured["news"].labels.title == "News 📺"


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(SettingsError, match="line 2 is not text in UTF-8"):
        load("port: 81\ndata_dir: données".encode("cp1252"))


@pytest.mark.parametrize(
    "text",
    ["", "# nothing\n", "streams:\nsecurity:\n", "defaults:\n  faults:\n    black:\nnotifications:\n  receivers:"],
)
def test_a_section_with_nothing_under_it_is_no_section(load, text):
    assert load(text).config.model_copy(update={"defaults": {}}) == Config()


def test_names_that_look_like_numbers_or_booleans_stay_names(load):
    assert list(load(f"streams: {{1: {URL}, no: {URL}, 010: {URL}}}").configured) == ["1", "no", "010"]


def test_a_stream_lies_over_the_defaults_key_by_key(load):
    defaults = "defaults: {profile: light, faults: {black: {seconds: 9, max_brightness: 0.2}}}"
    own = f"streams: {{a: {{url: {URL}, faults: {{black: {{seconds: 4}}}}}}}}"
    settings = load(f"{defaults}\n{own}").configured["a"].settings
    assert (settings.profile, settings.faults.black.seconds, settings.faults.black.max_brightness) == ("light", 4, 0.2)


def test_the_environment_beats_the_file_and_flags_beat_both(load, monkeypatch, caplog):
    for name, value in {
        "PORT": "82",
        "HOST": "0.0.0.0",
        "SECURITY__TOKEN": "1234567890123456",
        "SECURITY__ALLOWED_HOSTS": '["localhost"]',
        "DEFAULTS__WINDOW_SECONDS": "7",
        "STREAMS__NEWS__URL": URL,
        "PROT": "1",
    }.items():
        monkeypatch.setenv(f"CHIPQA_{name}", value)
    resolver = load(
        "port: 81\nsecurity: {server_names: [wall]}\nstreams: {news: {profile: full}}", host="::1", port=None
    )
    security, news = resolver.config.security, resolver.configured["news"].settings
    assert (resolver.config.port, resolver.config.host) == (82, "::1")
    assert (security.allowed_hosts, security.server_names) == (("localhost",), ("wall",))
    assert security.token.get_secret_value() == "1234567890123456"
    assert (news.url, news.profile, news.window_seconds) == (URL, "full", 7)
    assert "CHIPQA_PROT is not a setting" in caplog.text


def test_an_explicit_opt_out_allows_any_address(load):
    assert load("host: 0.0.0.0\nsecurity: {allow_unauthenticated: true}").config.host == "0.0.0.0"


def test_a_model_that_needs_a_reference_is_refused_for_a_stream(load, tmp_path):
    (tmp_path / "pair.json").write_bytes(read_model("onestep"))
    with pytest.raises(SettingsError, match="cannot judge a stream alone"):
        load(f"defaults: {{model: {tmp_path}/pair.json}}")


def test_a_stored_stream_that_the_config_rules_out_is_kept_and_stops_no_other(load):
    stored = {"far": {"url": "rtmp://example.com/live"}, "near": {"url": URL}, "a": {"url": URL, "reference": "near"}}
    resolver = load("security: {allowed_hosts: [localhost]}")
    offer = {name: resolver.define_or_refuse(name, "api", own) for name, own in sorted(stored.items())}
    found = admit_declared([offer], resolver)
    assert {name: each.refusal for name, each in found.items() if each.refusal} == {
        "far": "url: the host example.com is not in allowed_hosts"
    }
    assert found.keys() == stored.keys()


@pytest.mark.parametrize("arguments", [[URL], [f"{URL}?a=b"], ["news="], [f"a={URL}", f"a={URL}"]])
def test_bad_stream_arguments_are_refused_unquoted(arguments):
    with pytest.raises(MonitorError, match=r"NAME=URL|two streams") as refusal:
        parse_streams(arguments)
    assert "hunter2" not in str(refusal.value)


def test_a_port_that_was_just_given_up_can_be_taken_again():
    with listen("127.0.0.1", 0) as first, socket.create_connection(address := first.getsockname()):
        first.accept()[0].close()
    with listen(*address) as second:
        assert second.getsockname() == address


def test_the_command_gives_one_line_for_a_port_in_use_and_for_a_bad_config(tmp_path):
    (tmp_path / "bad.yaml").write_text("prot: 80")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for arguments, message in (
            (("--port", port), f"cannot listen on 127.0.0.1 port {port}: address already in use"),
            (("--config", "bad.yaml"), "prot: unknown key; did you mean port?"),
            (("--config", "none.yaml"), "cannot read the config none.yaml: No such file"),
        ):
            result = chipqa("serve", *arguments, cwd=tmp_path)
            assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
            assert result.stderr.startswith(f"chipqa: {message}")
    assert not (tmp_path / "chipqa-data").exists()
