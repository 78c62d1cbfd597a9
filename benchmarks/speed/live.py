"""What the whole service costs on live 1080p30 streams from nginx: CPU, streams a core, memory and delay.

python -m benchmarks.speed.live      about three minutes
"""

import time

import psutil

from benchmarks.serving import cpu_seconds, pss_megabytes, scratch, serving_on_one_core
from benchmarks.support import ffmpeg_cpu, tiled_clip
from tests.support.publishers import nginx, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import FFMPEG, free_port, running

SECONDS = 24
LIGHT_STREAMS = 20


def watch(folder, url, count, profile, meanwhile=lambda: time.sleep(SECONDS)):
    """The share of a core and the megabytes of all the service's processes, and whether it kept up."""
    streams = {f"s{index}": {"url": url, "profile": profile} for index in range(count)}
    serve = serving_on_one_core if profile == "light" else serving
    with serve(folder / f"{profile}{count}", {"streams": streams}) as service:
        for name in streams:
            service.scored(name, 300)
        time.sleep(6)
        before, cpu, start = service.get("streams")["streams"], cpu_seconds(service.processes()), time.monotonic()
        meanwhile()
        share = (cpu_seconds(service.processes()) - cpu) / (time.monotonic() - start)
        after, megabytes = service.get("streams")["streams"], pss_megabytes(service.processes())

    def gained(counter):
        return [new["counters"][counter] - old["counters"][counter] for old, new in zip(before, after, strict=True)]

    print(
        f"{count:2} x {profile:7} {share:6.1%} of a core, {megabytes:5.0f} MB;"
        f" {sum(stream['score'] is not None for stream in after)} scored,"
        f" at least {min(gained('groups_analysed'))} groups each,"
        f" {sum(gained('groups_skipped'))} skipped,"
        f" at most {max(stream['behind'] for stream in after):.1f} s behind",
        flush=True,
    )
    return share, megabytes


def decoding_cost(clip, url):
    """FFmpeg's share of a core, on the same live stream and on the file, where its caches stay warm."""
    start_up = ffmpeg_cpu(url, "-t", 0.1)
    live = (ffmpeg_cpu(url, "-t", SECONDS + 0.1) - start_up) / SECONDS
    return live, ffmpeg_cpu(clip, input_options=["-stream_loop", 3]) / 16


def delays(folder, clip):
    """FFmpeg pushes to the service at a known pace, so the Nth score's oldest frame left N - 1 s after it connected."""
    port = free_port()
    url = f"rtmp://127.0.0.1:{port}/live"
    with serving_on_one_core(folder / "delay", {}, f"s={url.replace('rtmp', 'rtmp+listen')}") as service:
        wait_until_bound(port)
        paced = ["-re", "-readrate_initial_burst", 0.001, "-stream_loop", -1]
        with running(FFMPEG, "-v", "fatal", *paced, "-i", clip, "-c", "copy", "-f", "flv", f"{url}/key") as publisher:
            while not psutil.Process(publisher.pid).net_connections():
                time.sleep(0.005)
            start, seen = time.monotonic(), []
            while time.monotonic() - start < SECONDS:
                scores = sum(score is not None for score in service.stream("s")["recent"])
                seen += [time.monotonic() - start] * (scores - len(seen))
                time.sleep(0.05)
    later = max(at - number for number, at in enumerate(seen) if number)
    print(f"first score {seen[0]:.1f} s after the publisher connected")
    print(f"the next {len(seen) - 1} at most {later:.1f} s after their oldest frame left it")


def main():
    clip = tiled_clip(1080)
    with scratch() as folder:
        with nginx(folder, hls=False) as server, push(clip, url := server.rtmp("news")):
            peers = []  # measured meanwhile, because a shared machine's speed drifts
            one, megabytes = watch(folder, url, 1, "default", lambda: peers.extend(decoding_cost(clip, url)))
            live, file = peers
            print(f"   {one / live:.2f} x FFmpeg decoding the stream ({live:.1%})")
            print(f"   {one / file:.2f} x FFmpeg decoding the file ({file:.1%})")
            print(f"   {watch(folder, url, 2, 'default')[1] - megabytes:.0f} MB for the added stream")
            share, _ = watch(folder, url, LIGHT_STREAMS // 2, "light")
            each = share / (LIGHT_STREAMS // 2)
            print(f"   {1 / each:.1f} streams a core; each is {each / file:.2f} x FFmpeg decoding the file")
            watch(folder, url, LIGHT_STREAMS, "light")
        delays(folder, clip)


if __name__ == "__main__":
    main()
