"""Timestamps, gauges, short runs, and a monitor that cannot keep up."""

import time
from contextlib import closing
from itertools import groupby, pairwise

import av
import numpy as np
import pytest

from monitor.errors import SourceError
from monitor.faults.table import FaultSettings
from monitor.ingest import backlog
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.decode.decoder import Decoder
from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.file import file_packets
from monitor.media.events import BitstreamError, Picture, VideoStats
from monitor.pipeline.detectors import FaultDetectors
from tests.support.origins import EndlessStream, transport_stream_pieces
from tests.support.publishers import encode_clip
from tests.support.tools import ffmpeg
from tests.support.watching import read, reader_of

RUN = 11
TS_WRAP = 2**33 / 90_000


def as_ts(clip, path, *options):
    ffmpeg("-i", clip, "-c", "copy", *options, "-f", "mpegts", path)
    return path.read_bytes()


def runs_of(pictures):
    starts = np.cumsum([picture.after_gap for picture in pictures])
    return [[picture for _, picture in run] for _, run in groupby(zip(starts, pictures, strict=True), lambda x: x[0])]


@pytest.mark.parametrize("offset", [1000, -500], ids=["forwards", "backwards"])
def test_a_jump_in_timestamps_leaves_media_time_even(clip, tmp_path, offset):
    parts = [as_ts(clip, tmp_path / "a.ts", "-output_ts_offset", start) for start in (600, 600 + offset)]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    assert read(tmp_path / "a.ts").times == pytest.approx([count / 25 for count in range(200)], abs=0.002)


def test_timestamps_wrap_33_bits_twice(origin, tmp_path):
    """A picture every 9 s, for 27 hours."""
    count = int(TS_WRAP / 9) + 20
    ffmpeg(
        "-f", "lavfi", "-i", "color=s=16x16:r=1/9", "-frames:v", count, "-c:v", "libx264", "-preset", "ultrafast",
        "-threads", 1, "-output_ts_offset", TS_WRAP - 60, tmp_path / "long.ts",
    )  # fmt: skip
    seen = [(event.time, event.after_gap) for event in reader_of(origin.url("long.ts")) if isinstance(event, Picture)]
    assert [when for when, _ in seen] == pytest.approx([9 * place for place in range(count)], abs=0.01)
    assert not any(after_gap for _, after_gap in seen[1:])


@pytest.mark.parametrize("options", [["-mpegts_start_pid", 300], ["-streamid", "0:400"]], ids=["all", "video"])
def test_a_recording_is_followed_to_a_new_pid(clip, tmp_path, options):
    first, second = as_ts(clip, tmp_path / "a.ts"), as_ts(clip, tmp_path / "a.ts", *options, "-output_ts_offset", 4)
    (tmp_path / "a.ts").write_bytes(first * 3 + second)
    assert len(read(tmp_path / "a.ts").pictures) == 400


def test_lost_packets_are_damage_and_decoding_goes_on(clip, tmp_path):
    whole = as_ts(clip, tmp_path / "a.ts", "-an")
    middle = len(whole) // 188 * 3 // 8 * 188
    (tmp_path / "a.ts").write_bytes(whole[:middle] + whole[middle + 5 * 188 :])
    events = read(tmp_path / "a.ts")
    assert 1 < events.damage[0].time < 2
    assert events.times[-1] == pytest.approx(3.96)


@pytest.mark.parametrize("run_frames", [None, RUN], ids=["every frame", "short runs"])
def test_gauges(tmp_path, run_frames):
    options = ["-x264-params", "qp=30:ipratio=1:pbratio=1"]
    clip = encode_clip(tmp_path / "a.flv", seconds=13, size="192x108", fps=30, gop=2, audio=False, options=options)
    with av.open(clip) as container:
        bitrate = 8 * sum(packet.size for packet in container.demux()) / 13
    transports = read(clip, run_frames=run_frames).transports
    assert [round(each.time) for each in transports] == list(range(13))
    for each in transports[6:]:
        assert (each.codec, each.width, each.height, each.hdr) == ("h264", 192, 108, False)
        assert (each.fps, each.keyframe_interval, each.quantiser) == pytest.approx((30, 2, 30), rel=0.01)
        assert each.bitrate == pytest.approx(bitrate, rel=0.1)


@pytest.mark.parametrize(
    "coding",
    [
        {"gop": 0.4},
        {"gop": 2},
        {"gop": 2.04},
        {"gop": 3},
        {"gop": 5},
        {"gop": 2, "options": ["-x264-params", "open-gop=1"]},
        {"gop": 2, "options": ["-c:v", "libx265", "-x265-params", "log-level=error:pools=none:scenecut=0"]},
    ],
    ids=["0.4 s", "2 s", "a little over 2 s", "3 s", "5 s", "open GOP", "HEVC"],
)
def test_short_runs_are_the_true_pictures_and_come_once_in_five_seconds(tmp_path, coding):
    clip = encode_clip(tmp_path / "a.ts", seconds=22, size="128x96", audio=False, **coding)
    whole = {round(picture.time * 25): picture.frame.to_ndarray() for picture in read(clip).pictures}
    events = read(clip, run_frames=RUN)
    runs = runs_of(events.pictures)
    assert not events.damage
    assert len(runs) == (4 if coding["gop"] == 3 else 5)
    assert all(3.99 < later[0].time - earlier[0].time < 6.2 for earlier, later in pairwise(runs))
    for run in runs:
        first = round(run[0].time * 25)
        assert run[0].keyframe
        assert len(run) == RUN
        assert all(np.array_equal(each.frame.to_ndarray(), whole[first + place]) for place, each in enumerate(run))


