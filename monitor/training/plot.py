"""The scatter plot of an evaluation."""

import io
import itertools
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from monitor.training.examples import CORPUS, Example


def scatter_plot(predictions: Sequence[tuple[Example, float]]) -> bytes:
    """A PNG, with a panel for each source of labels."""
    sources = sorted({example.source for example, _ in predictions})
    figure = Figure(figsize=(4.6 * len(sources), 5.4), layout="constrained")
    for axes, source in zip(figure.subplots(1, len(sources), squeeze=False)[0], sources, strict=True):
        own = [(example, score) for example, score in predictions if example.source == source]
        for kind, marker in zip(sorted({example.kind for example, _ in own}), itertools.cycle("os^vDPX")):
            points = [(example.label, score) for example, score in own if example.kind == kind]
            axes.scatter(*zip(*points, strict=True), s=12, alpha=0.6, marker=marker, linewidths=0, label=_plain(kind))
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        title, label = ("Damaged clips", "VMAF") if source == CORPUS else (Path(source).name, "Rating, as 0 to 100")
        axes.set(title=_plain(title), xlabel=label, ylabel="Score, on unseen scenes", xlim=(-5, 110), ylim=(-5, 105))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small", frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def _plain(text: str) -> str:
    """Matplotlib reads $ as the start of a formula."""
    return text.replace("$", r"\$")
