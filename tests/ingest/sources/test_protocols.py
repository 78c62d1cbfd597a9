import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.errors import SourceError, UnusableSourceError
from tests.support.origins import EndlessStream, self_signed
from tests.support.origins_tcp import Camera, Relay
from tests.support.publishers import nginx, publish, push, serve_rtmp
from tests.support.tools import chipqa, eventually, ffmpeg
from tests.support.watching import Events, error_of, read, reader_of

SECRET = "hunter2hunter2"


@pytest.fixture(scope="module")
def server(clip, tmp_path_factory):
    with nginx(tmp_path_factory.mktemp("nginx"), hls=False) as running, push(clip, running.rtmp("news")):
        yield running


def assert_plays(events):
    assert events.times == pytest.approx([count / 25 for count in range(25)], abs=0.03)
    assert events.sizes == [(192, 108)]
    assert not events.damage
    assert not events.reader.connection.finite


def remuxed(clip, path, *options):
    ffmpeg("-i", clip, "-c", "copy", *options, path)
    return path


def test_rtmp_from_nginx(server):
    events = read(server.rtmp("news"), 1)
    assert_plays(events)
    assert events.sounds


def test_rtmps_is_verified(server, certificate):
    with Relay(server.rtmp_port, certificate) as relay:
        url = f"rtmps://localhost:{relay.port}/live/news"
        assert "certificate is not trusted" in str(error_of(url, seconds=1))
        assert_plays(read(url, 1, ca_file=str(certificate)))
        assert_plays(read(url, 1, verify_tls=False))


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1"])
def test_rtmps_refuses_a_certificate_for_another_name(server, tmp_path, host):
    other = self_signed(tmp_path / "other.pem", "other.example")
    with Relay(server.rtmp_port, other) as relay:
        error = error_of(f"rtmps://{host}:{relay.port}/live/news", seconds=1, ca_file=str(other))
    assert "certificate is not trusted" in str(error)


def test_rtmp_timestamps_pass_24_bits(clip, closed_port):
    with serve_rtmp(clip, closed_port, "-output_ts_offset", 2**24 / 1000 - 0.5):
        events = read(f"rtmp://127.0.0.1:{closed_port}/live/key", 1)
    assert_plays(events)
    assert not any(picture.after_gap for picture in events.pictures[1:])


def test_mpeg_ts_over_udp(clip):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{probe.getsockname()[1]}"
    with ThreadPoolExecutor() as pool:
        events = pool.submit(read, url, 1, stall_seconds=20)
        with publish(clip, "-f", "mpegts", f"{url}?pkt_size=1316"):
            assert_plays(events.result())


def test_rtsp_with_a_redirect(clip):
    with Camera(clip) as camera, Camera(clip) as front:
        front.redirect_to = camera.url
        assert_plays(read(front.url, 1))


@pytest.mark.parametrize("flaw", ["misnamed", "error"])
def test_a_camera_whose_tcp_fails_is_read_over_udp(clip, flaw):
    with Camera(clip) as camera:
        camera.tcp = flaw
        assert "127.0.0.1" in str(error_of(camera.url, rtsp_transport="tcp"))
        assert read(camera.url, 0.1).pictures
        assert camera.transports == ["tcp", "tcp", "udp"]


def test_a_camera_that_is_silent_over_tcp_is_next_asked_for_udp(clip):
    with Camera(clip) as camera:
        camera.tcp = "silent"
        reader = reader_of(camera.url, stall_seconds=0.4)
        with pytest.raises(SourceError):
            Events(reader)
        reader.source = reader.source.model_copy(update={"stall_seconds": 10})
        assert Events(reader, 0.1).pictures
        assert camera.transports == ["tcp", "udp"]


def test_an_rtsp_redirect_keeps_to_allowed_hosts(clip):
    with Camera(clip) as camera, Camera(clip) as front:
        front.redirect_to = camera.url.replace("127.0.0.1", "localhost")
        assert "not in allowed_hosts" in str(error_of(front.url, allowed_hosts=("127.0.0.1",)))
        assert not camera.methods


def test_http_flv(clip, origin, tmp_path):
    flv = remuxed(clip, tmp_path / "a.flv", "-flvflags", "no_duration_filesize").read_bytes()
    stream = EndlessStream(origin, [flv], "live.flv")
    stream.seconds_a_piece = 4
    assert_plays(read(stream.url, 1))


@pytest.mark.parametrize("ranges", [True, False], ids=["", "server ignores Range"])
@pytest.mark.parametrize("name", ["index-last.mp4", "a.ts", "a.flv", "a.mkv"])
def test_a_file_over_http_is_read_to_its_end(clip, origin, tmp_path, name, ranges):
    remuxed(clip, tmp_path / name)
    origin.ranges = ranges
    events = read(origin.url(name))
    assert (len(events.pictures), events.damage, events.reader.connection.finite) == (100, [], True)


