"""A picture with its broken parts marked."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image

from monitor.ingest.colour.planes import snapshot
from monitor.media.events import Picture

_RED = (255, 32, 32)
_TINT = 45
"""The opacity of the red inside an outline, out of 255: little, so that the damage can still be seen."""
_OUTLINE = 2
"""Pixels."""


class BrokenPicture(NamedTuple):
    picture: Picture
    broken: np.ndarray
    """A mask of the picture's cells."""

    def jpeg(self) -> bytes:
        """A snapshot, with the broken parts tinted and outlined in red."""
        image = Image.open(io.BytesIO(snapshot(self.picture.frame, self.picture.pixel_aspect)))
        inside = np.asarray(Image.fromarray(self.broken).resize(image.size, Image.Resampling.NEAREST))
        padded, apart = np.pad(inside, _OUTLINE), 2 * _OUTLINE
        core = padded[apart:, apart:] & padded[apart:, :-apart] & padded[:-apart, apart:] & padded[:-apart, :-apart]
        opacity = np.where(core, _TINT, 255) * inside
        image.paste(_RED, mask=Image.fromarray(opacity.astype(np.uint8)))
        jpeg = io.BytesIO()
        image.save(jpeg, "JPEG", quality=85, subsampling=0)  # halved chroma would wash out a thin red line
        return jpeg.getvalue()
