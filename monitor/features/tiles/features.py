"""The tile features of a run of pictures. docs/features.md defines them."""

from collections.abc import Sequence

import numpy as np

from monitor.features.common.framing import Plane
from monitor.features.tiles.inputs import TILE, choose, cut_tiles, network_inputs, probe
from monitor.features.tiles.network import Network

TILES = 40
"""In a run, whatever the picture's size."""
HIDDEN = 32
ESTIMATE = "tiles.vmaf"
MOTION = "tiles.motion"
"""The network's estimate of log(1 + VMAF's motion)."""
TERMS = (ESTIMATE, "tiles.detail", *(f"tiles.vif{scale}" for scale in range(4)), MOTION)
CELL_LABELS = ("tiles.error", *(f"tiles.{part}{scale}" for scale in range(4) for part in ("kept", "lost")))
LEVELS = ("tiles.brightness", "tiles.highlights", "tiles.contrast", "tiles.flat")
EMBEDDING = tuple(f"tiles.hidden{index}" for index in range(HIDDEN))
NAMES = (*TERMS, *CELL_LABELS, *LEVELS, *EMBEDDING)
NOISE, BANDING, BLUR_SHARE = FLAWS = ("tiles.noise", "tiles.banding", "tiles.blur_share")
"""Outputs of a network's flaw head: log(1 + σ), the log of the step between levels, and the log odds of blur."""
WASHED_OUT = "tiles.washed_out"
"""How far the darkest and the brightest parts both stay from black and white, in 8-bit levels."""
EDGE_WIDTH = "tiles.edge_width"
"""About how many pixels the sharpest edges take. The network alone takes a very blurred picture for a smooth one."""
PLAIN_FLAWS = (WASHED_OUT, EDGE_WIDTH)
_EDGE_SPAN, _SHARPEST_TILES = 32, 4
_BLACK, _WHITE = 16, 235
_GRID = 16
"""Tiles are chosen among so many by so many places."""
_FLAT = 2
_PLASTIC = np.array([0.7548776662, 0.5698402910])
"""The plastic number's two steps, whose multiples spread evenly over a square."""


def tile_features(network: Network, run: Sequence[Plane], turn: int = 0) -> np.ndarray:
    """The values of NAMES. If the network has a flaw head, FLAWS and PLAIN_FLAWS follow.

    Each picture but the first gives some of the tiles. Each turn has other places, so a window sees them all.
    """
    corners = _places(run[0].shape, turn)
    probes = probe(run[len(run) // 2], corners)
    means, contrasts = probes.mean(axis=1), probes.std(axis=1)
    chosen, pairs = corners[choose(contrasts, TILES, (turn * _PLASTIC[0] + 0.5) % 1)], len(run) - 1
    tiles = [[cut_tiles(luma, chosen[at::pairs]) for luma in run[at : at + 2]] for at in range(pairs)]
    cells = [network.cells(network_inputs(earlier, later)) for earlier, later in tiles]
    outputs = network.judge(np.concatenate(cells))
    levels = means.mean(), np.sort(means)[-len(means) // 20], contrasts.mean(), np.mean(contrasts < _FLAT)
    flaws = []
    if outputs.flaws.size:
        flaws = [*outputs.flaws, _washed_out(probes), _edge_width(np.concatenate([later for _, later in tiles]))]
    return np.concatenate([outputs.terms, outputs.cell_labels, levels, outputs.hidden, flaws], dtype=np.float64)


def _washed_out(pixels: np.ndarray) -> float:
    """Raised blacks alone do not count, since a white page with thin text has no black either."""
    stray = pixels.size // 500
    darkest, brightest = np.partition(pixels.ravel(), [stray, -1 - stray])[[stray, -1 - stray]]
    return float(max(min(darkest - _BLACK, _WHITE - brightest), 0))


def _edge_width(tiles: np.ndarray) -> float:
    """The largest changes over a long span, divided by the largest between neighbours."""
    levels = tiles.astype(np.int16)

    def largest_change(span: int) -> float:
        across, down = levels[:, ::4, span:] - levels[:, ::4, :-span], levels[:, span:, ::4] - levels[:, :-span, ::4]
        of_tiles = np.maximum(abs(across).max(axis=(1, 2)), abs(down).max(axis=(1, 2)))
        return float(np.sort(of_tiles)[-_SHARPEST_TILES:].mean())

    return largest_change(_EDGE_SPAN) / max(largest_change(1), 1)


def check(network: Network, names: Sequence[str]) -> None:
    """Raises ValueError unless the layers fit each other and the named features."""
    outputs = network.judge(np.zeros((1, 1, network.cell_width), np.float32))
    flaws = sum(name in FLAWS for name in names)
    if [part.shape for part in outputs] != [(len(TERMS),), (HIDDEN,), (len(CELL_LABELS),), (flaws,)]:
        raise ValueError


def _places(size: tuple[int, ...], turn: int) -> np.ndarray:
    """One in each square of a grid, along a path that winds, so that evenly spaced ones lie well apart."""
    rows, columns = np.divmod(np.arange(_GRID**2), _GRID)
    squares = np.column_stack([rows, np.where(rows % 2, _GRID - 1 - columns, columns)])
    within = (np.arange(_GRID**2) + turn * _GRID**2)[:, None] * _PLASTIC % 1
    return ((squares + within) / _GRID * (np.array(size) - TILE + 1)).astype(np.intp)
