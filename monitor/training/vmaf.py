"""Labels from PyAV's own libvmaf."""

import gc
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

import av

from monitor.training.encoding import add_input, drain, filtered, new_graph, peek

EVERY_NTH_FRAME = 7  # shares no factor with the encoders' frame patterns


def vmaf(reference: Iterable[av.VideoFrame], distorted: Iterable[av.VideoFrame]) -> float:
    """The mean VMAF of two runs of frames of one size and rate."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "vmaf.json")
        _compare(reference, filtered(distorted, ("format=yuv420p",)), log)
        gc.collect()  # the log is written only when the graph is freed
        return float(json.loads(log.read_text())["pooled_metrics"]["vmaf"]["mean"])


def _compare(reference: Iterable[av.VideoFrame], distorted: Iterable[av.VideoFrame], log: Path) -> None:
    like, reference = peek(reference)
    graph = new_graph()
    meter = graph.add("libvmaf", log_path=str(log), log_fmt="json", n_subsample=str(EVERY_NTH_FRAME))
    inputs = [add_input(graph, like), add_input(graph, like)]
    for pad, source in enumerate(inputs):
        source.link_to(meter, 0, pad)
    meter.link_to(graph.add("buffersink"))
    graph.configure()
    for ours, theirs in zip(distorted, reference, strict=False):
        ours.time_base, ours.pts = theirs.time_base, theirs.pts
        ours.colorspace, ours.color_range = like.colorspace, like.color_range
        inputs[0].push(ours)
        inputs[1].push(theirs)
        list(drain(graph))
    for source in inputs:
        source.push(None)
    list(drain(graph))
