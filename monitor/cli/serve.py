"""chipqa serve, and chipqa demo, which serves feeds of its own."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.errors import MonitorError
from monitor.service.sigterm import exit_on_sigterm
from monitor.startup import collector_paused


def serve(
    streams: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=URL]...", help="Streams to watch, besides the config's and the API's."),
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A YAML file. SIGHUP reads it again.")] = None,
    host: Annotated[str | None, typer.Option(help="Beyond loopback needs a token.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 takes any free one.", show_default="8080")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="Where history is kept.", show_default="chipqa-data")] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the workers on this Ray cluster; 'local' starts one.")
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(case_sensitive=False, help="debug adds a line for each playlist and segment."),
    ] = "info",
    log_format: Annotated[Literal["text", "json"], typer.Option(case_sensitive=False, help="Of stderr.")] = "text",
) -> None:
    """Watch live streams, and serve their scores as a web page, an API and Prometheus metrics."""
    named = parse_streams(streams or [])
    exit_on_sigterm()

    with collector_paused():
        from monitor.service.config.file import ConfigLoader
        from monitor.service.logs import choose_logging
        from monitor.service.server import run

    choose_logging(log_level, log_format)
    flags = {"host": host, "port": port, "data_dir": data_dir, "ray": ray, "streams": named}
    run(ConfigLoader(config, flags), command_line=frozenset(named))


def parse_streams(arguments: list[str]) -> dict[str, str]:
    streams: dict[str, str] = {}
    for place, argument in enumerate(arguments, 1):
        name, _, url = argument.partition("=")
        if not name or not url or "/" in name:  # the argument is not quoted: it may hold a secret
            raise MonitorError(f"stream argument {place} must be NAME=URL, such as news=rtmp://host/live/key")
        if name in streams:
            raise MonitorError(f"two streams are named {name}")
        streams[name] = url
    return streams


def demo(
    clip: Annotated[
        str | None, typer.Argument(help="A video whose first 10 s are looped, in place of the photographs.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the web page. 0 takes any free one.")] = 8080,
    duration: Annotated[
        float | None, typer.Option(min=0, help="Stop this many seconds after scoring begins.", show_default="never")
    ] = None,
) -> None:
    """Publish an RTMP and an HLS feed on this machine, damage one now and then, and watch the scores."""
    from monitor.demo.show import run_demo

    run_demo(clip, port, duration)
