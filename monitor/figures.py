"""The table of a stream's counters and gauges. Each row gets a field in the API, a metric and a line on the page."""

import threading
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Figure:
    """One named number about a stream. A counter only rises. A gauge is absent while nothing measures it."""

    kind: Literal["counter", "gauge"]
    name: str
    """The figure's field in the API: under `counters` for a counter, and in the stream itself for a gauge."""
    metric: str
    """The figure's name in Prometheus, without the prefix `chipqa_`. A counter's ends in `_total`."""
    title: str
    """The figure's name on the stream's page."""
    help: str
    unit: str = ""
    labels: tuple[str, ...] = ()
    """Names of the labels that split it into several series. Each label must have only a few values."""
    digits: int = 0
    """Decimal places on the page."""
    metric_scale: float = 1
    """The factor from `unit` to the base unit that Prometheus wants."""
    group: Literal["transport", "playlist", "monitoring"] = "transport"
    """Where the stream's page shows it. The playlist group is shown for HLS and DASH only."""


# fmt: off
_ROWS = (
    Figure("gauge", "fps", "video_frames_per_second", "Frame rate", "Frame rate.", "fps", digits=2),
    Figure("gauge", "bitrate", "video_bitrate_bytes_per_second", "Video bitrate",
           "Video bitrate.", "b/s", metric_scale=1 / 8),
    Figure("gauge", "keyframe_interval", "video_keyframe_interval_seconds", "Keyframe interval",
           "Time between keyframes.", "s", digits=1),
    Figure("gauge", "quantiser", "video_quantiser", "Quantiser", "Mean quantiser, where the codec tells it.", digits=1),
    Figure("gauge", "loudness", "audio_loudness_lufs", "Loudness",
           "Short-term loudness (EBU R 128).", "LUFS", digits=1),
    Figure("gauge", "advert_break", "advert_break", "Advert break", "1 while an advert break is on, else 0."),
    Figure("gauge", "segment_download_seconds", "hls_segment_download_seconds", "Segment download",
           "Time that the last segment took to fetch.", "s", digits=2, group="playlist"),
    Figure("gauge", "delivery_share", "hls_segment_download_ratio", "Download to length",
           "Time that segments take to fetch, as a share of their own length.", digits=2, group="playlist"),
    Figure("gauge", "latency", "latency_seconds", "Latency",
           "Age of a segment's first picture when the segment has arrived, by the playlist's dates.", "s", digits=1,
           group="playlist"),
    Figure("counter", "http_errors", "http_errors_total", "HTTP errors",
           "Failed requests for playlists, segments and keys.", group="playlist"),
    Figure("counter", "rendition_errors", "rendition_errors_total", "Rendition errors",
           "Playlists and segments of sound or subtitles that could not be fetched or read.", group="playlist"),
    Figure("counter", "decode_errors", "decode_errors_total", "Decode errors", "Decode errors and lost packets."),
    Figure("counter", "srt_drops", "srt_drops_total", "SRT drops",
           "Times that SRT gave up waiting for one or more packets.", labels=("cause",)),
    Figure("counter", "caption_errors", "caption_errors_total", "Damaged captions",
           "Pieces of caption data in the video, or packets of subtitles, that could not be read."),
    Figure("counter", "cue_errors", "cue_errors_total", "Damaged cues",
           "Cues of advert breaks that could not be read, by what carried them.", labels=("carrier",)),
    Figure("counter", "reconnects", "reconnects_total", "Reconnects", "Attempts to connect after the first."),
    Figure("counter", "interruptions", "interruptions_total", "Interruptions",
           "Connections that ended after they had given pictures, by cause.", labels=("cause",)),
    Figure("counter", "frames_decoded", "frames_decoded_total", "Frames decoded",
           "Pictures decoded.", group="monitoring"),
    Figure("counter", "frames_spared", "frames_spared_total", "Frames spared",
           "Frames left undecoded, because nothing refers to them and the stream was steady.", group="monitoring"),
    Figure("counter", "groups_analysed", "groups_analysed_total", "Groups analysed",
           "Groups of five frames analysed.", group="monitoring"),
    Figure("counter", "groups_skipped", "groups_skipped_total", "Groups skipped",
           "Groups left out for lack of time.", group="monitoring"),
)
# fmt: on
FIGURES = {figure.name: figure for figure in _ROWS}
COUNTERS = tuple(figure for figure in _ROWS if figure.kind == "counter")
GAUGES = tuple(figure for figure in _ROWS if figure.kind == "gauge")

Series = str | tuple[str, ...]
"""A figure's name. For a figure with labels it is a tuple: the name, and then the value of each label."""
FigureValues = dict[Series, float]


def figure_of(series: Series) -> Figure:
    return FIGURES[series if isinstance(series, str) else series[0]]


def labelled_values(figure: Figure, values: FigureValues) -> list[tuple[dict[str, str], float]]:
    """Each series of a figure that has labels, as its labels by name and its value."""
    return [
        (dict(zip(figure.labels, series[1:], strict=True)), value)
        for series, value in values.items()
        if isinstance(series, tuple) and series[0] == figure.name
    ]


class FigureWriter:
    """Collects one stream's figures inside its worker. Any thread may write to it."""

    def __init__(self) -> None:
        self._counters: FigureValues = {figure.name: 0 for figure in COUNTERS if not figure.labels}
        self._gauges: FigureValues = {}
        self._lock = threading.Lock()

    def count(self, name: str, amount: int = 1, /, **labels: str) -> None:
        """Adds to a counter. Raises ValueError if the amount is negative, or the table has no such counter."""
        if amount < 0:
            raise ValueError(f"the counter {name} cannot fall")
        series = _series("counter", name, labels)
        with self._lock:
            self._counters[series] = self._counters.get(series, 0) + amount

    def set(self, name: str, value: float | None, /, **labels: str) -> None:
        """Sets a gauge, until None or clear_gauges(). Raises ValueError if the table has no such gauge."""
        series = _series("gauge", name, labels)
        with self._lock:
            if value is None:
                self._gauges.pop(series, None)
            else:
                self._gauges[series] = value

    def clear_gauges(self) -> None:
        """Forgets every gauge, because the connection on which they were measured has ended."""
        with self._lock:
            self._gauges.clear()

    def values(self) -> FigureValues:
        with self._lock:
            return self._counters | self._gauges


def _series(kind: str, name: str, labels: dict[str, str]) -> Series:
    figure = FIGURES.get(name)
    if figure is None or figure.kind != kind or labels.keys() != set(figure.labels):
        raise ValueError(f"the table of figures has no {kind} {name} with the labels {sorted(labels)}")
    return (name, *(labels[label] for label in figure.labels)) if labels else name
