"""The parts of a model, and how each predicts with NumPy alone."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, model_validator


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
