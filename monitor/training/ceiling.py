"""Measures how much a clean picture loses by being smaller than a 1080p screen."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from monitor.pipeline.feature_sets.table import PAIR_SETS
from monitor.pipeline.files.batch import TaskFile, Workers, unpacked
from monitor.scoring.catalogue import load_model
from monitor.scoring.model import Ceiling, Model
from monitor.training.data.cache import Cache, fingerprint
from monitor.training.data.corpus import Track, untracked
from monitor.training.data.damage import RUNG_SIDES, View, shrink_to
from monitor.training.data.encoding import decoded, filtered, peek, viewed, vmaf

SCREEN = 1080
SIDES = (96, 144, 240, 360, 480, 540, 720, 900, SCREEN)
_ON_SCREEN = View("screen", 15, (shrink_to(SCREEN),))


def ceiling_for(
    feature_set: str, clips: Sequence[Path], cache: Cache, workers: Workers, track: Track = untracked
) -> Ceiling:
    """From the clips that are as large as the screen. If there are none, a shipped model's."""
    if feature_set in PAIR_SETS:  # they see the loss of size for themselves
        return Ceiling()
    large = [clip for clip in clips if short_side(clip) >= SCREEN]
    if not large:
        return load_model({"tiles": "tiles", "flaws": "default"}.get(feature_set, "chipqa")).ceiling
    places = {clip: cache.place(clip.stem, fingerprint(clip), SIDES, _ON_SCREEN, suffix=".json") for clip in large}
    missing = [clip for clip in large if not places[clip].exists()]
    finished = workers.run(missing, lambda clip: partial(_vmaf_at_each_side, workers.task_file(clip)))
    for clip, future in track(finished, len(missing), "Measuring the size ceiling"):
        cache.store(places[clip], json.dumps(future.result()).encode())
    means = np.mean([json.loads(place.read_bytes()) for place in places.values()], axis=0)
    shares = np.maximum.accumulate(np.minimum(means / means[-1], 1))
    return Ceiling(short_sides=SIDES, shares=tuple(shares.round(3).tolist()))


def without_gain(ceiling: Ceiling, model: Model, rungs: np.ndarray) -> Ceiling:
    """A soft picture looks sharper to a model once it is shrunk. This takes that gain off the ceiling.

    The upper quartile is taken, because a rung that outscores a larger one misleads more than one that scores low.
    `rungs` are the features of clean encodes, as clips × RUNG_SIDES × features.
    """
    scores = np.array([model.predict(clip) for clip in rungs])
    gains = np.maximum(np.quantile(scores / scores[:, :1], 0.75, axis=0), 1)
    shares = np.array(ceiling.shares) / np.interp(ceiling.short_sides, RUNG_SIDES[::-1], gains[::-1])
    return Ceiling(short_sides=ceiling.short_sides, shares=tuple(shares.round(3).tolist()))


def short_side(clip: Path) -> int:
    first, _ = peek(decoded(clip))
    return min(first.width, first.height)


def _vmaf_at_each_side(clean: TaskFile) -> list[float]:
    with unpacked(clean) as clip:
        frames = list(viewed(clip, _ON_SCREEN))
    enlarge = "scale=w={w}:h={h}:flags=bicubic"
    return [vmaf(frames, filtered(frames, (shrink_to(side), enlarge))) for side in SIDES]
