"""The CPU cost of the pair models and the slice features at 1080p, beside libvmaf's and the decoder's.

python -m benchmarks.speed.pairs         files
python -m benchmarks.speed.pairs live    a 1080p30 pair in the service
"""

import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from benchmarks.support import FPS, cached, ffmpeg_cpu, libvmaf_cpu, own_cpu, tiled_clip
from monitor.features.common.resize import shrink_to
from monitor.features.reference.fsim import fsim
from monitor.features.reference.gsti import Gsti, coarse_shape
from monitor.features.reference.onestep import onestep_features
from monitor.pipeline.feature_sets.slices import SliceExtractor
from monitor.pipeline.luma import standard_luma
from monitor.pipeline.pairs.files import compare_files
from monitor.pipeline.pairs.recording import KEPT_SECONDS
from tests.support.origins import Origin
from tests.support.pairs import transcode
from tests.support.publishers import nginx, publish_hls, push
from tests.support.service import serving
from tests.support.watching import read

LIVE_SECONDS = 25


def clips():
    source = tiled_clip(1080)
    gop = ("-g", 2 * FPS, "-sc_threshold", 0, "-frames:v", 4 * FPS)
    return source, cached("tiled1080-crf28.mp4", lambda path: transcode(source, path, crf=28, options=gop))


def files():
    source, output = clips()
    pictures = read(source).pictures
    theirs, ours = ([standard_luma(each.frame) for each in video] for video in (pictures, read(output).pictures))

    def onestep(count):
        for at in range(0, count - 1, 15):
            onestep_features(*(list(pairwise(video[at : at + 16])) for video in (theirs, ours)))

    def gsti(count):
        meter, shape = Gsti(), coarse_shape(*theirs[0].shape)
        for reference, distorted in zip(theirs[:count], ours, strict=False):
            meter.add([shrink_to(reference, shape)], shrink_to(distorted, shape))

    work = {
        "1stepVQA, every frame": onestep,
        "GSTI, every frame": gsti,
        "FSIM, twice a second": lambda count: list(map(fsim, theirs[: count : FPS // 2], ours[:: FPS // 2])),
        "Slice features, every frame": lambda count: SliceExtractor().of_file(pictures[:count], 1),
    }
    for run in work.values():
        run(24)  # compiles
    costs = {name: own_cpu(lambda run=run: run(len(pictures))) for name, run in work.items()}
    costs["chipqa compare, decoding included"] = own_cpu(lambda: compare_files(str(source), str(output)))
    vmaf, decoding = libvmaf_cpu(source), ffmpeg_cpu(source)
    print(f"{'':36}ms a frame  × libvmaf  × decoding")
    for name, cost in {"libvmaf": vmaf, "Decoding": decoding, **costs}.items():
        print(f"{name:36}{cost / len(pictures) * 1000:10.1f}{cost / vmaf:11.2f}{cost / decoding:12.2f}")


def live():
    source, output = clips()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            nginx(folder, hls=False) as server,
            push(source, server.rtmp("news"), "-an"),
            Origin(folder) as origin,
            publish_hls(output, folder, segment_seconds=2),
            serving(folder / "service") as service,
        ):
            service.put("source", url=server.rtmp("news")).raise_for_status()
            service.put("output", url=origin.url("index.m3u8"), reference="source").raise_for_status()
            time.sleep(KEPT_SECONDS)  # until the recordings are full
            service.wait_for("output", lambda stream: stream["comparison"]["reason"] is None)
            [worker] = service.workers()
            before, memory, aligned = sum(worker.cpu_times()[:2]), [], 0
            started = time.monotonic()
            for _ in range(LIVE_SECONDS):
                time.sleep(1)
                memory.append(worker.memory_full_info().pss)
                aligned += (comparison := service.stream("output")["comparison"])["reason"] is None
            cores = (sum(worker.cpu_times()[:2]) - before) / (time.monotonic() - started)
    print(f"A live 1080p30 pair, both scored alone too: {cores:.2f} cores, at most {max(memory) / 1e6:.0f} MB (PSS)")
    print(f"Aligned in {aligned} of {LIVE_SECONDS} looks. The last: {comparison}")


if __name__ == "__main__":
    live() if sys.argv[1:] == ["live"] else files()
