"""Breakup in made-up video. A picture is an array of the shape (3, HEIGHT, WIDTH): Y, Cb and Cr."""

import io
import json
from dataclasses import replace

import av
import numpy as np
import pytest
from PIL import Image

import monitor
from monitor.faults.breakup.grid import grids
from monitor.faults.table import FaultSettings
from monitor.media.events import Picture, VideoStats
from monitor.pipeline.detectors import FaultDetectors
from tests.faults.scenes import FPS, HEIGHT, WIDTH, pan, view
from tests.support.command import chipqa_here
from tests.support.tools import ffmpeg

ZEROS, RGB_GREEN, GREY = (0, 0, 0), (84, 89, 78), (128, 128, 128)


def footage(seconds=1.6):
    return [np.stack([luma, 118 + luma / 16, 140 - luma / 16]) for luma in pan(seconds)]


def filled(colour, rows=slice(120, None), when=slice(None)):
    video = footage()
    for picture in video[when]:
        picture[:, rows] = np.reshape(colour, (3, 1, 1))
    return video


def smeared():
    return [np.concatenate([one[:, :120], one[:, 120:121].repeat(60, axis=1)], axis=1) for one in footage()]


def with_lost_blocks(count=6, plane=0, seconds=1.6):
    random, video = np.random.default_rng(0), footage(seconds)
    for picture in video:
        for top, left in 16 * random.integers(1, (10, 19), (count, 2)):
            picture[plane, top : top + 16, left : left + 16] = random.choice((30, 220))
    return video


def as_jpeg(picture):
    image, jpeg = Image.merge("YCbCr", [Image.fromarray(one.astype(np.uint8)) for one in picture]), io.BytesIO()
    image.save(jpeg, "JPEG", quality=3)
    return np.moveaxis(np.asarray(Image.open(jpeg).convert("YCbCr")), 2, 0)


def scaled(video, factor):
    size = round(WIDTH * factor) // 2 * 2, round(HEIGHT * factor) // 2 * 2
    return [np.array([Image.fromarray(plane.astype(np.float32)).resize(size) for plane in one]) for one in video]


def painted_on_grey():
    video = footage()
    return [128 + (picture - video[0]) / 6 for picture in video]


