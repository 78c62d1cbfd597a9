import re
import threading
import time
from dataclasses import replace
from functools import partial

import av
import numpy as np
import pytest

from monitor.ingest.colour.planes import coded_luma
from monitor.media.events import Picture
from monitor.pipeline.live.worker import Worker
from monitor.pipeline.pairs import live, live_pair
from monitor.pipeline.pairs.files import compare_files
from monitor.pipeline.records import Comparison, Job, Relief, Score, StreamSettings
from monitor.scoring.catalogue import read_model
from tests.support.ladders import hls_output
from tests.support.origins import Origin
from tests.support.pairs import frame_finder, transcode, wandering, with_sound
from tests.support.publishers import nginx, push
from tests.support.tools import FFMPEG, eventually, ffmpeg, running
from tests.support.watching import Events, read, reader_of

RESTART = "setpts=PTS-STARTPTS"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return wandering(tmp_path_factory.mktemp("live") / "source.mp4", "canyon", 75, size=(192, 108))


@pytest.fixture(scope="module")
def output(source):
    """It begins 10 frames into the source."""
    return transcode(source, source.with_name("output.ts"), f"trim=start_frame=10:end=50,{RESTART},scale=160:90")


def streams(source="source", output="output", **settings):
    return {"source": StreamSettings(url=source), "output": StreamSettings(url=output, reference="source", **settings)}


class Playback:
    """Plays files into the tap as far as it is told, with no clock and no thread."""

    def __init__(self, monkeypatch, **files):
        monkeypatch.setattr(live, "CORE_SHARE", 1)
        self.tap, self.pictures = live.Pairs(streams()), {}
        for name, path in files.items():
            self.connect(name, path)

    def connect(self, name, path):
        reader = reader_of(path)
        reader.on_item, reader.on_audio = partial(self.tap.packet, name), partial(self.tap.sound, name)
        self.tap.connected(name)
        self.pictures[name] = (event for event in reader if isinstance(event, Picture))

    def until(self, **times):
        for name, end in times.items():
            for picture in self.pictures[name]:
                self.tap.picture(name, picture)
                if picture.time >= end:
                    break
        self.tap.update("output")
        return self.tap.comparison("output")

    @property
    def offset_frames(self):
        return pytest.approx(self.tap.pairs["output"].match.offset * 30, abs=0.01)


@pytest.mark.parametrize(("source_at", "output_at"), [(5, 4.6), (70, 40), (8, 33)], ids=["none", "30s", "ahead"])
def test_any_delay_is_found_to_the_frame(monkeypatch, source, output, source_at, output_at):
    playback = Playback(monkeypatch, source=source, output=output)
    assert playback.until(source=source_at, output=output_at).reason is None
    assert playback.offset_frames == 10
    assert playback.until(source=source_at + 2, output=output_at + 2).reason is None
    assert playback.tap.comparison("source") is None


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("h264.flv", ()),
        ("hevc.ts", ("-c:v", "libx265", "-x265-params", "log-level=none:pools=none:open-gop=1")),
        ("vp9.webm", ("-c:v", "libvpx-vp9", "-deadline", "realtime")),
    ],
)
def test_a_replay_gives_the_very_pictures_that_were_decoded(monkeypatch, source, tmp_path, name, options):
    output = transcode(source, tmp_path / name, "trim=end=3", options=options)
    playback, pictures = Playback(monkeypatch, source=source, output=output), read(output).pictures
    playback.until(source=1, output=2.9)
    excerpt = playback.tap.pairs["output"].output.excerpt()
    for first in (0, 21, 28, 59, 70):
        replayed = dict(excerpt.replay(first, first + 13))
        assert list(replayed) == list(range(first, first + 14))
        for number, frame in replayed.items():
            np.testing.assert_array_equal(coded_luma(frame), coded_luma(pictures[number].frame))


def test_samples_agree_with_the_files_comparison(monkeypatch, source, tmp_path):
    output = transcode(source, tmp_path / "output.flv", "trim=end=9,fps=25,scale=160:90", crf=30)
    playback, whole = Playback(monkeypatch, source=source, output=output), compare_files(str(source), str(output))
    sampled = [playback.until(source=end + 1, output=end) for end in (2.5, 4, 5.5, 7, 8.5)][-1]
    assert (sampled.onestep, sampled.onestep_r) == pytest.approx((whole.onestep, whole.onestep_r), abs=8)
    assert [sampled.frames_kept, whole.frames_kept] == pytest.approx([25 / 30] * 2, abs=0.02)
    assert sampled.gsti == pytest.approx(whole.gsti, rel=0.6)


def test_pictures_that_the_monitor_left_out_are_not_frames_lost(monkeypatch, source, output):
    playback = Playback(monkeypatch, source=source, output=output)
    pictures = (each for each in playback.pictures["output"] if not 4.1 < each.time < 4.99)
    playback.pictures["output"] = (replace(each, after_gap=4.99 < each.time < 5.01) for each in pictures)
    assert [playback.until(source=end + 1, output=end) for end in (2.5, 4, 7.5)][-1].frames_kept > 0.98


