"""Fits NIQE's model of pristine pictures: python -m monitor.training.pristine CLEAN_CLIP... > pristine.json"""

import itertools
import json
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from monitor.features.chipqa.niqe import Niqe, Pristine
from monitor.ingest.colour.planes import Pixels
from monitor.training.data.encoding import decoded


def fit_pristine(clips: Iterable[Path]) -> Pristine:
    found = []
    for clip in clips:
        for frame in itertools.islice(decoded(clip), 0, 11, 10):
            found.append(np.hstack(Niqe(frame.height, frame.width).patches(Pixels(frame))))
    patches = np.concatenate(found)
    textured = patches[patches[:, 1] > 0.1]  # as in NIQE, flat patches say nothing of a clean picture
    return Pristine(textured.mean(axis=0), np.cov(textured, rowvar=False))


if __name__ == "__main__":
    fitted = fit_pristine(map(Path, sys.argv[1:]))
    arrays = {"mean": fitted.mean.round(7).tolist(), "covariance": fitted.covariance.round(10).tolist()}
    print(json.dumps({"format": "chipqa-niqe-pristine", "version": 1, **arrays}))
