import base64
import gzip

import pytest

from monitor.errors import UnusableSourceError
from tests.support.origins import LivePlaylist, Origin, cut_segments, encrypted, playlist
from tests.support.watching import error_of, read

NAMES = ["0.ts", "1.ts", "2.ts", "3.ts"]
KEY, OTHER_KEY = b"sixteen byte key", b"another such key"
FMP4 = ["-hls_segment_type", "fmp4"]


@pytest.fixture
def vod(origin, segments):
    origin.routes |= dict(zip(NAMES, segments, strict=True)) | {"index.m3u8": playlist(*NAMES)}
    return origin.url("index.m3u8")


@pytest.fixture
def elsewhere(segments):
    """A second host."""
    with Origin(host="127.0.0.2") as server:
        server.routes |= dict(zip(NAMES, segments, strict=True)) | {"index.m3u8": playlist(*NAMES), "key": KEY}
        yield server


def assert_whole(events, pictures=100):
    assert events.times == pytest.approx([count / 25 for count in range(pictures)], abs=0.002)
    assert not events.damage
    assert events.reader.figures.values()["http_errors"] == 0


def master(uri, attributes="", *tags):
    return "\n".join(["#EXTM3U", *tags, f"#EXT-X-STREAM-INF:BANDWIDTH=1{attributes}", uri])


@pytest.mark.parametrize("ranges", [True, False], ids=["", "server ignores Range"])
@pytest.mark.parametrize(
    "options",
    [[], FMP4, ["-hls_flags", "single_file"], [*FMP4, "-hls_flags", "single_file"]],
    ids=["ts", "fmp4", "ts byte ranges", "fmp4 byte ranges"],
)
def test_every_picture_of_a_recording_is_read(clip, origin, tmp_path, options, ranges):
    cut_segments(clip, tmp_path, *options)
    origin.ranges = ranges
    events = read(origin.url("index.m3u8"))
    assert_whole(events)
    assert events.reader.connection.finite
    assert events.reader.connection.duration == pytest.approx(4, abs=0.1)
    assert sum(sound.duration for sound in events.sounds) > 3.4


