"""The CPU time that a further sound track costs a live worker, over HLS, DASH and a transport stream.

python -m benchmarks.speed.tracks [SECONDS]      about two minutes
python -m benchmarks.speed.tracks recorded       a few seconds: the reader and the tracks' detectors, on recordings

Two workers watch each stream at once, one with `audio_tracks: first` and one with `all`. The peer is FFmpeg, which
decodes one track and measures its loudness.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.support import cached, ffmpeg_cpu, own_cpu
from monitor.faults.cards.card import Intermission
from monitor.faults.table import FaultSettings
from monitor.media.events import TrackSound
from monitor.media.sound_tracks import SoundTrackList
from monitor.pipeline.sound_tracks import TrackWatches
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model
from tests.support.languages import hls_renditions, programme
from tests.support.origins import Origin
from tests.support.tools import FFMPEG, eventually, ffmpeg, free_port, running
from tests.support.watching import reader_of, watching

LANGUAGES = ("eng", "spa", "fra", "deu", "ita")
CLIP_SECONDS = 16
NOISY_STEREO = "aeval='val(0)+random(0)/8|val(0)+random(1)/8':c=stereo"
"""Noise fills the track's bitrate, as speech and music do."""


def share_of_a_core(url, audio_tracks, seconds):
    """Watches a stream in this process, and measures once every track is heard."""
    wanted = 1 if audio_tracks == "first" else len(LANGUAGES)

    def hears_all(reading):
        tracks = reading.second.sound_tracks.tracks if reading.second else ()
        return sum(each.loudness is not None for each in tracks) == wanted

    with watching(
        url, audio_tracks=audio_tracks, profile="default", faults={"test_pattern": {"enabled": False}}
    ) as watch:
        watch.until(hears_all, 300)
        cpu, began = time.process_time(), watch.until(lambda reading: reading.fresh, 60).second.t
        time.sleep(seconds)
        last = watch.until(hears_all, 60)
        return (time.process_time() - cpu) / (last.second.t - began)


def hear_recording(url, audio_tracks):
    watches = TrackWatches(FaultSettings(), Intermission())
    for event in reader_of(url, audio_tracks=audio_tracks):
        if isinstance(event, SoundTrackList):
            watches.relist(event)
        elif isinstance(event, TrackSound):
            watches.hear(event)
    assert sum(each.heard for each in watches.take(None).tracks) == len(LANGUAGES) * (audio_tracks == "all")


def recorded(clip, peer):
    """A recording has no playlist to reload, and keeps the caches warm. The origin's CPU is counted too."""
    with tempfile.TemporaryDirectory() as name, Origin(folder := Path(name)) as origin:
        copy = "-map", 0, "-c", "copy"
        hls = *hls_renditions(LANGUAGES), "-hls_list_size", 0, folder / "%v.m3u8"
        ffmpeg("-i", clip, *copy, *hls, *copy, "-seg_duration", 2, folder / "all.mpd", *copy, folder / "all.ts")
        hear_recording(origin.url("master.m3u8"), "first")  # loads the libraries
        for path in ("master.m3u8", "all.mpd", "all.ts"):
            first, every = (own_cpu(partial(hear_recording, origin.url(path), tracks)) for tracks in ("first", "all"))
            show(path, first / CLIP_SECONDS, every / CLIP_SECONDS, peer)


def show(name, first, every, peer):
    """The three figures are shares of a core."""
    further = (every - first) / (len(LANGUAGES) - 1)
    print(
        f"{name}: {first:.2%} of a core with one track, and {further:.2%} for each further one, "
        f"which is {further / peer:.1f} times FFmpeg's {peer:.2%}",
        flush=True,
    )


def live(clip, peer, seconds):
    compile_kernels(load_model("default"))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        origin = stack.enter_context(Origin(folder))
        udp = [f"udp://127.0.0.1:{free_port()}" for _ in range(2)]
        outputs = [
            (*hls_renditions(LANGUAGES), "-hls_flags", "temp_file", folder / "%v.m3u8"),
            ("-f", "dash", "-seg_duration", 2, "-window_size", 6, folder / "live.mpd"),
            *(("-f", "mpegts", f"{url}?pkt_size=1316") for url in udp),
        ]
        copies = [argument for output in outputs for argument in ("-map", 0, "-c", "copy", *output)]
        stack.enter_context(running(FFMPEG, "-v", "error", "-re", "-stream_loop", -1, "-i", clip, *copies))
        eventually(lambda: (folder / "master.m3u8").exists() and (folder / "live.mpd").exists(), 60)
        urls = {"HLS": [origin.url("master.m3u8")] * 2, "DASH": [origin.url("live.mpd")] * 2, "UDP": udp}
        pool = stack.enter_context(ProcessPoolExecutor(2 * len(urls), get_context("spawn")))
        shares = {
            name: (
                pool.submit(share_of_a_core, one, "first", seconds),
                pool.submit(share_of_a_core, two, "all", seconds),
            )
            for name, (one, two) in urls.items()
        }
        for name, (first, every) in shares.items():
            show(name, first.result(), every.result(), peer)


def main(mode):
    sounds = [(language, NOISY_STEREO) for language in LANGUAGES]
    clip = cached("five_languages.mp4", lambda path: programme(path, sounds, CLIP_SECONDS))
    peer = ffmpeg_cpu(clip, "-map", "0:a:0", "-af", "ebur128") / CLIP_SECONDS
    if mode == "recorded":
        recorded(clip, peer)
    else:
        live(clip, peer, float(mode))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "60")
