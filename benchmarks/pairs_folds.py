"""The training material, and predictions for scenes that a model never saw."""

import csv

import numpy as np

from monitor.training.examples import Scale
from monitor.training.fitting import fit
from monitor.training.ratings import read_ratings
from tests.support.needs import shared

FOLDS = 5


def clean_clips():
    return sorted(shared("data/sources").glob("*.mp4"))


def rated_clips():
    return read_ratings(next(shared("data/konvid").glob("*.csv")), Scale(1, 4.5))


def held_out(examples, recipe):
    """Each example's prediction, by a model trained on the other folds."""
    with shared("data/sources/sources.csv").open() as table:
        fold_of = {row["file"].removesuffix(".mp4"): int(row["fold"]) for row in csv.DictReader(table)}
    others = sorted({example.scene for example in examples} - fold_of.keys())
    fold_of |= {scene: index % FOLDS for index, scene in enumerate(others)}
    folds, predicted = np.array([fold_of[example.scene] for example in examples]), np.empty(len(examples))
    means = np.array([example.mean for example in examples])
    for fold in range(FOLDS):
        model = fit([example for example, its in zip(examples, folds, strict=True) if its != fold], recipe)
        predicted[folds == fold] = model.predict(means[folds == fold])
    return predicted
