"""Breaks clean footage upstream of a good encode, in many ways, and keeps the clips on disk.

A clip's name seeds its choices: codec, slices, pattern of loss, concealment, shade, place, scaling and the last CRF.
"""

import csv
import random
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av

from benchmarks.support import cached
from tests.support.needs import shared
from tests.support.tools import FFMPEG, ffmpeg

SECONDS = 2
_DATAGRAM = 7 * 188
_LINKS = {
    "h264": "-c:v libx264 -preset superfast -b:v {rate}",
    "hevc": "-c:v libx265 -preset ultrafast -b:v {rate} -x265-params log-level=none:pools=none:frame-threads=1",
    "mpeg2": "-c:v mpeg2video -q:v 4 -bf 2",
    "mpeg4": "-c:v mpeg4 -q:v 4",
}
_GREENS = ("y=0:u=0:v=0", "y=16:u=0:v=0", "y=84:u=89:v=78", "y=75:u=85:v=74", "y=val:u=0:v=0", "y=90:u=80:v=70")
"""Planes of zeros, the same after a trip through RGB, and chroma alone at zero."""


class SourceFile(NamedTuple):
    path: Path
    content: str


class BreakupClip(NamedTuple):
    kind: str
    """A way of breaking it. Those that begin with `clean` are not broken."""
    content: str
    path: Path


def footage_of(folds: list[int], *folders: str) -> Iterator[SourceFile]:
    for folder in folders:
        with shared(f"data/{folder}/{folder}.csv").open() as table:
            for row in csv.DictReader(table):
                if int(row["fold"]) in folds:
                    yield SourceFile(shared(f"data/{folder}/{row['file']}"), row.get("kind", "camera"))


def _opening(source: Path) -> list[object]:
    """FFmpeg's arguments for the first 50 pictures."""
    return ["-threads", 1, "-r", 25, "-i", source, "-an", "-t", SECONDS, "-threads", 1]


def _size(source: Path) -> tuple[int, int]:
    with av.open(source) as container:
        video = container.streams.video[0]
        return video.width // 2 * 2, video.height // 2 * 2


def _last_encode(inputs: list[object], graph: str, crf: int, path: Path) -> None:
    """Its input may be damaged, so FFmpeg's complaints and exit status are ignored."""
    even = "crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0,format=yuv420p"
    encoder = ["-c:v", "libx264", "-threads", 1, "-preset", "veryfast", "-crf", crf]
    command = [FFMPEG, "-v", "quiet", "-nostdin", "-y", *inputs, "-vf", f"{even},{graph}", *encoder, path]
    subprocess.run(list(map(str, command)), check=False)


def _scaled(chance: random.Random, factors: tuple[float, ...]) -> str:
    factor, method = chance.choice(factors), chance.choice(("bicubic", "bicubic", "lanczos", "bilinear"))
    return f"scale=trunc(iw*{factor}/2)*2:trunc(ih*{factor}/2)*2:flags={method}"


def _lose_packets(data: bytes, chance: random.Random) -> bytes:
    """About six losses a second after the first picture: single datagrams, bursts, or garbled bytes."""
    datagrams = [data[at : at + _DATAGRAM] for at in range(0, len(data), _DATAGRAM)]
    pattern = chance.choice(("single", "single", "burst", "garbled"))
    for _ in range(chance.choice((3, 6, 9)) * SECONDS):
        at = chance.randrange(len(datagrams) // 8, len(datagrams))
        if pattern == "garbled":
            datagrams[at] = datagrams[at][:60] + chance.randbytes(8) + datagrams[at][68:]
        else:
            for lost in range(at, min(at + (3 if pattern == "burst" else 1), len(datagrams))):
                datagrams[lost] = b""
    return b"".join(datagrams)


def _loss(codec: str, factors: tuple[float, ...], source: Path, chance: random.Random, path: Path) -> None:
    width, height = _size(source)
    encoder = _LINKS[codec].format(rate=round(width * height * chance.uniform(2, 4))).split()
    slices = ["-slices", chance.choice((1, 4, 8))] if codec == "h264" else []
    concealment = chance.choice(("guess_mvs+deblock", "guess_mvs+deblock", "favor_inter", "0"))
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder) / "link.ts"
        ffmpeg(*_opening(source), "-s", f"{width}x{height}", "-pix_fmt", "yuv420p", *encoder, *slices,
               "-g", chance.choice((15, 25, 50)), link)  # fmt: skip
        link.write_bytes(_lose_packets(link.read_bytes(), chance))
        inputs = ["-threads", 1, "-ec", concealment, "-i", link]
        _last_encode(inputs, _scaled(chance, factors), chance.choice((20, 23)), path)


def _second_generation(encoders: tuple[str, ...], source: Path, chance: random.Random, path: Path) -> None:
    width, height = _size(source)
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder) / "first.nut"
        ffmpeg(
            *_opening(source), "-s", f"{width}x{height}", "-pix_fmt", "yuv420p", *chance.choice(encoders).split(), first
        )
        _last_encode(["-flags2", "showall", "-i", first], _scaled(chance, (1, 1, 1, 2 / 3)), 21, path)


