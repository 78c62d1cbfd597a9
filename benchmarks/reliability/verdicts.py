"""Whether broadcasts on a real MediaMTX get the right verdicts: healthy, starved and slow ones, and on a killed server.

python -m benchmarks.reliability.verdicts [ROUND...]      about seven minutes, once the clips are cached

FFmpeg publishes real footage. The transcodes are encoded beforehand, so that a busy machine makes none of them slow.
"""

import signal
import socket
import socketserver
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from benchmarks.serving import scratch
from benchmarks.support import cached
from tests.support.needs import shared
from tests.support.platforms import MediaMtxPlatform
from tests.support.publishers import encode_clip, push
from tests.support.service import serving
from tests.support.tools import eventually

ON_AIR_SECONDS, CLIP_SECONDS = 35, 6


class Encoding(NamedTuple):
    size: str
    kilobits: int | None = None
    """The bitrate to which it is starved. None is a healthy encode."""


class Case(NamedTuple):
    footage: str
    upload: Encoding
    output: Encoding | None = None
    verdicts: tuple[str, ...] = ("fine", "fine")
    """Of the upload, and of its output."""
    words: str = "No trouble"
    """What the summary of the last of the two must say."""
    link_share: float | None = None
    """The share of the upload's bitrate that its link carries. None is no limit."""


P180, P240, P360, P480, P720 = map(Encoding, ("320x180", "426x240", "640x360", "854x480", "1280x720"))
POOR, SLOW = "the picture was poor", "too slowly"
UPLOADS, TRANSCODERS, PLATFORMS = ("source", "source"), ("fine", "transcoder"), ("platform", "platform")
ROUNDS = {
    "camera": [
        Case("sources/harbour", P360, P240),
        Case("sources/dog_soccer", P240, P180),
        Case("sources/blue_stage", P180),
    ],
    "people": [
        Case("genres/selfie_talk", P360, P180),
        Case("genres/football_wide", P480, P240),
        Case("genres/speaker_suit", P240),
    ],
    "drawn": [
        Case("genres/cartoon_chase", P360, P240),
        Case("genres/rts_harvesters", P360, P180),
        Case("genres/dark_room_figure", P240),
    ],
    "large": [Case("sources/beach_rocks", P720, P360), Case("genres/tennis_clay", P480)],
    "starved-upload": [
        Case("sources/bear", Encoding("640x360", 60), P240, UPLOADS, POOR),
        Case("genres/first_person_alley", Encoding("640x360", 60), P360, UPLOADS, POOR),
        Case("sources/dog_walk", Encoding("320x180", 25), None, UPLOADS, POOR),
    ],
    "slow-upload": [
        Case("sources/biker", P360, None, UPLOADS, SLOW, link_share=0.7),
        Case("sources/driving", P240, None, UPLOADS, SLOW, link_share=0.5),
        Case("genres/basketball_outdoor", P240, None, UPLOADS, SLOW, link_share=0.3),
    ],
    "starved-transcode": [
        Case("sources/driving", P360, Encoding("426x240", 35), TRANSCODERS, POOR),
        Case("genres/stage_guitar", P360, Encoding("640x360", 60), TRANSCODERS, POOR),
    ],
    "SIGKILL": [Case("sources/harbour", P360, P240, PLATFORMS, "server")],
    "SIGTERM": [Case("sources/harbour", P360, P240, PLATFORMS, "server")],
}


def encoded(source, name, encoding):
    rate = f"{encoding.kilobits}k"
    starving = ("-maxrate", rate, "-bufsize", rate) if encoding.kilobits else ()
    settings = {"seconds": CLIP_SECONDS, "size": encoding.size, "fps": 30, "gop": 2, "options": starving}
    file = f"{name}-{encoding.size}-{encoding.kilobits or 'healthy'}.mp4"
    return cached(file, lambda path: encode_clip(path, source, **settings))


def clips_of(case):
    upload = encoded(shared(f"data/{case.footage}.mp4"), f"verdict-{case.footage.split('/')[1]}", case.upload)
    return [upload, encoded(upload, upload.stem, case.output)] if case.output else [upload]


@contextmanager
def narrow_link(port, bytes_a_second):
    """Yields a port that leads to `port`, and carries only so much towards it."""

    def carry(source, sink, seconds_a_byte):
        due = time.monotonic()
        with suppress(OSError):
            while data := source.recv(2048):
                sink.sendall(data)
                due = max(due, time.monotonic() - 0.5) + len(data) * seconds_a_byte
                time.sleep(max(due - time.monotonic(), 0))

    class Link(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as server:
                connections.append(server)
                threading.Thread(target=carry, args=(server, self.request, 0), daemon=True).start()
                carry(self.request, server, 1 / bytes_a_second)

    connections = []
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Link) as link:
        threading.Thread(target=link.serve_forever, daemon=True).start()
        try:
            yield link.server_address[1]
        finally:
            link.shutdown()
            for connection in connections:  # or what waits in the link would stay on the air
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)


def go_on_air(stack, platform, key, case):
    """Publishes the upload and its output. Returns the names that their streams get."""
    names = []
    for application, clip in zip(("live", "out"), clips_of(case), strict=False):
        port = platform.rtmp_port
        if case.link_share:
            port = stack.enter_context(narrow_link(port, case.link_share * clip.stat().st_size / CLIP_SECONDS))
        stack.enter_context(push(clip, f"rtmp://127.0.0.1:{port}/{application}/{key}"))
        names.append(f"site-{application}-{key}")
    return names


def play_round(service, platform, name):
    """Yields whether each broadcast of the round was judged rightly."""
    with ExitStack() as stack:
        cases = [(case, go_on_air(stack, platform, f"{name}{n}", case)) for n, case in enumerate(ROUNDS[name])]
        streams = {stream for _, names in cases for stream in names}
        eventually(lambda: streams <= {each["stream"] for each in listed(service)}, 180, "every broadcast's start")
        time.sleep(ON_AIR_SECONDS)
        if name.startswith("SIG"):
            platform.stop(signal.Signals[name])
    eventually(lambda: all(each["ended_at"] for each in listed(service)), 90, "every broadcast's end")
    for case, names in cases:
        for stream, wanted in zip(names, case.verdicts, strict=False):
            found = listed(service, stream=stream)
            has_words = stream != names[-1] or case.words in found[0]["summary"]
            is_right = [each["verdict"] for each in found] == [wanted] and has_words
            print(f"{'right' if is_right else 'WRONG'} {stream} ({case.footage}), wanted {wanted}", flush=True)
            for each in found:
                print(f"      {each['verdict']}: {each['summary']}", flush=True)
            yield is_right
    if name.startswith("SIG"):
        platform.start()


def listed(service, **filters):
    return service.get("broadcasts", **filters)["broadcasts"]


def main(names):
    for name in names:
        for case in ROUNDS[name]:
            clips_of(case)
    with scratch() as folder, MediaMtxPlatform(folder / "mediamtx") as platform:
        section = platform.section | {"match": ["live/{key}", "out/{key}"], "reference": "live/{key}"}
        with serving(folder, {"discover": {"site": section}}) as service:
            results = [is_right for name in names for is_right in play_round(service, platform, name)]
    print(f"{sum(results)} of {len(results)} broadcasts have the right verdict")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(ROUNDS)))
