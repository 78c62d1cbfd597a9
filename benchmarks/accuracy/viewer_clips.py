"""The clips of benchmarks.accuracy.viewer: ../shared/defects' own, ladders of damage, and single distortions."""

import random
import subprocess
import sys
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

from benchmarks.support import CACHE, cached
from tests.support.needs import shared
from tests.support.tools import ffmpeg

GOOD = ("-an", "-c:v", "libx264", "-preset", "veryfast", "-crf", 20, "-pix_fmt", "yuv420p")
AT_MOST_540P = "scale=w='2*trunc(iw*min(1,540/min(iw,ih))/2)':h=-2"
DATAGRAM = 1316
LADDERS = {
    "noise": (12, 24, 48, 100),
    "blocking": (2, 5, 12, 31),
    "banding": (10, 18, 32, 64),
    "lost packets": (0.005, 0.02, 0.06, 0.15),
}
"""Each rung's strength: FFmpeg's for noise, MPEG-2's quantiser, the step between levels, and the share lost."""


def defects(clip: Path) -> dict[str, Path]:
    """By kind, with `clean` among them."""
    folder = CACHE / "defects" / clip.stem
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run([sys.executable, shared("defects"), get_ffmpeg_exe(), folder, clip], check=True)
        (folder / "complete").touch()
    return {path.stem.removeprefix(f"{clip.stem}-"): path for path in sorted(folder.glob("*.mp4"))}


def filtered(source: Path, name: str, graph: str, *options: object, seconds: float = 1) -> Path:
    def make(path: Path) -> None:
        ffmpeg("-i", source, "-t", seconds, "-vf", f"format=yuv420p,{graph}", *GOOD, *options, path)

    return cached(f"{source.stem}-{name}.mp4", make)


def scaled(source: Path, factor: float) -> Path:
    return filtered(source, f"scaled{factor:.2f}", f"scale=w='2*trunc(iw*{factor}/2)':h=-2", seconds=3)


def ladder(clip: Path, kind: str) -> list[Path]:
    """The clean rung first."""
    if kind == "lost packets":
        return [_lossy(clip, share) for share in (0, *LADDERS[kind])]
    rung = {"noise": _noisy, "blocking": _blocky, "banding": _banded}[kind]
    return [filtered(clip, "540p", AT_MOST_540P), *(rung(clip, strength) for strength in LADDERS[kind])]


def _noisy(clip: Path, strength: int) -> Path:
    return filtered(clip, f"noise{strength}", f"{AT_MOST_540P},noise=alls={strength}:allf=t", seconds=0.6)


def _banded(clip: Path, step: int) -> Path:
    return filtered(clip, f"bands{step}", f"{AT_MOST_540P},lutyuv=y='16+round((val-16)/{step})*{step}'")


def _blocky(clip: Path, quantiser: int) -> Path:
    matrix = ",".join(["8"] + ["120"] * 63)
    coarse = ("-c:v", "mpeg2video", "-g", 1, "-qmin", quantiser, "-qmax", quantiser, "-intra_matrix", matrix)
    first = cached(
        f"{clip.stem}-blocks{quantiser}.mkv",
        lambda path: ffmpeg("-i", clip, "-an", "-t", 1, "-vf", f"{AT_MOST_540P},format=yuv420p", *coarse, path),
    )
    return filtered(first, "passed-on", "null")


def _lossy(clip: Path, share: float) -> Path:
    """Every rung loses the datagrams that the one before it lost, and more."""
    sent = ("-c:v", "libx264", "-preset", "veryfast", "-b:v", "2M", "-g", 25, "-slices", 4, "-pix_fmt", "yuv420p")
    link = cached(
        f"{clip.stem}-link.ts", lambda path: ffmpeg("-i", clip, "-an", "-t", 3, "-vf", AT_MOST_540P, *sent, path)
    )

    def make(path: Path) -> None:
        content, chance, received = link.read_bytes(), random.Random(clip.name), path.with_suffix(".ts")
        datagrams = [content[at : at + DATAGRAM] for at in range(0, len(content), DATAGRAM)]
        received.write_bytes(b"".join(one for at, one in enumerate(datagrams) if chance.random() >= share or at < 8))
        ffmpeg("-v", "quiet", "-threads", 1, "-i", received, "-max_error_rate", 1, *GOOD, path)
        received.unlink()

    return cached(f"{clip.stem}-lost{share}.mp4", make)


def single_distortions(clip: Path) -> dict[str, tuple[str, Path]]:
    """By name: the cause that should come first in `why`, and the clip."""
    theirs = defects(clip)
    held = "select='not(between(mod(n,12),6,11))',fps=source_fps"
    return {
        "240p": ("size", filtered(clip, "240p", "scale=w='2*trunc(iw*240/min(iw,ih)/2)':h=-2")),
        "CRF 42": ("compression", filtered(clip, "crf42", "null", "-crf", 42)),
        "blocks": ("compression", theirs["blocks"]),
        "blurred": ("blur", filtered(clip, "blurred", "gblur=sigma=2.5")),
        "enlarged": ("blur", filtered(clip, "enlarged", "scale=iw/4:ih/4,scale=iw*4:ih*4")),
        "noise": ("noise", theirs["noise"]),
        "banding": ("banding", theirs["banding"]),
        "washed out": ("levels", theirs["washed_out"]),
        "lost packets": ("breakup", theirs["loss_h264"]),
        "green band": ("breakup", theirs["green_band"]),
        "held frames": ("motion", filtered(clip, "held", held, seconds=3)),
    }
