"""Draws screens, slides and titles, which cost nothing and were never compressed."""

from collections.abc import Callable
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT = 1280, 720
_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono", "DejaVuSerif", "STIXGeneral", "STIXGeneralBol", "cmss10")
_LETTERS = list("eeeettaaooiinnsshhrrddllcumwfgypbvkxETASIMR0123456789.,:()=")


def draw(random: np.random.Generator) -> np.ndarray:
    """One picture, as luma of limited range."""
    shade = random.choice([random.uniform(0, 60), random.uniform(215, 255), random.uniform(0, 255)])
    slope = random.normal(0, 35, 2) * (random.random() < 0.4)
    rows, columns = np.ogrid[-1 : 1 : HEIGHT * 2j, -1 : 1 : WIDTH * 2j]
    # Drawn at twice the size, for smooth edges.
    image = Image.fromarray(np.clip(shade + slope[0] * rows + slope[1] * columns, 0, 255).astype(np.uint8))
    _LAYOUTS[random.integers(len(_LAYOUTS))](ImageDraw.Draw(image), shade, random)
    return np.round(16 + np.asarray(image.reduce(2)) * (219 / 255)).astype(np.uint8)


def _screen(pen: ImageDraw.ImageDraw, shade: float, random: np.random.Generator) -> None:
    for _ in range(random.integers(5, 14)):
        box, fill = _box(random), int(np.clip(shade + random.normal(0, 20), 0, 255))
        pen.rounded_rectangle(box, int(random.integers(0, 24)), fill, _ink(fill, random), int(random.integers(0, 4)))
        if random.random() < 0.25:
            _chart(pen, box, fill, random)
        else:
            _text(pen, box, int(random.integers(18, 44)), fill, random)


def _slide(pen: ImageDraw.ImageDraw, shade: float, random: np.random.Generator) -> None:
    _text(pen, (120, 60, 2400, 280), int(random.integers(80, 150)), shade, random)
    _text(pen, (160, 340, 1500, 1380), int(random.integers(40, 80)), shade, random)
    _chart(pen, (1560, 380, 2480, 1300), shade, random)


def _title(pen: ImageDraw.ImageDraw, shade: float, random: np.random.Generator) -> None:
    for _ in range(random.integers(2, 14)):
        shape = (pen.ellipse, pen.rectangle)[random.integers(2)]
        shape(_box(random), int(np.clip(shade + random.normal(0, 50), 0, 255)))
    _text(pen, (100, 200, 2500, 1300), int(random.integers(90, 320)), shade, random)


_LAYOUTS: tuple[Callable[[ImageDraw.ImageDraw, float, np.random.Generator], None], ...] = (
    _screen,
    _screen,
    _slide,
    _title,
)
Box = tuple[int, int, int, int]


def _box(random: np.random.Generator) -> Box:
    left, top = int(random.integers(-100, 2 * WIDTH - 300)), int(random.integers(-100, 2 * HEIGHT - 200))
    return left, top, left + int(random.integers(200, 1400)), top + int(random.integers(100, 900))


def _ink(behind: float, random: np.random.Generator) -> int:
    return int(np.clip(behind + random.uniform(60, 255) * (1 if behind < 128 else -1), 0, 255))


def _text(pen: ImageDraw.ImageDraw, box: Box, size: int, behind: float, random: np.random.Generator) -> None:
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{random.choice(_FONTS)}.ttf"), size)
    ink = _ink(behind, random)
    for top in range(box[1] + size // 2, box[3] - size, int(size * random.uniform(1.2, 2))):
        letters = random.choice(_LETTERS, int((box[2] - box[0]) / size * random.uniform(0.5, 1.6)))
        letters[random.random(len(letters)) < 0.17] = " "
        pen.text((box[0] + size // 2, top), "".join(letters), ink, font)


def _chart(pen: ImageDraw.ImageDraw, box: Box, behind: float, random: np.random.Generator) -> None:
    columns = np.linspace(box[0], box[2], random.integers(5, 30))
    heights = random.uniform(box[1], box[3], len(columns))
    if random.random() < 0.5:
        pen.line(list(zip(columns, heights, strict=True)), _ink(behind, random), int(random.integers(2, 9)))
        return
    for left, right, top in zip(columns, columns[1:], heights, strict=False):
        pen.rectangle((left, top, left + 0.7 * (right - left), box[3]), _ink(behind, random))
