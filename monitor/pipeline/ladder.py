"""What the renditions of one ladder are held to, in the service and by the score command alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from monitor.errors import UnusableSourceError
from monitor.ingest.connection import SourceState
from monitor.ingest.live_edge import Declaration, LiveEdge
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.http import list_variants
from monitor.ingest.sources.segmented.variants import Variant
from monitor.media.events import VideoStats
from monitor.pipeline.records import StreamSettings

MAX_RUNGS = 64
MAX_PEAK_PERCENT = 125
MIN_POINTS = 5
_SIZE_SLACK = 0.02  # encoders round a size to whole blocks, as 1080 to 1088
_CODECS = {
    **dict.fromkeys(("avc1", "avc3", "dva1", "dvav"), "h264"),
    **dict.fromkeys(("hvc1", "hev1", "dvh1", "dvhe"), "hevc"),
    **dict.fromkeys(("av01", "dav1"), "av1"),
    **dict.fromkeys(("vp09", "vp9"), "vp9"),
    "mp4v": "mpeg4",
}


def list_rungs(
    settings: StreamSettings, policy: HostPolicy | None = None, state: SourceState | None = None
) -> list[Variant]:
    """Best first. Empty for a single stream."""
    variants = list_variants(settings, policy, state)
    if len(variants) > MAX_RUNGS:
        raise UnusableSourceError(f"it lists {len(variants)} renditions, past the limit of {MAX_RUNGS} for one ladder")
    return variants


@dataclass(frozen=True)
class MasterPlaylistReader:
    """Call it to list a ladder's rungs. It remembers an origin's Retry-After from one call to the next."""

    settings: StreamSettings
    policy: HostPolicy

    def __call__(self) -> list[Variant]:
        return list_rungs(self.settings, self.policy, self._state)

    @cached_property
    def _state(self) -> SourceState:
        """Made on first use, in the worker, because its lock cannot be pickled."""
        return SourceState()


def rung_options(variants: Sequence[Variant]) -> dict[Variant, dict[str, object]]:
    """The settings that choose each rung. Shared audio and captions fall to the lowest, which has time to spare."""
    listeners = {variant.audio: variant for variant in variants}
    readers = {variant.caption_groups: variant for variant in variants}
    options: dict[Variant, dict[str, object]] = {variant: {"variant": variant.label} for variant in variants}
    for variant in variants:
        if variant.audio and listeners[variant.audio] is not variant:
            options[variant]["separate_audio"] = False
        if variant.caption_groups and readers[variant.caption_groups] is not variant:
            options[variant]["separate_captions"] = False
    return options


def misdeclared(
    variant: Variant, video: VideoStats, edge: LiveEdge | None, max_peak_percent: float = MAX_PEAK_PERCENT
) -> Iterator[str]:
    """Each way in which a rung is not what its manifest says. Each DASH period is held to its own declaration."""
    declarations = edge.declared if edge and edge.declared else (variant.declared, *variant.stand_ins)
    differences = [list(_differences(declared, video)) for declared in declarations]
    if all(differences):
        yield from differences[0]
    declared, peak = declarations[0], edge.peak_bitrate if edge else None
    if peak and declared.bandwidth and (percent := 100 * peak / declared.bandwidth) > max_peak_percent:
        measured = f"peaks at {peak / 1000:.0f} kb/s"
        if declared.buffer_seconds:
            measured = f"needs {peak / 1000:.0f} kb/s with its buffer of {declared.buffer_seconds:g} s"
        yield f"{measured}, which is {percent:.0f}% of the {declared.bandwidth / 1000:.0f} that it declares"


def _differences(declared: Declaration, video: VideoStats) -> Iterator[str]:
    if declared.width and declared.height and not _has_size(video, declared.width, declared.height):
        yield f"is {video.width}x{video.height}, but declares {declared.width}x{declared.height}"
    if (codecs := _video_codecs(declared)) and video.codec not in codecs:
        yield f"is {video.codec}, but declares {' or '.join(sorted(codecs))}"


def outscored(variant: Variant, scores: Mapping[Variant, float], min_points: float = MIN_POINTS) -> str | None:
    """If a lower rung scores clearly better. Rungs of another codec are a ladder of their own."""
    lower = [
        other
        for other in scores
        if (other.bandwidth, other.height or 0) < (variant.bandwidth, variant.height or 0)
        and (other.height or 0) <= (variant.height or 0)
        and _video_codecs(other) == _video_codecs(variant)
    ]
    best = max(lower, key=scores.__getitem__, default=None)
    if best is None or scores[best] - scores[variant] < min_points:
        return None
    return f"scores {scores[variant]:.0f}, below the {scores[best]:.0f} of the lower rung {best.label}"


def _has_size(video: VideoStats, width: int, height: int) -> bool:
    """Packagers declare either the stored size or the shown one."""
    aspect = video.pixel_aspect
    sizes = (video.width, video.height), (video.width * aspect, video.height), (video.width, video.height / aspect)
    return any(
        abs(across - width) <= max(8, _SIZE_SLACK * width) and abs(down - height) <= max(8, _SIZE_SLACK * height)
        for across, down in sizes
    )


def _video_codecs(variant: Variant | Declaration) -> set[str]:
    names = (codec.partition(".")[0].lower() for codec in variant.codecs)
    return {_CODECS[name] for name in names if name in _CODECS}
