"""How well predictions follow labels, measured as the video-quality literature does."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import curve_fit
from scipy.special import expit
from scipy.stats import rankdata

FEWEST_VIDEOS = 3
_LOGISTIC_PARAMETERS = 5


@dataclass(frozen=True)
class Agreement:
    srocc: float
    lcc: float
    rmse: float


def srocc(predicted: np.ndarray, labels: np.ndarray) -> float:
    return _correlation(rankdata(predicted), rankdata(labels))


def agreement(predicted: np.ndarray, mapped: np.ndarray, labels: np.ndarray) -> Agreement:
    """`mapped` is the predictions after the logistic."""
    rmse = float(np.sqrt(np.mean((mapped - labels) ** 2)))
    return Agreement(srocc(predicted, labels), _correlation(mapped, labels), rmse)


def through_logistic(predicted: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The predictions on the labels' scale, by the five-parameter logistic, or by a line if that cannot be fitted."""
    if not predicted.std():
        return np.full(len(labels), labels.mean())
    x = (predicted - predicted.mean()) / predicted.std()
    slope = float(np.mean(x * labels))
    if len(x) > 2 * _LOGISTIC_PARAMETERS:
        with warnings.catch_warnings(action="ignore"):
            try:
                start = [labels.std(), 1, 0, slope / 2, labels.mean()]
                return _logistic(x, *curve_fit(_logistic, x, labels, start, ftol=1e-5, maxfev=5000)[0])
            except RuntimeError:
                pass
    return slope * x + labels.mean()


def _logistic(x: np.ndarray, height: float, steepness: float, middle: float, slope: float, offset: float) -> np.ndarray:
    return height * (expit(steepness * (x - middle)) - 0.5) + slope * x + offset


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if a.std() > 1e-9 and b.std() > 1e-9 else 0.0
