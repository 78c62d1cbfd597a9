"""A video's sound as the power in a few bands, every 10 ms on the picture's clock.

The bands lie under 4 kHz, which every codec and sample rate keeps. Powers survive a change of phase or of channels.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import av
import numpy as np

from monitor.ingest.decode.packets import AudioPacket, Item
from monitor.ingest.decode.sound import samples_of
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.media.events import Picture

ROWS_A_SECOND = 100
BANDS = 16
_BAND_EDGES_HZ = np.linspace(math.sqrt(50), math.sqrt(3600), BANDS + 1) ** 2
_WINDOW_SECONDS = 0.032
_BATCH_SECONDS = 0.5
_WAIT_SECONDS = 5.0
"""How much sound is held for the first picture, by which it can be placed."""
_MAX_JITTER_SECONDS = 0.06
"""A frame whose timestamp is further than this from the end of the last one does not follow on from it."""
_MAX_LEAD_SECONDS = 60.0
"""Sound whose timestamps are further than this from the pictures' runs on another clock."""
_MIN_RATE = 4000
_UNHEARD_SECOND = np.full((ROWS_A_SECOND, BANDS), np.nan, np.float32)


class _TimedFrame(NamedTuple):
    source_time: float
    frame: av.AudioFrame

    @property
    def seconds(self) -> float:
        return self.frame.samples / self.frame.sample_rate

    @property
    def layout(self) -> tuple[str, int, int]:
        return self.frame.format.name, self.frame.layout.nb_channels, self.frame.sample_rate


class _Chunk(NamedTuple):
    first_row: int
    """The media time of the first row, times ROWS_A_SECOND."""
    powers: np.ndarray


