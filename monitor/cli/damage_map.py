"""The file of `chipqa score --damage-map`."""

import io
from pathlib import Path

from monitor.cli.output import shown, stderr
from monitor.errors import MonitorError


def check_damage_map(path: Path, *, one_source: bool) -> None:
    """Refuses before the source is read, which may take long."""
    if not one_source:
        raise MonitorError("--damage-map writes one picture, so it takes one source and one variant")
    if path.suffix.lower() not in (".jpg", ".jpeg", ".png"):
        raise MonitorError(f"--damage-map: {shown(str(path))} must end in .jpg, .jpeg or .png")
    if not path.parent.is_dir():
        raise MonitorError(f"--damage-map: there is no folder {shown(str(path.parent))}")


def write_damage_map(path: Path, jpeg: bytes | None) -> None:
    from PIL import Image

    if jpeg is None:
        stderr.print(f"chipqa: no breakup was found, so {shown(str(path))} was not written")
    elif path.suffix.lower() == ".png":
        Image.open(io.BytesIO(jpeg)).save(path)
    else:
        path.write_bytes(jpeg)
