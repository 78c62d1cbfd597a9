"""The first pass over two files, which keeps their thumbnails and their spectrograms."""

import itertools
import tempfile
from array import array
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import IO, NamedTuple

import numpy as np

from monitor.errors import MonitorError
from monitor.ingest.network.urls import is_url, redact
from monitor.ingest.reader import Reader
from monitor.media.events import Picture
from monitor.pipeline.files.score import settings_for
from monitor.pipeline.pairs.alignment import SIDE, Thumbnails, shown_aspect, thumbnail
from monitor.pipeline.pairs.geometry import MIN_SIDE, TOO_SMALL
from monitor.pipeline.pairs.sound.spectrogram import Spectrogram


class FileOutline(NamedTuple):
    """What the first pass keeps of a file."""

    thumbnails: Thumbnails
    sound: Spectrogram


def pictures_of(
    source: str, sound: Spectrogram | None = None, progress: Callable[[float], None] | None = None
) -> Generator[Picture, None, None]:
    """Yields a file's pictures, and adds its sound to `sound`. An error names the file, because there are two."""
    try:
        reader = Reader(settings_for(source))
        if sound:
            reader.on_item, reader.on_audio = sound.add_item, sound.add_frame
        with closing(iter(reader)) as events:
            for picture in (event for event in events if isinstance(event, Picture)):
                if not reader.connection.finite:
                    raise MonitorError("it is live: to compare streams, give one a `reference` in chipqa serve")
                if progress and reader.connection.duration:
                    progress(min(picture.time / reader.connection.duration, 1))
                if sound:
                    sound.add_picture(picture)
                yield picture
        if sound:
            sound.flush()
    except MonitorError as error:
        raise type(error)(f"{redact(source) if is_url(source) else source}: {error}") from None


def both_outlines(
    reference: str, distorted: str, theirs: IO[bytes], ours: IO[bytes], progress: Callable[[float], None]
) -> tuple[FileOutline, FileOutline]:
    their_sound, our_sound = Spectrogram(), Spectrogram()
    with (
        closing(pictures_of(reference, their_sound, progress)) as references,
        closing(pictures_of(distorted, our_sound)) as outputs,
    ):
        first, first_output = next(references), next(outputs)  # a bad file shows before the long work
        if min(first.frame.width, first.frame.height) < MIN_SIDE:
            raise MonitorError(TOO_SMALL)
        aspect = shown_aspect(first.frame)
        return (
            FileOutline(_thumbnails(itertools.chain([first], references), [], theirs), their_sound),
            FileOutline(_thumbnails(itertools.chain([first_output], outputs), [aspect], ours), our_sound),
        )


def _thumbnails(pictures: Iterator[Picture], aspects: list[float], store: IO[bytes]) -> Thumbnails:
    """Writes the pictures' thumbnails to `store` and maps it, so that memory does not grow with a file's length."""
    times = array("d")
    try:
        for picture in pictures:
            times.append(picture.time)
            store.write(thumbnail(picture.frame, aspects).tobytes())
        store.flush()
    except OSError as error:
        raise MonitorError(f"cannot write thumbnails to {tempfile.gettempdir()}: {error.strerror}") from None
    return Thumbnails(np.array(times), np.memmap(store, np.int16, "r", shape=(len(times), SIDE * SIDE)))
