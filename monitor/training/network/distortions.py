"""Damages a short run of luma at random, in memory, in the ways that VMAF judges well."""

from collections.abc import Callable
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from monitor.training.data.encoding import filtered, keeping_priority, repeatable

Random = np.random.Generator
_DECODERS = {"libx264": "h264", "libx265": "hevc", "libvpx-vp9": "vp9", "libsvtav1": "libdav1d"}
_PERIOD = Fraction(1, 25)
Run = list[av.VideoFrame]


def distort(luma: np.ndarray, random: Random) -> tuple[str, np.ndarray]:
    """The kind of damage that was drawn, and the damaged run."""
    kind = str(random.choice(list(DISTORTIONS), p=[share for share, _ in DISTORTIONS.values()]))
    return kind, as_luma(DISTORTIONS[kind][1](as_frames(luma), random))


def as_frames(luma: np.ndarray) -> Run:
    grey = np.full((luma.shape[1] // 2, luma.shape[2]), 128, np.uint8)
    return _numbered([av.VideoFrame.from_ndarray(np.vstack([plane, grey]), "yuv420p") for plane in luma])


def _numbered(run: Run) -> Run:
    for index, frame in enumerate(run):
        frame.pts, frame.time_base, frame.pict_type = index, _PERIOD, av.video.frame.PictureType.NONE
    return run


def as_luma(run: Run) -> np.ndarray:
    return np.array([frame.to_ndarray()[: frame.height] for frame in run])


def coded(run: Run, codec: str, **options: object) -> Run:
    encoder, decoder = av.CodecContext.create(codec, "w"), av.CodecContext.create(_DECODERS.get(codec, codec), "r")
    assert isinstance(encoder, av.VideoCodecContext) and isinstance(decoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = run[0].width, run[0].height, "yuv420p"
    encoder.time_base, encoder.framerate, encoder.gop_size = _PERIOD, 1 / _PERIOD, 250
    encoder.thread_count = decoder.thread_count = 1
    encoder.options = repeatable(codec, {name.replace("_", "-"): str(value) for name, value in options.items()})
    with keeping_priority():
        encoder.open()
    packets = [packet for frame in [*run, None] for packet in encoder.encode(frame)]
    return _numbered([frame for packet in [*packets, None] for frame in decoder.decode(packet)])


def _x264(run: Run, random: Random, least: float = 15, most: float = 47) -> Run:
    preset = random.choice(["ultrafast", "superfast", "veryfast", "fast", "medium"], p=[0.06, 0.08, 0.56, 0.15, 0.15])
    tuning = {"tune": "zerolatency"} if random.random() < 0.12 else {}
    return coded(run, "libx264", crf=random.uniform(least, most), preset=preset, **tuning)


def _x265(run: Run, random: Random) -> Run:
    preset = random.choice(["ultrafast", "superfast", "veryfast", "fast"])
    alone = "log-level=none:pools=none:frame-threads=1"
    return coded(run, "libx265", crf=random.uniform(17, 47), preset=preset, x265_params=alone)


def _vp9(run: Run, random: Random) -> Run:
    crf = min(random.integers(20, 72), 63)
    return coded(run, "libvpx-vp9", crf=crf, b=0, deadline="realtime", cpu_used=random.integers(5, 9))


def _av1(run: Run, random: Random) -> Run:
    crf = min(random.integers(22, 74), 63)
    return coded(run, "libsvtav1", crf=crf, preset=random.integers(9, 13), svtav1_params="lp=1")


def _mpeg2(run: Run, random: Random) -> Run:
    quantiser = round(2 * 15.5 ** random.random())
    return coded(run, "mpeg2video", qmin=quantiser, qmax=quantiser, bf=random.integers(3))


def well_encoded(run: Run, random: Random) -> Run:
    return _x264(run, random, 15, 25)


def _reencoded(run: Run, random: Random) -> Run:
    return well_encoded(_x265(run, random) if random.random() < 0.1 else _x264(run, random, 28, 45), random)


def resized(run: Run, width: float, height: float, method: str) -> Run:
    scaler = VideoReformatter()
    size = 2 * round(width / 2), 2 * round(height / 2)
    return _numbered([scaler.reformat(frame, *size, interpolation=method, threads=1) for frame in run])


def _upscaled(run: Run, random: Random) -> Run:
    width, height, factor = run[0].width, run[0].height, 0.2 * 3.75 ** random.random()
    small = resized(run, width * factor, height * factor, random.choice(["BICUBIC", "BICUBIC", "LANCZOS", "AREA"]))
    if random.random() < 0.3:
        small = _x264(small, random, 18, 36)
    return well_encoded(resized(small, width, height, random.choice(["BICUBIC"] * 3 + ["LANCZOS", "BILINEAR"])), random)


def _aliased(run: Run, random: Random) -> Run:
    width, height, factor = run[0].width, run[0].height, random.uniform(0.25, 0.6)
    return well_encoded(
        resized(resized(run, width * factor, height * factor, "POINT"), width, height, "BICUBIC"), random
    )


def _blurred(run: Run, random: Random) -> Run:
    return well_encoded(list(filtered(run, (f"gblur=sigma={0.5 * 16 ** random.random() ** 1.3}",))), random)


def _interlaced(run: Run, random: Random) -> Run:
    luma = as_luma(run)
    luma[1:, 1::2] = luma[:-1, 1::2].copy()
    return well_encoded(as_frames(luma), random)


DISTORTIONS: dict[str, tuple[float, Callable[[Run, Random], Run]]] = {
    "h264": (0.26, _x264),
    "clean": (0.04, lambda run, random: run if random.random() < 0.4 else well_encoded(run, random)),
    "hevc": (0.12, _x265),
    "vp9": (0.12, _vp9),
    "av1": (0.12, _av1),
    "mpeg2": (0.03, _mpeg2),
    "re-encoded": (0.07, _reencoded),
    "upscaled": (0.13, _upscaled),
    "blurred": (0.07, _blurred),
    "aliased": (0.02, _aliased),
    "interlaced": (0.02, _interlaced),
}
"""Each distortion's share of the draws, and its function."""
BLUR_SHARES = dict.fromkeys(("h264", "hevc", "vp9", "av1", "mpeg2", "re-encoded"), 0) | {"upscaled": 1, "blurred": 1}
"""How much of the loss is blur rather than compression, for the distortions that are plainly one or the other."""
