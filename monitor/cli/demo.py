"""chipqa demo."""

from typing import Annotated

import typer


def demo(
    clip: Annotated[
        str | None, typer.Argument(help="A video whose first 10 s are looped, in place of the photographs.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the web page. 0 takes any free one.")] = 8080,
    duration: Annotated[
        float | None, typer.Option(min=0, help="Stop this many seconds after scoring begins.", show_default="never")
    ] = None,
) -> None:
    """Publish an RTMP and an HLS feed on this machine, starve one of bits now and then, and watch the scores."""
    from monitor.demo.show import run_demo

    run_demo(clip, port, duration)
