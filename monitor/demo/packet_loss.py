"""What a transcoder sees when the link before it loses packets: pictures that a real decoder had to patch up."""

import contextlib
import random
from collections.abc import Iterator
from fractions import Fraction

import av

DATAGRAM_BYTES = 1316
"""As UDP and SRT carry video."""
LOST_SHARE = 0.2
_CODEC = "mpeg2video"
"""Common on broadcast links. H.264's decoder hides most of the loss in a steady pan."""
_ENCODER_OPTIONS = {"g": "12", "bf": "0", "qmin": "4", "qmax": "4", "flags": "+low_delay"}


def through_lossy_link(frames: Iterator[av.VideoFrame], width: int, height: int) -> Iterator[av.VideoFrame]:
    """Encodes the frames, drops some datagrams, and decodes the rest. It yields as many frames as it takes."""
    encoder, decoder = av.CodecContext.create(_CODEC, "w"), av.CodecContext.create(_CODEC, "r")
    assert isinstance(encoder, av.VideoCodecContext) and isinstance(decoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
    encoder.time_base, encoder.options = Fraction(1, 25), dict(_ENCODER_OPTIONS)  # MPEG-2 allows few frame rates
    encoder.thread_count = decoder.thread_count = 1  # with more, the damage differs from run to run
    chance, shown = random.Random(0), None
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, av.video.frame.PictureType.NONE
        sent = b"".join(map(bytes, encoder.encode(frame)))
        # A frame's first datagram, with its header, is spared: a frame lost whole would show as stutter, not breakup.
        starts = (at for at in range(0, len(sent), DATAGRAM_BYTES) if at == 0 or chance.random() >= LOST_SHARE)
        if arrived := b"".join(sent[at : at + DATAGRAM_BYTES] for at in starts):
            with contextlib.suppress(av.InvalidDataError):
                shown = next(iter(decoder.decode(av.Packet(arrived))), shown)
        yield frame if shown is None else shown
