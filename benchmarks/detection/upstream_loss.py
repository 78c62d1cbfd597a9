"""How often packet loss before a real FFmpeg transcoder raises a `breakup` alert within 10 s, over RTMP and HLS.

A contribution feed in MPEG-TS is played in real time into FFmpeg, which sends a clean H.264 encode to nginx. A real
service watches nginx's RTMP and its HLS, with the default settings. A trial takes about a minute.
"""

import itertools
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Annotated, NamedTuple

import typer

from benchmarks.accuracy.folds import source_folds
from benchmarks.serving import scratch
from benchmarks.support import cached
from tests.support.needs import footage
from tests.support.publishers import nginx
from tests.support.service import serving
from tests.support.tools import FFMPEG, ffmpeg

DATAGRAM_BYTES, LINK_BITRATE = 1316, 3_000_000
FEED_SECONDS, CLEAN_SECONDS, LOSS_SECONDS, RESOLVING_SECONDS = 180, 8, 12, 35
DEADLINE_SECONDS = 10
ENCODERS = {
    "H.264": "-c:v libx264 -preset veryfast -b:v 1.5M -g 50",
    "MPEG-2": "-c:v mpeg2video -b:v 2M -g 15",
    "HEVC": "-c:v libx265 -preset ultrafast -b:v 1M -g 50 -x265-params log-level=none:open-gop=0",
}
TRANSCODE = "-an -vf fps=25 -c:v libx264 -preset superfast -tune zerolatency -crf 21 -g 50 -sc_threshold 0 -threads 1"


class Trial(NamedTuple):
    scene: str
    codec: str


class Outcome(NamedTuple):
    delay: float | None
    """Seconds from the first lost datagram to the `breakup` alert. None if there was none."""
    resolved: bool
    other_alerts: list[str]
    """With `breakup` itself, if it fired before the loss."""


def contribution(trial):
    """The scene at 360p, forwards and backwards in a loop, at a constant multiplex rate."""
    graph = "trim=duration=3,fps=25,scale=-2:360,format=yuv420p,split[a][b];[b]reverse[r];[a][r]concat"
    options = ("-an", "-filter_complex", graph, *ENCODERS[trial.codec].split(), "-maxrate", "2.4M", "-bufsize", "1.5M")
    name = f"contribution-{trial.scene}-{trial.codec}"
    loop = cached(f"{name}.mp4", lambda path: ffmpeg("-i", footage(trial.scene), *options, path))
    copy = ("-t", FEED_SECONDS, "-c", "copy", "-muxrate", LINK_BITRATE)
    return cached(f"{name}.ts", lambda path: ffmpeg("-stream_loop", -1, "-i", loop, *copy, path))


class Link:
    """Plays a feed into a transcoder that publishes at a URL. While `lost_share` is set, it drops datagrams."""

    def __init__(self, feed, url):
        self.lost_share, self.first_lost_at = 0, None
        command = [FFMPEG, "-v", "quiet", "-threads", "1", "-analyzeduration", "1M", "-f", "mpegts", "-i", "-"]
        self._transcoder = subprocess.Popen(
            [*command, *TRANSCODE.split(), "-f", "flv", url], stdin=subprocess.PIPE, bufsize=0
        )
        self._player = threading.Thread(target=self._play, args=(feed,))

    def __enter__(self):
        self._player.start()
        return self

    def __exit__(self, *_):
        self._transcoder.kill()
        self._transcoder.wait()
        self._player.join()

    def _play(self, feed):
        chance, began = random.Random(feed.name), time.monotonic()
        with feed.open("rb") as file, suppress(BrokenPipeError):
            for number, datagram in enumerate(iter(lambda: file.read(DATAGRAM_BYTES), b"")):
                if number % 10 == 0:
                    time.sleep(max(began + 8 * number * DATAGRAM_BYTES / LINK_BITRATE - time.monotonic(), 0))
                if chance.random() >= self.lost_share:
                    self._transcoder.stdin.write(datagram)
                elif self.first_lost_at is None:
                    self.first_lost_at = time.time()


def run(trial, lost_share, server, service):
    """The trial's outcome over each protocol."""
    urls = {"RTMP": server.rtmp(trial.scene), "HLS": server.hls(trial.scene)}
    names = {protocol: f"{trial.scene}-{protocol}" for protocol in urls}
    with Link(contribution(trial), urls["RTMP"]) as link:
        time.sleep(6)  # until there is a playlist
        for protocol, url in urls.items():
            service.put(names[protocol], url=url).raise_for_status()
        for name in names.values():
            service.scored(name, 100)
        time.sleep(CLEAN_SECONDS)
        link.lost_share = lost_share
        time.sleep(LOSS_SECONDS)
        link.lost_share = 0
        for waited in range(RESOLVING_SECONDS):
            time.sleep(1)
            if waited > 8 and not any("breakup" in service.stream(name)["alerts"] for name in names.values()):
                break
        outcomes = {key: outcome(service.alerts(stream=name), link.first_lost_at) for key, name in names.items()}
        for name in names.values():
            service.http.delete(f"/api/v1/streams/{name}").raise_for_status()
    print(f"{trial.scene}, {trial.codec}: {outcomes}", flush=True)
    return outcomes


def wait_for_workers(server, service):
    """The first worker is slow to start on a busy machine, and a trial's feed would run out meanwhile."""
    service.put("first", url=server.rtmp("unused")).raise_for_status()
    service.wait_for("first", lambda stream: stream["node"] is not None, 600)
    service.http.delete("/api/v1/streams/first").raise_for_status()


def outcome(alerts, lost_at):
    caused = [alert for alert in alerts if alert["kind"] == "breakup" and alert["started_at"] >= lost_at]
    delay = min((round(alert["started_at"] - lost_at, 1) for alert in caused), default=None)
    others = sorted(alert["kind"] for alert in alerts if alert not in caused)
    return Outcome(delay, bool(caused) and all(alert["ended_at"] for alert in caused), others)


def main(
    fold: Annotated[int, typer.Option(help="Of the scenes. Fold 1 is for tuning.")] = 1,
    trials: int = 10,
    lost_share: Annotated[float, typer.Option(help="Of the datagrams, at random.")] = 0.01,
    at_once: Annotated[int, typer.Option(help="How many trials run side by side.")] = 2,
) -> None:
    scenes = [scene for scene, its_fold in source_folds().items() if its_fold == fold][:trials]
    chosen = list(map(Trial, scenes, itertools.cycle(ENCODERS)))
    subprocess.run([sys.executable, "-m", "monitor.pipeline.warmup"], check=True)  # compiles the kernels
    for trial in chosen:
        contribution(trial)
    with scratch() as folder, nginx(folder) as server, serving(folder) as service, ThreadPoolExecutor(at_once) as pool:
        wait_for_workers(server, service)
        results = list(pool.map(lambda trial: run(trial, lost_share, server, service), chosen))
    for protocol in results[0]:
        alerted = [result[protocol] for result in results if result[protocol].delay is not None]
        in_time = [each for each in alerted if each.delay <= DEADLINE_SECONDS]
        print(
            f"{protocol}: of {len(results)} trials, {len(alerted)} alerted, {len(in_time)} within {DEADLINE_SECONDS} s,"
            f" and {sum(each.resolved for each in in_time)} of those resolved"
        )


if __name__ == "__main__":
    typer.run(main)
