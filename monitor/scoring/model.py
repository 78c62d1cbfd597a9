"""The model file: versioned JSON that names the features it reads. docs/training.md describes it."""

import json
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field, ValidationError

from monitor.errors import MonitorError
from monitor.scoring.regressors import Array, Ceiling, Mlp, Part, Scaling, Svr

FORMAT, VERSION = "chipqa-model", 1


class Model(Part):
    format: Literal["chipqa-model"] = "chipqa-model"
    version: int = VERSION
    about: str = ""
    """What it learnt from."""
    feature_set: str
    features: tuple[str, ...] = Field(min_length=1)
    scaling: Scaling
    projection: Array | None = None
    regressor: Svr | Mlp = Field(discriminator="kind")
    ceiling: Ceiling = Ceiling()

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """Scores from 0 to 100, before the ceiling, for rows whose columns are `features`."""
        inputs = self.scaling(np.atleast_2d(rows))
        return np.clip(self.regressor(inputs if self.projection is None else inputs @ self.projection), 0, 100)

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode() + b"\n"

    @staticmethod
    def from_bytes(content: bytes, name: str = "the model") -> "Model":
        try:
            return _parsed(content)
        except MonitorError as error:
            raise MonitorError(f"{name} {error}") from None


@lru_cache(maxsize=4)  # forked workers then share the one that their template parsed
def _parsed(content: bytes) -> Model:
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        raise MonitorError("is not a model file: it is not JSON") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise MonitorError(f'is not a model file: it lacks "format": "{FORMAT}"')
    if fields.get("version") != VERSION:
        raise MonitorError(f"has format version {fields.get('version')}; this release reads {VERSION}")
    try:
        model = Model.model_validate(fields)
        if model.predict(np.zeros((2, len(model.features)))).shape != (2,):
            raise ValueError
    except ValidationError as error:
        problem = error.errors()[0]
        raise MonitorError(f"is damaged: {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    except (ValueError, IndexError):
        raise MonitorError("is damaged: the sizes of its arrays do not agree") from None
    return model