def test_aes_128_as_ffmpeg_writes_it(clip, origin, tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    (tmp_path / "info").write_text(f"key\n{tmp_path / 'key'}\n")
    cut_segments(clip, tmp_path, "-hls_key_info_file", tmp_path / "info")
    assert_whole(read(origin.url("index.m3u8")))
    assert len(origin.asked_for("key")) == 1


def test_a_key_without_an_iv_uses_the_sequence_number(origin, segments):
    origin.routes |= {name: encrypted(segments[place], KEY, 7 + place) for place, name in enumerate(NAMES)}
    key = f'#EXT-X-KEY:METHOD=AES-128,URI="data:;base64,{base64.b64encode(KEY).decode()}"'
    origin.routes["index.m3u8"] = playlist("#EXT-X-MEDIA-SEQUENCE:7", key, *NAMES)
    assert_whole(read(origin.url("index.m3u8")))


def test_a_wrong_key_is_told(origin, segments):
    origin.routes |= {name: encrypted(segments[place], KEY, place) for place, name in enumerate(NAMES)}
    origin.routes |= {"key": OTHER_KEY, "index.m3u8": playlist('#EXT-X-KEY:METHOD=AES-128,URI="key"', *NAMES)}
    assert "its key does not fit" in str(error_of(origin.url("index.m3u8")))


def test_an_advert_break_with_a_new_key_and_init_segment(clip, larger_clip, origin, tmp_path):
    lines = []
    for name, source, key, numbers in [
        ("show", clip, KEY, (0, 1)),
        ("advert", larger_clip, OTHER_KEY, (0, 1)),
        ("rest", clip, KEY, (2, 3)),
    ]:
        parts = cut_segments(source, tmp_path / name, *FMP4)
        origin.routes |= {f"{name}.key": key} | {f"{name}{each}": encrypted(parts[each], key, 5) for each in numbers}
        lines += ["#EXT-X-DISCONTINUITY", "#EXT-X-KEY:METHOD=NONE", f'#EXT-X-MAP:URI="{name}/init.mp4"']
        lines += [f'#EXT-X-KEY:METHOD=AES-128,URI="{name}.key",IV=0x05', *(f"{name}{each}" for each in numbers)]
    origin.routes["index.m3u8"] = playlist(*lines)
    events = read(origin.url("index.m3u8"))
    assert_whole(events, 150)
    assert [picture.frame.width for picture in events.pictures] == [192] * 50 + [256] * 50 + [192] * 50


@pytest.mark.parametrize("marker", [["#EXT-X-DISCONTINUITY"], []], ids=["marked", "unmarked"])
def test_a_discontinuity_is_joined_up(vod, origin, marker):
    origin.routes["index.m3u8"] = playlist(*NAMES, *marker, *NAMES)
    events = read(vod)
    assert_whole(events, 200)
    assert [place for place, picture in enumerate(events.pictures) if picture.after_gap] == [0, 100]


@pytest.mark.parametrize(("variant", "size", "unwanted"), [("highest", (256, 144), "low"), ("108p", (192, 108), "top")])
def test_only_the_chosen_variant_is_fetched(clip, larger_clip, origin, tmp_path, variant, size, unwanted):
    cut_segments(clip, tmp_path / "low")
    cut_segments(larger_clip, tmp_path / "top")
    top = "#EXT-X-STREAM-INF:BANDWIDTH=2,RESOLUTION=256x144\ntop/index.m3u8"
    origin.routes["master.m3u8"] = master("low/index.m3u8", ",RESOLUTION=192x108", top)
    assert read(origin.url("master.m3u8"), variant=variant).sizes == [size]
    assert not origin.asked_for(unwanted)


@pytest.mark.parametrize("options", [[], FMP4], ids=["ts", "fmp4"])
def test_audio_as_a_separate_rendition_is_heard(clip, origin, tmp_path, options):
    cut_segments(clip, tmp_path / "video", "-an", *options)
    cut_segments(clip, tmp_path / "audio", "-vn", *options)
    rendition = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="audio/index.m3u8"'
    origin.routes["master.m3u8"] = master("video/index.m3u8", ',AUDIO="a"', rendition)
    events = read(origin.url("master.m3u8"))
    assert_whole(events)
    assert sum(sound.duration for sound in events.sounds if sound.level > -30) > 3.2

    origin.routes["audio/index.m3u8"] = 500
    events = read(origin.url("master.m3u8"))
    assert (len(events.pictures), events.damage) == (100, [])
    assert (events.sounds, [due.time for due in events.dues]) == ([], [0])


@pytest.mark.parametrize(
    "disguise", [b"", b"\xff\xd8\xff\xe0\0\x10JFIF" + bytes(200) + b"\xff\xd9"], ids=["", "header"]
)
def test_segments_named_jpg(origin, segments, disguise):
    names = [f"{number}.jpg" for number in range(4)]
    origin.routes |= {name: disguise + body for name, body in zip(names, segments, strict=True)}
    origin.routes["playlist"] = playlist(*names)
    assert_whole(read(origin.url("playlist")))


def test_a_byte_order_mark_and_crlf(vod, origin):
    origin.routes["index.m3u8"] = "\ufeff" + playlist(*NAMES).replace("\n", "\r\n")
    assert_whole(read(vod))


def test_a_gzipped_playlist(vod, origin):
    packed = gzip.compress(playlist(*NAMES).encode())
    origin.routes["index.m3u8"] = lambda request: request.answer(packed, headers={"Content-Encoding": "gzip"})
    assert_whole(read(vod))


def cut_off(request, body):
    request.begin(headers={"Content-Length": len(body)})
    request.wfile.write(body[: len(body) // 2])
    request.reset()


@pytest.mark.parametrize(
    "serve",
    [lambda *_: 404, cut_off, lambda _, body: body[: len(body) // 2], lambda *_: b"", lambda *_: "<html>Sorry</html>"],
    ids=["missing", "cut on the way", "cut at the origin", "empty", "an error page"],
)
def test_a_bad_segment_is_damage_and_costs_only_itself(vod, origin, segments, serve):
    origin.routes["1.ts"] = lambda request: serve(request, segments[1])
    events = read(vod)
    assert events.damage
    assert all(0.8 < damage.time < 2.1 for damage in events.damage)
    assert events.times[-50:] == pytest.approx([2 + count / 25 for count in range(50)], abs=0.002)


def test_a_cut_between_two_pictures_is_damage_too(vod, origin, segments):
    starts = [at for at in range(0, len(segments[1]), 188) if segments[1][at + 1 : at + 3] == b"\x41\x00"]
    origin.routes["1.ts"] = segments[1][: starts[10]]
    assert [damage.cause for damage in read(vod).damage] == ["a segment is cut short"]


def test_a_segment_that_is_a_moment_late_is_no_damage(vod, origin, segments):
    answers = iter([404, segments[1]])
    origin.routes["1.ts"] = lambda _: next(answers)
    events = read(vod)
    assert (len(events.pictures), events.damage, events.reader.figures.values()["http_errors"]) == (100, [], 1)


def test_entries_are_relative_to_where_a_redirect_led(origin, elsewhere):
    origin.routes["start"] = lambda request: request.redirect(elsewhere.url("index.m3u8"))
    assert_whole(read(origin.url("start")))


def test_a_signature_is_carried_to_entries_that_demand_it(vod, origin):
    for name, body in list(origin.routes.items()):
        origin.routes[name] = lambda request, body=body: body if request.path.endswith("?sig=a%2Fb") else 403
    assert_whole(read(f"{vod}?sig=a%2Fb"))
    assert len(origin.requests) == 6  # only the first segment is tried without it


def test_cookies_are_returned(vod, origin, segments):
    origin.routes["index.m3u8"] = lambda r: r.answer(playlist(*NAMES).encode(), headers={"Set-Cookie": "pass=1"})
    origin.routes["2.ts"] = lambda request: segments[2] if request.headers["Cookie"] == "pass=1" else 403
    assert_whole(read(vod))


def test_credentials_go_to_their_own_host_alone(vod, origin, elsewhere):
    origin.routes["index.m3u8"] = playlist(*NAMES[:3], elsewhere.url("3.ts"))
    assert_whole(read(vod.replace("://", "://me:p%40ss@"), headers={"X-Token": "secret", "User-Agent": "player"}))

    def sent(server):
        return {(headers["X-Token"], headers["Authorization"], headers["User-Agent"]) for _, headers in server.requests}

    assert sent(origin) == {("secret", f"Basic {base64.b64encode(b'me:p@ss').decode()}", "player")}
    assert sent(elsewhere) == {(None, None, "player")}


def leads(url):
    """The ways in which a playlist can send us to a URL."""
    return {
        "redirect": lambda request: request.redirect(url),
        "variant": master(url),
        "segment": playlist(url),
        "key": playlist(f'#EXT-X-KEY:METHOD=AES-128,URI="{url}"', "0.ts"),
        "init segment": playlist(f'#EXT-X-MAP:URI="{url}"', "0.ts"),
    }


@pytest.mark.parametrize("way", leads(""))
def test_allowed_hosts_hold_wherever_we_are_sent(vod, origin, elsewhere, way):
    origin.routes["index.m3u8"] = leads(elsewhere.url("index.m3u8"))[way]
    error = error_of(vod, allowed_hosts=("127.0.0.1",))
    assert isinstance(error, UnusableSourceError)
    assert "127.0.0.2 is not in allowed_hosts" in str(error)
    assert not elsewhere.requests


@pytest.mark.parametrize("way", leads(""))
def test_a_playlist_cannot_make_us_read_a_local_file(vod, origin, clip, way):
    origin.routes["index.m3u8"] = leads(clip.as_uri())[way]
    assert "only to http:// and https://" in str(error_of(vod))


@pytest.mark.parametrize("where", ["index.m3u8", "0.ts"])
def test_nor_can_a_script_that_ffmpeg_would_follow(origin, clip, monkeypatch, where):
    monkeypatch.chdir(clip.parent)
    origin.routes |= {"index.m3u8": playlist("0.ts"), where: f"ffconcat version 1.0\nfile {clip.name}\n"}
    assert isinstance(error_of(origin.url("index.m3u8")), UnusableSourceError)


def test_https_is_verified(segments, certificate):
    with Origin(certificate=certificate) as origin:
        origin.routes |= {"0.ts": segments[0], "index.m3u8": playlist("0.ts")}
        by_address = origin.url("index.m3u8")
        by_name = by_address.replace("127.0.0.1", "localhost")
        assert "certificate is not trusted: it is self-signed" in str(error_of(by_name))
        assert "it is for another host name" in str(error_of(by_address, ca_file=str(certificate)))
        assert len(read(by_name, ca_file=str(certificate)).pictures) == 25
        assert len(read(by_address, verify_tls=False).pictures) == 25


def test_a_live_playlist_is_joined_at_its_edge(origin, segments):
    live = LivePlaylist(origin, segments)
    events = read(live.url, seconds=1.5)
    fetched = [int(path.removesuffix(".ts").rpartition("-")[2]) for path, _ in origin.asked_for(".ts")]
    assert fetched == list(range(fetched[0], fetched[0] + len(fetched)))
    assert fetched[0] >= 3
    assert not events.reader.connection.finite
    assert events.reader.figures.values()["segment_download_seconds"] > 0
