"""Each source past a limit is refused by a process with a cap on its memory and its CPU time."""

import gzip
import json
import subprocess
import sys

import pytest

from monitor.ingest import settings as limits
from tests.support.origins import Origin, playlist
from tests.support.tools import ROOT, ffmpeg
from tests.support.watching import read

CAPPED_READER = """
import json, os, resource, sys, psutil
import monitor.ingest.sources.http
from monitor.errors import SourceError
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings

room = psutil.Process().memory_info().data + (400 << 20)
resource.setrlimit(resource.RLIMIT_DATA, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for url in sys.argv[1:]:
    try:
        outcome = ["read", sum(1 for _ in Reader(SourceSettings(url=url, stall_seconds=60)))]
    except SourceError as error:
        outcome = [type(error).__name__, str(error)]
    print(json.dumps(outcome), flush=True)
"""
REFUSALS = {
    "endless.m3u8": "the playlist is past the size limit of 8 MB",
    "packed.m3u8": "the playlist is past the size limit of 8 MB",
    "many-lines.m3u8": "200,000 lines",
    "long-line.m3u8": "lines of 64 kB",
    "slow.m3u8": "the target duration is past the limit of 120 s",
    "nested.m3u8": "nested more than 3 deep",
    "loop": "more than 10 redirects",
    "stated-segment.m3u8": "the segment is past the size limit of 128 MB",
    "endless-segment.m3u8": "the segment is past the size limit of 128 MB",
    "range.m3u8": "the segment is past the size limit of 128 MB",
    "key.m3u8": "the key is past the size limit",
    "huge.mp4": "past the size limit of 8K",
    "huge.ts": "past the size limit of 8K",
    "huge.flv": "past the size limit of 8K",
    "huge.m3u8": "past the size limit of 8K",
}


def endless(start):
    def route(request):
        request.begin()
        request.wfile.write(start)
        while True:
            request.wfile.write(b"#" * 65535 + b"\n")

    return route


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory, segments):
    folder = tmp_path_factory.mktemp("limits")
    picture = ["-f", "lavfi", "-i", "color=s=8192x4800", "-frames:v", 1, "-preset", "ultrafast", "-threads", 1]
    ffmpeg(*picture, folder / "huge.mp4")
    for suffix in ("ts", "flv"):
        ffmpeg("-i", folder / "huge.mp4", "-c", "copy", folder / f"huge.{suffix}")
    packed = gzip.compress(b"#EXTM3U\n" + bytes(64 * limits.MEGABYTE), 1)
    with Origin(folder) as origin:
        origin.routes = {
            "endless.m3u8": endless(b"#EXTM3U\n"),
            "packed.m3u8": lambda request: request.answer(packed, headers={"Content-Encoding": "gzip"}),
            "many-lines.m3u8": "#EXTM3U\n" + "a\n" * 2_000_000,
            "long-line.m3u8": playlist("a" * 100_000),
            "slow.m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:999999\n#EXTINF:1,\na.ts\n",
            "nested.m3u8": "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nnested.m3u8\n",
            "loop": lambda request: request.redirect("loop"),
            "stated-segment.m3u8": playlist("stated.ts"),
            "stated.ts": lambda request: request.begin(headers={"Content-Length": 10**12}),
            "endless-segment.m3u8": playlist("endless.ts"),
            "endless.ts": endless(b"G"),
            "range.m3u8": playlist(f"#EXT-X-BYTERANGE:{10**12}@0", "a.ts"),
            "key.m3u8": playlist('#EXT-X-KEY:METHOD=AES-128,URI="endless.ts"', "a.ts"),
            "a.ts": segments[0],
            "huge.m3u8": playlist("huge.ts"),
        }
        command = [sys.executable, "-c", CAPPED_READER, *map(origin.url, REFUSALS)]
        result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return dict(zip(REFUSALS, map(json.loads, result.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("path", REFUSALS)
def test_past_a_limit_is_a_clear_refusal(outcomes, path):
    kind, message = outcomes[path]
    assert REFUSALS[path] in str(message)
    assert kind == "UnusableSourceError"


def test_8k_itself_is_read(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "color=s=8192x4320", "-frames:v", 1, "-preset", "ultrafast", tmp_path / "8k.mp4")
    assert read(tmp_path / "8k.mp4").sizes == [(8192, 4320)]