def test_short_runs_can_be_turned_on_and_off_in_mid_stream(tmp_path):
    reader = reader_of(encode_clip(tmp_path / "a.ts", seconds=12, size="128x96", audio=False))
    times = []
    for event in reader:
        assert not isinstance(event, BitstreamError)
        if isinstance(event, Picture):
            times.append(round(event.time * 25))
        if isinstance(event, Picture | VideoStats):
            reader.run_frames = RUN if 1.5 < event.time < 9.5 else None
    assert times[:35] == list(range(35))
    assert times[-25:] == list(range(275, 300))
    assert len(times) < 120


def test_turning_to_short_runs_late_in_a_long_gop_is_no_stall(tmp_path):
    clip = encode_clip(tmp_path / "a.ts", seconds=50, size="128x96", fps=5, gop=10, audio=False)
    decoder, progress = Decoder(), []
    for item in file_packets(Connection(SourceSettings(url=str(clip)), HostPolicy(), SourceState())):
        list(decoder.feed(item, RUN if item.time > 32 else None))
        progress += [decoder.progressed] * (32 < item.time < 39)
    assert len(progress) > 30
    assert all(progress)


def test_a_lost_connection_is_told_at_once_by_a_monitor_that_is_behind(segments, origin):
    def send_and_hang_up(request):
        request.begin()
        request.wfile.write(b"".join(segments))

    origin.routes["live.ts"] = send_and_hang_up
    pictures = 0
    with pytest.raises(SourceError, match="closed the connection"):
        for event in reader_of(origin.url("live.ts")):
            if isinstance(event, Picture):
                pictures += 1
                time.sleep(0.1)
    assert pictures < 90


def test_short_runs_still_hear_a_silence(tmp_path):
    mute = ["-af", "volume=0:enable='between(t,3,9)'"]
    sounds = read(encode_clip(tmp_path / "a.ts", seconds=12, size="128x96", options=mute), run_frames=RUN).sounds
    silent = [sound for sound in sounds if sound.level < -60]
    assert 3 <= silent[0].time < 4.6
    assert silent[-1].time + silent[-1].duration == pytest.approx(9, abs=0.3)
    assert all(later.time - earlier.time - earlier.duration < 0.1 for earlier, later in pairwise(sounds))


def test_a_monitor_that_is_behind_skips_ahead_and_blames_nothing_on_the_stream(clip, origin, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "_MAX_BEHIND_SECONDS", 0.5)
    ffmpeg("-stream_loop", -1, "-i", clip, "-t", 60, "-an", "-c", "copy", tmp_path / "long.mp4")
    stream = EndlessStream(origin, transport_stream_pieces(tmp_path / "long.mp4", tmp_path / "pieces"))
    reader = reader_of(stream.url, stall_seconds=3)
    pictures, rates, behind = [], [], 0
    with closing(iter(reader)) as events:
        for event in events:
            assert not isinstance(event, BitstreamError)
            if isinstance(event, VideoStats):
                rates.append(event.fps)
            elif isinstance(event, Picture):
                pictures.append(event)
                if len(pictures) == 10:
                    time.sleep(4)
                    behind = reader.behind
                if len(runs := runs_of(pictures)) > 1 and len(runs[-1]) > 30:
                    break
    assert behind > 1
    assert runs[1][0].keyframe
    assert runs[1][0].time - runs[0][-1].time > 0.5
    for run in runs:
        assert np.diff([picture.time for picture in run]) == pytest.approx(0.04, abs=0.002)
    assert rates == pytest.approx([25] * len(rates), rel=0.02)


@pytest.mark.parametrize(("sound_ends", "faults"), [(60, []), (3, ["silence"])])
def test_what_a_monitor_skips_is_not_missing_sound(tmp_path, sound_ends, faults):
    clip = encode_clip(tmp_path / "a.ts", seconds=50, size="128x96")
    decoder, detectors, skipping = Decoder(), FaultDetectors(FaultSettings()), False
    for item in file_packets(Connection(SourceSettings(url=str(clip)), HostPolicy(), SourceState())):
        is_video = isinstance(item, VideoPacket)
        if is_video and item.keyframe and item.time > 2.5:
            item.after_drop, skipping = skipping and item.time > 29.5, item.time < 29.5
        if not skipping and (is_video or item.time < sound_ends):
            for event in decoder.feed(item, None):
                detectors.feed(event)
    assert [fault.kind for fault in detectors.take()] == faults
