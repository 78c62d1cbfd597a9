"""From clean scenes to the tile network's weights. The samples and a checkpoint stay in the cache."""

from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from av import FFmpegError

from monitor.errors import MonitorError
from monitor.pipeline.files.batch import Workers
from monitor.scoring.model import NetworkWeights
from monitor.training.data.cache import Cache, fingerprint
from monitor.training.data.corpus import Track, untracked
from monitor.training.network.batches import Batches
from monitor.training.network.samples import make_samples
from monitor.training.network.scenes import Scene

_STEPS_FOR_ONE_OF_SETTLING = 6
RECIPE_VERSION = 3
"""In the cache's keys. Raise it when the samples, the layers or the learning change."""


def train_network(
    start: NetworkWeights,
    scenes: Sequence[Scene],
    rounds: int,
    steps: int,
    seed: int,
    cache: Cache,
    workers: Workers,
    track: Track = untracked,
) -> NetworkWeights:
    """Goes on from the weights of `start`. Each round makes more samples of every scene."""
    if not find_spec("torch"):
        raise MonitorError("training the tile network needs PyTorch: pip install 'chipqa-monitor[network]'")
    from monitor.training.network.learner import Learner

    places = {(scene, at): samples_place(scene, seed, at, cache) for at in range(rounds) for scene in scenes}
    missing = [job for job, place in places.items() if not place.exists()]
    finished = workers.run(missing, lambda job: partial(make_samples, job[0], seed, job[1]))
    for job, future in track(finished, len(missing), "Making samples"):
        try:
            cache.store(places[job], future.result())
        except (MonitorError, FFmpegError, OSError) as error:
            raise MonitorError(f"{job[0].path or job[0].name}: {error}") from None
    files = list(places.values())
    method = start.model_dump_json(), [file.name for file in files], steps
    learner = Learner(start, cache.place("network", method, suffix=".pt"), seed)
    batches, settling = Batches(files), steps // _STEPS_FOR_ONE_OF_SETTLING
    if learner.step < steps:
        list(track(learner.train(batches, steps), steps - learner.step, "Training the network"))
    list(track(learner.settle(batches, settling), settling, "Settling the network"))
    return learner.network.export()


def samples_place(scene: Scene, seed: int, at: int, cache: Cache) -> Path:
    return cache.place(scene.name, scene.path and fingerprint(scene.path), seed, at, RECIPE_VERSION, suffix=".npy")