class Spectrogram:
    """One thread adds a connection's pictures and sound, and any thread may read the rows.

    Sound is placed by its own timestamps, as a player places it, and not by when it came.
    """

    def __init__(self, kept_seconds: float = math.inf) -> None:
        self.has_track = False
        """Audio packets have come, whether or not they could be decoded and placed."""
        self.off_the_clock = False
        """Some sound could not be placed, because its timestamps say nothing of the pictures'."""
        self._kept_seconds = kept_seconds
        self._seconds: dict[int, np.ndarray] = {}
        """The rows of each second of media time, in the order that the seconds were first heard."""
        self._lock = threading.Lock()
        self._batch: list[_TimedFrame] = []
        self._new_seconds = 0.0
        """Seconds of sound in the batch that have not been measured."""
        self._packet_time: float | None = None
        """The source's timestamp for the next frame, in seconds."""
        self._source_zero = 0.0
        """The source's timestamp at media time 0, to judge by the latest picture."""
        self._picture_time: float | None = None

    def add_picture(self, picture: Picture) -> None:
        self._picture_time = picture.time
        if picture.stamp and (timestamp := picture.stamp.presentation_time) is not None:
            self._source_zero = timestamp - picture.time

    def add_item(self, item: Item) -> None:
        """Notes the timestamp of the audio packet whose frames come next. Without one, they follow on from the last."""
        if isinstance(item, AudioPacket):
            self.has_track = True
            if item.stamp.source_time is not None:
                self._packet_time = item.stamp.presentation_time

    def add_frame(self, frame: av.AudioFrame) -> None:
        if self._packet_time is None:
            self.off_the_clock = True
            return
        new = _TimedFrame(self._packet_time, frame)
        self._packet_time += new.seconds
        if self._batch and not _follows_on(self._batch[-1], new):
            self.flush()
            self._batch = []
        self._batch.append(new)
        self._new_seconds += new.seconds
        if self._new_seconds >= (_WAIT_SECONDS if self._picture_time is None else _BATCH_SECONDS):
            self.flush()

    def flush(self) -> None:
        """Measures the sound that has been gathered. Its end stays in the batch, for the windows that span the seam."""
        if not self._new_seconds:
            return
        batch = self._batch
        starts = np.cumsum([0, *(each.seconds for each in batch)])
        self._batch = batch[max(int(np.searchsorted(starts, starts[-1] - 2 * _WINDOW_SECONDS)) - 1, 0) :]
        self._new_seconds = 0.0
        rate = batch[0].frame.sample_rate
        if self._picture_time is None or rate < _MIN_RATE:
            return
        # The median evens out timestamps that are rounded, or that jitter.
        source_time = float(np.median([each.source_time for each in batch] - starts[:-1]))
        lead = math.remainder(source_time - self._source_zero - self._picture_time, TIMESTAMP_WRAP)
        if abs(lead) > _MAX_LEAD_SECONDS:
            self.off_the_clock = True
        else:
            self._store(_measure(samples_of([each.frame for each in batch]), rate, self._picture_time + lead))

    def rows(self, first: int, count: int) -> np.ndarray:
        """The bands' powers in `count` rows from the one numbered `first`. A row is NaN where no sound came."""
        seconds = range(first // ROWS_A_SECOND, (first + count) // ROWS_A_SECOND + 1)
        with self._lock:
            rows = np.concatenate([self._seconds.get(second, _UNHEARD_SECOND) for second in seconds])
        return rows[first % ROWS_A_SECOND :][:count]

    def _store(self, chunk: _Chunk) -> None:
        with self._lock:
            for number, powers in enumerate(chunk.powers, chunk.first_row):
                second, row = divmod(number, ROWS_A_SECOND)
                if second not in self._seconds:
                    self._seconds[second] = _UNHEARD_SECOND.copy()
                self._seconds[second][row] = powers
            while len(self._seconds) > self._kept_seconds:
                del self._seconds[next(iter(self._seconds))]


def row_at(seconds: float) -> int:
    return round(seconds * ROWS_A_SECOND)


def _follows_on(last: _TimedFrame, new: _TimedFrame) -> bool:
    return last.layout == new.layout and abs(new.source_time - last.source_time - last.seconds) <= _MAX_JITTER_SECONDS


def _measure(samples: np.ndarray, rate: int, start: float) -> _Chunk:
    """The rows whose windows lie within these samples, which begin at the media time `start`."""
    window, weights = _filters(rate)
    first_row = math.ceil((start + _WINDOW_SECONDS / 2) * ROWS_A_SECOND)
    times = np.arange(first_row, (start + samples.shape[1] / rate) * ROWS_A_SECOND) / ROWS_A_SECOND
    firsts = np.rint((times - _WINDOW_SECONDS / 2 - start) * rate).astype(int)
    firsts = firsts[firsts + len(window) <= samples.shape[1]]
    if not len(firsts):
        return _Chunk(first_row, np.empty((0, BANDS), np.float32))
    finite = np.clip(np.nan_to_num(samples), -4, 4)
    windows = np.lib.stride_tricks.sliding_window_view(finite, len(window), axis=1)[:, firsts] * window
    spectra = np.fft.rfft(windows)[..., : len(weights)]
    return _Chunk(first_row, ((np.abs(spectra) ** 2).sum(axis=0) @ weights).astype(np.float32))


class _Filterbank(NamedTuple):
    window: np.ndarray
    weights: np.ndarray
    """For each frequency and band, what turns the frequency's squared magnitude into power, with full scale at 1."""


@lru_cache(maxsize=8)
def _filters(rate: int) -> _Filterbank:
    window = np.hanning(round(_WINDOW_SECONDS * rate)).astype(np.float32)
    frequencies = np.fft.rfftfreq(len(window), 1 / rate)
    bands = np.searchsorted(_BAND_EDGES_HZ, frequencies[frequencies < _BAND_EDGES_HZ[-1]]) - 1
    weights = (bands[:, None] == np.arange(BANDS)) * 2 / (len(window) * (window**2).sum())
    return _Filterbank(window, weights.astype(np.float32))
