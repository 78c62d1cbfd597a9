"""Which picture and sound are read, also when tracks come, go or change."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.ingest.decode.formats.flv import FlvScanner
from monitor.ingest.decode.formats.mpegts import TransportStreamScanner
from monitor.ingest.decode.parts import Parts
from tests.support.origins import playlist
from tests.support.publishers import encode_clip, encode_programmes
from tests.support.tools import ffmpeg
from tests.support.watching import error_of, read


def heard(events):
    """Seconds of audible sound, and of silence."""
    loud = sum(sound.duration for sound in events.sounds if sound.level > -60)
    return round(loud), round(sum(sound.duration for sound in events.sounds) - loud)


def ts_packets(data):
    return [data[at : at + 188] for at in range(0, len(data), 188)]


def pid(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


@pytest.fixture(params=["file", "http"])
def source(request, origin, tmp_path):
    def serve(data):
        (tmp_path / "served").write_bytes(data)
        return tmp_path / "served" if request.param == "file" else origin.url("served")

    return serve


@pytest.fixture(scope="module")
def multiplex(tmp_path_factory):
    return encode_programmes(tmp_path_factory.mktemp("multiplex") / "a.ts").read_bytes()


@pytest.mark.parametrize(
    ("programme", "width", "sound"), [(None, 256, (0, 4)), (10, 192, (4, 0)), (20, 256, (0, 4)), (30, 128, (0, 0))]
)
def test_a_programme_comes_with_its_own_sound(multiplex, source, programme, width, sound):
    events = read(source(multiplex), programme=programme)
    assert (events.sizes[0][0], len(events.pictures), heard(events)) == (width, 100, sound)


def test_a_segment_may_hold_several_programmes(multiplex, origin):
    origin.routes |= {"a.ts": multiplex, "a.m3u8": playlist("a.ts")}
    assert [heard(read(origin.url("a.m3u8"), programme=number)) for number in (None, 10)] == [(0, 4), (4, 0)]


def test_a_radio_programme_in_a_segment_is_not_the_pictures_sound(clip, origin, tmp_path):
    tracks = ["-map", "0:a", "-map", "0:v", "-map", "0:a", "-filter:a:1", "volume=0", "-c:v", "copy"]
    ffmpeg("-i", clip, *tracks, "-program", "st=0", "-program", "st=1:st=2", tmp_path / "a.ts")
    origin.routes["a.m3u8"] = playlist("a.ts")
    assert heard(read(origin.url("a.m3u8"))) == (0, 4)


def test_a_wrong_programme_gets_the_list(multiplex, source, clip):
    assert str(error_of(source(multiplex), programme=2)) == "there is no programme 2, only 10, 20, 30"
    assert "not an MPEG transport stream" in str(error_of(source(clip.read_bytes()), programme=1))


@pytest.mark.parametrize(("codec", "source"), [("aac", "file"), ("mp2", "http")], indirect=["source"])
@pytest.mark.parametrize(("kept", "sound"), [(0, (0, 4)), (None, (0, 4)), (1, (4, 0))])
def test_the_first_track_that_is_not_empty_is_heard(clip, source, tmp_path, codec, kept, sound):
    tracks = ["-map", "0:v", "-map", "0:a", "-map", "0:a", "-filter:a:0", "volume=0"]
    ffmpeg("-i", clip, *tracks, "-c:v", "copy", "-c:a", codec, tmp_path / "a.ts")
    empty = {0: 0x102, 1: 0x101}.get(kept)
    data = b"".join(each for each in ts_packets((tmp_path / "a.ts").read_bytes()) if pid(each) != empty)
    assert heard(read(source(data))) == sound


def joined(clip, folder, format, first, second):
    """The clip twice over, with those options for each half."""
    halves = []
    for place, options in enumerate((first, second)):
        tables = ["-tables_version", place, "-mpegts_flags", "initial_discontinuity"] * (format == "mpegts")
        timing = ["-output_ts_offset", 10 + 4 * place, "-flvflags", "no_sequence_end+no_duration_filesize"]
        ffmpeg("-i", clip, "-c:v", "copy", *options, *tables, *timing, "-f", format, folder / "half")
        halves.append((folder / "half").read_bytes())
    return halves[0] + halves[1][13 * (format == "flv") :]


AAC, MP3, AC3 = ["-c:a", "copy"], ["-c:a", "libmp3lame"], ["-c:a", "ac3"]


@pytest.mark.parametrize(("format", "source"), [("mpegts", "http"), ("flv", "file")], indirect=["source"])
@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        (MP3, AAC, 8),
        (AAC, AC3, 8),
        (["-an"], AAC, 4),
        (["-an"], MP3, 4),
        (AAC, [*AAC, "-c:v", "libx265", "-preset", "ultrafast"], 8),
    ],
    ids=["MP3 to AAC", "AAC to AC-3", "late AAC", "late MP3", "H.264 to HEVC"],
)
def test_a_change_of_tracks_is_followed(clip, source, tmp_path, format, first, second, seconds):
    events = read(source(joined(clip, tmp_path, format, first, [*second, "-x265-params", "log-level=error"])))
    assert len(events.pictures) >= 200 - ("libx265" in second)  # FFmpeg parses the last old one as the new codec
    assert (events.damage, heard(events)) == ([], (seconds, 0))
    assert events.times[-1] == pytest.approx(7.96, abs=0.1)


def test_a_new_pmt_inside_a_picture_breaks_no_picture(tmp_path):
    clip = encode_clip(tmp_path / "a.mp4", size="192x108", crf=10)
    with_sound = ts_packets(joined(clip, tmp_path, "mpegts", AAC, AAC))
    new_pmt = [each for each in with_sound if pid(each) == 0x1000][-1]
    ffmpeg("-i", clip, "-an", "-c", "copy", tmp_path / "a.ts")
    packets = ts_packets((tmp_path / "a.ts").read_bytes())
    inside = next(at for at in range(len(packets) * 3 // 8, len(packets)) if packets[at][1:3] == b"\x01\x00")
    rest = [new_pmt if pid(each) == 0x1000 else each for each in packets[inside:]]
    (tmp_path / "a.ts").write_bytes(b"".join([*packets[:inside], new_pmt, *rest]))
    events = read(tmp_path / "a.ts")
    assert (len(events.pictures), events.damage) == (100, [])


@pytest.fixture(scope="module")
def changing(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("changing")
    return {kind: joined(clip, folder, kind.format, MP3, AAC) for kind in (FlvScanner, TransportStreamScanner)}.get


def part_sizes(data, scanner, chunk):
    file = io.BytesIO(data)
    parts, sizes = Parts(lambda _: file.read(chunk), scanner), []
    while not sizes or parts._next_part():
        sizes.append(sum(map(len, iter(lambda: parts.read(4096), b""))))
    return sizes


@settings(max_examples=15)
@given(st.sampled_from([FlvScanner, TransportStreamScanner]), st.integers(100, 5000))
def test_the_cut_does_not_depend_on_how_the_bytes_arrive(changing, kind, chunk):
    whole = part_sizes(changing(kind), kind(), 1 << 30)
    assert len(whole) >= 2
    assert part_sizes(changing(kind), kind(), chunk) == whole


@settings(max_examples=60)
@given(st.sampled_from([FlvScanner, TransportStreamScanner]), st.integers(0, 700), st.binary(max_size=300))
def test_damaged_bytes_are_passed_on(changing, kind, at, junk):
    data = changing(kind)[:at] + junk + changing(kind)[at:9000]
    assert sum(part_sizes(data, kind(), 1316)) >= len(data)
