"""What the whole service costs on a live four-rung ladder, and whether a healthy one raises anything.

python -m benchmarks.speed.ladder                         1080p, 720p, 480p and 360p at 30 frames a second
python -m benchmarks.speed.ladder --small --seconds 600   360p, 270p, 216p and 144p; no peer
"""

import argparse

from benchmarks.serving import scratch
from benchmarks.speed.live import beside_ffmpeg, measure
from benchmarks.support import FPS, cached, tiled_clip
from tests.support.ladders import encode_ladder, publish_ladder
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import eventually

FULL = (1080, 6000), (720, 3000), (480, 1400), (360, 800)
SMALL = (360, 900), (270, 550), (216, 380), (144, 200)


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
            if asked.small:
                peer, (ours, work) = None, measure(service, asked.seconds)
            else:  # one FFmpeg for every rung and the sound, with a thread for each
                ours, peer, work = beside_ffmpeg(folder, service, url, "-map", 0, seconds=asked.seconds)
            streams, alerts = service.get("streams")["streams"], service.alerts()
    print(*(f"{stream['name']} scores {stream['score']}" for stream in streams), sep=", ")
    print(f"{work}\n{ours:.1%} of a core; {len(alerts)} alerts of any kind")
    for alert in alerts:
        print(f"  {alert['stream']}: {alert['summary']}. {alert['cause']}")
    if peer:
        print(f"{ours / peer:.2f} x FFmpeg decoding all four ({peer:.1%})")


if __name__ == "__main__":
    main()
