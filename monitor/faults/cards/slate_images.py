"""Reads an operator's slate image, and works out the cells of a frame that shows it."""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from monitor.errors import MonitorError
from monitor.faults.observations import BANDS, CELL_HEIGHT, CELL_WIDTH, COLUMNS, MAX_CHROMA, WHITE

_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "TIFF")
_MAX_PIXELS = 40_000_000
_KEPT_SIDE = 640
_SCREEN_ASPECTS = (16 / 9, 4 / 3)
"""A frame whose pixels are not square is shown at one of these."""
_RED_AND_BLUE_WEIGHTS = ((0.299, 0.114), (0.2126, 0.0722))
"""Red's and blue's shares of luma in BT.601 and BT.709. Tags often name the wrong matrix, so both are tried."""


def read_image(name: str) -> bytes:
    """The image as a small JPEG, which is cheap to send to a worker. What is transparent in it becomes black."""
    try:
        if not Path(name).is_file():
            raise MonitorError(f"there is no file {name}")
        with warnings.catch_warnings(action="ignore"), Image.open(name, formats=_FORMATS) as image:
            if image.width * image.height > _MAX_PIXELS:
                raise Image.DecompressionBombError
            picture = _over_black(ImageOps.exif_transpose(image))
    except UnidentifiedImageError:
        raise MonitorError(f"{name} is not an image; give a PNG, JPEG, WebP, BMP, GIF or TIFF file") from None
    except Image.DecompressionBombError:
        raise MonitorError(f"{name} has over {_MAX_PIXELS // 10**6} million pixels; make it smaller") from None
    except (OSError, ValueError, SyntaxError) as error:  # Pillow raises all three for damaged files
        raise MonitorError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    picture.thumbnail((_KEPT_SIDE, _KEPT_SIDE), Image.Resampling.BOX)
    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=92, subsampling=0)
    return jpeg.getvalue()


def _over_black(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I;16"):  # Pillow would clip it to 8 bits, rather than scale it
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    return Image.alpha_composite(Image.new("RGBA", image.size, "black"), image.convert("RGBA")).convert("RGB")


class Template(NamedTuple):
    """The cells of a frame that shows a slate in one way."""

    planes: np.ndarray
    """Luma, Cb and Cr, each on the scale of a FrameSummary's cells."""
    covered: np.ndarray
    """Which cells lie inside the image. The others are borders, of any colour."""


class _ImageSize(NamedTuple):
    """The size of an image in the middle of a frame, in shares of the frame. Over 1, it is cropped."""

    width: float
    height: float


def templates_for(jpeg: bytes, width: int, height: int) -> list[Template]:
    """One for each way in which a frame of this size may show the image."""
    with Image.open(io.BytesIO(jpeg)) as image:
        placements = _placements(image.width / image.height, width / height)
        sums_down = _running_sums(np.asarray(image, np.float32) / 255)
    templates = []
    for placement in placements:
        bands = _cell_spans(BANDS, CELL_HEIGHT / height, placement.height)
        columns = _cell_spans(COLUMNS, CELL_WIDTH / width, placement.width)
        sums_across = _running_sums(_means(sums_down, bands).swapaxes(0, 1))
        red, green, blue = _means(sums_across, columns).T.reshape(3, -1)
        covered = np.outer(_is_inside(bands), _is_inside(columns)).ravel()
        for red_weight, blue_weight in _RED_AND_BLUE_WEIGHTS:
            luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
            cb, cr = (blue - luma) / (1 - blue_weight), (red - luma) / (1 - red_weight)
            templates.append(Template(np.stack([WHITE * luma, MAX_CHROMA * cb, MAX_CHROMA * cr]), covered))
    return templates


def _placements(image_aspect: float, frame_aspect: float) -> set[_ImageSize]:
    """Stretched over the frame, fitted inside it, or cropped to fill it; also if it was first stretched to a screen."""
    placements = {_ImageSize(1, 1)}
    for shown_image in (image_aspect, *_SCREEN_ASPECTS):
        for shown_frame in (frame_aspect, *_SCREEN_ASPECTS):
            ratio = shown_image / shown_frame
            placements |= {_ImageSize(round(ratio, 3), 1), _ImageSize(1, round(1 / ratio, 3))}
    return {placement for placement in placements if min(placement) > 0}


def _cell_spans(cells: int, cell_size: float, image_size: float) -> np.ndarray:
    """Along one side: where the cells start (row 0) and end (row 1), in shares of the image.

    The two sizes are shares of the frame.
    """
    cell_size = min(cell_size, 1)
    starts = np.linspace(0, 1 - cell_size, cells)
    return (np.stack([starts, starts + cell_size]) - 0.5) / image_size + 0.5


def _is_inside(spans: np.ndarray) -> np.ndarray:
    return (spans[0] > -1e-6) & (spans[1] < 1 + 1e-6)


def _running_sums(lines: np.ndarray) -> np.ndarray:
    """Along the first axis, from 0."""
    return np.concatenate([np.zeros_like(lines[:1]), lines.cumsum(axis=0)])


def _means(sums: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The mean of the lines in each span, from their running sums. A span may begin and end inside a line."""
    count = len(sums) - 1
    places = np.clip(spans, 0, 1) * count
    lines = np.minimum(places.astype(int), count - 1)
    before, through = sums[lines] + (places - lines)[..., None, None] * (sums[lines + 1] - sums[lines])
    return ((through - before) / (count * (spans[1] - spans[0]))[:, None, None]).astype(np.float32)
