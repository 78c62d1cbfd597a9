from itertools import pairwise

import pytest

import monitor
from monitor.media.events import Picture
from tests.support.needs import footage
from tests.support.publishers import encode_clip
from tests.support.watching import reader_of

BLACK = "drawbox=c=black:t=fill:enable='between(t,{0},{0}+3)'"
CONSTANT_BITRATE = ["-b:v", "400k", "-maxrate", "400k", "-bufsize", "400k", "-x264-params", "nal-hrd=cbr"]


def clip_with(path, fault, seconds=12, options=()):
    return encode_clip(path, seconds=seconds, size="320x180", gop=2, audio=False, options=["-vf", fault, *options])


def times_decoded(clip):
    return [event.time for event in reader_of(clip, run_frames=6) if isinstance(event, Picture)]


@pytest.mark.parametrize(
    ("kind", "end", "fault", "options"),
    [
        ("black", 7.7, BLACK.format(4.7), []),
        ("freeze", 8.2, "loop=75:1:130,setpts=N/25/TB", []),
        ("black", 8.3, BLACK.format(5.3), CONSTANT_BITRATE),
    ],
)
def test_light_names_a_fault_that_falls_between_its_runs(tmp_path, kind, end, fault, options):
    [found] = monitor.score(clip_with(tmp_path / "a.ts", fault, options=options), profile="light").faults
    assert found.kind == kind
    assert found.end == pytest.approx(end, abs=0.3)
    assert -0.3 < found.start - (end - 3) < 1  # it cannot look back past a run that began before it grew suspicious


def test_light_names_a_freeze_that_the_encoder_goes_on_spending_bits_on(tmp_path):
    frozen = ["-vf", "scale=640:360,setpts=N/25/TB,loop=75:1:45,setpts=N/25/TB", "-r", 25, "-preset", "superfast"]
    rate = ["-crf", -1, "-b:v", "900k", "-maxrate", "900k", "-bufsize", "900k", "-x264-params", "nal-hrd=cbr"]
    clip = encode_clip(tmp_path / "a.ts", footage("ballet"), seconds=6, gop=2, audio=False, options=frozen + rate)
    [found] = monitor.score(clip, profile="light").faults
    assert (found.kind, found.start, found.end) == ("freeze", pytest.approx(1.8, abs=0.4), pytest.approx(4.8, abs=0.3))


def test_looking_back_gives_no_picture_twice(tmp_path):
    times = times_decoded(clip_with(tmp_path / "a.ts", BLACK.format(4.7)))
    assert [time for time in times if 4 <= time < 7.5] == pytest.approx([4 + index / 25 for index in range(88)])
    assert all(earlier < later for earlier, later in pairwise(times))


def test_a_steady_stream_raises_none(tmp_path):
    assert len(times_decoded(clip_with(tmp_path / "a.ts", "null"))) == 3 * 6


def test_a_stream_that_is_always_suspect_stays_light(tmp_path):
    clip = clip_with(tmp_path / "a.ts", "drawbox=c=black:t=fill:enable='gt(mod(t,6),3)'", seconds=120)
    assert 20 * 25 < len(times_decoded(clip)) < (20 + 0.1 * 120) * 25 + 30 * 6
