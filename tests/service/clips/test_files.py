import shutil
import time
from types import SimpleNamespace

import pytest

from monitor.pipeline.clips.records import ClipPart
from monitor.service.clips.files import ClipFiles, NoClipError


def store(files, alert, size=100):
    files.write(ClipPart(alert, 0, 0, bytes(size)))
    files.write(ClipPart(alert, 1, last=True))


def kept(folder):
    return sorted(path.name.removesuffix(".mp4") for path in (folder / "clips").iterdir())


def test_parts_are_joined_and_the_clip_appears_only_when_whole(tmp_path):
    files = ClipFiles(tmp_path, 1000)
    for part in ClipPart("a", 0, 0, b"first try"), ClipPart("a", 0, 0, b"....body"), ClipPart("a", 1, 0, b"head"):
        files.write(part)
    assert not files.path("a").exists()
    files.write(ClipPart("a", 2, last=True))
    assert files.path("a").read_bytes() == b"headbody"


def test_a_lost_part_or_an_outsize_clip_leaves_nothing_and_costs_no_other(tmp_path):
    files = ClipFiles(tmp_path, 1000)
    store(files, "good")
    files.write(ClipPart("a", 0, 0, b"one"))
    with pytest.raises(NoClipError, match="lost"):
        files.write(ClipPart("a", 2, last=True))
    files.abandon("a")
    with pytest.raises(NoClipError, match="clip_megabytes"):
        store(files, "b", 1001)
    assert kept(tmp_path) == ["good"]


def test_the_oldest_go_first_also_after_a_restart(tmp_path):
    files = ClipFiles(tmp_path, 350)
    for alert in "dcb":
        store(files, alert)
        time.sleep(0.02)
    files.write(ClipPart("unfinished", 0, 0, b"x"))
    files = ClipFiles(tmp_path, 350)
    store(files, "a")
    assert kept(tmp_path) == ["a", "b", "c"]
    files.tidy(older_than=files.path("a").stat().st_mtime, database_is_full=False)
    assert kept(tmp_path) == ["a"]


def test_a_filling_disk_costs_clips_and_leaves_room_for_history(tmp_path, monkeypatch):
    others = [0]

    def usage(folder):
        return SimpleNamespace(
            total=1000, free=1000 - others[0] - sum(each.stat().st_size for each in folder.iterdir())
        )

    monkeypatch.setattr(shutil, "disk_usage", usage)
    files = ClipFiles(tmp_path, 10_000)
    for alert in "abcd":
        store(files, alert, 300)
    assert kept(tmp_path) == ["b", "c", "d"]
    others[0] = 50
    files.tidy(0, database_is_full=False)
    assert kept(tmp_path) == ["c", "d"]
    files.tidy(0, database_is_full=True)
    assert kept(tmp_path) == ["d"]
    others[0] = 950
    with pytest.raises(NoClipError, match="history comes first"):
        store(files, "e")
    assert kept(tmp_path) == []
