"""How many test patterns, slates and flashes are named, and how many clean clips are taken for one."""

import csv
import itertools
import zlib
from typing import Annotated

import av
import numpy as np
import typer
from PIL import Image, ImageDraw, ImageFont

from benchmarks.detection.watching import watch
from benchmarks.support import cached
from monitor.faults.table import FAULTS, FaultSettings, with_files
from monitor.media.events import Picture
from monitor.pipeline.detectors import FaultDetectors
from tests.support.needs import shared
from tests.support.tools import ffmpeg

KINDS = {"test_pattern", "slate", "flashing"}
FPS, SECONDS = 5, 3
BARS = ("smptebars", "smptehdbars", "pal75bars", "pal100bars")
CLOCK = "[card];testsrc=s=160x40:r=5,hue=s=0[clock];[card][clock]overlay=W-w-20:20:shortest=1"
TREATMENTS = {
    "1080p": ("scale=1920:1080", 23),
    "256x144, CRF 40": ("scale=256:144", 40),
    "anamorphic SD, CRF 45": ("scale=720:576", 45),
    "full range, BT.709": ("scale=640:360:out_range=full:out_color_matrix=bt709,format=yuvj420p", 30),
    "10-bit 4:2:2": ("scale=640:360,format=yuv422p10le", 30),
    "pillarboxed": ("scale=480:360,pad=640:360:80:0", 30),
    "letterboxed in 4:3": ("scale=640:360,pad=640:480:0:60", 30),
    "letterboxed in 9:16": ("scale=360:202,pad=360:640:0:218", 30),
    "cropped to 4:3": ("scale=640:360,crop=480:360", 30),
    "noisy": ("scale=640:360,noise=alls=20:allf=t", 35),
    "a clock": (f"scale=640:360{CLOCK}", 30),
    "a caption": ("scale=640:360,drawbox=120:260:400:56:black:fill,drawbox=140:280:360:16:white:fill", 30),
    "a moving box": ("scale=640:360[card];color=white:80x80:r=5[box];[card][box]overlay=t*180:90:shortest=1", 30),
}
"""How a card reaches the monitor: a filter, and the CRF of its encode."""
FLASHES = {
    "white at 4 Hz": "drawbox=c=white:t=fill:enable='lt(mod(t*4,1),0.3)'",
    "dimming at 8 Hz": "eq=brightness='-0.3*mod(floor(t*16),2)':eval=frame",
    "a sine at 5 Hz": "eq=brightness='0.25*sin(31.4*t)':eval=frame",
    "red at 5 Hz": "drawbox=c=0xb00000:t=fill:enable='mod(floor(t*10),2)'",
    "white over 40% at 6 Hz": "drawbox=w=iw*0.4:c=white:t=fill:enable='mod(floor(t*12),2)'",
}
HARMLESS_FLASHES = {
    "white at 2 Hz": "drawbox=c=white:t=fill:enable='lt(mod(t*2,1),0.3)'",
    "white over 15% at 6 Hz": "drawbox=w=iw*0.15:c=white:t=fill:enable='mod(floor(t*12),2)'",
    "a faint flicker at 8 Hz": "eq=brightness='-0.02*mod(floor(t*16),2)':eval=frame",
}


def material(folder, folds):
    with shared(f"data/{folder}/{folder}.csv").open() as file:
        return [shared(f"data/{folder}/{row['file']}") for row in csv.DictReader(file) if int(row["fold"]) in folds]


def title_card(background):
    """A slate of text on one colour."""

    def draw(path):
        image = Image.new("RGB", (1280, 720), background)
        font = ImageFont.load_default(64)
        ImageDraw.Draw(image).text((640, 360), "We will be right back", "white", font, "mm")
        image.save(path)

    return cached(f"slate-{background}.png", draw)


def encoded(source, graph, crf):
    """A clip that FFmpeg makes from these input arguments."""
    name = f"card-{zlib.crc32(repr((source, graph, crf)).encode()):08x}.mp4"
    options = ("-an", "-t", SECONDS, "-vf", graph, "-preset", "superfast", "-threads", 1, "-crf", crf, "-g", 2 * FPS)
    return cached(name, lambda path: ffmpeg(*source, *options, path))


def fast_pan(still):
    """Two seconds of a pan across the still, at one screen a second."""
    rgb = np.asarray(Image.open(still).convert("RGB").resize((640, 360), reducing_gap=1))
    planes = av.VideoFrame.from_ndarray(rgb, "rgb24").to_ndarray(format="yuv444p")
    for index in range(50):
        frame = av.VideoFrame.from_ndarray(np.roll(planes, 26 * index, axis=2), "yuv444p")
        yield Picture(frame, index / 25, 1 / 25, keyframe=not index, after_gap=not index)


def kinds_in(clip, settings):
    return watch(clip, faults=settings).kinds


def kinds_in_pan(still, settings):
    detectors = FaultDetectors(settings)
    for event in fast_pan(still):
        detectors.feed(event)
    detectors.close()
    return {fault.kind for fault in detectors.take()}


def report_cards(kind, sources, settings):
    """A card counts only if it is named, and nothing else is."""
    cases, missed = list(itertools.product(sources.items(), TREATMENTS.items())), []
    for (name, source), (treatment, (graph, crf)) in cases:
        if (kinds := kinds_in(encoded(source, f"format=yuv420p,{graph}", crf), settings)) != {kind}:
            missed.append(f"{name}, {treatment}: {sorted(kinds)}")
    print(f"{kind}: {len(cases) - len(missed)} of {len(cases)} named alone", *missed, sep="\n  ", flush=True)


def report_flashes(clips):
    for name, graph in (FLASHES | HARMLESS_FLASHES).items():
        found = (
            kinds_in(encoded(("-i", str(clip)), f"fps=30,scale=-2:180,{graph}", 28), FaultSettings()) for clip in clips
        )
        print(f"flashing, {name}: {sum('flashing' in kinds for kinds in found)} of {len(clips)}", flush=True)


def report_clean(folds, settings, slate_stills):
    clips = [*material("sources", folds), *material("genres", folds), *sorted(shared("data/konvid").glob("*.mp4"))]
    stills = [still for still in material("stills", folds) if still not in slate_stills]
    for title, paths, find in (("clean clips", clips, kinds_in), ("pans over stills", stills, kinds_in_pan)):
        false = {path.name: kinds for path in paths if (kinds := find(path, settings) & KINDS)}
        print(f"{len(false)} of {len(paths)} {title} raise one: {false}", flush=True)


def main(fold: Annotated[list[int] | None, typer.Option(help="Of the footage. By default, 1 to 4.")] = None) -> None:
    folds = fold or [1, 2, 3, 4]
    slates = [*map(title_card, ("black", "green")), *material("stills", folds)[::60]]
    settings = with_files(FaultSettings(slate={"images": list(map(str, slates))}))
    report_cards("test_pattern", {bars: ("-f", "lavfi", "-i", f"{bars}=s=960x540:r={FPS}") for bars in BARS}, settings)
    report_cards("slate", {path.name: ("-r", FPS, "-loop", 1, "-i", str(path)) for path in slates}, settings)
    report_flashes(material("sources", folds)[::12])
    others_off = {kind: {"enabled": False} for kind in FAULTS.keys() - KINDS}
    report_clean(folds, with_files(FaultSettings(slate=settings.slate, **others_off)), slates)


if __name__ == "__main__":
    typer.run(main)
