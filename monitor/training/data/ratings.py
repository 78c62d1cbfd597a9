"""Reads rated videos and tables of rated features, from CSV files as people and spreadsheets really save them."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.features.chipqa.names import NAMES
from monitor.training.data.examples import Example, Scale

_DELIMITERS = (",", ";", "\t", "|")
_LINES_ABOVE_HEADER = 10


@dataclass(frozen=True)
class CsvRow:
    where: str
    cells: dict[str, str]

    def text(self, names: Sequence[str]) -> str:
        """The cell under the first of these headings that the file has, or nothing."""
        return next((self.cells[name] for name in names if name in self.cells), "")

    def number(self, names: Sequence[str]) -> float:
        text = self.text(names)
        try:
            value = float(text.replace("−", "-").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in text:
            raise MonitorError(f"{self.where}: the {names[0]} {text!r} is not a number")
        return value


def read_sheet(path: Path, required: Sequence[Sequence[str]]) -> list[CsvRow]:
    """`required` gives the accepted headings, in lower case, of each column that must be there."""
    text = _decode(path)
    try:
        delimiter, header_line, header = _find_header(path, text, required)
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        lines = [(reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise MonitorError(f"{path} is not a CSV file: {error}") from None
    rows = []
    for number, cells in lines:
        if number <= header_line or not any(cells) or [cell.lower() for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise MonitorError(
                f"{path}, line {number}: more cells than headings; put a value that holds {delimiter!r} in quotes"
            )
        padded = cells + [""] * len(header)
        rows.append(CsvRow(f"{path}, line {number}", dict(zip(header, padded, strict=False))))
    if not rows:
        raise MonitorError(f"{path} has no rows under its headings")
    return rows


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MonitorError(f"{path}: {error.strerror}") from None
    marked_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise MonitorError(f"{path}, line {line}: this is not UTF-8 text; save the file as UTF-8 CSV") from None
    if "\0" in text:
        raise MonitorError(f"{path} is not UTF-8 text; save it as UTF-8 CSV")
    return text.rstrip("\x1a")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", cell)).strip()


def _find_header(path: Path, text: str, required: Sequence[Sequence[str]]) -> tuple[str, int, list[str]]:
    for number, line in enumerate(io.StringIO(text, newline=None).readlines()[:_LINES_ABOVE_HEADER], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            header = [_tidy(cell).lower() for cell in cells]
            if all(set(names) & set(header) for names in required):
                if twice := [name for name in header if name and header.count(name) > 1]:
                    raise MonitorError(f"{path}, line {number}: two columns are headed {twice[0]!r}")
                return delimiter, number, header
    wanted = "; ".join(" or ".join(names) for names in required)
    raise MonitorError(f"{path} needs a first row with these headings: {wanted}")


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


def _scene(row: CsvRow) -> str:
    return row.text(_SCENE).casefold()


def _kind(row: CsvRow) -> str:
    return row.text(_KIND).casefold() or "rated"


def _labels(path: Path, rows: Sequence[CsvRow], scale: Scale | None) -> list[float]:
    """With no scale, the lowest rating stands for 0 and the highest for 100."""
    ratings = [row.number(_RATING) for row in rows]
    if scale is None and min(ratings) == max(ratings):
        raise MonitorError(f"{path}: every rating is the same, so its scale must be given")
    labels = list(map(scale or Scale(min(ratings), max(ratings)), ratings))
    for row, rating, label in zip(rows, ratings, labels, strict=True):
        if not -50 <= label <= 150:
            raise MonitorError(f"{row.where}: the rating {rating:g} lies far outside the scale that was given")
    return labels