def pixel_art(pixel, speed, under_text=False):
    """It scrolls by `speed` pixels of the screen a picture."""
    palette = np.random.default_rng(0).integers(50, 200, (3, 6))
    art = palette[:, np.random.default_rng(1).integers(0, 6, (HEIGHT // pixel + 1, 400))]
    art = art.repeat(pixel, axis=1).repeat(pixel, axis=2)
    video = [art[:, :HEIGHT, at * speed : at * speed + WIDTH].copy() for at in range(40)]
    for picture in video if under_text else ():
        picture[0, 3:33, 5:305] = np.random.default_rng(2).choice((16, 235), (6, 60)).repeat(5, 0).repeat(5, 1)
    return video


def before_a_green_screen():
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    figure = np.hypot((x - 160) / 30, (y - 150) / 90) < 1
    return [np.where(figure, picture, np.reshape(RGB_GREEN, (3, 1, 1))) for picture in footage()]


def pictures(video):
    for at, picture in enumerate(video):
        y, u, v = np.clip(picture + 0.5, 0, 255).astype(np.uint8)
        planes = np.concatenate([y.ravel(), u[::2, ::2].ravel(), v[::2, ::2].ravel()]).reshape(-1, y.shape[1])
        yield Picture(av.VideoFrame.from_ndarray(planes, format="yuv420p"), at / FPS, 1 / FPS, not at, not at)


def watched(events, **settings):
    detectors = FaultDetectors(FaultSettings(breakup=settings))
    for event in events:
        detectors.feed(event)
    return detectors


def area_of(video, **settings):
    """Over the whole video, in which the pauses between flashes are whole."""
    return watched(pictures(video), **settings).take_presence()["breakup"].area


@pytest.mark.parametrize(
    ("codec", "quantiser", "named"),
    [("h264", 24, True), ("hevc", None, True), ("h264", 42, False), ("av1", None, False)],
)
def test_a_few_blocks_are_compression_if_the_streams_own_encoder_leaves_them(codec, quantiser, named):
    video = VideoStats(codec, WIDTH, HEIGHT, quantiser=quantiser)
    few, many = (watched([video, *pictures(with_lost_blocks(count))]).take() for count in (1, 20))
    assert ("breakup" in {fault.kind for fault in few}) == named
    assert "breakup" in {fault.kind for fault in many}


@pytest.mark.parametrize("source", ["testsrc2=s=128x96:r=25", "testsrc2=s=640x360:r=30", "testsrc=s=320x240:r=25"])
def test_ffmpegs_test_sources_raise_nothing(tmp_path, source):
    ffmpeg("-f", "lavfi", "-i", source, "-t", 5, "-preset", "veryfast", "-pix_fmt", "yuv420p", tmp_path / "clip.mp4")
    assert monitor.score(tmp_path / "clip.mp4").faults == ()


BROKEN = {
    "planes of zeros": (lambda: filled(ZEROS), 0.3, 0.36),
    "their green, by way of RGB": (lambda: filled(RGB_GREEN), 0.3, 0.36),
    "two green pictures of forty": (lambda: filled(RGB_GREEN, slice(None), slice(9, None, 20)), 0.049, 0.051),
    "a grey band": (lambda: filled(GREY), 0.28, 0.36),
    "a smear": (smeared, 0.28, 0.36),
    "changes on grey": (painted_on_grey, 0.6, 1),
    "lost blocks": (with_lost_blocks, 0.02, 0.3),
    "lost blocks of colour": (lambda: with_lost_blocks(plane=1), 0.02, 0.3),
    "lost blocks, scaled by 2/3": (lambda: scaled(with_lost_blocks(), 2 / 3), 0.02, 0.3),
    "lost blocks, scaled by 1/2": (lambda: scaled(with_lost_blocks(), 1 / 2), 0.02, 0.3),
    "an extreme JPEG": (lambda: [as_jpeg(footage(0.04)[0])] * 10, 0.7, 1),
    "an extreme JPEG, cropped": (lambda: [as_jpeg(footage(0.04)[0])[:, 2:, 6:-2]] * 10, 0.7, 1),
}
HEALTHY = {
    "footage": footage,
    "a dark scene": lambda: [np.stack([16 + (y - 16) / 20, u, v]) for y, u, v in footage()],
    "fog": lambda: [np.stack([128 + (view(at / 4) - 120) / 4, *np.full((2, HEIGHT, WIDTH), 124)]) for at in range(20)],
    "a letterbox on the grid": lambda: filled((16, 128, 128), slice(144, None)),
    "a green screen": before_a_green_screen,
    "a ramp under footage": lambda: [
        np.where(np.arange(HEIGHT)[:, None] < 120, one, np.linspace(40, 200, WIDTH)) for one in footage()
    ],
    **{
        f"pixel art of {pixel}, moving by {speed}{', under text' * text}": lambda a=(pixel, speed, text): pixel_art(*a)
        for pixel, speed, text in [
            (4, 4, 1),
            (6, 6, 0),
            (8, 0, 0),
            (8, 8, 1),
            (8, 3, 1),
            (12, 12, 1),
            (16, 16, 0),
            (16, 0, 1),
            (16, 16, 1),
        ]
    },
}


@pytest.mark.parametrize("name", BROKEN)
def test_breakup_is_found_with_its_area(name):
    make, least, most = BROKEN[name]
    assert least <= area_of(make()) <= most


@pytest.mark.parametrize("name", HEALTHY)
def test_it_is_not_breakup(name):
    assert area_of(HEALTHY[name]()) == 0


def test_more_loss_breaks_more_of_the_picture():
    assert 0 < area_of(with_lost_blocks(2)) < area_of(with_lost_blocks(8)) < area_of(with_lost_blocks(30))


@pytest.mark.parametrize("at", range(20, 23))
def test_blocks_in_a_single_picture_are_found(at):
    video = footage()
    video[at] = with_lost_blocks(12)[at]
    assert area_of(video) > 0


def test_breakup_under_the_least_area_is_let_pass():
    assert area_of(filled(ZEROS), min_area=0.5) == 0


def test_the_fault_ends_when_the_picture_is_whole_again():
    faults = watched(pictures(filled(ZEROS, when=slice(10, None)) + footage(2.4))).take()
    assert [(fault.start, fault.end) for fault in faults if fault.kind == "breakup"] == [pytest.approx((0.4, 1.6))]


@pytest.mark.parametrize("make", [with_lost_blocks, smeared])
def test_short_runs_show_lasting_breakup(make):
    runs = [replace(one, time=one.time + at // 6 * 4, after_gap=not at % 6) for at, one in enumerate(pictures(make()))]
    detectors = watched(runs)
    assert [fault.end for fault in detectors.take() if fault.kind == "breakup"] == [None]
    presence = detectors.take_presence()["breakup"]
    assert presence.present > 15
    assert presence.broken > 0.05 * presence.present


def test_the_command_marks_the_broken_part_and_no_other(tmp_path):
    graph = "color=0x404080:320x180:d=1,noise=alls=20:allf=t,drawbox=y=120:c=0x008700:t=fill"
    ffmpeg("-f", "lavfi", "-i", graph, "-pix_fmt", "yuv420p", tmp_path / "green.mp4")
    result = chipqa_here("score", "green.mp4", "--json", "--jobs", 1, "--damage-map", "map.png", cwd=tmp_path)
    assert "breakup" in [fault["kind"] for fault in json.loads(result.stdout)["faults"]]
    red_rows = np.flatnonzero(np.asarray(Image.open(tmp_path / "map.png"))[:, :, 0].mean(axis=1) > 150)
    assert (red_rows[0], red_rows[-1]) == (pytest.approx(120, abs=6), HEIGHT - 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["b.mp4", "--damage-map", "map.jpg"], "one source"),
        (["--damage-map", "a.mp4"], "must end in .jpg"),
        (["--damage-map", "none/map.jpg"], "no folder"),
    ],
)
def test_a_damage_map_that_cannot_be_written_is_refused_first(arguments, cause, tmp_path):
    result = chipqa_here("score", "a.mp4", *arguments, cwd=tmp_path)
    assert result.returncode == 1
    assert cause in result.stderr


@pytest.mark.parametrize("size", [(1, 1), (1, 640), (360, 1), (2, 2)])
@pytest.mark.filterwarnings("error")
def test_a_picture_of_a_pixel_or_two_has_its_own_grid(size):
    assert grids(*size)[0].tolist() == [16, 16]
