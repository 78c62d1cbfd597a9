"""How well `sound_offset` measures offsets from -500 to +500 ms, on speech and on music.

python -m benchmarks.accuracy.lip_sync         files
python -m benchmarks.accuracy.lip_sync live    in the service, over HLS with separate audio
"""

import itertools
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.accuracy.programmes_with_sound import MUSIC, SPEECH, X264, programme, shifted
from benchmarks.support import cached
from monitor.pipeline.pairs.files import compare_files
from tests.support.ladders import hls_output
from tests.support.origins import Origin
from tests.support.publishers import publish
from tests.support.service import serving
from tests.support.tools import ffmpeg

FILE_OFFSETS = (-500, -95, 190, 500)
LIVE_OFFSETS = (-500, -150, 0, 250, 500)
FORMS = (
    ("mp4", 0, "-c:a aac -ar 44100 -b:a 64k"),
    ("ts", -12, "-c:a aac -ar 22050 -ac 1 -b:a 24k"),
    ("ts", -6, "-c:a ac3 -ac 6"),
    ("mp4", -24, "-c:a libopus -b:a 24k"),
    ("ts", 6, "-c:a mp2 -ar 32000 -b:a 96k"),
)
"""Each output's container, gain in decibels and audio coding, in turn."""
LIVE_SCENES = 25
CONFIG = {"overload": {"enabled": False}, "defaults": {"stall_seconds": 30}}
"""On a busy machine the service would otherwise stop comparing."""


def output_of(source, milliseconds, form):
    container, gain, coding = form
    options = ["-s", "256x144", *X264, "-crf", 28, "-g", 60, "-sc_threshold", 0, *coding.split()]
    options += ["-af", f"{shifted(milliseconds)},volume={gain}dB"]
    name = f"sync-{source.stem}-{milliseconds}-{FORMS.index(form)}.{container}"
    return cached(name, lambda path: ffmpeg("-i", source, *options, path))


def summarise(errors):
    for kind, found in errors.items():
        measured = np.abs([error for error in found if error is not None])
        worst = f"; median error {np.median(measured):.1f} ms, worst {measured.max():.1f}" if len(measured) else ""
        print(f"{kind}: {len(measured)} of {len(found)} measured, {(measured <= 40).sum()} within 40 ms{worst}")


def error_of(seconds, milliseconds):
    return None if seconds is None else seconds * 1000 - milliseconds


def files():
    errors, forms = defaultdict(list), itertools.cycle(FORMS)
    for number, sound in enumerate((*SPEECH, *MUSIC)):
        source = programme(number + 10, sound, scenes=3, height=180)
        for milliseconds in FILE_OFFSETS:
            report = compare_files(str(source), str(output_of(source, milliseconds, next(forms))))
            errors["Speech" if sound in SPEECH else "Music"].append(error_of(report.sound_offset, milliseconds))
            print(source.stem, milliseconds, report.sound_reason or f"{report.sound_offset * 1000:.0f}", flush=True)
    summarise(errors)


def live():
    errors, forms = defaultdict(list), itertools.cycle(FORMS)
    for number, (kind, sound) in enumerate({"Speech": SPEECH[3], "Music": MUSIC[0]}.items()):
        source = programme(number, sound, LIVE_SCENES, height=180)
        outputs = {milliseconds: output_of(source, milliseconds, next(forms)) for milliseconds in LIVE_OFFSETS}
        next(forms)
        errors[kind] = watch(source, outputs)
    summarise(errors)


def watch(source, outputs):
    """Plays the source and its outputs once. Returns the error of each second's look at each aligned output."""
    clips, errors = {"source": source} | {f"output{key}": clip for key, clip in outputs.items()}, defaultdict(list)
    reasons = Counter()
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        folder = Path(name)
        origin = running.enter_context(Origin(folder))
        service = running.enter_context(serving(folder / "service", CONFIG))
        for stream in clips:
            reference = {} if stream == "source" else {"reference": "source"}
            service.put(stream, url=origin.url(f"{stream}/master.m3u8"), max_retry_seconds=1, **reference)
        for stream, clip in clips.items():
            (folder / stream).mkdir()
            segments = "-hls_segment_type", "fmp4" if clip.suffix == ".mp4" else "mpegts"
            packager = hls_output(folder / stream, 1, *segments, "-hls_flags", "temp_file")
            running.enter_context(publish(clip, *packager, loop=False))
        for _ in range(2 * LIVE_SCENES - 4):
            time.sleep(1)
            streams = {each["name"]: each for each in service.get("streams")["streams"]}
            for milliseconds in outputs:
                comparison = streams[f"output{milliseconds}"]["comparison"]
                reasons[comparison["reason"] or comparison["sound_reason"] or "measured"] += 1
                if comparison["reason"] is None:
                    errors[milliseconds].append(error_of(comparison["sound_offset"], milliseconds))
        for milliseconds in outputs:
            summarise({f"{source.stem} {milliseconds:+d} ms": errors[milliseconds]})
            print("  alerts:", streams[f"output{milliseconds}"]["alerts"], flush=True)
    print("Looks:", dict(reasons))
    return list(itertools.chain(*errors.values()))


if __name__ == "__main__":
    live() if sys.argv[1:] == ["live"] else files()