def test_it_follows_a_drift(monkeypatch, source, tmp_path):
    slips = "trim=end=14,select='not(between(n,150,156))',setpts=N/30/TB"
    playback = Playback(monkeypatch, source=source, output=transcode(source, tmp_path / "o.ts", slips))
    playback.until(source=8, output=4)
    assert playback.offset_frames == 0
    assert playback.until(source=12, output=8).reason is None
    assert playback.offset_frames == 7


def test_a_reconnect_takes_the_numbers_away_until_it_is_aligned_again(monkeypatch, source, output, tmp_path):
    playback = Playback(monkeypatch, source=source, output=output)
    assert playback.until(source=6, output=4).onestep > 0
    playback.tap.disconnected("source")
    assert playback.tap.comparison("output") == Comparison("its reference source is not live")
    playback.connect("source", transcode(source, tmp_path / "again.ts", f"trim=start=8:end=16,{RESTART}", crf=18))
    assert playback.until(source=1, output=5) == Comparison(live_pair.GATHERING)
    assert playback.until(source=3, output=7) == Comparison(live_pair.NO_MATCH_YET)
    assert playback.until(source=7, output=11).reason is None
    assert playback.offset_frames == 10 - 240


@pytest.mark.parametrize(
    ("then", "reason"),
    [("drawbox=t=fill:enable='gt(t,4)'", live_pair.BLANK), ("vflip=enable='gt(t,4)'", live_pair.NO_MATCH)],
    ids=["black", "other-pictures"],
)
def test_an_output_that_stops_showing_its_source_gets_no_number(monkeypatch, source, tmp_path, then, reason):
    playback = Playback(monkeypatch, source=source, output=transcode(source, tmp_path / "o.ts", "trim=end=8", then))
    assert playback.until(source=33, output=3.9).reason is None
    assert playback.until(output=7) == Comparison(reason)


def test_the_light_profile_says_why_it_cannot_compare():
    assert live.Pairs(streams(profile="light")).comparison("output") == Comparison(live.LIGHT)
    relieved = live.Pairs(streams())
    relieved.relief = Relief.LIGHT
    assert relieved.comparison("output") == Comparison(live.LIGHT)


def test_what_is_kept_is_bounded_by_time_and_by_bytes(monkeypatch, source, output):
    playback = Playback(monkeypatch, source=source, output=output)
    playback.until(source=70, output=40)
    reference = playback.tap.pairs["output"].reference
    assert len(reference.excerpt().packets) == pytest.approx(1800, abs=5)
    assert len(reference.excerpt().thumbnails) == pytest.approx(1800, abs=5)
    bound = reference.history.max_bytes = reference.history.size // 10
    assert playback.until(source=72, output=42) == Comparison(live_pair.NO_SAMPLE)
    assert 0 < sum(len(packet.data) for packet in reference.excerpt().packets) <= bound


@pytest.fixture(scope="module")
def talking(source):
    """Six seconds with sound, and a copy whose sound is 250 ms late."""
    reference = with_sound(transcode(source, source.with_name("mute.mp4"), "trim=end=6"), source.with_name("talk.mp4"))
    late = source.with_name("late.mp4")
    ffmpeg("-i", reference, "-c:v", "copy", "-af", "adelay=250:all=1", "-ar", 16000, "-ac", 1, late)
    return reference, late


def hls_with_separate_audio(clip, folder, segment_type="mpegts"):
    ffmpeg("-i", clip, *hls_output(folder, 1, "-hls_playlist_type", "vod", "-hls_segment_type", segment_type))
    return "master.m3u8"


def hls_with_packed_audio(clip, folder):
    """Each audio segment becomes bare AAC, whose only timestamp is in an ID3 tag."""
    hls_with_separate_audio(clip, folder)
    for segment in folder.glob("vsound*.ts"):
        with av.open(str(segment)) as container:
            packets = [packet for packet in container.demux(audio=0) if packet.size]
        private = b"com.apple.streaming.transportStreamTimestamp\0" + packets[0].pts.to_bytes(8)
        frame = b"PRIV" + len(private).to_bytes(4) + b"\0\0" + private
        segment.write_bytes(b"ID3\4\0\0" + len(frame).to_bytes(4) + frame + b"".join(map(bytes, packets)))
    return "master.m3u8"


def dash_with_a_time_offset(clip, folder):
    """The sound's presentationTimeOffset takes 50 ms off its lateness."""
    manifest = folder / "index.mpd"
    ffmpeg("-i", clip, "-c", "copy", "-seg_duration", 2, manifest)
    manifest.write_text(re.sub('timescale="16000"', r'\g<0> presentationTimeOffset="800"', manifest.read_text()))
    return manifest.name


