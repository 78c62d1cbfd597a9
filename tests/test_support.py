"""The helpers that every test leans on."""

import subprocess

import psutil
import pytest

from tests.support import media_cache
from tests.support.children import children_running, end_children
from tests.support.tools import eventually, ffmpeg


def test_a_zombie_is_not_seen_and_is_reaped_and_a_running_child_is_reported():
    ended, running = subprocess.Popen(["sleep", "0"]), subprocess.Popen(["sleep", "600"])
    eventually(lambda: psutil.Process(ended.pid).status() == psutil.STATUS_ZOMBIE, 30)
    assert [child.pid for child in children_running("sleep")] == [running.pid]
    assert end_children(grace_seconds=0.1) == ["sleep 600"]
    assert not psutil.pid_exists(ended.pid) and not psutil.pid_exists(running.pid)
    ended.wait(), running.wait()


def test_media_is_made_once_for_the_same_options_and_the_same_input(tmp_path, monkeypatch):
    monkeypatch.setenv(media_cache.FOLDER_VARIABLE, str(tmp_path))
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda command, **options: commands.append(run(command, **options)))
    copies = []
    for colour in ("red", "blue", "red"):
        ffmpeg("-f", "lavfi", "-i", f"color={colour}:s=16x16:d=0.04", tmp_path / "a.y4m")
        ffmpeg("-i", tmp_path / "a.y4m", tmp_path / "b.y4m")
        copies.append((tmp_path / "b.y4m").read_bytes())
    assert copies[0] == copies[2] != copies[1]
    assert len(commands) == 4


@pytest.mark.parametrize(
    "words",
    [
        "-i list.m3u8 a.mp4",
        "-f lavfi -i movie=logo.png a.mp4",
        "-f lavfi -i testsrc2 a.m3u8",
        "-f lavfi -i testsrc2 -f segment a%d.ts",
        "-f lavfi -i testsrc2 a.mp4 b.mp4",
    ],
)
def test_a_command_that_touches_other_files_is_never_cached(words):
    assert media_cache.place_for(["ffmpeg", *words.split()]) is None
