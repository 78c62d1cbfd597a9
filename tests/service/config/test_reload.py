"""SIGHUP on a config that is not all there."""

import signal

import pytest

from monitor.pipeline.validation import SettingsError
from monitor.service.config.file import ConfigLoader
from tests.support.service import SIMULATED, serving
from tests.support.tools import eventually

TOKEN = "a-token-that-is-long-enough"
WHOLE = "port: 9000\nstreams:\n  news: rtmp://localhost/live/news\n  sport: rtmp://localhost/live/sport\n"


@pytest.fixture
def reload(tmp_path):
    path = tmp_path / "config.yaml"
    loader = ConfigLoader(path, {})

    def reload(text):
        path.write_text(text)
        return loader()

    return reload


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("# soon\n---\n", "is empty"),
        (WHOLE[:-3], "half-written"),
        ("port: 9000\n", "half-written"),
        ("max_streams: 5\nstreams:\n", "half-written"),
    ],
)
def test_an_empty_or_half_written_file_is_refused_however_often_it_is_read(reload, text, cause):
    reload(WHOLE)
    for _ in range(2):
        with pytest.raises(SettingsError, match=cause):
            reload(text)


def test_streams_can_still_be_removed_and_a_start_can_be_empty(reload):
    assert reload("").streams == reload("").streams == {}
    reload(WHOLE)
    assert list(reload(WHOLE.partition("\n  sport")[0]).streams) == ["news"]
    assert reload("port: 9000\nstreams: {}\n").streams == {}


def test_no_reload_drops_the_token_or_every_stream(tmp_path):
    streams = {"streams": {"news": "rtmp://localhost/live"}}
    with serving(tmp_path, streams | {"security": {"token": TOKEN}}, command=SIMULATED) as service:
        for security in ({}, {"allow_unauthenticated": True}):
            assert not service.reload(streams | {"security": security})
            assert "turning authentication off takes a restart" in service.get("status")["problems"][0]
        service.config_file.write_text("")
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: "is empty" in service.get("status")["problems"][0], 30)
        assert service.get("streams")["total"] == 1
        assert service.http.get("/api/v1/streams", headers={"Authorization": ""}).status_code == 401
