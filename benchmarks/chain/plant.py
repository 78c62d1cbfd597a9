"""A channel's whole chain on loopback: two SRT feeds, an FFmpeg transcoder, a packager's ladder, and two origins."""

import re
import subprocess
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

from benchmarks.chain.playout import FPS, Playout, backup_takes, main_takes, slate_image
from tests.support.origins import Origin
from tests.support.tools import FFMPEG, eventually, free_port

SEGMENT_SECONDS = 2
TOP_RUNG = "v0.m3u8"
STAGES = {
    "feeds": ["main", "backup"],
    "transcoder": ["output"],
    "packager": ["ladder"],
    "origins": ["origin-a", "origin-b"],
}
X264 = ("-c:v", "libx264", "-preset", "superfast", "-tune", "zerolatency", "-threads", 1, "-sc_threshold", 0)


def udp_input(port):
    return f"udp://127.0.0.1:{port}?buffer_size=4000000&overrun_nonfatal=1"


class Supervised:
    """An FFmpeg that is started again whenever it ends, unless `wanted` is false."""

    def __init__(self, *arguments):
        self.wanted = True
        self._command = [FFMPEG, "-v", "quiet", "-y", *map(str, arguments)]
        self._process, self._stopped = None, threading.Event()
        self._thread = threading.Thread(target=self._supervise, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()

    def tell(self, target, command, value):
        """Sends a command to one of its filters."""
        self._process.stdin.write(f"c{target} -1 {command} {value}\n".encode())

    def _supervise(self):
        while not self._stopped.wait(0.3):
            if self._process and (not self.wanted or self._process.poll() is not None):
                self._end()
            elif self.wanted and not self._process:
                pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL}
                self._process = subprocess.Popen(self._command, bufsize=0, **pipes)
        if self._process:
            self._end()

    def _end(self):
        self._process.kill()
        self._process.communicate()
        self._process = None


class PackagerOrigin(Origin):
    """Serves the packager's folder, and dates each segment by when it was written. It hides what is in `missing`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.missing = set()
        self.routes = {name: lambda request: self.read(request.name) for name in (TOP_RUNG, "v1.m3u8")}

    def read(self, name):
        def dated(entry):
            written_at = (self.folder / entry[2]).stat().st_mtime
            start = datetime.fromtimestamp(written_at - float(entry[1]), UTC)
            return f"#EXT-X-PROGRAM-DATE-TIME:{start.isoformat(timespec='milliseconds')}\n{entry[0]}"

        with suppress(FileNotFoundError):
            if name in self.missing:
                return 404
            if name.endswith(".m3u8"):
                return re.sub(r"#EXTINF:([\d.]+),\n(\S+)", dated, (self.folder / name).read_text())
            return (self.folder / name).read_bytes()
        return 404


class EdgeOrigin(Origin):
    """Serves the packager's top rung: `stale_seconds` late, and each segment over `segment_seconds`."""

    def __init__(self, packager):
        super().__init__()
        self.stale_seconds = self.segment_seconds = 0
        self._packager, self._playlists = packager, deque(maxlen=1000)
        self.routes = _EveryPath(self._answer)

    def _answer(self, request):
        body = self._packager.read(request.name)
        if request.name == TOP_RUNG:
            self._playlists.append((time.monotonic(), body))
            old_enough = (text for at, text in reversed(self._playlists) if at <= time.monotonic() - self.stale_seconds)
            return next(old_enough, body)
        if isinstance(body, int) or not self.segment_seconds:
            return body
        request.begin(200, {"Content-Length": len(body)})
        size = len(body) // 10 + 1
        for start in range(0, len(body), size):
            time.sleep(self.segment_seconds / 10)
            request.wfile.write(body[start : start + size])
        return None


class _EveryPath:
    def __init__(self, answer):
        self._answer = answer

    def get(self, name, default):
        return self._answer


