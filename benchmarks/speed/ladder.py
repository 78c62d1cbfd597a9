"""What the whole service costs on a live four-rung ladder, and whether a healthy one raises anything.

python -m benchmarks.speed.ladder                         1080p, 720p, 480p and 360p at 30 frames a second
python -m benchmarks.speed.ladder --small --seconds 600   360p, 270p, 216p and 144p; no peer
"""

import argparse
import resource
import time

from benchmarks.serving import cpu_seconds, scratch
from benchmarks.support import FPS, cached, tiled_clip
from tests.support.ladders import encode_ladder, publish_ladder
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg

FULL = (1080, 6000), (720, 3000), (480, 1400), (360, 800)
SMALL = (360, 900), (270, 550), (216, 380), (144, 200)


def decoding_share(url, seconds):
    """One FFmpeg that decodes every rung and the sound of the same live ladder, a thread each, less its start-up."""

    def cpu(length):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        ffmpeg("-threads", 1, "-live_start_index", -1, "-i", url, "-map", 0, "-t", length, "-f", "null", "-")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return (cpu(seconds + 0.1) - cpu(0.1)) / seconds


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--small", action="store_true")
    parser.add_argument("--seconds", type=float, default=30)
    asked = parser.parse_args()
    rungs, top = (SMALL, 360) if asked.small else (FULL, 1080)
    source = ["-i", tiled_clip(top)]
    clip = cached(f"ladder{top}.mp4", lambda path: encode_ladder(path, source, rungs, fps=FPS, preset="medium"))
    with scratch() as folder, Origin(folder) as origin, publish_ladder(clip, folder, len(rungs)):
        url = origin.url("master.m3u8")
        with serving(folder / "service", {"streams": {"tv": {"url": url, "variant": "all"}}}) as service:
            eventually(lambda: service.get("streams")["total"] == len(rungs), 60)
            for height, _ in rungs:
                service.scored(f"tv-{height}p", 300)
            time.sleep(8)
            before, cpu, start = service.get("streams")["streams"], cpu_seconds(service.processes()), time.monotonic()
            peer = time.sleep(asked.seconds) if asked.small else decoding_share(url, asked.seconds)
            cpu, elapsed = cpu_seconds(service.processes()) - cpu, time.monotonic() - start
            after, alerts = service.get("streams")["streams"], service.alerts()
    for old, new in zip(before, after, strict=True):
        frames, skipped = (new["counters"][key] - old["counters"][key] for key in ("frames_decoded", "groups_skipped"))
        print(f"{new['name']:9} score {new['score']}, {frames / elapsed:.1f} frames a second, {skipped} groups skipped")
    print(f"{cpu / elapsed:.1%} of a core; {len(alerts)} alerts of any kind in {elapsed:.0f} s")
    for alert in alerts:
        print(f"  {alert['stream']}: {alert['summary']}. {alert['cause']}")
    if peer:
        print(f"{cpu / elapsed / peer:.2f} x FFmpeg decoding all four ({peer:.1%})")


if __name__ == "__main__":
    main()
