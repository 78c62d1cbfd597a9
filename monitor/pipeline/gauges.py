"""Measures the gauges that belong to one second of video, so that alert rules can follow them in media time."""

from dataclasses import dataclass, field

from monitor.media.breaks import AdvertBreak
from monitor.media.captions import Captions
from monitor.media.events import Picture, Sound, VideoStats


@dataclass(slots=True)
class Latest:
    """The newest event of each kind, at the end of a second."""

    video: VideoStats
    picture: Picture | None = None
    sound: Sound | None = None
    captions: Captions = field(default_factory=Captions)
    advert_break: AdvertBreak | None = None


_STALE_SECONDS = 5


def _loudness(latest: Latest) -> float | None:
    sound, picture = latest.sound, latest.picture
    if sound is None or (picture and picture.time - sound.time - sound.duration > _STALE_SECONDS):
        return None
    return sound.loudness


def measure_gauges(latest: Latest) -> dict[str, float | None]:
    """The gauges that VideoStats does not hold, by their names in the table of figures."""
    return {"loudness": _loudness(latest), "advert_break": int(latest.advert_break is not None)}
