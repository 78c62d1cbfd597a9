"""Ordinary ways of coding and timing pictures, none of which is a fault; and holes, which are."""

import io
from itertools import pairwise

import av
import numpy as np
import pytest
from PIL import Image

import monitor
from monitor.ingest.colour.planes import snapshot
from tests.support.fields import write_fields
from tests.support.origins import Origin, playlist
from tests.support.publishers import encode_clip
from tests.support.tools import ffmpeg
from tests.support.watching import error_of, read

HEVC = "log-level=error:pools=none:scenecut=0:keyint=25:min-keyint=25:bframes=4:b-adapt=0:repeat-headers=1"


def even(count):
    return pytest.approx([place / 25 for place in range(count)], abs=0.002)


@pytest.mark.parametrize("stamp_both", [True, False], ids=["a PES a field", "a PES a picture"])
def test_field_coded_pictures(tmp_path, stamp_both):
    path = write_fields(tmp_path / "a.ts", 30, stamp_both=stamp_both)
    whole, runs = read(path), read(path, run_frames=6)
    assert whole.times == even(300)
    assert whole.transports[-1].fps == pytest.approx(25)
    assert (whole.damage, runs.damage, len(runs.pictures)) == ([], [], 18)


@pytest.mark.parametrize(
    "coding",
    [
        ["-c:v", "libx265", "-x265-params", f"{HEVC}:open-gop=0:radl=3"],
        ["-c:v", "libx265", "-x265-params", f"{HEVC}:open-gop=1:keyint=23:min-keyint=23"],
        ["-x264-params", "open-gop=1:b-adapt=0:bframes=3:keyint=23"],
        ["-c:v", "mpeg2video", "-bf", 2, "-g", 24, "-crf", -1],
    ],
    ids=["decodable HEVC", "open HEVC", "open H.264", "open MPEG-2"],
)
def test_joining_at_a_keyframe_with_leading_pictures_gives_what_a_player_shows(tmp_path, coding):
    whole = encode_clip(tmp_path / "a.ts", size="128x96", audio=False, options=coding)
    with av.open(whole) as container:
        second_keyframe = [packet.pos for packet in container.demux() if packet.is_keyframe][1]
    data = whole.read_bytes()
    (tmp_path / "b.ts").write_bytes(data[: 3 * 188] + data[second_keyframe:])
    with av.open(tmp_path / "b.ts") as container:
        shown = [frame.to_ndarray() for frame in container.decode() if not frame.is_corrupt]
    events = read(tmp_path / "b.ts")
    assert (events.times, events.damage) == (even(len(shown)), [])
    assert np.array_equal(events.pictures[0].frame.to_ndarray(), shown[0])


@pytest.fixture(scope="module")
def without_pictures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("holes")
    whole = encode_clip(folder / "whole.ts", seconds=18, size="192x108", options=["-c:a", "libmp3lame"])

    def cut(name, first, last, *options):
        drop = f"noise=drop='between(n,{first * 25},{last * 25 - 1})'"
        ffmpeg("-i", whole, "-c", "copy", "-bsf:v", drop, *options, folder / name)
        return folder / name

    return cut


@pytest.mark.parametrize("name", ["a.ts", "a.flv", "a.mkv"])
def test_a_long_hole_in_the_picture_is_kept_while_sound_goes_on(without_pictures, name):
    path = without_pictures(name, 3, 16)
    events = read(path)
    assert events.times[74:76] == pytest.approx([2.96, 16], abs=0.01)
    assert not events.pictures[75].after_gap
    assert all(abs(sound.offset or 0) < 1.5 for sound in events.sounds)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", ["-an"]),
        ("a.mkv", ["-an"]),
        ("a.m3u8", ["-an", "-hls_list_size", 0]),
        ("a.mpd", ["-c:a", "aac", "-tag:v", "avc1"]),
    ],
)
def test_a_long_hole_is_kept_where_an_index_or_a_manifest_vouches_for_it(without_pictures, name, options):
    path = without_pictures(name, 3, 16, *options)
    with Origin(path.parent) as origin:
        times = read(origin.url(name)).times
    assert max(later - time for time, later in pairwise(times)) == pytest.approx(13, abs=0.1)


