"""Makes the network's samples: pairs of consecutive damaged pictures, with their labels."""

import io

import numpy as np

from monitor.features.tiles.features import CELL_LABELS, TERMS
from monitor.training.network.distortions import distort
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
        ("kind", "S12"),
    ]
)


def make_samples(scene: Scene, seed: int, round_number: int) -> bytes:
    """One round of a scene's samples, as a .npy file."""
    random = scene.random(seed, round_number)
    frames = scene.frames(random)
    samples = np.zeros(PICTURES_OF_A_RUN * (RUNS_OF_A_CLIP if scene.is_clip else RUNS_OF_A_STILL), SAMPLE)
    originals = np.zeros_like(samples["pictures"])
    for first in range(0, len(samples), PICTURES_OF_A_RUN):
        clean = cut_run(frames, (HEIGHT + MARGIN, WIDTH + MARGIN), random)
        kind, damaged = distort(clean, random)
        for index, at in enumerate(random.choice(len(clean) - 1, PICTURES_OF_A_RUN, replace=False), first):
            top, left = random.integers(MARGIN + 1, size=2)
            # Now and then backwards, so that a keyframe is judged too.
            part = np.s_[
                [at + 1, at] if random.random() < 0.25 else [at, at + 1], top : top + HEIGHT, left : left + WIDTH
            ]
            originals[index], samples["pictures"][index], samples["kind"][index] = clean[part], damaged[part], kind
            samples["cells"][index] = cell_labels(originals[index, 1], samples["pictures"][index, 1])
    samples["terms"] = picture_labels(originals, samples["pictures"])
    file = io.BytesIO()
    np.save(file, samples)
    return file.getvalue()
