import io
import queue
import time
import tracemalloc

import av
import pytest

from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.pipeline.clips.recorder import ClipRecorder
from monitor.pipeline.clips.records import ClipRequest, ClipSettings
from tests.support.tools import ffmpeg

H264 = ("-c:v", "libx264", "-preset", "ultrafast", "-bf", 2)
HEVC = ("-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none")
VP9 = ("-c:v", "libvpx-vp9", "-deadline", "realtime", "-cpu-used", 8)


def video(path, *options, seconds=3, size="160x90"):
    picture, tone = f"testsrc2=s={size}:r=10", "sine=r=48000"
    ffmpeg("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", tone, "-t", seconds, "-g", 10, *options, path)
    return path


@pytest.fixture(scope="module")
def long_video(tmp_path_factory):
    return video(tmp_path_factory.mktemp("clips") / "long.ts", *H264, "-c:a", "mp2", "-b:a", "32k", seconds=40)


class Recording:
    """A recorder that is fed files as if each were a connection, some minutes ago. Times count from `zero`."""

    def __init__(self, **settings):
        self.zero, self._parts = time.time() - 300, queue.SimpleQueue()
        self.recorder = ClipRecorder(ClipSettings(**settings), self._parts.put)

    def play(self, path, at=0):
        """Returns a hash of each picture."""
        reader, buffer, pictures = Reader(SourceSettings(url=str(path))), self.recorder.buffer, []
        reader.on_item = buffer.add
        buffer.reconnect()
        for event in reader:
            if frame := getattr(event, "frame", None):
                buffer.set_clock(self.zero + at, (frame.width, frame.height))
                pictures.append(fingerprint(frame))
        return pictures

    def ask(self, began_at, until, alert="a"):
        self.recorder.request(ClipRequest("news", self.zero + began_at, self.zero + until, alert))

    def clip(self, began_at, until):
        self.ask(began_at, until)
        self.recorder.tick(live=False)
        file = io.BytesIO()
        while not (part := self._parts.get(timeout=30)).last:
            file.seek(part.offset)
            file.write(part.data)
        return part.failure or file.getvalue()


def fingerprint(frame):
    return hash(frame.to_ndarray().tobytes())


def decoded(clip):
    """The pictures' hashes and times, and the seconds of sound."""
    assert isinstance(clip, bytes), clip
    with av.open(io.BytesIO(clip)) as container:
        frames = list(container.decode(*container.streams))
    pictures = [frame for frame in frames if isinstance(frame, av.VideoFrame)]
    sound = sum(frame.samples / frame.sample_rate for frame in frames if isinstance(frame, av.AudioFrame))
    return [fingerprint(frame) for frame in pictures], [frame.time for frame in pictures], sound


@pytest.mark.parametrize(
    ("name", "options", "has_sound"),
    [
        ("a.ts", (*H264, "-c:a", "aac"), True),
        ("a.flv", (*H264, "-c:a", "aac"), True),
        ("a.mp4", (*HEVC, "-c:a", "ac3"), True),
        ("a.ts", (*HEVC, "-c:a", "eac3"), True),
        ("a.ts", ("-c:v", "mpeg2video", "-bf", 2, "-c:a", "mp2"), True),
        ("a.webm", (*VP9, "-c:a", "libopus"), True),
        ("a.mkv", ("-c:v", "libaom-av1", "-usage", "realtime", "-cpu-used", 8, "-c:a", "mp3"), True),
        ("a.mkv", (*H264, "-c:a", "pcm_mulaw"), False),
    ],
)
def test_a_clip_holds_the_very_pictures_of_the_stream(tmp_path, name, options, has_sound):
    recording = Recording()
    sent = recording.play(video(tmp_path / name, *options))
    pictures, times, sound = decoded(recording.clip(1, 10))
    assert pictures == sent
    assert times == pytest.approx([index / 10 for index in range(30)], abs=0.002)
    assert sound == pytest.approx(3 * has_sound, abs=0.3)


