"""Reads CSV files as people and spreadsheets really save them."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.errors import MonitorError

_DELIMITERS = (",", ";", "\t", "|")
_LINES_ABOVE_HEADER = 10


@dataclass(frozen=True)
class Row:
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


def read_sheet(path: Path, required: Sequence[Sequence[str]]) -> list[Row]:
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
        rows.append(Row(f"{path}, line {number}", dict(zip(header, padded, strict=False))))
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
