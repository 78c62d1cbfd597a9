"""A worker with default settings, against origins that misbehave. The cases mostly wait, so several run at once."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace

import pytest

from tests.support.origins import EndlessStream, LivePlaylist, Origin, transport_stream_pieces
from tests.support.origins_tcp import Relay
from tests.support.publishers import encode_clip, nginx, publish, push, wait_until_bound
from tests.support.tools import FFMPEG, free_port, running
from tests.support.watching import Workers

pytestmark = pytest.mark.alone
NOTICE, RECOVERY, START = 10, 20, 60
"""Seconds within which trouble is told, scores return, and a case may get going on a busy machine."""
AT_ONCE = 12
CASES = {}


def case(**variants):
    def register(function):
        for name, arguments in (variants or {"": ()}).items():
            CASES[f"{function.__name__} {name}".strip()] = partial(run, function, arguments)
        return function

    return register


def run(function, arguments, media, name):
    with ExitStack() as stack:
        function(Stage(stack, media, name), *arguments)


class Stage:
    """What one case may set up. All of it ends with the case."""

    def __init__(self, stack, media, name):
        self.enter, self.media = stack.enter_context, media
        self.origin = self.enter(Origin())
        self.rtmp = media.nginx.rtmp(name.replace(" ", "_"))

    def watch(self, url, **settings):
        return self.enter(self.media.workers.watching(url, **settings))

    def scored(self, url):
        watch = self.watch(url)
        watch.scored(START)
        return watch

    def relay(self):
        relay = self.enter(Relay(self.media.nginx.rtmp_port))
        return relay, f"rtmp://127.0.0.1:{relay.port}/live/steady"

    def playlist(self):
        return LivePlaylist(self.origin, self.media.pieces["usual"])


def assert_down(watch, because, state=None, seconds=NOTICE):
    reading = watch.down(seconds, because)
    assert reading.second is None
    assert state in (None, reading.state)
    assert "failed" not in dict(watch.story())
    return reading


def assert_never_down(watch):
    assert [state for state, _ in watch.story() if state != "connecting"] == ["live"]
    assert watch.readings[-1].state == "live"


@case()
def rtmp_server_accepts_and_sends_nothing(stage):
    relay, url = stage.relay()
    relay.mode = "silent"
    watch = stage.watch(url)
    assert_down(watch, "nothing has been received", "connecting")
    relay.mode = "pass"
    watch.scored(RECOVERY)


@case()
def http_server_accepts_and_sends_nothing(stage):
    stage.origin.routes["live.m3u8"] = lambda request: request.hang()
    watch = stage.watch(stage.origin.url("live.m3u8"))
    assert_down(watch, "nothing has been received", "connecting")
    stage.playlist()
    watch.scored(RECOVERY)


@case(
    falls_silent=("silent", "no data arrives", "stalled"),
    resets_in_mid_frame=("reset", "connection", "connecting"),
    trickles=("trickle", "no picture for", "stalled"),
)
def rtmp_server(stage, mode, because, state):
    relay, url = stage.relay()
    watch = stage.scored(url)
    relay.mode = mode
    assert_down(watch, because, state)
    relay.mode = "pass"
    assert watch.scored(RECOVERY).figures["reconnects"] >= 1


@case()
def pictures_come_at_a_trickle(stage):
    stream = EndlessStream(stage.origin, stage.media.pieces["usual"])
    watch = stage.scored(stream.url)
    stream.seconds_a_piece = 20
    assert_down(watch, "too slowly", "stalled", NOTICE + 4)  # pace is judged as pictures come, here 2 s apart
    stream.seconds_a_piece = 1
    watch.scored(RECOVERY)


@case()
def rtmp_video_stops_while_audio_goes_on(stage):
    watch = stage.watch(stage.rtmp)
    # As two inputs: FFmpeg stops pacing a file whose video has ended.
    looped = ["-re", "-stream_loop", -1, "-i", stage.media.clips["usual"]]
    output = ["-map", "0:v", "-map", "1:a", "-c", "copy", "-max_interleave_delta", 100_000, "-f", "flv", stage.rtmp]
    with running(FFMPEG, "-v", "fatal", "-nostdin", "-t", 6, *looped, *looped, *output):
        watch.until(lambda reading: reading.fresh and reading.second.t >= 2, START)
        watch.down(NOTICE + 4, "with no video")  # the video lasts up to 4 s more
        watch.until(lambda reading: reading.figures["reconnects"], NOTICE)
    stage.enter(push(stage.media.clips["usual"], stage.rtmp))
    watch.scored(RECOVERY)


@case(over_http=(EndlessStream,), in_hls=(LivePlaylist,))
def video_stops_while_audio_goes_on(stage, kind):
    stream = kind(stage.origin, stage.media.pieces["usual"])
    watch = stage.scored(stream.url)
    stream.pieces = stage.media.pieces["audio"]
    assert_down(watch, "no video", "stalled")
    assert not any("gained no segment" in (reason or "") for _, reason in watch.story())
    stream.pieces = stage.media.pieces["usual"]
    watch.scored(RECOVERY)


CHANGES = {
    "size": {"width": 256},
    "codec": {"codec": "hevc"},
    "rate": {"fps": pytest.approx(15, rel=0.01)},
    "pid": {"width": 208},
}


@case(**{f"{change} {kind.__name__}": (change, kind) for change in CHANGES for kind in (EndlessStream, LivePlaylist)})
def change_of(stage, change, kind):
    stream = kind(stage.origin, stage.media.pieces["usual"])
    watch = stage.scored(stream.url)
    stream.pieces = stage.media.pieces[change]
    watch.scored(RECOVERY, **CHANGES[change])
    if kind is LivePlaylist or change != "codec":
        assert_never_down(watch)


@case(size=("size",), rate=("rate",))
def rtmp_encoder_restarts_with_another(stage, change):
    with push(stage.media.clips["usual"], stage.rtmp):
        watch = stage.scored(stage.rtmp)
    time.sleep(0.5)  # nginx turns a second publisher away until it has seen the first go
    stage.enter(push(stage.media.clips[change], stage.rtmp))
    watch.scored(RECOVERY, **CHANGES[change])


@case()
def timestamps_jump_and_run_backwards(stage):
    pieces = stage.media.pieces
    watch = stage.scored(EndlessStream(stage.origin, pieces["usual"][:2] + pieces["later"][:2]).url)
    watch.until(lambda reading: reading.fresh and reading.second.t >= 8, START)
    seconds = [reading.second for reading in watch.readings if reading.fresh]
    assert [second.t for second in seconds] == list(range(1, len(seconds) + 1))
    assert all(second.score.value is not None for second in seconds)
    assert_never_down(watch)


@case()
def playlist_goes_stale(stage):
    live = stage.playlist()
    watch = stage.scored(live.url)
    live.frozen_at = live.newest
    down = assert_down(watch, "gained no segment", "stalled")
    later = watch.until(lambda reading: reading.figures["reconnects"] >= 2, START)
    assert later.figures["frames_decoded"] == down.figures["frames_decoded"]
    assert later.playlist.age > 5
    live.frozen_at = None
    assert watch.scored(RECOVERY).playlist.age < 5


@case(
    with_404=(404, "HTTP 404"),
    with_500=(500, "HTTP 500"),
    with_a_page=("<html>Back soon</html>", "not a playlist"),
    with_a_reset=(lambda request: request.reset(), "connection was lost"),
    # The watchdog and the request have the same time limit, and either may speak first.
    never=(lambda request: request.hang(), "no data arrives|the server sends nothing"),
    at_a_trickle=(lambda request: request.begin() or request.trickle(b"#EXTM3U" + b"\n" * 999), "no picture for"),
)
def playlist_answers(stage, answer, because):
    live = stage.playlist()
    watch = stage.scored(live.url)
    stage.origin.routes[live.path] = answer
    down = assert_down(watch, because, "stalled")
    assert down.figures["http_errors"] or not isinstance(answer, int)
    stage.origin.routes[live.path] = live
    watch.scored(RECOVERY)


@case()
def playlist_restarts_its_media_sequence(stage):
    live = stage.playlist()
    watch = stage.scored(live.url)
    live.first_sequence, live.pieces = 0, stage.media.pieces["size"]
    watch.scored(RECOVERY, width=256)
    assert_never_down(watch)


@case(missing=(lambda body: 404,), cut=(lambda body: body[: len(body) // 2],))
def one_segment_is(stage, spoil):
    live = stage.playlist()
    watch = stage.scored(live.url)
    victim = f"-{live.newest + 1}.ts"
    live.serve = lambda request, body: spoil(body) if request.name.endswith(victim) else body
    watch.until(lambda reading: reading.figures["decode_errors"], NOTICE)
    watch.until(lambda _: "corruption" in watch.faults(), NOTICE)
    watch.scored(RECOVERY)
    assert_never_down(watch)


@case()
def every_segment_is_missing(stage):
    live = stage.playlist()
    watch = stage.scored(live.url)
    live.serve = lambda request, body: 404
    assert_down(watch, "a segment: HTTP 404", "stalled")
    live.serve = lambda request, body: body
    watch.scored(RECOVERY)


@case(
    rtmp_pushed=("rtmp+listen://127.0.0.1:{}/live", "flv", "rtmp://127.0.0.1:{}/live/key"),
    rtmp_pulled=("rtmp://127.0.0.1:{}/live/key", "flv", "rtmp://127.0.0.1:{}/live/key", "-listen", 1),
    srt_pushed=("srt+listen://127.0.0.1:{}", "mpegts", "srt://127.0.0.1:{}", "-connect_timeout", 30_000),
    srt_pulled=("srt://127.0.0.1:{}", "mpegts", "srt://127.0.0.1:{}?mode=listener"),
)
def one_off_event_ends_when_its_sender_hangs_up(stage, ours, container, theirs, *options):
    port = free_port()
    watch = stage.watch(ours.format(port), one_off=True, max_retry_seconds=1)
    if ours.startswith("rtmp+listen"):
        wait_until_bound(port)
    with publish(stage.media.clips["usual"], *options, "-f", container, theirs.format(port), loop=False):
        ended = watch.until(lambda reading: reading.state == "ended", START)
    watch.until(lambda reading: reading.at > ended.at + 2, START)
    assert watch.story()[-2:] == [("live", None), ("ended", None)]


@case()
def endless_stream_turns_into_a_file(stage):
    stream = EndlessStream(stage.origin, stage.media.pieces["usual"])
    watch = stage.scored(stream.url)
    stage.origin.routes["live.ts"], stream.pieces = b"".join(stream.pieces), []
    watch.down(RECOVERY, "the live stream has ended")
    assert "ended" not in dict(watch.story())


@case()
def file_over_http_ends(stage):
    stage.origin.routes["a.mp4"] = stage.media.clips["usual"].read_bytes()
    ended = stage.scored(stage.origin.url("a.mp4")).down(START)
    assert (ended.state, ended.second) == ("ended", None)
    assert ended.figures["frames_decoded"] + ended.figures["frames_spared"] == 100


@case()
def light_profile_rests_without_stalling(stage):
    watch = stage.watch(stage.media.nginx.rtmp("steady"), profile="light")
    first = watch.scored(START)
    last = watch.until(lambda reading: reading.fresh and reading.second.t > first.second.t + 12, START)
    assert last.figures["frames_decoded"] < 0.15 * 25 * last.second.t + 25
    assert last.second.video.fps == pytest.approx(25, rel=0.02)
    assert_never_down(watch)


@pytest.fixture(scope="module")
def media(clip, larger_clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    hevc = ["-c:v", "libx265", "-x265-params", "log-level=error:pools=none:scenecut=0:open-gop=0"]
    clips = {
        "usual": clip,
        "size": larger_clip,
        "codec": encode_clip(folder / "hevc.mp4", size="192x108", options=hevc),
        "rate": encode_clip(folder / "rate.mp4", size="192x108", fps=15),
    }
    pieces = {name: transport_stream_pieces(path, folder / name) for name, path in clips.items()}
    pieces["later"] = transport_stream_pieces(clip, folder / "later", "-output_ts_offset", 5000)
    moved = encode_clip(folder / "pid.mp4", size="208x108")
    pieces["pid"] = transport_stream_pieces(moved, folder / "pid", "-segment_format_options", "mpegts_start_pid=300")
    pieces["audio"] = [without_video(piece) for piece in pieces["usual"]]
    with nginx(folder, hls=False) as server, push(clip, server.rtmp("steady")), closing(Workers()) as workers:
        with workers.watching(server.rtmp("steady")) as watch:
            watch.scored(300)  # no deadline should have to cover compiling the kernels
        yield SimpleNamespace(clips=clips, pieces=pieces, nginx=server, workers=workers)


def without_video(piece):
    packets = (piece[at : at + 188] for at in range(0, len(piece), 188))
    return b"".join(packet for packet in packets if int.from_bytes(packet[1:3]) & 0x1FFF != 0x100)


@pytest.fixture(scope="module")
def outcomes(request, media):
    selected = [item.callspec.params["name"] for item in request.session.items if item.path == request.path]
    with ThreadPoolExecutor(AT_ONCE) as pool:
        yield {name: pool.submit(CASES[name], media, name) for name in selected}


@pytest.mark.parametrize("name", CASES)
def test_the_state_is_true_and_scores_return(outcomes, name):
    outcomes[name].result()
