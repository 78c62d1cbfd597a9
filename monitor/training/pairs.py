"""What the 1stepVQA models learn from. They predict an output's own quality, so a label counts the source's flaws."""

import itertools
import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import av
import numpy as np

from monitor.errors import MonitorError
from monitor.features.reference.onestep import LIKENESS
from monitor.pipeline.files.batch import TaskFile, Workers, unpacked
from monitor.pipeline.pairs.meter import NAMES, PairMeter, PairStep
from monitor.training.data.cache import Cache, fingerprint
from monitor.training.data.corpus import Track, build_corpus, plan_corpus, untracked
from monitor.training.data.damage import SHORT_SET, WHOLE, Encode, View, shrink_to, there_and_back, x264
from monitor.training.data.encoding import decoded, encode, viewed, vmaf
from monitor.training.data.examples import CORPUS, Example
from monitor.training.data.ratings import Rated
from monitor.training.fitting import Recipe

FLAWED_SOURCE, COPY = "flawed source", "copy"
_FRAMES, _STRIDE = 20, 6
_FLAWS = (
    x264(28),
    x264(34),
    x264(40),
    x264(20, *there_and_back(2)),
    x264(20, *there_and_back(3)),
    x264(20, "gblur=sigma=1"),
    x264(20, "gblur=sigma=2"),
)
_CRF_RANGES = ((18, 30), (30, 38), (38, 46))
Clip = list[av.VideoFrame]


@dataclass(frozen=True)
class Pair:
    """An output, measured against its source."""

    step: str
    kind: str
    label: float
    values: list[float]
    """In the order of NAMES. Empty if there was nothing to judge."""
    gsti: float | None
    vmaf: float | None
    """Against the source, flaws and all: what a model has to beat. Not measured for a copy."""


def recipe_for(feature_set: str) -> Recipe:
    # The output's own features follow from the reference's and the changes.
    left_out = ("output_", LIKENESS) if feature_set == "onestep-r" else ("output_", "fsim")
    names = tuple(name for name in NAMES if not name.startswith(left_out))
    if feature_set == "onestep-r":
        return Recipe(feature_set, names, costs=(15, 30), widths=(0.1, 0.25), epsilon=1, rated_weight=1)
    # With no FSIM to lean on, a free SVR puts a strange scene's rungs out of order.
    return Recipe(
        feature_set, names, costs=(7.5,), widths=(0.25,), epsilon=0.5, rated_weight=1, base=LIKENESS, trust=0.5
    )


def pair_examples(
    feature_set: str,
    clean: Sequence[Path],
    rated: Sequence[Rated],
    cache: Cache,
    workers: Workers,
    track: Track = untracked,
) -> list[Example]:
    found = measure_pairs(clean, rated, cache, workers, track)
    return [as_example(origin, pair, recipe_for(feature_set).names) for origin, pair in found]


def as_example(origin: Path | Rated, pair: Pair, names: Sequence[str]) -> Example:
    rows = np.array(pair.values).reshape(-1, len(NAMES))[:, [NAMES.index(name) for name in names]]
    if isinstance(origin, Path):
        return Example(f"{origin.stem}/{pair.step}", origin.stem.casefold(), pair.kind, CORPUS, pair.label, rows)
    return Example(f"{origin.video.name}/{pair.step}", origin.scene, pair.kind, origin.source, pair.label, rows)


def measure_pairs(
    clean: Sequence[Path], rated: Sequence[Rated], cache: Cache, workers: Workers, track: Track = untracked
) -> list[tuple[Path | Rated, Pair]]:
    """Each pair, with the clip that it was made from."""
    jobs = [_PairJob(one, one.video, partial(_encodes_of_rated, one.label), one.label) for one in rated]
    jobs += [_PairJob(clip, clip, _two_generations, _FLAWS) for clip in clean]
    found = _finish(jobs, "Encoding flawed sources", cache, workers, track)
    plan = plan_corpus(clean, SHORT_SET, cache)
    build_corpus(plan, cache, workers, track)
    jobs = []
    for clip in clean:
        rungs = [item for item in plan if item.clean == clip]
        labels = [(item.damage.step, item.damage.kind, item.vmaf) for item in rungs]
        jobs.append(_PairJob(clip, clip, partial(_distortions, labels), labels, tuple(item.video for item in rungs)))
    return found + _finish(jobs, "Comparing the distortions", cache, workers, track)


