"""The demo's scores: a table that updates in place, or a line a second when the output is not a terminal."""

import time
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from monitor.service.alerts.incident import Incident
from monitor.service.alerts.records import Alert
from monitor.service.api.routes.channels import ChannelStatus
from monitor.service.schemas.streams import Stream

BARS = "▁▂▃▄▅▆▇█"
TREND_SECONDS = 30
COLOURS = {"excellent": "green", "good": "green", "fair": "yellow", "poor": "red", "bad": "red"}
WAITING = "Waiting for the first scores. The very first start compiles the analysis, which can take a minute or two."


class Terminal:
    def __init__(self, console: Console, page_url: str) -> None:
        self._console = console
        self._footer = Text.assemble("Open ", (page_url, "bold underline"), " in a browser. Ctrl-C stops the demo.")
        self._live = Live(console=console, auto_refresh=False, transient=True)
        self._told: set[tuple[str, bool]] = set()
        self._best: dict[str, str] = {}
        """By stage."""

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        else:
            self._console.print(self._footer, WAITING, sep="\n", soft_wrap=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def say(self, news: str, style: str = "") -> None:
        self._console.print(Text(f"{time.strftime('%H:%M:%S')}  {news}", style), soft_wrap=True)

    def update(self, streams: list[Stream], alerts: list[Alert], *, waiting: bool) -> None:
        for alert in reversed(alerts):
            self._tell_once(alert)
        if self._console.is_interactive:
            notes = [Spinner("line", WAITING, speed=0.13)] if waiting else []
            self._live.update(Group("", _table(streams), "", *notes, self._footer), refresh=True)
        elif not waiting:
            self.say("   ".join(f"{stream.name} {_verdict(stream)}" for stream in streams))

    def tell_of_channel(self, channel: ChannelStatus, incidents: list[Incident]) -> None:
        """Prints each change of a stage's best, and what a pager would be sent."""
        for stage in channel.stages:
            if stage.best and self._best.setdefault(stage.name, stage.best) != stage.best:
                self._best[stage.name] = stage.best
                self.say(f"BEST of {stage.name} is now {stage.best}: {stage.why}", "bold")
        for incident in reversed(incidents):
            is_open = incident.ended_at is None
            if incident.announced_at is not None and (incident.id, is_open) not in self._told:
                self._told.add((incident.id, is_open))
                news = incident.summary if is_open else f"it has ended, after {1 + len(incident.symptoms)} alert(s)"
                self.say(f"INCIDENT at {incident.stage}: {news}", "bold magenta")

    def _tell_once(self, alert: Alert) -> None:
        firing = alert.ended_at is None
        if (alert.id, firing) in self._told:
            return
        self._told.add((alert.id, firing))
        if firing:
            cause = f" Likely cause: {alert.cause}" if alert.cause else ""
            self.say(f"FIRING {alert.kind} on {alert.stream}: {alert.summary.removesuffix('.')}.{cause}", "bold red")
        else:
            self.say(f"RESOLVED {alert.kind} on {alert.stream}", "bold green")


def _verdict(stream: Stream) -> str:
    if stream.score is not None:
        return f"{stream.score:.0f} {stream.band}"
    return f"no score: {stream.reason}" if stream.state == "live" and stream.reason else stream.state


def _table(streams: list[Stream]) -> Table:
    table = Table("Stream", "Score", f"Last {TREND_SECONDS} s", "Bitrate", "Alerts", box=None, pad_edge=False)
    for stream in streams:
        table.add_row(
            stream.name,
            Text(f"{_verdict(stream):13}", COLOURS.get(stream.band or "", "dim")),
            _trend(stream.recent[-TREND_SECONDS:]).rjust(TREND_SECONDS, " "),
            f"{stream.bitrate / 1e6:.1f} Mb/s" if stream.bitrate else "",
            Text(", ".join(stream.alerts), "bold red"),
        )
    return table


def _trend(scores: list[float | None]) -> str:
    return "".join(" " if score is None else BARS[round(score / 100 * (len(BARS) - 1))] for score in scores)
