"""A contribution feed: real footage in a loop, as MPEG-TS in datagrams, whose take can change at any keyframe."""

import itertools
import random
import socket
import threading
import time
from fractions import Fraction

import av

from benchmarks.support import cached
from monitor.demo.packet_loss import DATAGRAM_BYTES, through_lossy_link
from tests.support.needs import footage
from tests.support.tools import ffmpeg

WIDTH, HEIGHT, FPS = 480, 270, 15
CLIPS = ("dog_walk", "bear", "beach_rocks", "butterfly", "canyon", "biker")
CLIP_FRAMES = 30
SECONDS = len(CLIPS) * 2 * CLIP_FRAMES // FPS
"""Each clip plays forwards and back."""
AUDIO_FRAME = Fraction(1024, 48_000)
LOST_SHARE = 0.05
SOUND = "anoisesrc=c=pink:r=48000:a=0.2:seed=1,tremolo=f=2"
SILENCE = "anullsrc=r=48000:cl=mono"


def programme():
    def make(path):
        inputs = [argument for name in CLIPS for argument in ("-r", FPS, "-i", footage(name))]
        shape = f"trim=end_frame={CLIP_FRAMES},scale={WIDTH}:{HEIGHT},setsar=1,format=yuv420p"
        each = (f"[{n}]{shape},split[f{n}][b{n}];[b{n}]reverse[r{n}];" for n in range(len(CLIPS)))
        joined = "".join(f"[f{n}][r{n}]" for n in range(len(CLIPS))) + f"concat=n={2 * len(CLIPS)}"
        ffmpeg(*inputs, "-filter_complex", "".join(each) + joined, "-r", FPS, "-c:v", "ffv1", path)

    return cached("chain-programme.mkv", make)


def patched_programme():
    """The programme as a decoder shows it after lost packets."""

    def make(path):
        with av.open(str(programme())) as source, path.open("wb") as raw:
            for frame in through_lossy_link(source.decode(video=0), WIDTH, HEIGHT):
                raw.write(frame.to_ndarray(format="yuv420p").tobytes())

    return cached("chain-patched.yuv", make)


def slate_image():
    boxes = "drawbox=90:80:300:50:white:fill,drawbox=140:160:200:25:yellow:fill"
    source = f"color=navy:s={WIDTH}x{HEIGHT},{boxes}"
    return cached("chain-slate.png", lambda path: ffmpeg("-f", "lavfi", "-i", source, "-frames:v", 1, path))


def encoded(name, *picture, sound=SOUND, crf=20):
    video = ["-c:v", "libx264", "-preset", "veryfast", "-crf", crf, "-g", FPS, "-sc_threshold", 0, "-bf", 0]
    arguments = ["-f", "lavfi", "-i", sound, *picture, "-map", "1:v", "-map", "0:a", "-pix_fmt", "yuv420p", *video]
    return cached(f"chain-{name}.ts", lambda path: ffmpeg(*arguments, "-t", SECONDS, "-ac", 2, "-c:a", "aac", path))


def main_takes():
    size = f"{WIDTH}x{HEIGHT}"
    return {
        "clean": encoded("clean", "-i", programme()),
        "black": encoded("black", "-f", "lavfi", "-i", f"color=black:s={size}:r={FPS}"),
        "slate": encoded("slate", "-loop", 1, "-r", FPS, "-i", slate_image(), sound=SILENCE),
        "held": encoded("held", "-i", programme(), "-vf", "loop=-1:1:10,trim=start_frame=10", sound=SILENCE),
        "patched": encoded("patched", "-f", "rawvideo", "-s", size, "-r", FPS, "-i", patched_programme()),
    }


def backup_takes():
    return {"clean": encoded("backup", "-i", programme(), crf=22)}


class Playout:
    """Sends to the `link` port, and to the `router` port if there is one.

    `condition` is the name of a take, or `lossy`, or `dead`. While the feed is dead, the router holds a picture, as a
    frame synchroniser does. `changed_at` is when the first packet of the present condition was sent.
    """

    def __init__(self, takes, link, router=None):
        self.condition, self.changed_at = "clean", None
        self._takes, self._link, self._router = takes, link, router
        self._sending, self._unsent = "clean", b""
        self._socket, self._chance = socket.socket(type=socket.SOCK_DGRAM), random.Random(0)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()
        self._socket.close()

    def write(self, data):
        """The muxer's output."""
        self._unsent += data
        while len(self._unsent) >= DATAGRAM_BYTES:
            datagram, self._unsent = self._unsent[:DATAGRAM_BYTES], self._unsent[DATAGRAM_BYTES:]
            if self._sending == "lossy" and self._chance.random() < LOST_SHARE:
                continue
            for port in filter(None, (self._sending != "dead" and self._link, self._router)):
                self._socket.sendto(datagram, ("127.0.0.1", port))
        return len(data)

    def _play(self):
        packets = {name: _packets(path) for name, path in self._takes.items()}
        packets |= {"lossy": packets["clean"], "dead": packets.get("held", packets["clean"])}
        # A constant rate, as on a real link, so that a black picture does not wait to fill its datagram.
        options = {"muxrate": "3000000", "flush_packets": "1", "pes_payload_size": "0"}
        with av.open(str(self._takes["clean"])) as model, av.open(self, "w", "mpegts", options) as output:
            video, audio = map(output.add_stream_from_template, (model.streams.video[0], model.streams.audio[0]))
            started, sounds_sent = time.monotonic(), 0
            for number in itertools.count():
                if self._stopped.wait(started + number / FPS - time.monotonic()):
                    return
                if number % FPS == 0 and self.condition != self._sending:
                    self._sending, self.changed_at = self.condition, time.time()
                pictures, sounds = packets[self._sending]
                output.mux(_packet(pictures[number % len(pictures)], video, number, Fraction(1, FPS)))
                while sounds_sent * AUDIO_FRAME <= Fraction(number, FPS):
                    output.mux(_packet(sounds[sounds_sent % len(sounds)], audio, sounds_sent, AUDIO_FRAME))
                    sounds_sent += 1


def _packets(path):
    """The take's pictures and its sounds, each as its bytes and whether it is a keyframe."""
    found = {"video": [], "audio": []}
    with av.open(str(path)) as container:
        for packet in container.demux():
            if packet.size:
                found[packet.stream.type].append((bytes(packet), packet.is_keyframe))
    return found["video"], found["audio"]


def _packet(stored, stream, number, duration):
    packet = av.Packet(stored[0])
    packet.stream, packet.time_base, packet.is_keyframe = stream, duration, stored[1]
    packet.pts = packet.dts = number
    return packet
