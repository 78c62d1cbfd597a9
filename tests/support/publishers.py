"""FFmpeg and nginx as real publishers, on loopback.

clip = encode_clip(tmp_path / "clip.mp4", footage("bear"))
with nginx(tmp_path) as server, push(clip, server.rtmp("news")) as publisher:
    ...  # read server.rtmp("news") or server.hls("news"); publisher.kill() loses it
with Origin(tmp_path) as origin, publish_hls(clip, tmp_path):
    ...  # read origin.url("index.m3u8")
"""

import json
import os
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import distribution
from pathlib import Path

import psutil

from tests.support.needs import missing, program
from tests.support.tools import FFMPEG, eventually, ffmpeg, free_port, running

RTMP_MODULE = Path("/usr/lib/nginx/modules/ngx_rtmp_module.so")
PHOTOGRAPH = distribution("scikit-learn").locate_file("sklearn/datasets/images/china.jpg")


def encode_clip(path, source=None, *, seconds=4, size="640x360", fps=25, gop=1, crf=23, audio=True, options=()):
    """A clip that loops cleanly, with a keyframe every `gop` seconds and a tone. With no source, a test pattern."""
    video = ["-stream_loop", "-1", "-i", source] if source else ["-f", "lavfi", "-i", f"testsrc2=s={size}:r={fps}"]
    tone = ["-f", "lavfi", "-i", "sine=r=48000", "-map", "0:v", "-map", "1:a", "-c:a", "aac"] if audio else ["-an"]
    ffmpeg(
        *video, *tone, "-t", seconds, "-vf", f"fps={fps},scale={size},format=yuv420p", "-threads", 1,
        "-c:v", "libx264", "-preset", "veryfast", "-crf", crf, "-g", round(gop * fps), "-sc_threshold", 0,
        *options, path,
    )  # fmt: skip
    return path


def pan(path):
    """Two seconds over the demo's photograph: a natural picture that needs no ../shared."""
    ffmpeg("-loop", 1, "-i", PHOTOGRAPH, "-t", 2, "-vf", "crop=640:360:0:n,format=yuv420p", "-qp", 0, path)
    return path


@contextmanager
def publish(clip, *output, loop=True):
    """FFmpeg sending the clip at its own speed. It is killed, not asked to stop, as a lost encoder would be."""
    looping = ["-stream_loop", "-1"] if loop else []
    command = [FFMPEG, "-v", "fatal", "-nostdin", "-y", "-re", *looping, "-i", clip, "-c", "copy", *output]
    with running(*command) as process:
        try:
            yield process
        finally:
            process.kill()


def push(clip, url, *options, loop=True):
    """To an RTMP server that is already listening."""
    return publish(clip, *options, "-f", "flv", url, loop=loop)


@contextmanager
def serve_rtmp(clip, port, *options, loop=True):
    """FFmpeg as an RTMP server at rtmp://127.0.0.1:PORT/live/key. It serves one client, and then exits."""
    with push(clip, f"rtmp://127.0.0.1:{port}/live/key", *options, "-listen", 1, loop=loop) as process:
        wait_until_bound(port)
        yield process


@contextmanager
def publish_hls(clip, folder, *options, segment_seconds=1):
    """Writes folder/index.m3u8, which exists by the time this is entered. Serve it with origins.Origin."""
    playlist = Path(folder) / "index.m3u8"
    with publish(
        clip, "-f", "hls", "-hls_time", segment_seconds, "-hls_flags", "delete_segments", *options, playlist
    ) as process:
        eventually(playlist.exists, 30, "FFmpeg writing a playlist")
        yield process


def wait_until_bound(port):
    """Without connecting, which would use up a server that takes one client."""

    def bound():
        return any(each.laddr.port == port and each.status == "LISTEN" for each in psutil.net_connections("tcp4"))

    eventually(bound, 30, f"something listening on port {port}")


@dataclass(frozen=True)
class Nginx:
    rtmp_port: int
    http_port: int
    process: subprocess.Popen

    def rtmp(self, name):
        """Both to push to and to pull from."""
        return f"rtmp://127.0.0.1:{self.rtmp_port}/live/{name}"

    def hls(self, name):
        return f"http://127.0.0.1:{self.http_port}/hls/{name}.m3u8"


@contextmanager
def nginx(folder, *, segment_seconds=2, hls=True, connections=512):
    """nginx with its RTMP module. What is pushed to it can be pulled as RTMP, and as HLS."""
    binary = program("nginx")
    if not RTMP_MODULE.exists():
        missing("nginx's RTMP module (libnginx-mod-rtmp)")
    folder, rtmp_port, http_port = Path(folder), free_port(), free_port()
    (folder / "hls").mkdir(parents=True, exist_ok=True)
    scratch = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"""
        load_module {RTMP_MODULE};
        {"user root;" if os.geteuid() == 0 else ""}
        daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/nginx.log;
        events {{ worker_connections {connections}; }}
        rtmp {{ access_log off; max_message 16M; server {{
            listen 127.0.0.1:{rtmp_port};
            application live {{
                live on; hls {"on" if hls else "off"}; hls_path {folder}/hls;
                hls_fragment {segment_seconds}s; hls_playlist_length {6 * segment_seconds}s;
            }}
        }} }}
        http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{http_port}; root {folder}; }} }}
    """)

    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", http_port)) == 0

    with running(binary, "-e", folder / "nginx.log", "-p", folder, "-c", folder / "nginx.conf") as process:
        eventually(answers, 30, "nginx starting")
        yield Nginx(rtmp_port, http_port, process)


def encode_programmes(path):
    """4 s of three programmes: 10 has a tone, 20 the largest picture and silence, and 30 no sound."""
    pictures = [f"testsrc2=s={size}" for size in ("192x108", "256x144", "128x96")]
    inputs = [word for graph in (*pictures, "sine", "anullsrc") for word in ("-f", "lavfi", "-i", graph)]
    ffmpeg(
        *inputs, *(word for index in range(5) for word in ("-map", index)), "-t", 4, "-c:v", "libx264",
        "-preset", "ultrafast", "-g", 25, "-program", "program_num=10:st=0:st=3",
        "-program", "program_num=20:st=1:st=4", "-program", "program_num=30:st=2", path,
    )  # fmt: skip
    return path


@dataclass(frozen=True)
class MediaMtx:
    rtmp_port: int
    srt_port: int

    def rtmp(self, name):
        return f"rtmp://127.0.0.1:{self.rtmp_port}/live/{name}"

    def srt(self, name, action="read"):
        return f"srt://127.0.0.1:{self.srt_port}?streamid={action}:live/{name}"


@contextmanager
def mediamtx(folder, paths=None):
    """What is published to it over RTMP or SRT can be read over both. `paths` holds settings for some names."""
    server, config = MediaMtx(free_port(), free_port()), Path(folder) / "mediamtx.yml"
    settings = {
        "logLevel": "error",
        **dict.fromkeys(("rtsp", "hls", "webrtc"), False),
        "rtmpAddress": f"127.0.0.1:{server.rtmp_port}",
        "srtAddress": f"127.0.0.1:{server.srt_port}",
        "paths": {**{f"live/{name}": each for name, each in (paths or {}).items()}, "all_others": {}},
    }
    config.write_text(json.dumps(settings))
    with running(program("mediamtx"), config, cwd=folder):
        wait_until_bound(server.rtmp_port)
        yield server
