"""The training material, its five folds by scene, and predictions for scenes that a model never saw."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.support import CACHE
from monitor.scoring.catalogue import load_model
from monitor.training import default
from monitor.training.data.examples import CORPUS
from monitor.training.fitting import fit
from tests.support.needs import shared

FOLDS = 5


def clean_clips():
    return sorted(shared("data/sources").glob("*.mp4"))


def rated_clips():
    return default.rated_clips(shared("data"))


@cache
def source_folds():
    """Each clean clip's fold, by its name."""
    with shared("data/sources/sources.csv").open() as file:
        return {Path(row["file"]).stem: int(row["fold"]) for row in csv.DictReader(file)}


def folds_of(examples):
    """By scene. The clean clips have theirs, and rated scenes are dealt out in the order of their names."""
    folds = dict(source_folds())
    for source in {example.source for example in examples} - {CORPUS}:
        scenes = sorted({example.scene for example in examples if example.source == source})
        folds |= {scene: index % FOLDS for index, scene in enumerate(scenes)}
    return folds


def held_out(examples, recipe):
    """Each example's prediction, by a model trained on the other folds."""
    by_scene = folds_of(examples)
    folds, predicted = np.array([by_scene[example.scene] for example in examples]), np.empty(len(examples))
    means = np.array([example.mean for example in examples])
    for fold in range(FOLDS):
        model = fit([example for example, its in zip(examples, folds, strict=True) if its != fold], recipe)
        predicted[folds == fold] = model.predict(means[folds == fold])
    return predicted


UNSEEN_MODEL = CACHE / "folds" / "unseen.json"


@cache
def unseen_model():
    """The default model without the clips of folds 0 and 1. benchmarks.accuracy.model trains it."""
    return load_model(str(UNSEEN_MODEL))
