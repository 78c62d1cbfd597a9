"""Videos that people rated, and tables of rated features."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.features.names import NAMES
from monitor.training.examples import Example, Scale
from monitor.training.sheets import Row, read_sheet

_FILE = ("file", "filename", "file name", "file_name", "path", "video")
_RATING = ("rating", "mos", "score")
_SCENE = ("scene", "content")
_KIND = ("kind", "distortion", "damage")
_NUMBERED = {name: f"f{number}" for number, name in enumerate(NAMES, 1)}


@dataclass(frozen=True)
class Rated:
    video: Path
    scene: str
    kind: str
    source: str
    label: float


def read_ratings(path: Path, scale: Scale | None = None) -> list[Rated]:
    """Videos are found from the file's own folder. With no scene, each is a scene of its own."""
    rows = read_sheet(path, [_FILE, _RATING])
    rated = []
    for row, label in zip(rows, _labels(path, rows, scale), strict=True):
        video = path.parent / row.text(_FILE).replace("\\", "/")
        if not video.is_file():
            raise MonitorError(f"{row.where}: there is no video {row.text(_FILE)!r} in {path.parent}")
        rated.append(Rated(video, _scene(row) or video.stem.casefold(), _kind(row), str(path), label))
    return rated


def read_table(path: Path, names: Sequence[str], scale: Scale | None = None) -> list[Example]:
    """A feature's column is headed by its name, or for ChipQA's by its number: f1 to f221."""
    if "niqe_distance" in names:
        raise MonitorError(f"{path}: niqe_distance cannot be learnt from a table, as it differs between programs")
    rows = read_sheet(path, [_RATING])
    columns = [(name.lower(), _NUMBERED.get(name, name)) for name in names]
    if missing := [column for column in columns if not rows[0].cells.keys() & column]:
        raise MonitorError(f"{path} has no column {' or '.join(dict.fromkeys(missing[0]))}")
    examples = []
    for row, label in zip(rows, _labels(path, rows, scale), strict=True):
        name, values = row.text(_FILE) or row.where, np.array([[row.number(column) for column in columns]])
        examples.append(Example(name, _scene(row) or name, _kind(row), str(path), label, values))
    return examples


def _scene(row: Row) -> str:
    return row.text(_SCENE).casefold()


def _kind(row: Row) -> str:
    return row.text(_KIND).casefold() or "rated"


def _labels(path: Path, rows: Sequence[Row], scale: Scale | None) -> list[float]:
    """With no scale, the lowest rating stands for 0 and the highest for 100."""
    ratings = [row.number(_RATING) for row in rows]
    if scale is None and min(ratings) == max(ratings):
        raise MonitorError(f"{path}: every rating is the same, so its scale must be given")
    labels = list(map(scale or Scale(min(ratings), max(ratings)), ratings))
    for row, rating, label in zip(rows, ratings, labels, strict=True):
        if not -50 <= label <= 150:
            raise MonitorError(f"{row.where}: the rating {rating:g} lies far outside the scale that was given")
    return labels
