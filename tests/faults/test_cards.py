import pickle
from dataclasses import replace

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from monitor.errors import MonitorError
from monitor.faults.cards.slate_images import read_image
from monitor.faults.table import FaultSettings, with_files
from monitor.media.events import BitstreamError, Picture, Sound
from tests.faults.scenes import faults_in, kinds_in, pan, pictures, view

FPS = 5


def shown(frames, start=0):
    return [Picture(frame, start + at / FPS, 1 / FPS, not at, not start + at) for at, frame in enumerate(frames)]


def generated(graph, seconds=3):
    with av.open(f"{graph},fps={FPS},trim=duration={seconds}", format="lavfi") as source:
        return list(source.decode(video=0))


def held(image, seconds=3):
    return shown([av.VideoFrame.from_image(image).reformat(format="yuv420p")] * seconds * FPS)


@pytest.mark.parametrize("bars", ["smptebars", "smptehdbars", "pal75bars", "pal100bars"])
@pytest.mark.parametrize(
    "treatment",
    [
        "null",
        "scale=128:72",
        "scale=240:180,pad=320:180:40:0",
        "scale=180:100,pad=180:320:0:110",
        "scale=out_range=full:out_color_matrix=bt2020,format=yuv444p10le",
        "drawbox=60:50:200:30:black:fill",
        "transpose",
    ],
)
def test_bars_are_a_test_pattern_and_no_freeze(bars, treatment):
    assert faults_in(shown(generated(f"{bars}=s=320x180:r=5,{treatment}"))) == [("test_pattern", 0, pytest.approx(3))]


@pytest.mark.parametrize(
    "graph",
    [
        "testsrc",
        "testsrc2",
        "rgbtestsrc",
        "yuvtestsrc",
        "colorspectrum",
        "smptebars,scale=160:120,pad=320:240:0:0:gray",
    ],
)
def test_other_generators_and_bars_in_one_corner_are_no_test_pattern(graph):
    assert "test_pattern" not in kinds_in(shown(generated(graph)))


def test_bars_are_a_freeze_while_their_detector_is_off():
    assert kinds_in(shown(generated("smptebars")), test_pattern={"enabled": False}) == ["freeze"]


def sound(start, end, level, stereo):
    return [Sound(time, 0.2, level, stereo=stereo) for time in np.arange(start, end, 0.2)]


@pytest.mark.parametrize("lag", [0, 4])
@pytest.mark.parametrize(("level", "stereo"), [(-120, None), (-18, (-18, -120, -24)), (-18, (-18, -18, -120))])
def test_the_sound_of_a_card_is_no_fault(level, stereo, lag):
    after = [replace(each, time=8 + each.time, after_gap=False) for each in pictures(pan(5))]
    events = shown(generated("smptebars", 8)) + after + sound(0, 8, level, stereo) + sound(8, 13, -20, (-20, -20, -23))
    events.sort(key=lambda event: event.time + lag * isinstance(event, Sound))
    assert kinds_in(events) == ["test_pattern"]


def test_faults_that_outlast_a_card_and_lost_data_still_count():
    still = [av.VideoFrame.from_ndarray(view(0).astype(np.uint8), "gray")] * 6 * FPS
    events = [*shown(generated("smptebars") + still), *sound(0, 9, -120, None), BitstreamError(1.0, "lost")]
    starts = {kind: start for kind, start, _ in faults_in(sorted(events, key=lambda event: event.time))}
    assert starts == pytest.approx({"test_pattern": 0, "corruption": 1, "freeze": 3, "silence": 3}, abs=0.3)


def title(text="We will be right back", background="black", size=(640, 360)):
    image = Image.new("RGB", size, background)
    ImageDraw.Draw(image).text((size[0] / 2, size[1] / 2), text, "white", ImageFont.load_default(36), "mm")
    return image


def with_clock(image):
    image = image.copy()
    ImageDraw.Draw(image).rectangle((420, 20, 620, 70), "yellow")
    return image


def slate_settings(tmp_path, *images):
    """As a worker gets them: through a pickle, with the files gone."""
    paths = [tmp_path / f"{number}.png" for number in range(len(images))]
    for image, path in zip(images, paths, strict=True):
        image.save(path)
    sent = pickle.dumps(with_files(FaultSettings(slate={"images": list(map(str, paths))})))
    for path in paths:
        path.unlink()
    return pickle.loads(sent).slate


@pytest.mark.parametrize("background", ["black", "green"])
@pytest.mark.parametrize(
    "treatment",
    [
        with_clock,
        lambda image: image.resize((1920, 1080)),
        lambda image: image.resize((176, 144)),
        lambda image: ImageOps.pad(image, (360, 640), color="white"),
        lambda image: ImageOps.pad(image, (640, 480)).resize((720, 576)),
        lambda image: ImageOps.fit(image, (480, 480)),
    ],
)
def test_a_slate_is_named_at_any_size_and_is_neither_black_nor_a_freeze(tmp_path, background, treatment):
    settings = slate_settings(tmp_path, title("Another slate", "red"), title(background=background))
    assert faults_in(held(treatment(title(background=background))), slate=settings) == [("slate", 0, pytest.approx(3))]


@pytest.mark.parametrize(
    ("picture", "kind"), [(title(""), "black"), (title(background="blue"), "freeze"), (title("Part two"), "black")]
)
def test_a_slates_background_or_text_alone_is_no_slate(tmp_path, picture, kind):
    assert kinds_in(held(picture), slate=slate_settings(tmp_path, title())) == [kind]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGBA", "I;16"])
def test_images_of_every_mode_are_read(tmp_path, mode):
    grey = title().convert("L")
    image = Image.fromarray(np.asarray(grey, np.uint16) * 257) if mode == "I;16" else grey.convert(mode)
    assert kinds_in(held(title()), slate=slate_settings(tmp_path, image)) == ["slate"]


def test_a_bad_image_is_refused_with_its_cause(tmp_path):
    (tmp_path / "text.png").write_text("no image")
    title().save(tmp_path / "cut.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "cut.png").read_bytes()[:500])
    Image.new("1", (8000, 8000)).save(tmp_path / "huge.png")
    causes = {"none.png": "there is no file", "": "there is no file", "text.png": "is not an image"}
    for name, cause in (causes | {"cut.png": "truncated", "huge.png": "million pixels"}).items():
        with pytest.raises(MonitorError, match=cause):
            read_image(str(tmp_path / name))