@pytest.mark.parametrize(
    ("package", "late"),
    [
        (hls_with_separate_audio, 0.25),
        (partial(hls_with_separate_audio, segment_type="fmp4"), 0.25),
        (hls_with_packed_audio, 0.25),
        (dash_with_a_time_offset, 0.2),
    ],
    ids=["ts", "fmp4", "packed", "dash"],
)
def test_separate_audio_is_timed_as_a_player_times_it(monkeypatch, talking, tmp_path, package, late):
    reference, output = talking
    with Origin(tmp_path) as origin:
        playback = Playback(monkeypatch, source=reference, output=origin.url(package(output, tmp_path)))
        comparison = playback.until(source=5.9, output=5)
    assert comparison.sound_offset == pytest.approx(late, abs=0.01)
    assert comparison.colour_error < 1


@pytest.mark.parametrize("behind", [0.05, 0.1, 0.3])
def test_pictures_that_the_reference_has_yet_to_show_are_not_taken_for_its_last(monkeypatch, talking, behind):
    playback = Playback(monkeypatch, source=talking[0], output=talking[1])
    assert playback.until(source=4 - behind, output=4).sound_offset == pytest.approx(0.25, abs=0.01)
    assert playback.offset_frames == 0


def test_a_hole_in_the_references_pictures_gives_no_sound_offset(monkeypatch, talking):
    playback = Playback(monkeypatch, source=talking[0], output=talking[1])
    playback.pictures["source"] = (each for each in playback.pictures["source"] if not 1.9 < each.time < 2.3)
    comparison = playback.until(source=5, output=4)
    assert (comparison.sound_offset, comparison.sound_reason) == (None, live_pair.HOLE)


def test_an_output_of_an_output_lines_up_through_the_bars_that_each_added(source, tmp_path):
    boxed = transcode(source, tmp_path / "boxed.mp4", "trim=end=4,pad=192:144:0:18")
    files = {"source": source, "output": boxed, "cdn": transcode(boxed, tmp_path / "cdn.mp4", "pad=256:144:32:0")}
    scores = {"source": 90, "output": 70, "cdn": 50}
    tap = live.Pairs(streams() | {"cdn": StreamSettings(url="cdn", reference="output")})
    for name, path in files.items():
        reader = reader_of(path)
        reader.on_item = partial(tap.packet, name)
        for picture in Events(reader, 3.5).pictures:
            tap.picture(name, picture)
        tap.scored(name, Score(10, before_ceiling=scores[name]))
    for name, reference in (("output", "source"), ("cdn", "output")):
        tap.update(name)
        comparison = tap.comparison(name)
        assert (comparison.reason, comparison.sound_reason) == (None, "the reference has no sound")
        assert comparison.colour_error < 1.5 and comparison.reference_score == scores[reference]


def held_back(playlist, segments):
    """A route that lists all but the newest segments."""

    def answer(request):
        lines = playlist.read_text().splitlines() if playlist.exists() else []
        listed = [index for index, line in enumerate(lines) if line.endswith(".ts")][:-segments]
        return "\n".join(lines[: listed[-1] + 1]) + "\n" if listed else 404

    return answer


def test_an_rtmp_source_against_its_delayed_smaller_hls_transcode(source, tmp_path):
    number_of, readings = frame_finder(source), []
    with nginx(tmp_path, hls=False) as server, push(source, server.rtmp("news")), Origin(tmp_path) as origin:
        origin.routes["late.m3u8"] = held_back(tmp_path / "index.m3u8", 4)
        encoder = ["-vf", "scale=160:90", "-c:v", "libx264", "-tune", "zerolatency", "-g", 30, "-sc_threshold", 0]
        packager = ["-f", "hls", "-hls_time", 1, "-hls_list_size", 0, tmp_path / "index.m3u8"]
        settings = streams(server.rtmp("news"), origin.url("late.m3u8"), max_retry_seconds=1)
        worker = Worker(Job(settings, {"default": read_model("default")}), readings.append)
        thread = threading.Thread(target=worker.run, daemon=True)

        def aligned():
            found = [each.comparison for each in readings[-4:] if each.stream == "output"]
            return found and found[-1].reason is None and found[-1]

        with running(FFMPEG, "-v", "fatal", "-analyzeduration", 1e5, "-i", server.rtmp("news"), *encoder, *packager):
            started = time.monotonic()
            thread.start()
            try:
                comparison = eventually(aligned, 140, "alignment")
                pair = worker.pairs.pairs["output"]
                ours, theirs, offset = pair.output.excerpt(), pair.reference.excerpt(), pair.match.offset
            finally:
                worker.stop()
                thread.join()

    assert 3.5 < comparison.delay < time.monotonic() - started
    assert 0 < comparison.onestep_r < 100 and comparison.gsti > 0
    newest = len(ours.thumbnails) - 1
    its_source = int(np.abs(theirs.thumbnails.times - ours.thumbnails.times[newest] - offset).argmin())
    [(_, picture)], [(_, original)] = ours.replay(newest, newest), theirs.replay(its_source, its_source)
    assert number_of(picture) == number_of(original)
