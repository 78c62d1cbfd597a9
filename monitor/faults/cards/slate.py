"""A picture like one of the operator's own images, such as "We will be right back"."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr

from monitor.errors import MonitorError
from monitor.faults.cards.card import CardDetector, CardSettings
from monitor.faults.cards.slate_images import Template, read_image, templates_for
from monitor.faults.observations import BANDS, COLUMNS, WHITE, FrameSummary
from monitor.jit import kernel

_TOLERANCE = 18.0
"""Levels by which a cell may differ from the image. Full range that is taken for limited range is up to 16 out."""
_EDGE_LEVELS = 12.0
"""Neighbouring cells that differ by so much make an edge."""
_MIN_EDGES_KEPT = 0.6
"""The share of the image's edges that the picture must have. A plain background alone is not the slate."""
_MIN_EDGES = 4
"""An image with fewer is plain, and its colour alone decides."""
_MIN_COVERED = 0.2
"""The least share of the frame that the image must cover."""


class SlateSettings(CardSettings):
    file_keys = ("images",)

    images: tuple[Annotated[str, Field(min_length=1)], ...] = Field(default=(), max_length=32)
    """The image files of your slates."""
    overlay_share: float = Field(default=0.15, ge=0, le=0.5)
    """How much of the slate a clock, a caption or a logo may cover."""
    _jpegs: tuple[bytes, ...] = PrivateAttr(default=())

    @property
    def jpegs(self) -> tuple[bytes, ...]:
        """The images' content, once with_files has read it."""
        return self._jpegs

    def with_files(self) -> Self:
        loaded = self.model_copy()
        try:
            loaded._jpegs = tuple(map(read_image, self.images))
        except MonitorError as error:
            raise MonitorError(f"images: {error}") from None
        return loaded


class Slate(CardDetector):
    kind, label, summary = "slate", "Slate", "A slate is on the air"
    cause = "Playout or the encoder has switched to its slate, by an operator's choice or because its input failed."
    Settings = SlateSettings
    no_score = "the picture is a slate"

    def __init__(self, settings: SlateSettings) -> None:
        super().__init__(settings)
        self._size = (0, 0)
        self._templates: list[Template] = []

    def is_shown(self, frame: FrameSummary) -> bool:
        if self._size != (frame.width, frame.height):
            self._size = frame.width, frame.height
            self._templates = list(self._usable_templates())
        overlay_share = self.settings.overlay_share
        return any(
            _has_colours(frame.cells, frame.chroma, *template, overlay_share) and _has_edges(frame.cells, template)
            for template in self._templates
        )

    def _usable_templates(self) -> Iterator[Template]:
        for jpeg in self.settings.jpegs:
            yield from (each for each in templates_for(jpeg, *self._size) if each.covered.mean() >= _MIN_COVERED)


def _has_edges(cells: np.ndarray, template: Template) -> bool:
    """Whether most of the image's edges are in the picture, and run the same way, at least half as strong."""
    wanted = _steps(np.where(template.covered, template.planes[0], np.nan))
    is_edge = abs(wanted) >= _EDGE_LEVELS
    if np.count_nonzero(is_edge) < _MIN_EDGES:
        return True
    return bool(np.mean(_steps(cells)[is_edge] / wanted[is_edge] > 0.5) >= _MIN_EDGES_KEPT)


def _steps(cells: np.ndarray) -> np.ndarray:
    """The differences between all neighbouring cells."""
    grid = cells.reshape(BANDS, COLUMNS)
    return np.concatenate([np.diff(grid, axis=0).ravel(), np.diff(grid, axis=1).ravel()])


@kernel
def _has_colours(
    cells: np.ndarray, chroma: np.ndarray, planes: np.ndarray, covered: np.ndarray, overlay_share: float
) -> bool:
    """Whether the covered cells have the image's luma and chroma, but for an overlay's share of them."""
    unlike = total = 0
    for at in range(cells.size):
        luma = min(max(cells[at], np.float32(0)), np.float32(WHITE))
        error = max(abs(luma - planes[0, at]), abs(chroma[0, at] - planes[1, at]), abs(chroma[1, at] - planes[2, at]))
        unlike += covered[at] & (error > np.float32(_TOLERANCE))
        total += covered[at]
    return unlike <= overlay_share * total
