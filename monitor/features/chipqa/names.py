"""The names of ChipQA's 221 features, in order, and the blocks in which they are computed."""

from collections.abc import Collection, Iterable
from itertools import product

GROUP = 5
"""The number of consecutive frames that ChipQA measures together."""
MIN_SIDE = 96
"""The smallest width or height, in pixels, that can be measured."""


def _at_both_scales(block: str, statistics: Iterable[str]) -> list[str]:
    return [f"{block}.{scale}.{statistic}" for scale, statistic in product(("full", "half"), statistics)]


def _of_products(*statistics: str) -> list[str]:
    return ["_".join(pair) for pair in product(("left", "above", "above_left", "above_right"), statistics)]


_STAT4 = ("shape", "rms", "skewness", "kurtosis")
_PAIR16 = _of_products("shape", "mean", "left_variance", "right_variance")

PER_FRAME = (
    *_at_both_scales("chroma", _STAT4),
    *_at_both_scales("chroma_sigma", _STAT4),
    *_at_both_scales("gradient", _PAIR16),
    *_at_both_scales("luma_sigma", _STAT4),
)
NAMES = (
    *PER_FRAME,
    *(f"{name}.stddev" for name in PER_FRAME),
    *_at_both_scales("niqe", ["shape", "scale", *_of_products("shape", "mean", "left_scale", "right_scale")]),
    "niqe_distance",
    *_at_both_scales("luma_chips", ["shape", "rms", *_PAIR16]),
    *_at_both_scales("gradient_chips", ["shape", "rms", *_PAIR16]),
)


def block_of(name: str) -> str:
    return name.partition(".")[0]


BLOCKS = tuple(dict.fromkeys(map(block_of, NAMES)))


def in_blocks(blocks: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in NAMES if block_of(name) in blocks)


LUMA = in_blocks({"gradient", "luma_sigma", "niqe", "luma_chips", "gradient_chips"})