def _green(flashes: bool, source: Path, chance: random.Random, path: Path) -> None:
    share = chance.choice((1, 1, 0.5)) if flashes else chance.uniform(0.12, 0.7)
    top = chance.choice(("H-h", "H-h", "H-h", "0", "(H-h)/2"))
    when = f":enable='lt(mod(n+9,{chance.randrange(12, 25)}),{chance.randrange(1, 4)})'" if flashes else ""
    patch = f"crop=iw:trunc(ih*{share}/2)*2:0:ih-oh,lutyuv={chance.choice(_GREENS)}"
    graph = f"split[a][b];[b]{patch}[g];[a][g]overlay=0:{top}{when},{_scaled(chance, (1, 2 / 3, 0.5))}"
    _last_encode(_opening(source), graph, chance.choice((20, 26)), path)


def _smear(source: Path, chance: random.Random, path: Path) -> None:
    height = _size(source)[1]
    top = round(height * chance.uniform(0.2, 0.85) / 16) * 16
    rows = chance.choice((height - top, height - top, min(height - top, 128)))
    stretch = f"crop=iw:2:0:{top},scale=iw:1,scale=iw:{rows}:flags=neighbor"
    graph = f"split[a][b];[b]{stretch}[s];[a][s]overlay=0:{top},{_scaled(chance, (1, 2 / 3, 0.5))}"
    _last_encode(_opening(source), graph, chance.choice((20, 26)), path)


def _clean_coarse(source: Path, chance: random.Random, path: Path) -> None:
    bars = chance.choice(("null", "null", "pad=iw:ih*4/3:0:(oh-ih)/2", "pad=iw*4/3:ih:(ow-iw)/2:0"))
    _last_encode(_opening(source), f"{bars},{_scaled(chance, (1, 2 / 3, 0.5))}", 30, path)


def _clean_still(source: Path, chance: random.Random, path: Path) -> None:
    pan = chance.choice(("null", "crop=iw-64:ih-32:n*2:n"))
    _last_encode(["-loop", 1, "-t", 1, "-i", source], f"scale=-2:'min(720,trunc(ih/2)*2)',{pan}", 23, path)


_X264 = "-c:v libx264 -preset veryfast -g 999 -sc_threshold 0"
_NO_KEYFRAME = (
    f"{_X264} -crf 24 -bf 0 -bsf:v filter_units=remove_types=5",
    "-c:v mpeg4 -q:v 4 -g 999 -sc_threshold 1000000000 -bsf:v noise=drop=key",
)
_STARVED = (f"{_X264} -crf 20 -x264-params zones=3,999,q=51", f"{_X264} -crf 22 -x264-params zones=10,999,q=49")
_BLOCKS = (
    "-c:v mjpeg -strict -1 -qmin 60 -qmax 60",
    "-c:v mpeg4 -q:v 31 -g 12",
    "-c:v mpeg2video -g 1 -qmin 31 -qmax 31 -intra_matrix " + ",".join(["8"] + ["90"] * 63),
)
LOSSES = {f"loss_{codec}": partial(_loss, codec, (1,)) for codec in _LINKS} | {
    f"scaled_loss_{codec}": partial(_loss, codec, (2 / 3, 2 / 3, 0.5, 0.5, 0.75)) for codec in ("h264", "hevc", "mpeg2")
}
OTHER_DEFECTS = {
    "green_band": partial(_green, False),
    "green_flashes": partial(_green, True),
    "smear": _smear,
    "lost_keyframe": partial(_second_generation, _NO_KEYFRAME),
    "starved_motion": partial(_second_generation, _STARVED),
    "blocks": partial(_second_generation, _BLOCKS),
}
MAKERS = LOSSES | OTHER_DEFECTS | {"clean_coarse": _clean_coarse, "clean_still": _clean_still}


def _made(kind: str, footage: SourceFile) -> BreakupClip:
    name = f"{footage.path.stem}-{kind}.mp4"
    path = cached(f"breakup-{name}", partial(MAKERS[kind], footage.path, random.Random(name)))
    return BreakupClip(kind, footage.content, path)


def breakup_clips(folds: list[int]) -> Iterator[BreakupClip]:
    """Each scene as it is, with lost packets, and with another defect or a coarse encode. Then stills and KoNViD."""
    for fold in folds:
        for turn, footage in enumerate(footage_of([fold], "sources", "genres"), start=fold):
            yield BreakupClip("clean", footage.content, footage.path)
            yield _made(list(LOSSES)[turn % len(LOSSES)], footage)
            others = [*OTHER_DEFECTS, "clean_coarse", "clean_coarse", "clean_coarse"]
            yield _made(others[turn % len(others)], footage)
    yield from (_made("clean_still", still) for still in footage_of(folds, "stills") if still.content != "photo")
    yield from (BreakupClip("clean_konvid", "camera", path) for path in sorted(shared("data/konvid").glob("*.mp4")))
