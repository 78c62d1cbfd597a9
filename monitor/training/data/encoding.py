"""Filtering, encoding and VMAF, with PyAV's own FFmpeg."""

import contextlib
import gc
import itertools
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.filter import Graph
from av.filter.context import FilterContext

from monitor.errors import MonitorError
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.media.events import Picture
from monitor.training.data.damage import Encode, Filters, View

Frames = Iterator[av.VideoFrame]
EVEN_420 = ("crop=w=2*trunc(iw/2):h=2*trunc(ih/2)", "scale=out_range=tv", "format=yuv420p")

os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder prints a banner otherwise


def decoded(path: Path) -> Frames:
    """A file's frames, numbered from 0 at a steady rate, so that two files' frames pair up by position."""
    pictures = (event for event in Reader(SourceSettings(url=str(path))) if isinstance(event, Picture))
    period = None
    for index, picture in enumerate(pictures):
        period = period or Fraction(picture.duration).limit_denominator(60000)
        picture.frame.time_base, picture.frame.pts = period, index
        yield picture.frame


def viewed(clip: Path, view: View) -> Frames:
    return filtered(itertools.islice(decoded(clip), view.frames), EVEN_420 + view.filters)


def peek(frames: Iterable[av.VideoFrame]) -> tuple[av.VideoFrame, Frames]:
    frames = iter(frames)
    first = next(frames, None)
    if first is None:
        raise MonitorError("there is no picture in it")
    return first, itertools.chain([first], frames)


def new_graph() -> Graph:
    graph = Graph()
    graph.threads = 1
    return graph


def add_input(graph: Graph, like: av.VideoFrame) -> FilterContext:
    return graph.add(
        "buffer",
        f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base={like.time_base}"
        f":pixel_aspect=1:colorspace={like.colorspace}:range={like.color_range}",
    )


def drain(graph: Graph) -> Frames:
    with contextlib.suppress(BlockingIOError, EOFError):
        while True:
            yield graph.vpull()


def filtered(frames: Iterable[av.VideoFrame], filters: Filters) -> Frames:
    first, frames = peek(frames)
    graph = new_graph()
    parts = [text.format(w=first.width, h=first.height).partition("=") for text in filters]
    chain = [graph.add(name, arguments or None) for name, _, arguments in parts]
    graph.link_nodes(add_input(graph, first), *chain, graph.add("buffersink")).configure()
    for frame in itertools.chain(frames, [None]):
        graph.vpush(frame)
        yield from drain(graph)


def encode(frames: Iterable[av.VideoFrame], how: Encode, target: Path) -> None:
    first, frames = peek(filtered(frames, (*how.filters, f"format={how.pixel_format}")))
    rate = 1 / (first.time_base or Fraction(1, 25))
    options = repeatable(how.codec, how.options)
    if how.bits_per_pixel:
        options |= dict.fromkeys(
            ("b", "maxrate", "bufsize"), str(int(how.bits_per_pixel * first.width * first.height * rate))
        )
    with av.open(target, "w", format="mp4") as container:
        stream = container.add_stream(how.codec, rate, options)
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height, stream.pix_fmt = first.width, first.height, how.pixel_format
        stream.codec_context.colorspace = first.colorspace
        stream.codec_context.thread_count = 1  # the same bytes on every machine
        with keeping_priority():
            container.start_encoding()
        for frame in frames:
            frame.pict_type = av.video.frame.PictureType.NONE  # or the encoder copies the source's keyframes
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


def repeatable(codec: str, options: dict[str, str]) -> dict[str, str]:
    """With AVX-512, x264 otherwise gives other bytes each time."""
    if codec != "libx264":
        return dict(options)
    return options | {"x264-params": ":".join(filter(None, ["cpu-independent=1", options.get("x264-params")]))}


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    """Under root, the AV1 encoder makes the thread that opens it real-time, which starves the rest of the machine."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, parameters)


EVERY_NTH_FRAME = 7  # shares no factor with the encoders' frame patterns


def vmaf(reference: Iterable[av.VideoFrame], distorted: Iterable[av.VideoFrame]) -> float:
    """The mean VMAF of two runs of frames of one size and rate."""
    return float(vmaf_log(reference, distorted)["pooled_metrics"]["vmaf"]["mean"])


def vmaf_log(
    reference: Iterable[av.VideoFrame], distorted: Iterable[av.VideoFrame], every: int = EVERY_NTH_FRAME
) -> dict[str, Any]:
    """All that libvmaf has to say of them."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "vmaf.json")
        _compare(reference, filtered(distorted, ("format=yuv420p",)), log, every)
        gc.collect()  # the log is written only when the graph is freed
        return json.loads(log.read_text())


def vmaf_graph(like: av.VideoFrame, **options: str) -> tuple[Graph, list[FilterContext]]:
    """A graph that runs libvmaf, and its two inputs: for the distorted frames, and for the reference."""
    graph = new_graph()
    meter, inputs = graph.add("libvmaf", **options), [add_input(graph, like), add_input(graph, like)]
    for pad, source in enumerate(inputs):
        source.link_to(meter, 0, pad)
    meter.link_to(graph.add("buffersink"))
    graph.configure()
    return graph, inputs


def _compare(reference: Iterable[av.VideoFrame], distorted: Iterable[av.VideoFrame], log: Path, every: int) -> None:
    like, reference = peek(reference)
    graph, inputs = vmaf_graph(like, log_path=str(log), log_fmt="json", n_subsample=str(every))
    for ours, theirs in zip(distorted, reference, strict=False):
        ours.time_base, ours.pts = theirs.time_base, theirs.pts
        ours.colorspace, ours.color_range = like.colorspace, like.color_range
        inputs[0].push(ours)
        inputs[1].push(theirs)
        list(drain(graph))
    for source in inputs:
        source.push(None)
    list(drain(graph))