@pytest.mark.parametrize("end", [16, 18])
def test_a_recordings_segments_may_hold_sound_alone(without_pictures, origin, end):
    data = without_pictures("c.ts", 3, end).read_bytes()
    size = 188 * 60
    pieces = {f"{at}.ts": data[at : at + size] for at in range(0, len(data) - size, size)}
    origin.routes |= {**pieces, "a.m3u8": playlist(*pieces)}
    events = read(origin.url("a.m3u8"))
    holes = [later - time for time, later in pairwise(events.times)] + [gap.end - gap.time for gap in events.gaps]
    assert max(holes) == pytest.approx(end - 3, abs=1.5)


@pytest.mark.parametrize(("profile", "end"), [("default", 16), ("light", 16), ("default", 18)])
def test_a_long_hole_is_a_freeze(without_pictures, profile, end):
    faults = monitor.score(without_pictures("a.ts", 3, end), profile=profile).faults
    assert [(each.start, each.end) for each in faults if each.kind == "freeze"] == [pytest.approx((3, end), abs=0.5)]


def test_sound_may_outlast_the_picture_by_a_little(without_pictures):
    assert read(without_pictures("b.ts", 14, 18)).gaps == []


@pytest.mark.parametrize(("first", "last", "depth"), [(30, 30, 3), (33, 61, 5), (25, 74, 9), (40, 80, 0.3)])
def test_timestamps_that_dip_and_return_leave_no_hole(clip, tmp_path, first, last, depth):
    ffmpeg("-i", clip, "-an", "-c", "copy", "-output_ts_offset", 100, tmp_path / "a.flv")
    data, at, count = bytearray((tmp_path / "a.flv").read_bytes()), 13, 0
    while at < len(data):
        if data[at] == 9 and data[at + 12] == 1:
            if first <= count <= last:
                data[at + 4 : at + 7] = (int.from_bytes(data[at + 4 : at + 7]) - round(depth * 1000)).to_bytes(3)
            count += 1
        at += 15 + int.from_bytes(data[at + 1 : at + 4])
    (tmp_path / "a.flv").write_bytes(data)
    events = read(tmp_path / "a.flv")
    assert (events.times, events.damage) == (even(100), [])


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("a.ts", ["-vf", "setsar=64/45"], 16 / 9),
        ("a.flv", ["-vf", "setsar=8/15", "-c:v", "libx264"], 2 / 3),
        ("a.mkv", ["-c:v", "libvpx-vp9", "-aspect", "16:9"], 16 / 9),
        ("a.mp4", [], 5 / 4),
    ],
)
def test_a_snapshot_has_the_shape_that_a_viewer_sees(tmp_path, name, options, shape):
    ffmpeg("-f", "lavfi", "-i", "color=s=720x576", "-frames:v", 2, *options, tmp_path / name)
    picture = read(tmp_path / name).pictures[0]
    width, height = Image.open(io.BytesIO(snapshot(picture.frame, picture.pixel_aspect))).size
    assert width / height == pytest.approx(shape, rel=0.01)
    assert max(width, height) <= 640


@pytest.mark.parametrize("flags", ["frag_keyframe+empty_moov", "faststart", "0"])
@pytest.mark.parametrize("parsable", [True, False])
def test_drm_is_named(clip, origin, tmp_path, flags, parsable):
    keys = ["-encryption_key", "a" * 32, "-encryption_kid", "b" * 32]
    path = tmp_path / "a.mp4"
    ffmpeg("-i", clip, "-c", "copy", "-encryption_scheme", "cenc-aes-ctr", *keys, "-movflags", flags, path)
    data = bytearray(path.read_bytes())
    if not parsable:
        data[data.index(b"tenc") + 11] = 16  # the size of each sample's initialisation vector
    path.write_bytes(data)
    assert "DRM" in str(error_of(path))
    origin.routes["a.m3u8"] = playlist("a.mp4")
    assert all("DRM" in str(error_of(origin.url(name))) for name in ("a.mp4", "a.m3u8"))