@dataclass(frozen=True)
class _PairJob:
    origin: Path | Rated
    video: Path
    make: Callable[..., Iterator[Pair]]
    """Takes a list of the video and the others, and a random generator."""
    depends_on: object
    others: tuple[Path, ...] = ()


def _finish(
    jobs: Sequence[_PairJob], title: str, cache: Cache, workers: Workers, track: Track
) -> list[tuple[Path | Rated, Pair]]:
    def place(job: _PairJob) -> Path:
        method = job.depends_on, NAMES, _FRAMES, _STRIDE, _CRF_RANGES
        return cache.place(f"{job.video.stem}-pairs", fingerprint(job.video), method, suffix=".json")

    def task(job: _PairJob) -> Callable[[], list[Pair]]:
        files = [workers.task_file(video) for video in (job.video, *job.others)]
        return partial(_run, job.make, files, seed=int(fingerprint(job.video), 16))

    missing = [job for job in jobs if not place(job).exists()]
    for job, future in track(workers.run(missing, task), len(missing), title):
        try:
            cache.store(place(job), json.dumps([asdict(pair) for pair in future.result()]).encode())
        except (MonitorError, av.FFmpegError) as error:
            raise MonitorError(f"{job.video}: {error}") from None
    return [(job.origin, Pair(**fields)) for job in jobs for fields in json.loads(place(job).read_bytes())]


def _run(make: Callable[..., Iterator[Pair]], files: Sequence[TaskFile], seed: int) -> list[Pair]:
    with ExitStack() as stack:
        return list(make([stack.enter_context(unpacked(file)) for file in files], np.random.default_rng(seed)))


def _distortions(
    labels: Sequence[tuple[str, str, float]], videos: Sequence[Path], _: np.random.Generator
) -> Iterator[Pair]:
    clean = list(viewed(videos[0], replace(WHOLE, frames=_FRAMES)))
    yield _measured("copy", COPY, 100, clean, clean)
    for (step, kind, label), video in zip(labels, videos[1:], strict=True):
        yield _measured(step, kind, label, clean, list(itertools.islice(decoded(video), _FRAMES)), label)


def _two_generations(videos: Sequence[Path], random: np.random.Generator) -> Iterator[Pair]:
    """Labelled with VMAF against the clean clip."""
    clean = list(viewed(videos[0], View("small", _FRAMES, (shrink_to(int(random.choice([288, 400, 480]))),))))
    for flaw in random.permutation(len(_FLAWS))[:2]:
        source = _encoded(clean, _FLAWS[flaw])
        yield _measured(f"flaw{flaw}-copy", COPY, vmaf(clean, source), source, source)
        for crf, output in _outputs(source, random):
            label = vmaf(clean, output)
            yield _measured(f"flaw{flaw}-crf{crf}", FLAWED_SOURCE, label, source, output, vmaf(source, output))


def _encodes_of_rated(rating: float, videos: Sequence[Path], random: np.random.Generator) -> Iterator[Pair]:
    """Labelled with the rating, times the share of it that VMAF says is left."""
    source = list(viewed(videos[0], replace(WHOLE, frames=_FRAMES)))
    yield _measured("copy", COPY, rating, source, source)
    for crf, output in _outputs(source, random):
        kept = vmaf(source, output)
        yield _measured(f"crf{crf}", FLAWED_SOURCE, rating * kept / 100, source, output, kept)


def _outputs(source: Clip, random: np.random.Generator) -> Iterator[tuple[int, Clip]]:
    for crf in (int(random.integers(*limits)) for limits in _CRF_RANGES):
        yield crf, _encoded(source, x264(crf))


def _encoded(frames: Clip, how: Encode) -> Clip:
    with tempfile.TemporaryDirectory() as folder:
        encode(frames, how, Path(folder, "video.mp4"))
        return list(decoded(Path(folder, "video.mp4")))


def _measured(step: str, kind: str, label: float, source: Clip, output: Clip, peer: float | None = None) -> Pair:
    meter = PairMeter(_STRIDE)
    for theirs, ours in zip(source, output, strict=False):
        meter.add(PairStep(theirs.time, ours, [theirs]))
    sample = meter.take()
    values = [] if sample.values is None else sample.values.tolist()
    return Pair(step, kind, label, values, sample.indices.gsti if sample.indices else None, peer)
