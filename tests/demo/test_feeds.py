import io
from dataclasses import replace
from itertools import islice

import av
import httpx
import m3u8
import numpy as np
import pytest

from monitor.demo import feeds, hls, reel
from monitor.errors import MonitorError
from monitor.media.events import Picture
from tests.faults.scenes import kinds_in
from tests.support.tools import eventually, ffmpeg


@pytest.fixture(scope="module")
def short_reel(tmp_path_factory):
    """Odd in size, and not a whole number of seconds long."""
    clip = tmp_path_factory.mktemp("clip") / "clip.mkv"
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=321x181:r=25:d=1.6", "-c:v", "ffv1", clip)
    return reel.encode(reel.start_of(str(clip)), faulty_takes=True)[0]


def test_a_pan_moves_on_every_frame_and_at_the_loop():
    pictures = [frame.to_ndarray()[::8, ::8].copy() for frame in reel.pan_over("china.jpg").frames]
    assert len(pictures) == reel.PAN_SECONDS * reel.FPS
    assert not any(np.array_equal(picture, pictures[index - 1]) for index, picture in enumerate(pictures))


def test_the_broken_take_is_breakup_and_nothing_else():
    footage = reel.pan_over("china.jpg")
    [made] = reel.encode(replace(footage, frames=islice(footage.frames, 25)), faulty_takes=True)
    assert {len(packets) for packets in made.takes.values()} == {25}
    frames = enumerate(made.decode(reel.Take.BROKEN))
    assert kinds_in(Picture(frame, at / 25, 1 / 25, frame.key_frame, not at) for at, frame in frames) == ["breakup"]


def test_a_file_that_is_not_video_is_refused_by_name(tmp_path):
    (tmp_path / "notes.txt").write_text("not a picture")
    with pytest.raises(MonitorError, match=r"notes\.txt"):
        reel.start_of(str(tmp_path / "notes.txt"))


def test_hls_segments_follow_on_across_the_loop(short_reel):
    channel = hls.LoopedRendition(short_reel)
    playlist = m3u8.loads(channel.playlist(seconds_on_air=17).decode())
    joined = b"".join(channel.segment(int(segment.uri.removesuffix(".ts"))) for segment in playlist.segments)
    with av.open(io.BytesIO(joined)) as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert times[0] == pytest.approx(17)
    assert np.diff(times) == pytest.approx(1 / 25)
    assert len(times) / 25 == pytest.approx(sum(segment.duration for segment in playlist.segments))


def test_both_feeds_play_and_the_rtmp_one_can_be_starved(short_reel):
    with feeds.publishing(short_reel, [short_reel]) as published:
        assert eventually(
            lambda: httpx.get(published.hls_url, timeout=60).text.endswith("=320x180\n0/index.m3u8\n"), 60
        )
        address = published.rtmp_url.replace("+listen", "") + "/demo"
        with av.open(address, options={"listen": "1", "fpsprobesize": "0", "analyzeduration": "1"}) as container:
            keyframes = (packet for packet in container.demux(video=0) if packet.is_keyframe)
            clean = next(keyframes)
            published.take.value = reel.Take.STARVED
            starved = next(packet for packet in islice(keyframes, 20) if packet.size < clean.size / 2)
            assert [(frame.width, frame.height) for frame in starved.decode()] == [(320, 180)]
    with pytest.raises(httpx.ConnectError):
        httpx.get(published.hls_url)