def test_with_no_stated_length_only_the_whole_duration_is_an_end(clip, origin, tmp_path):
    body = remuxed(clip, tmp_path / "a.flv").read_bytes()

    def unmeasured(part):
        def route(request):
            request.begin()
            request.wfile.write(part)

        return route

    origin.routes |= {"whole": unmeasured(body), "half": unmeasured(body[: len(body) // 2])}
    assert len(read(origin.url("whole")).pictures) == 100
    assert "closed the connection" in str(error_of(origin.url("half")))


def test_what_plays_on_past_its_stated_duration_is_live(clip, origin, tmp_path):
    ffmpeg("-i", clip, "-c", "copy", "-movflags", "frag_keyframe+empty_moov", tmp_path / "a.mp4")
    origin.routes["live"] = lambda request: (
        request.begin() or (request.wfile.write((tmp_path / "a.mp4").read_bytes()) and request.hang())
    )
    assert not read(origin.url("live"), 3.5).reader.connection.finite


def test_a_download_that_breaks_off_is_resumed(clip, origin, tmp_path):
    body = remuxed(clip, tmp_path / "a.ts").read_bytes()

    def half(request):
        del origin.routes["a.ts"]
        request.begin(headers={"Content-Length": len(body), "Accept-Ranges": "bytes"})
        request.wfile.write(body[: len(body) // 2])
        request.close_connection = True

    origin.routes["a.ts"] = half
    events = read(origin.url("a.ts"))
    assert (len(events.pictures), events.damage) == (100, [])


@pytest.mark.parametrize("scheme", ["rtmp", "rtmps", "rtsp", "http", "https"])
def test_a_refused_connection_is_told_without_secrets(closed_port, scheme):
    error = error_of(f"{scheme}://me:{SECRET}@127.0.0.1:{closed_port}/live/a?token={SECRET}")
    assert "Connection refused" in str(error)
    assert SECRET not in str(error)
    assert not isinstance(error, UnusableSourceError)


def test_an_unknown_rtmp_application_is_told(server):
    error = error_of(f"rtmp://127.0.0.1:{server.rtmp_port}/wrong/{SECRET}")
    assert "check the application and stream name" in str(error)


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ('<?xml version="1.0"?>\n<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"/>', "no video stream"),
        ("<!doctype html><title>Sign in</title>", "a web page"),
        (bytes(range(256)) * 20, "not a video"),
    ],
    ids=["dash", "page", "noise"],
)
def test_what_is_not_video_is_refused(origin, body, why):
    origin.routes["stream"] = body
    error = error_of(origin.url("stream"))
    assert isinstance(error, UnusableSourceError)
    assert why in str(error)


def test_an_encrypted_mp4_is_refused_as_drm(clip, tmp_path):
    keys = ["-encryption_key", "ab" * 16, "-encryption_kid", "cd" * 16]
    protected = remuxed(clip, tmp_path / "a.mp4", "-encryption_scheme", "cenc-aes-ctr", *keys)
    assert "DRM, which is not supported" in str(error_of(protected))


def test_stopping_ends_a_read_that_hangs(origin):
    origin.routes["live"] = lambda request: request.hang()
    reader = reader_of(origin.url("live"), stall_seconds=600)
    with ThreadPoolExecutor() as pool:
        events = pool.submit(Events, reader)
        eventually(lambda: origin.requests, 30)
        reader.stop()
        assert events.result(30).pictures == []
    eventually(lambda: reader.stuck_seconds == 0, 30)


def test_each_bad_source_gets_one_clear_line_and_the_rest_are_scored(clip, origin, closed_port, tmp_path):
    bad = {
        tmp_path / "missing.mp4": "no such file",
        tmp_path: "a directory",
        remuxed(clip, tmp_path / "radio.m4a", "-vn"): "no video stream",
        origin.url(f"gone.m3u8?token={SECRET}"): "HTTP 404 Not Found",
        f"rtmp://127.0.0.1:{closed_port}/live/{SECRET}": "Connection refused",
        f"rtmp:/127.0.0.1:{closed_port}/live/{SECRET}": "must begin with one of rtmp://",
        f"rmtp://127.0.0.1:{closed_port}/live": "'rmtp' URLs are not supported",
        f"srt://127.0.0.1:{closed_port}?passphrase={SECRET}&{SECRET}": "takes only these options",
    }
    result = chipqa("score", "--json", *bad, origin.url("radio.m4a"), clip)
    assert result.returncode != 0
    radio, scored = map(json.loads, result.stdout.splitlines())
    assert radio["score"] is None
    assert "sound only" in radio["reason"]
    assert scored["score"] is not None
    for line, why in zip(result.stderr.splitlines(), bad.values(), strict=True):
        assert why in line
    assert SECRET not in result.stderr
