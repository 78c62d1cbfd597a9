"""Finds models: the shipped ones by name, and others by path."""

from pathlib import Path

from monitor.errors import MonitorError
from monitor.scoring.model import Model, NetworkWeights

_PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries the folder inside the package; a checkout has it beside the package.
SHIPPED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
PRISTINE = SHIPPED / "niqe" / "pristine.json"
MAX_MODEL = 200_000_000


def shipped_models() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.json"))


def load_model(name_or_path: str) -> Model:
    return Model.from_bytes(read_model(name_or_path), name_or_path)


def shipped_network(model: str) -> NetworkWeights:
    network = load_model(model).network
    assert network is not None
    return network


def read_model(name_or_path: str) -> bytes:
    path = SHIPPED / f"{name_or_path}.json" if name_or_path in shipped_models() else Path(name_or_path)
    try:
        if not path.is_file():
            raise MonitorError(f"no model {name_or_path!r}: give a file, or one of {', '.join(shipped_models())}")
        if path.stat().st_size > MAX_MODEL:
            raise MonitorError(f"{path} is too large to be a model file")
        return path.read_bytes()
    except OSError as error:
        raise MonitorError(f"cannot read the model {path}: {error.strerror}") from None
