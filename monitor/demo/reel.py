"""Footage that is encoded once, and then looped for ever at almost no cost."""

from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import OutputContainer

from monitor.demo.footage import Footage

CLEAN_CRF = 18
STARVED_CRF = 46


@dataclass(frozen=True)
class Reel:
    """The same H.264 frames twice. A keyframe starts each second, so a player can change takes there."""

    width: int
    height: int
    fps: int
    clean: list[bytes]
    starved: list[bytes]
    """Empty for a feed that is never starved."""

    def add_stream(self, container: OutputContainer) -> av.stream.Stream:
        return container.add_mux_stream("h264", rate=self.fps, width=self.width, height=self.height)

    def is_keyframe(self, number: int) -> bool:
        return number % len(self.clean) % self.fps == 0

    def packet(self, number: int, stream: av.stream.Stream, *, starved: bool = False) -> av.Packet:
        """Frame `number` of the endless loop."""
        take = self.starved if starved else self.clean
        packet = av.Packet(take[number % len(take)])
        packet.stream = stream
        packet.time_base = Fraction(1, self.fps)
        packet.pts = packet.dts = number
        packet.duration = 1
        packet.is_keyframe = self.is_keyframe(number)
        return packet


def encode(footage: Footage, *, starvable: bool = True) -> Reel:
    reel = Reel(footage.width, footage.height, footage.fps, [], [])
    takes = [(reel.clean, _encoder(footage, CLEAN_CRF))]
    if starvable:
        takes.append((reel.starved, _encoder(footage, STARVED_CRF)))
    reformatter = av.video.reformatter.VideoReformatter()
    for number, original in enumerate(footage.frames):
        frame = reformatter.reformat(original, footage.width, footage.height, "yuv420p")
        frame.pts, frame.time_base = number, Fraction(1, footage.fps)
        frame.pict_type = av.video.frame.PictureType.NONE
        for take, encoder in takes:
            take.extend(map(bytes, encoder.encode(frame)))
    for take, encoder in takes:
        take.extend(map(bytes, encoder.encode(None)))
    return reel


def _encoder(footage: Footage, crf: int) -> av.VideoCodecContext:
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = footage.width, footage.height, "yuv420p"
    encoder.framerate, encoder.time_base = Fraction(footage.fps), Fraction(1, footage.fps)
    # stitchable gives both takes the same headers; with no B-frames, packets are in display order.
    encoder.options = {
        "preset": "veryfast",
        "crf": str(crf),
        "x264-params": f"stitchable=1:bframes=0:scenecut=0:keyint={footage.fps}",
    }
    return encoder
