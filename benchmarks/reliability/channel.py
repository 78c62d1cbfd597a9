"""Whether a channel measures the same however it arrives, and how true its loudness is.

python -m benchmarks.reliability.channel transports    one clip as a file, and over HLS, DASH and SRT
python -m benchmarks.reliability.channel loudness      against EBU Tech 3341 and FFmpeg's ebur128
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import monitor
from benchmarks.serving import scratch
from tests.ingest.decode import test_loudness as signals
from tests.support.needs import footage
from tests.support.origins import Origin
from tests.support.publishers import encode_clip, publish
from tests.support.tools import eventually, ffmpeg, free_port

SECONDS = 8
PACKAGERS = {
    "HLS": ("a.m3u8", ["-f", "hls", "-hls_time", 2]),
    "DASH": ("a.mpd", ["-f", "dash", "-seg_duration", 2]),
}


def transports():
    def show(name, source):
        report = monitor.score(source, duration=SECONDS)
        print(f"{name:16}score {report.score:.2f}, {report.frames} frames, faults {list(report.faults)}", flush=True)

    def live(name, file, options):
        with publish(clip, *options, folder / f"live-{name}" / file):
            eventually((folder / f"live-{name}" / file).exists, 60)
            show(f"{name}, live", origin.url(f"live-{name}/{file}"))

    with scratch() as folder, Origin(folder) as origin, ThreadPoolExecutor() as pool:
        clip = encode_clip(folder / "clip.mp4", footage("bear"), seconds=SECONDS, gop=2)
        show("File", str(clip))
        for name, (file, options) in PACKAGERS.items():
            (folder / f"live-{name}").mkdir()
            ffmpeg("-i", clip, "-c", "copy", *options, folder / file)
            show(f"{name}, recorded", origin.url(file))
        list(pool.map(lambda name: live(name, *PACKAGERS[name]), PACKAGERS))
        port = free_port()
        with publish(clip, "-connect_timeout", 30_000, "-f", "mpegts", f"srt://127.0.0.1:{port}"):
            show("SRT", f"srt+listen://127.0.0.1:{port}?latency=1000")


def loudness():
    for number, (parts, expected) in enumerate(signals.INTEGRATED_CASES, 1):
        found = signals.programme(signals.frames(signals.sine(*parts))).integrated
        print(f"Tech 3341 case {number}: {found - expected:+.3f} LU")
    print(f"Tech 3341 case 6: {signals.programme(signals.frames(signals.case_6(), '5.1')).integrated + 23:+.3f} LU")
    for number, (parts, window, settled) in zip((9, 12), signals.STEADY_CASES, strict=True):
        errors = np.add(signals.levels_of(parts, window)[settled:], 23)
        print(f"Tech 3341 case {number}: at most {np.abs(errors).max():.3f} LU")
    with scratch() as folder:
        for sound, options in signals.SOUNDS:
            path = signals.sound_clip(folder, sound, options)
            found, (integrated, _, peak) = monitor.score(path).loudness, signals.by_ffmpeg(path)
            errors = f"{found.integrated - integrated:+.2f} LU, true peak {found.true_peak - peak:+.2f} dB"
            print(f"{sound} against ebur128: {errors}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("transports", "loudness"):
        {"transports": transports, "loudness": loudness}[name]()
