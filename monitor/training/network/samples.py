"""Makes the network's samples: pairs of consecutive damaged pictures, with their labels."""

import io

import numpy as np

from monitor.features.tiles.features import CELL_LABELS, FLAWS, TERMS
from monitor.training.network import distortions, flaws
from monitor.training.network.labels import CELL, cell_labels, picture_labels
from monitor.training.network.scenes import Scene, cut_run

HEIGHT, WIDTH = 256, 384
MARGIN = 16
"""Cut off at a random offset after the damage, so that a codec's grid falls anywhere in a tile."""
RUNS_OF_A_CLIP, RUNS_OF_A_STILL = 24, 6
PICTURES_OF_A_RUN = 3
SAMPLE = np.dtype(
    [
        ("pictures", np.uint8, (2, HEIGHT, WIDTH)),
        ("cells", np.float16, (HEIGHT // CELL, WIDTH // CELL, len(CELL_LABELS))),
        ("terms", np.float32, len(TERMS)),
        ("flaws", np.float32, len(FLAWS)),
        ("kind", "S12"),
    ]
)
"""The last of the flaws is the share of blur, or NaN where the damage is neither blur nor compression."""
_FLAW_SHARE = 0.48
_BLUR_SHARES = distortions.BLUR_SHARES | flaws.BLUR_SHARES


def make_samples(scene: Scene, seed: int, round_number: int) -> bytes:
    """One round of a scene's samples, as a .npy file."""
    random = scene.random(seed, round_number)
    frames = scene.frames(random)
    runs = RUNS_OF_A_CLIP if scene.is_clip else RUNS_OF_A_STILL
    samples = np.zeros(PICTURES_OF_A_RUN * runs, SAMPLE)
    references = np.zeros_like(samples["pictures"])
    highest_scores, loss_weights = np.zeros((2, len(samples)))
    for first in range(0, len(samples), PICTURES_OF_A_RUN):
        kind, run = _damaged(cut_run(frames, (HEIGHT + MARGIN, WIDTH + MARGIN), random), random)
        for index, at in enumerate(random.choice(len(run.damaged) - 1, PICTURES_OF_A_RUN, replace=False), first):
            top, left = random.integers(MARGIN + 1, size=2)
            # Now and then backwards, so that a keyframe is judged too.
            pair = [at + 1, at] if random.random() < 0.25 else [at, at + 1]
            part = np.s_[pair, top : top + HEIGHT, left : left + WIDTH]
            references[index], sample = run.reference[part], samples[index]
            sample["pictures"], sample["kind"] = run.damaged[part], kind
            sample["cells"] = cell_labels(references[index, 1], sample["pictures"][1])
            sample["flaws"] = np.log1p(run.noise), np.log(run.band_step), _BLUR_SHARES.get(kind, np.nan)
            highest_scores[index], loss_weights[index] = run.highest_score, run.loss_weight
    samples["terms"] = picture_labels(references, samples["pictures"])
    samples["terms"][:, 0] = np.clip(100 - (100 - samples["terms"][:, 0]) * loss_weights, 0, highest_scores)
    file = io.BytesIO()
    np.save(file, samples)
    return file.getvalue()


def _damaged(clean: np.ndarray, random: np.random.Generator) -> tuple[str, flaws.Flawed]:
    if random.random() < _FLAW_SHARE:
        return flaws.add_flaw(clean, random)
    kind, damaged = distortions.distort(clean, random)
    return kind, flaws.Flawed(clean, damaged)
