"""The demo from start to end: the feeds, the real service watching them, and the scores in the terminal."""

import asyncio
import logging
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import httpx
from rich.console import Console
from rich.logging import RichHandler

from monitor.demo.feeds import LOOPBACK, Feeds, publishing, pushing
from monitor.demo.reel import Reel, Take, encode, pan_over, start_of, transcode
from monitor.demo.terminal import Terminal
from monitor.errors import MonitorError
from monitor.service import server
from monitor.service.api.routes.channels import ChannelStatus
from monitor.service.api.routes.incidents import IncidentList
from monitor.service.config.channels import ChannelSettings
from monitor.service.config.settings import Config
from monitor.service.overload import OverloadSettings
from monitor.service.schemas.alerts import AlertList
from monitor.service.schemas.streams import Stream, StreamList

FAULTY, STEADY, OUTPUT = "rtmp-feed", "hls-feed", "output"
CHANNEL = "demo"
CHAIN = ChannelSettings(
    title="Demo channel", stages={"feeds": (FAULTY, STEADY), "transcoder": (OUTPUT,)}, return_seconds=8
)
"""The transcoder stays on the faulty feed, so that its trouble spreads. The best returns within a clean take."""
CYCLE = (Take.CLEAN, Take.STARVED, Take.CLEAN, Take.BROKEN)
TAKE_SECONDS = 20
"""Long enough for an alert to learn its baseline, to fire, or to resolve."""
ANNOUNCEMENTS = {
    Take.CLEAN: f"{FAULTY} is clean again.",
    Take.STARVED: f"Starving {FAULTY} of bits.",
    Take.BROKEN: f"Losing packets before the encoder of {FAULTY}, whose own stream has no error.",
}


def run_demo(clip: str | None, port: int, duration: float | None) -> None:
    console = Console(highlight=False, markup=False)
    logging.basicConfig(handlers=[RichHandler(logging.WARNING, console, show_path=False)], format="%(message)s")
    _check_free(port)
    reels = _reels(clip, console)
    with (
        publishing(reels.rtmp, reels.hls_ladder) as feeds,
        pushing(transcode(reels.rtmp), feeds.take) as output_url,
        tempfile.TemporaryDirectory(prefix="chipqa-demo-") as data_dir,
    ):
        streams = {
            FAULTY: {"url": feeds.rtmp_url},
            STEADY: {"url": feeds.hls_url, "variant": "all"},
            OUTPUT: {"url": output_url},
        }
        # On a busy laptop, thinned sampling would make the scores slow to follow the starving.
        overload = OverloadSettings(enabled=False)
        config = Config(
            host=LOOPBACK,
            port=port,
            data_dir=Path(data_dir),
            streams=streams,
            channels={CHANNEL: CHAIN},
            overload=overload,
        )
        _serve(config, feeds, console, duration)


def _check_free(port: int) -> None:
    """Report a port that is in use at once, and not after the encoding."""
    try:
        server.listen(LOOPBACK, port).close()
    except MonitorError as error:
        raise MonitorError(str(error).replace("--host or ", "")) from None


class _Reels(NamedTuple):
    rtmp: Reel
    hls_ladder: list[Reel]


def _reels(clip: str | None, console: Console) -> _Reels:
    first = start_of(clip) if clip else pan_over("china.jpg")
    console.print("Encoding a few seconds of video to loop...")
    reels = encode(first, faulty_takes=True, ladder=bool(clip))
    return _Reels(reels[0], reels if clip else encode(pan_over("flower.jpg"), ladder=True))


def _serve(config: Config, feeds: Feeds, console: Console, duration: float | None) -> None:
    """The service needs the main thread. Whichever of it and the terminal ends first ends the other."""
    ended = threading.Event()
    shows: list[Future[None]] = []

    def stop_service(*_: object) -> None:
        if not ended.is_set():
            os.kill(os.getpid(), signal.SIGTERM)

    def on_ready(url: str) -> None:
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop_service)  # the terminal was closed
        shows.append(thread.submit(_show, url, feeds, console, duration, ended))
        shows[0].add_done_callback(stop_service)

    with ThreadPoolExecutor(1) as thread:
        try:
            server.run(lambda: config, command_line=frozenset(config.streams), on_ready=on_ready)
        finally:
            ended.set()
    for show in shows:
        show.result()


def _show(url: str, feeds: Feeds, console: Console, duration: float | None, ended: threading.Event) -> None:
    """Each second, print the streams, their alerts and the channel's news, and choose the faulty feed's take."""
    began = None
    with httpx.Client(base_url=f"{url}/api/v1/", trust_env=False) as api, Terminal(console, url) as terminal:
        while not ended.wait(1):
            try:
                streams = StreamList.model_validate_json(api.get("streams").content).streams
                alerts = AlertList.model_validate_json(api.get("alerts", params={"limit": 10}).content).alerts
                channel = ChannelStatus.model_validate_json(api.get(f"channels/{CHANNEL}").content)
                incidents = IncidentList.model_validate_json(api.get("incidents", params={"limit": 5}).content)
            except httpx.TransportError:  # the service is stopping, or the machine is very busy
                continue
            if began is None and any(stream.name == FAULTY and _is_judged(stream) for stream in streams):
                began = time.monotonic()
            elapsed = 0 if began is None else time.monotonic() - began
            take = CYCLE[int(elapsed / TAKE_SECONDS) % len(CYCLE)]
            if take != feeds.take.value:
                feeds.take.value = take
                terminal.say(ANNOUNCEMENTS[take])
            terminal.update(streams, alerts, waiting=began is None)
            terminal.tell_of_channel(channel, incidents.incidents)
            if began is not None and duration is not None and elapsed >= duration:
                return


def _is_judged(stream: Stream) -> bool:
    """Whether the monitor has analysed the stream. A user's clip may be black or tiny, and never get a score."""
    return stream.score is not None or stream.counters.groups_analysed > 0 or bool(stream.faults)
