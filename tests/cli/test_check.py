import re
from importlib.metadata import version

import pytest
import yaml
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.pipeline.validation import SettingsError
from monitor.service.config.file import load_config
from tests.support.alerts import Mailbox
from tests.support.command import chipqa_here
from tests.support.publishers import encode_clip
from tests.support.tools import chipqa, ffmpeg, free_port


def check(folder, config, *flags, run=chipqa_here):
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(config))
    return run("check", "--config", path, *flags, cwd=folder)


def rows(result):
    return {line.split()[0]: " ".join(line.split()[1:]) for line in result.stdout.splitlines() if line.strip()}


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")


def test_the_version():
    result = chipqa("--version")
    assert (result.returncode, result.stdout) == (0, f"chipqa {version('chipqa-monitor')}\n")


def test_a_config_is_judged_with_nothing_opened_or_written(tmp_path):
    good = check(tmp_path, {"streams": {"news": f"rtmp://127.0.0.1:{free_port()}/live/key"}})
    assert (good.returncode, good.stdout) == (0, "The config is valid, with 1 stream and 0 receivers.\n")
    bad = check(tmp_path, {"streams": {"news": {"ur": "x"}}})
    assert (bad.returncode, bad.stderr) == (1, "chipqa: streams.news.ur: unknown key; did you mean url?\n")
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


def test_every_mistake_is_told_once(tmp_path):
    url = "rtmp://localhost/live/key"
    config = {
        "port": "high",
        "history": {"event_day": 1},
        "defaults": {"profile": "quick", "model": "lost.json", "stall_seconds": 5},
        "streams": {
            "misspelt": {"ur": url},
            "three": {"url": "gopher://localhost/a", "tags": 1, "ca_file": "lost.pem"},
            "number": 5,
            "output": {"url": url, "reference": "misspelt"},
            "orphan": {"url": url, "reference": "nobody"},
            "two words": url,
            "good": url,
        },
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    result = CliRunner().invoke(app, ["check", "--config", str(tmp_path / "config.yaml")])
    places = sorted(line.split(": ")[1] for line in result.stderr.splitlines())
    assert result.exit_code == 1
    assert places == [
        *("defaults.model", "defaults.profile", "history.event_day", "port", "streams", "streams.misspelt.ur"),
        *("streams.number", "streams.orphan.reference", "streams.three.ca_file", "streams.three.tags"),
        "streams.three.url",
    ]


@pytest.mark.parametrize(
    ("limit", "environment", "refused"),
    [("", None, True), ("max_streams: 300", None, False), ("ray: auto", None, False), ("ray:", "299", True)],
)
def test_too_many_streams_are_refused_before_they_are_read(tmp_path, monkeypatch, limit, environment, refused):
    streams = "".join(f"  s{number}: {{url: !!int unreadable, tags: [a]}}\n" for number in range(300))
    (tmp_path / "config.yaml").write_text(f"streams:\n{streams}{limit}\n")
    if environment:
        monkeypatch.setenv("CHIPQA_MAX_STREAMS", environment)
    with pytest.raises(SettingsError, match="raise max_streams" if refused else "impossible"):
        load_config(tmp_path / "config.yaml")


def test_a_probe_gives_each_stream_a_score_or_a_reason(tmp_path):
    clip, black = encode_clip(tmp_path / "clip.mp4", size="320x180"), tmp_path / "black.mp4"
    ffmpeg("-f", "lavfi", "-i", "color=black:320x180", "-t", 4, black)
    dead = f"rtmp://user:hunter2@127.0.0.1:{free_port()}/live/stream-key"
    result = check(tmp_path, {"streams": {"good": str(clip), "black": str(black), "dead": dead}}, "--probe", run=chipqa)
    found = rows(result)
    assert re.fullmatch(r"live h264 320x180 \d+\.\d", found["good"])
    assert re.fullmatch(r"ended h264 320x180 – .*black.*", found["black"])
    assert re.fullmatch(r"connecting – – – .*refused.*", found["dead"])
    assert result.returncode == 1
    assert not re.search("hunter2|stream-key", result.stdout + result.stderr)
    assert check(tmp_path, {"streams": {"good": str(clip)}}, "--probe").returncode == 0


def test_each_receiver_gets_a_test_message_and_a_failure_says_why(tmp_path):
    with Mailbox() as open_box, Mailbox(lambda request: 403) as locked:
        receivers = {"open": {"webhook": open_box.url}, "locked": {"webhook": f"{locked.url}/hunter2"}}
        result = check(tmp_path, {"notifications": {"receivers": receivers}}, "--notify", run=chipqa)
    assert (result.returncode, rows(result)["open"], len(open_box.taken)) == (1, "delivered", 1)
    assert re.fullmatch("failed .*403.*", rows(result)["locked"])
    assert "hunter2" not in result.stdout + result.stderr


def test_a_pager_that_cannot_close_its_incidents_is_warned_of(tmp_path):
    result = check(tmp_path, {"notifications": {"receivers": {"night": {"apprise": f"spike://{'a' * 32}"}}}})
    assert result.returncode == 0
    assert "Warning: receiver night: Apprise cannot close an incident in Spike.sh" in result.stdout
