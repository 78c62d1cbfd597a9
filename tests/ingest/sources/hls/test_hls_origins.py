"""What origins and packagers do that players take in their stride."""

import hashlib
import logging
import re
import time
from email.utils import formatdate

import httpx
import pytest

from monitor.errors import UnusableSourceError
from monitor.ingest.network.credentials import Credentials
from monitor.ingest.settings import SourceSettings
from monitor.ingest.sources.http import list_variants
from tests.support.hls_routes import guard, master, publish, seconds_heard
from tests.support.origins import LivePlaylist, cut_segments, encrypted, playlist
from tests.support.publishers import encode_clip
from tests.support.tools import ffmpeg
from tests.support.watching import Events, error_of, read, reader_of

NAMES = ["0.ts", "1.ts", "2.ts", "3.ts"]
VIDEO_PID, TABLE_PIDS = 0x100, (0, 0x1000)


def assert_whole(events):
    assert events.times == pytest.approx([count / 25 for count in range(100)], abs=0.002)
    assert not events.damage


def packets_of(data):
    return [data[at : at + 188] for at in range(0, len(data), 188)]


def pid_of(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


@pytest.mark.parametrize("unit", [188, 1], ids=["between packets", "inside packets"])
def test_segments_may_be_cut_anywhere(clip, origin, tmp_path, unit):
    ffmpeg("-i", clip, "-c", "copy", tmp_path / "whole.ts")
    data = (tmp_path / "whole.ts").read_bytes()
    size = (len(data) // 7 // unit + 1) * unit
    events = read(publish(origin, [data[at : at + size] for at in range(0, len(data), size)]))
    assert_whole(events)
    expected = read(tmp_path / "whole.ts").pictures
    assert all(
        (a.frame.to_ndarray() == b.frame.to_ndarray()).all() for a, b in zip(events.pictures, expected, strict=True)
    )


@pytest.mark.parametrize("where", ["middle", "end", "first segment only"])
def test_tables_may_come_late(origin, segments, where):
    bodies = []
    for number, segment in enumerate(segments):
        tables = [packet for packet in packets_of(segment) if pid_of(packet) in TABLE_PIDS][:2]
        media = [packet for packet in packets_of(segment) if pid_of(packet) in (VIDEO_PID, VIDEO_PID + 1)]
        at = {"middle": len(media) // 2, "end": len(media)}.get(where, 0)
        bodies.append(b"".join(media[:at] + (tables if at or not number else []) + media[at:]))
    events = read(publish(origin, bodies))
    assert_whole(events)
    assert seconds_heard(events) > 3.4


def test_the_tables_may_have_come_before_we_joined(clip, origin, tmp_path):
    pieces = cut_segments(clip, tmp_path)
    events = read(
        publish(
            origin, [b"".join(each for each in packets_of(piece) if pid_of(each) not in TABLE_PIDS) for piece in pieces]
        )
    )
    assert_whole(events)
    assert seconds_heard(events) > 3.4


def test_an_open_gop_is_no_cut(origin, tmp_path):
    options = ["-x264-params", "open-gop=1:bframes=11:b-adapt=0:b-pyramid=none:keyint=24:min-keyint=24"]
    clip = encode_clip(tmp_path / "open.mp4", size="96x54", audio=False, options=options)
    assert_whole(read(publish(origin, cut_segments(clip, tmp_path / "cut", "-hls_time", 0.9))))


def test_a_gap_is_a_loss_and_is_not_fetched(origin, segments):
    url = publish(origin, segments)
    origin.routes["index.m3u8"] = playlist("0.ts", "#EXT-X-GAP", *NAMES[1:])
    events = read(url)
    assert ([damage.cause for damage in events.damage], len(events.pictures)) == (["a segment is marked as a gap"], 75)
    assert not origin.asked_for("1.ts")


def test_an_encrypted_init_range_may_leave_out_the_padding(clip, origin, tmp_path):
    key, parts = b"sixteen byte key", cut_segments(clip, tmp_path, "-hls_segment_type", "fmp4")
    init = (tmp_path / "init.mp4").read_bytes()
    init += b"\0\0\0\x08free" * (len(init) % 16 == 0)
    origin.routes |= {name: encrypted(part, key, 1) for name, part in zip(NAMES, parts, strict=True)}
    tags = ['#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x01', f'#EXT-X-MAP:URI="all",BYTERANGE="{len(init)}@0"']
    origin.routes |= {"key": key, "all": encrypted(init, key, 1) + bytes(99), "index.m3u8": playlist(*tags, *NAMES)}
    assert_whole(read(origin.url("index.m3u8")))


def test_empty_path_segments_are_kept(origin, segments):
    publish(origin, segments, "ab//cd/")
    origin.routes["x//start"] = lambda request: request.redirect("../../ab//cd/index.m3u8")
    assert_whole(read(origin.url("x//start")))


def test_variables_are_defined_imported_and_taken_from_the_query(origin, segments):
    publish(origin, segments, "media/")
    head = '#EXT-X-DEFINE:QUERYPARAM="token"\n#EXT-X-DEFINE:NAME="dir",VALUE="media"\n'
    origin.routes["master.m3u8"] = master("{$dir}/index.m3u8?t={$token}", head=head)
    entries = (f"{name}?t={{$token}}" for name in NAMES)
    origin.routes["media/index.m3u8"] = playlist('#EXT-X-DEFINE:IMPORT="token"', *entries)
    guard(origin, lambda request: request.path.endswith(("=a%2Db", "?t=a-b")) or 403)
    assert_whole(read(origin.url("master.m3u8?token=a%2Db")))
    assert "variable token, which no EXT-X-DEFINE" in str(error_of(origin.url("master.m3u8?other=a%2Db")))


@pytest.mark.parametrize("dead", ["index.m3u8", "0.ts", "2.ts"])
def test_a_backup_takes_over_from_a_failing_primary(origin, segments, dead):
    publish(origin, segments, "primary/"), publish(origin, segments, "backup/")
    origin.routes |= {"master.m3u8": master("primary/index.m3u8", "backup/index.m3u8"), f"primary/{dead}": 404}
    assert_whole(read(origin.url("master.m3u8"), variant="lowest"))
    assert origin.requests[1][0] == "/primary/index.m3u8"


def test_a_live_backup_takes_over_from_a_primary_that_has_stopped(origin, segments):
    primary, backup = (LivePlaylist(origin, segments, name) for name in ("a.m3u8", "b.m3u8"))
    primary.frozen_at, backup.first_sequence = 3, 7000
    origin.routes["master.m3u8"] = master("a.m3u8", "b.m3u8")
    assert len(read(origin.url("master.m3u8"), seconds=1.5, stall_seconds=30).pictures) > 25


def test_a_playlist_is_reloaded_at_its_own_url_and_not_where_it_once_led(origin, segments):
    live, tickets = LivePlaylist(origin, segments), []

    def start(request):
        tickets.append(f"/live.m3u8?ticket={len(origin.requests)}")
        request.redirect(tickets[-1])

    origin.routes |= {"start": start, live.path: lambda request: live if request.path == tickets.pop() else 403}
    assert read(origin.url("start"), seconds=1.5, stall_seconds=30).reader.figures.values()["http_errors"] == 0


def test_a_cookie_in_headers_goes_with_the_origins_own(origin, segments):
    url = publish(origin, segments)
    guard(origin, lambda request: request.headers["Cookie"] == "mine=1; old=new; pass=2" or 403)

    def with_cookies(request):
        request.send_response(200)
        for name, value in [("Set-Cookie", "old=new"), ("Set-Cookie", "pass=2"), ("Connection", "close")]:
            request.send_header(name, value)
        request.end_headers()
        request.wfile.write(playlist(*NAMES).encode())

    origin.routes["index.m3u8"] = with_cookies
    assert_whole(read(url, headers={"Cookie": "mine=1; old=stale"}))


@pytest.mark.parametrize(
    ("home", "there", "sent"),
    [
        ("http://host:80/a", "http://host/b", True),
        ("https://host/a", "https://HOST:443/b", True),
        ("http://host:80/a", "https://host/b", True),
        ("http://bücher.example/a", "http://xn--bcher-kva.example/b", True),
        ("https://host/a", "http://host/b", False),
        ("https://host/a", "http://host:443/b", False),
        ("http://host:81/a", "http://host/b", False),
    ],
)
def test_a_default_port_is_the_same_written_or_not(home, there, sent):
    request = httpx.Request("GET", there)  # it is never sent
    Credentials(SourceSettings(url=home, headers={"X-Token": "1"})).add_to(request)
    assert ("x-token" in request.headers) == sent


@pytest.mark.parametrize(("algorithm", "qop"), [("MD5", ""), ("MD5", "auth"), ("SHA-256", "auth")])
def test_digest_authentication(origin, segments, algorithm, qop):
    def digest(*parts):
        return hashlib.new(algorithm.replace("-", ""), ":".join(parts).encode()).hexdigest()

    def admits(request):
        nonce = "early" if len(origin.requests) < 4 else "later"
        given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))
        counted = [given.get(name, "") for name in ("nc", "cnonce", "qop")] if qop else []
        if given.get("response") == digest(digest("me", "cam", "p@ss"), nonce, *counted, digest("GET", request.path)):
            return True
        challenge = f'Digest realm="cam", nonce="{nonce}", algorithm={algorithm}' + f', qop="{qop}"' * bool(qop)
        return request.answer(b"", 401, {"WWW-Authenticate": challenge})

    url = publish(origin, segments)
    guard(origin, admits)
    events = read(url.replace("://", "://me:p%40ss@"))
    assert_whole(events)
    assert (len(origin.requests), events.reader.figures.values()["http_errors"]) == (7, 0)
    assert "HTTP 401" in str(error_of(url.replace("://", "://me:wrong@")))


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("dated", [False, True])
def test_a_long_retry_after_outlasts_reconnecting(origin, status, dated):
    rest = formatdate(time.time() + 200, usegmt=True) if dated else 200
    origin.routes["a.m3u8"] = lambda request: request.answer(b"", status, {"Retry-After": rest})
    reader = reader_of(origin.url("a.m3u8"))
    for _ in range(3):
        with pytest.raises(Exception, match=f"HTTP {status}"):
            Events(reader)
    assert len(origin.requests) == 1


def test_a_short_retry_after_is_waited_for(origin, segments):
    url, asked = publish(origin, segments), []

    def busy_once(request):
        asked.append(time.monotonic())
        return segments[1] if asked[1:] else request.answer(b"", 503, {"Retry-After": 1})

    origin.routes["1.ts"] = busy_once
    assert_whole(read(url))
    assert asked[1] - asked[0] >= 0.99


@pytest.mark.parametrize(
    "entries",
    [
        '#EXTINF:-1 tvg-id="a" group-title="News, world",One\n0.ts',
        "#EXTINF:0,One\nudp://127.0.0.1:1",
        "#EXTINF:10,One\none.m3u8",
        "0.ts\n1.ts",
    ],
)
def test_a_channel_list_is_refused_by_name(origin, entries):
    origin.routes["list"] = f'\ufeff#EXTM3U url-tvg="guide.xml"\n{entries}\n'
    error = error_of(origin.url("list"))
    assert isinstance(error, UnusableSourceError)
    assert "list of channels" in str(error)


def test_a_channel_list_is_named_as_a_file_too_and_without_its_first_line(origin, tmp_path):
    (tmp_path / "a.m3u").write_text("#EXTINF:-1,One\nudp://127.0.0.1:1\n")
    for source in (tmp_path / "a.m3u", origin.url("a.m3u")):
        assert "list of channels" in str(error_of(source))


def test_a_ladder_is_listed_with_labels_that_choose_its_rungs(origin, segments):
    entries = [
        (800_000, "640x360", "avc1.1", "a"),
        (3_000_000, "1280x720", "mp4a.40.2,avc1.1", "b"),
        (3_000_000, "1280x720", "mp4a.40.2,avc1.1", "backup"),
        (3_400_000, "1280x720", "avc1.1,ac-3", "b"),
        (2_000_000, "1280x720", "avc1.1", "c"),
        (2_000_000, "1280x720", "hvc1.1", "d"),
    ]
    text = '#EXT-X-STREAM-INF:BANDWIDTH={},RESOLUTION={},CODECS="{}"\n{}/index.m3u8\n'
    origin.routes["master.m3u8"] = "#EXTM3U\n" + "".join(text.format(*entry) for entry in entries)
    variants = list_variants(SourceSettings(url=origin.url("master.m3u8")))
    assert [each.label for each in variants] == ["720p-3000k", "720p-2000k-avc1", "720p-2000k-hvc1", "360p"]
    best = variants[0]
    assert (best.width, best.height, best.codecs, len(best.uris)) == (1280, 720, ("avc1.1", "mp4a.40.2"), 2)
    single = publish(origin, segments, "d/")
    assert_whole(read(origin.url("master.m3u8"), variant="720p-2000k-hvc1"))
    assert list_variants(SourceSettings(url=single)) == []


def test_a_live_rendition_tells_its_edge_and_logs_each_request_without_secrets(origin, segments, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    live = LivePlaylist(origin, segments)
    origin.routes[live.path] = lambda request: live(request).replace(".ts", ".ts?key=hunter2")
    url = live.url.replace("://", "://me:hunter2@") + "?token=hunter2"
    edge = read(url, seconds=1.5, stall_seconds=30).reader.connection.facts.edge
    assert edge.target_duration == 1
    assert edge.peak_bitrate in [8 * len(segment) for segment in segments]
    lines = "\n".join(record.getMessage() for record in caplog.records if record.name.startswith("monitor"))
    assert re.search(r"playlist of http://\S+\?token=\*\*\* \(highest\): 4 segments, 1 new", lines)
    assert re.search(r"segment 1\d\d of .*\.ts', 1.000 s\): \d+ bytes in", lines)
    assert "hunter2" not in lines