def test_it_runs_from_five_seconds_before_the_trouble_to_its_end(long_video):
    recording = Recording()
    sent = recording.play(long_video)
    pictures, _, _ = decoded(recording.clip(34.5, 37.5))
    assert 375 <= 290 + len(pictures) <= 379
    assert pictures == sent[290 : 290 + len(pictures)]


def test_a_stream_that_went_down_long_before_shows_its_last_seconds(long_video):
    recording = Recording()
    sent = recording.play(long_video)
    assert decoded(recording.clip(58, 73))[0] in (sent[350:], sent[340:])
    assert "no video arrived" in recording.clip(200, 215)


def test_little_is_kept_until_trouble_builds_up(long_video):
    healthy, troubled = Recording(), Recording()
    troubled.ask(8.5, 1000, alert=None)
    healthy.play(long_video)
    sent = troubled.play(long_video)
    assert len(healthy.recorder.buffer.history.gops) in (12, 13)
    assert decoded(troubled.clip(8.5, 45))[0] == sent[30:]


def test_memory_stays_within_its_bound_and_near_the_weight_of_the_clip(long_video):
    recording = Recording(memory_megabytes=0.25)
    recording.ask(0, 1000, alert=None)
    tracemalloc.start()
    recording.play(long_video)
    held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/monitor/pipeline/clips/*")])
    tracemalloc.stop()
    clip = recording.clip(0, 45)
    assert 0.7 * 2**18 < len(clip) < sum(trace.size for trace in held.traces) < 2**18


def test_a_gop_past_the_bound_gives_a_reason(long_video):
    recording = Recording(memory_megabytes=0.001)
    recording.play(long_video)
    assert recording.recorder.buffer.history.size == 0
    assert "clips.memory_megabytes" in recording.clip(38, 45)


@pytest.mark.parametrize(("suffix", "codec"), [("ts", H264), ("flv", H264), ("mp4", HEVC), ("ts", HEVC)])
def test_it_goes_on_across_a_reconnection_and_a_change_of_size(tmp_path, suffix, codec):
    recording = Recording()
    sent = recording.play(video(tmp_path / f"large.{suffix}", *codec, "-c:a", "aac"))
    sent += recording.play(video(tmp_path / f"small.{suffix}", *codec, "-c:a", "aac", size="128x72"), at=20)
    pictures, times, sound = decoded(recording.clip(3, 30))
    assert pictures == sent
    assert times[30] - times[29] == pytest.approx(2.1, abs=0.01)
    assert sound == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("codec", [H264, HEVC, ("-c:v", "mpeg2video")], ids=["h264", "hevc", "mpeg2"])
def test_a_transport_stream_changes_its_size_within_a_connection(tmp_path, codec):
    parts = video(tmp_path / "a.ts", *codec), video(tmp_path / "b.ts", *codec, size="128x72", seconds=8)
    (tmp_path / "both.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    recording = Recording()
    sent = recording.play(tmp_path / "both.ts")
    assert decoded(recording.clip(3, 30))[0] == sent
    late = recording.clip(10.5, 30)
    pictures = decoded(late)[0]
    assert len(pictures) >= 50
    assert pictures == sent[-len(pictures) :]
    assert b"hev1" not in late  # which Safari would not play


def test_after_a_change_of_codec_it_shows_the_side_with_the_trouble(tmp_path):
    recording = Recording()
    before = recording.play(video(tmp_path / "a.ts", *H264))
    after = recording.play(video(tmp_path / "b.ts", *HEVC, seconds=2), at=4)
    assert decoded(recording.clip(3.5, 10))[0] == after
    assert decoded(recording.clip(0, 3))[0] == before


def test_a_codec_that_mp4_cannot_hold_is_named(tmp_path):
    recording = Recording()
    recording.play(video(tmp_path / "a.webm", "-c:v", "libvpx", "-an"))
    assert recording.clip(1, 10) == "this vp8 video cannot be copied into an MP4 file"