class Plant(ExitStack):
    """The transcoder is always fed by main, so that main's trouble spreads down the whole chain."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._ports = {name: free_port() for name in ("main", "backup", "output", "router", "packager")}

    def start(self):
        takes = main_takes(), backup_takes()
        self._folder.mkdir()
        self.transcoder = self.enter_context(self._transcoder())
        self.enter_context(self._packager())
        self.main = self.enter_context(Playout(takes[0], self._srt_link("main"), self._ports["router"]))
        self.backup = self.enter_context(Playout(takes[1], self._srt_link("backup")))
        self.packager = self.enter_context(PackagerOrigin(self._folder))
        self.origin_a, self.origin_b = (self.enter_context(EdgeOrigin(self.packager)) for _ in range(2))
        eventually((self._folder / "master.m3u8").exists, 90, "the packager's master playlist")

    def config(self):
        """The monitor's streams and channel. Every alert and detector has its default settings."""
        streams = {name: f"srt+listen://127.0.0.1:{self._ports[name]}?latency=300" for name in ("main", "backup")}
        streams["output"] = f"udp://127.0.0.1:{self._ports['output']}"
        streams["ladder"] = {"url": self.packager.url("master.m3u8"), "variant": "all"}
        streams |= {"origin-a": self.origin_a.url(TOP_RUNG), "origin-b": self.origin_b.url(TOP_RUNG)}
        defaults = {"faults": {"slate": {"images": [str(slate_image().absolute())]}}}
        return {"streams": streams, "defaults": defaults, "channels": {"news": {"stages": STAGES}}}

    def _srt_link(self, name):
        """Sends datagrams on over SRT as they are, with their losses. Returns the port that takes them."""
        port = free_port()
        source = "-f", "data", "-raw_packet_size", 1316, "-probesize", 32, "-i", udp_input(port)
        link = f"srt://127.0.0.1:{self._ports[name]}?pkt_size=1316"
        self.enter_context(Supervised(*source, "-map", 0, "-c", "copy", "-f", "data", "-flush_packets", 1, link))
        return port

    def _transcoder(self):
        source = "-threads", 1, "-analyzeduration", 2_000_000, "-i", udp_input(self._ports["router"])
        filters = "-vf", f"fps={FPS},gblur=sigma=5:enable=0", "-af", "aresample=async=1,volume=1"
        video = *X264, "-g", SEGMENT_SECONDS * FPS, "-crf", 21, "-maxrate", "1500k", "-bufsize", "1500k"
        targets = (f"[f=mpegts]udp://127.0.0.1:{self._ports[name]}?pkt_size=1316" for name in ("output", "packager"))
        outputs = "-map", "0:v", "-map", "0:a", "-f", "tee", "|".join(targets)
        return Supervised(*source, *filters, *video, "-c:a", "aac", "-aac_coder", "fast", *outputs)

    def _packager(self):
        source = "-threads", 1, "-analyzeduration", 3_000_000, "-i", udp_input(self._ports["packager"])
        tracks = "-map", "0:v", "-map", "0:v", "-map", "0:a", "-map", "0:a", "-c:a", "copy", "-b:a", "128k"
        top = "-c:v:0", "copy", "-b:v:0", "2500k"  # a copy's rate is only declared
        low = "-filter:v:1", "scale=320:180", "-force_key_frames:v:1", "source", "-b:v:1", "900k"
        low += "-maxrate:v:1", "900k", "-bufsize:v:1", "300k"
        hls = "-f", "hls", "-hls_time", SEGMENT_SECONDS - 0.1, "-hls_list_size", 8, "-hls_delete_threshold", 60
        names = "-var_stream_map", "v:0,a:0 v:1,a:1", "-master_pl_name", "master.m3u8", self._folder / "v%v.m3u8"
        return Supervised(*source, *tracks, *X264, *top, *low, *hls, "-hls_flags", "delete_segments+temp_file", *names)
