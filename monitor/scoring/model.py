"""The model file: versioned JSON that names the features it reads. docs/training.md describes it."""

import json
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationError, model_validator

from monitor.errors import MonitorError
from monitor.scoring.why import Cause, Share


def _finite_array(values: Any) -> np.ndarray:
    try:
        array = np.array(values, np.float64)
    except TypeError:
        raise ValueError("must be numbers") from None
    if not array.size or not np.isfinite(array).all():
        raise ValueError("must be finite numbers")
    return array


Array = Annotated[np.ndarray, PlainValidator(_finite_array), PlainSerializer(np.ndarray.tolist)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class Scaling(Part):
    """Maps each feature through its quantiles to a normal distribution."""

    quantiles: Array
    """A row for each feature."""
    levels: Array
    """What each column of quantiles maps to. Values beyond the ends are clipped."""

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        pairs = zip(rows.T, self.quantiles, strict=True)
        return np.array([np.interp(values, quantiles, self.levels) for values, quantiles in pairs]).T


class Svr(Part):
    """Support vector regression with a radial basis function."""

    kind: Literal["svr"] = "svr"
    gamma: float = Field(gt=0)
    intercept: float
    coefficients: Array
    support_vectors: Array

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        vectors = self.support_vectors
        # Not @: it would wake BLAS's threads, which then spin for far longer than the sums take.
        products = np.einsum("rf,vf->rv", rows, vectors)
        distances = np.einsum("vf,vf->v", vectors, vectors) - 2 * products + (rows**2).sum(axis=1)[:, None]
        return np.einsum("rv,v->r", np.exp(-self.gamma * distances), self.coefficients) + self.intercept


class Layer(Part):
    weights: Array
    biases: Array


class Mlp(Part):
    """A perceptron with ReLU between its layers, and one output."""

    kind: Literal["mlp"] = "mlp"
    layers: tuple[Layer, ...] = Field(min_length=1)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        for layer in self.layers[:-1]:
            rows = np.maximum(rows @ layer.weights + layer.biases, 0)
        return (rows @ self.layers[-1].weights + self.layers[-1].biases)[:, 0]


class NetworkWeights(Part):
    """The tile network. A model holds its own copy, so that its scores outlast the release that trained it."""

    strides: tuple[Annotated[int, Field(ge=1)], ...] = Field(min_length=1)
    layers: tuple[Layer, ...]
    flaw_head: tuple[Layer, Layer] | None = None
    """A hidden layer and an output layer that estimate noise, banding and the share of blur."""


class Ceiling(Part):
    """The share of full marks that a flawless picture gets on a 1080p screen, by its short side."""

    short_sides: tuple[int, ...] = Field(default=(1080,), min_length=1)
    shares: tuple[Annotated[float, Field(ge=0, le=1)], ...] = (1.0,)

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.shares) != len(self.short_sides) or sorted(self.short_sides) != list(self.short_sides):
            raise ValueError("needs rising sides, and a share for each")
        return self

    def __call__(self, short_side: float) -> float:
        return float(np.interp(short_side, self.short_sides, self.shares))


class Curve(Part):
    """The share of the score that is left, by the value of some measure. It is flat beyond its ends."""

    cause: Cause
    values: tuple[float, ...] = Field(min_length=1)
    shares: tuple[Annotated[float, Field(ge=0, le=1)], ...]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.shares) != len(self.values) or sorted(self.values) != list(self.values):
            raise ValueError("needs rising values, and a share for each")
        return self

    def __call__(self, value: float) -> Share:
        return Share(self.cause, float(np.interp(value, self.values, self.shares)))


class Penalty(Curve):
    measure: str
    """One of the model's features, or of monitor.pipeline.impairments.MEASURES."""


class Prediction(NamedTuple):
    """For each row of features."""

    estimates: np.ndarray
    """From 0 to 100."""
    regressed: np.ndarray
    """The regressor's own output."""


FORMAT, VERSIONS = "chipqa-model", (1, 2, 3)
_UNKNOWN_TO_VERSION: dict[int, Any] = {
    1: {"network", "base", "response", "penalties"},
    2: {"network": {"flaw_head"}, "response": True, "penalties": True},
}
_KNEE = 95


def _eased(scores: np.ndarray) -> np.ndarray:
    """A very sharp picture can be estimated at over 100. Cut off there, its score would not show a first decline."""
    over = np.maximum(scores - _KNEE, 0)
    return scores - over + over / (1 + over / (100 - _KNEE))


class Model(Part):
    format: Literal["chipqa-model"] = "chipqa-model"
    version: int = 1
    """The earliest that can hold it, so that earlier releases read what they can."""
    about: str = ""
    """What it learnt from."""
    feature_set: str
    features: tuple[str, ...] = Field(min_length=1)
    scaling: Scaling
    projection: Array | None = None
    regressor: Svr | Mlp = Field(discriminator="kind")
    ceiling: Ceiling = Ceiling()
    network: NetworkWeights | None = None
    base: str | None = None
    """A feature that is a score already. The regressor's output is added to it, unless there is a response."""
    response: Curve | None = None
    """The share of the base that is left, by the regressor's output."""
    penalties: tuple[Penalty, ...] = ()
    """For the flaws that the regressor's labels do not count. The score is multiplied by each one's share."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.feature_set in ("tiles", "flaws")) != (self.network is not None):
            raise ValueError("a model on tiles or flaws needs a network, and no other has one")
        if self.version < 2 and (self.network or self.base):
            raise ValueError("version 1 has no network and no base")
        if self.version < 3 and (self.response or self.penalties or (self.network and self.network.flaw_head)):
            raise ValueError("versions before 3 have no response, no penalties and no flaw head")
        if self.response and not self.base:
            raise ValueError("a response needs a base")
        if self.base not in (None, *self.features):
            raise ValueError("the base must be one of its features")
        return self

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """Scores from 0 to 100, before the penalties and the ceiling, for rows whose columns are `features`."""
        estimates, regressed = self.prediction(rows)
        return estimates * [self.response(value).kept for value in regressed] if self.response else estimates

    def prediction(self, rows: np.ndarray) -> Prediction:
        """The parts of predict(), before the response joins them."""
        rows = np.atleast_2d(rows)
        inputs = self.scaling(rows)
        scores = regressed = self.regressor(inputs if self.projection is None else inputs @ self.projection)
        if self.base:
            scores = rows[:, self.features.index(self.base)] + (0 if self.response else regressed)
        return Prediction(np.clip(_eased(scores) if self.network else scores, 0, 100), regressed)

    def to_bytes(self) -> bytes:
        return self.model_dump_json(exclude=_UNKNOWN_TO_VERSION.get(self.version)).encode() + b"\n"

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
    if fields.get("version") not in VERSIONS:
        raise MonitorError(f"has format version {fields.get('version')}; this release reads up to {VERSIONS[-1]}")
    try:
        model = Model.model_validate(fields)
        if model.predict(np.zeros((2, len(model.features)))).shape != (2,):
            raise ValueError
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join(map(str, problem["loc"]))
        raise MonitorError(": ".join(filter(None, ["is damaged", where, problem["msg"]]))) from None
    except (ValueError, IndexError):
        raise MonitorError("is damaged: the sizes of its arrays do not agree") from None
    return model
