"""The table of gauges: a stream's figures, each of which gets a field in the API, a metric and a row on the page."""

from collections.abc import Callable
from dataclasses import dataclass

from monitor.ingest.events import Picture, Sound, Transport


@dataclass(slots=True)
class Latest:
    """The newest event of each kind, at the end of a second."""

    transport: Transport
    picture: Picture | None = None
    sound: Sound | None = None


@dataclass(frozen=True)
class Gauge:
    name: str
    label: str
    unit: str
    metric: str
    help: str
    measure: Callable[[Latest], float | None] | None = None
    """Runs once a second on the decoder thread. Without it, the value is Transport's field of this name."""
    digits: int = 1
    metric_scale: float = 1
    """Prometheus wants base units."""


_STALE_SECONDS = 5


def _loudness(latest: Latest) -> float | None:
    sound, picture = latest.sound, latest.picture
    if sound is None or (picture and picture.time - sound.time - sound.duration > _STALE_SECONDS):
        return None
    return sound.loudness


GAUGES = (
    Gauge("fps", "Frame rate", "fps", "video_frames_per_second", "Frame rate.", digits=2),
    Gauge("bitrate", "Video bitrate", "b/s", "video_bitrate_bytes_per_second", "Video bitrate.", metric_scale=1 / 8),
    Gauge("keyframe_interval", "Keyframe interval", "s", "video_keyframe_interval_seconds", "Time between keyframes."),
    Gauge("quantiser", "Quantiser", "", "video_quantiser", "Mean quantiser, where the codec tells it."),
    Gauge("loudness", "Loudness", "LUFS", "audio_loudness_lufs", "Short-term loudness (EBU R 128).", _loudness),
)


def measure_gauges(latest: Latest) -> dict[str, float | None]:
    return {gauge.name: gauge.measure(latest) for gauge in GAUGES if gauge.measure}
