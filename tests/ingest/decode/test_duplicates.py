import io
import random

import pytest

from monitor.ingest.decode.formats.duplicates import DuplicateFilter
from tests.support.tools import ffmpeg
from tests.support.watching import read


def packet(pid, count, fill, start=False, clock=None):
    header = bytes([0x47, 0x40 * start | pid >> 8, pid & 0xFF, (0x10 if clock is None else 0x30) | count % 16])
    field = b"" if clock is None else b"\x07\x10" + clock.to_bytes(6)
    return (header + field).ljust(188, bytes([fill]))


def filtered(data, size=188, piece=10**6):
    file = io.BytesIO(data)
    read = DuplicateFilter(size).reading(file.read)
    return b"".join(iter(lambda: read(piece), b""))


@pytest.mark.parametrize("size", [188, 192, 204])
@pytest.mark.parametrize("piece", [100, 1316, 10**6])
def test_copies_are_dropped_wherever_the_stream_is_cut(size, piece):
    chance, sent, clean = random.Random(1), [], []
    for count in range(300):
        video, sound = packet(256, count, count % 70, clock=count), packet(257, count, 0)
        clean += [video, sound]
        sent += chance.choice(
            [[video, sound], [video, video, sound], [video, sound, packet(256, count, count % 70, clock=7)]]
        )
    sent, clean = (b"junk" + b"".join(each.ljust(size, b"\0") for each in one) + b"G." for one in (sent, clean))
    assert filtered(sent, size, piece) == clean


def test_a_loss_of_fifteen_packets_null_packets_and_uncounted_tables_are_kept():
    data = packet(256, 3, 1) + packet(256, 19, 2) + packet(0x1FFF, 0, 255) * 2 + packet(0, 0, 0, start=True) * 2
    assert filtered(data) == data


@pytest.mark.parametrize("route", ["file", "http", "hls"])
def test_a_stream_with_every_packet_twice_gives_the_same_pictures(clip, origin, tmp_path, route):
    ffmpeg("-i", clip, "-c", "copy", tmp_path / "clean.ts")
    clean = (tmp_path / "clean.ts").read_bytes()
    doubled = b"".join(clean[at : at + 188] * 2 for at in range(0, len(clean), 188))
    cut = len(clean) // 376 * 376 + 188  # between a packet and its copy
    for name, data in {"twice.ts": doubled, "0.ts": doubled[:cut], "1.ts": doubled[cut:]}.items():
        (tmp_path / name).write_bytes(data)
    origin.routes["a.m3u8"] = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n#EXTINF:2,\n1.ts\n#EXT-X-ENDLIST\n"
    events = read({"file": tmp_path / "twice.ts", "http": origin.url("twice.ts"), "hls": origin.url("a.m3u8")}[route])
    assert events.damage == []
    assert [bytes(each.frame.to_ndarray()) for each in events.pictures] == [
        bytes(each.frame.to_ndarray()) for each in read(clip).pictures
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_whole_segment_is_filtered_as_its_packets_are_one_by_one(seed):
    chance = random.Random(seed)
    sent = [
        packet(chance.choice([0, 256, 256, 257, 0x1FFF]), chance.randrange(4), chance.randrange(2)) for _ in range(1200)
    ]
    at_once = DuplicateFilter()
    kept = at_once.feed(b"".join(sent[:600])) + at_once.feed(b"".join(sent[600:]))
    assert kept == b"".join(map(DuplicateFilter().feed, sent))
    assert 1000 < len(kept) / 188 < 1150
