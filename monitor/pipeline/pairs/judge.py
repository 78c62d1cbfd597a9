"""From a pair's features to its two 1stepVQA scores."""

import numpy as np

from monitor.errors import MonitorError
from monitor.pipeline.pairs.meter import NAMES
from monitor.scoring.catalogue import read_model
from monitor.scoring.model import Model


class Judge:
    def __init__(self, onestep: str = "onestep", onestep_r: str = "onestep-r") -> None:
        """Each is a shipped model's name, or a model file."""
        self._models = [_pair_model(name) for name in (onestep, onestep_r)]

    def __call__(self, values: np.ndarray) -> tuple[float, float]:
        """`values` are in the order of NAMES."""
        plain, with_fsim = (
            float(model.predict(values[[NAMES.index(name) for name in model.features]])[0]) for model in self._models
        )
        return plain, with_fsim


def _pair_model(name: str) -> Model:
    model = Model.from_bytes(read_model(name), name)
    if not set(model.features) <= set(NAMES):
        raise MonitorError(f"{name} does not compare two videos: train one with --set onestep or --set onestep-r")
    return model
