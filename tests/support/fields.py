"""Field-coded (PAFF) H.264 in a transport stream. No free encoder writes it, so these fields hold raw samples."""

from fractions import Fraction

import av

GOP = (0, 3, 1, 2, 6, 4, 5, 9, 7, 8)
"""Places in display order, in decoding order: I P B B P B B P B B."""
_BLOCKS = 4  # 64x64 pixels: four macroblocks across, and two down in each field


class _Bits(list):
    def fixed(self, value, width):
        self += [value >> shift & 1 for shift in reversed(range(width))]
        return self

    def golomb(self, *values):
        for value in values:
            self.fixed(value + 1, 2 * (value + 1).bit_length() - 1)
        return self

    def aligned(self):
        return self.fixed(0, -len(self) % 8)

    def unit(self, header):
        self.fixed(1, 1).aligned()
        payload = bytearray()
        for at in range(0, len(self), 8):
            byte = int("".join(map(str, self[at : at + 8])), 2)
            payload += b"\3" * (payload[-2:] == b"\0\0" and byte < 4) + bytes([byte])
        return b"\0\0\0\1" + bytes([header]) + payload


def _parameter_sets():
    sequence = _Bits().fixed(0x4D0028, 24).golomb(0, 0, 0, 4, 3).fixed(0, 1).golomb(_BLOCKS - 1, _BLOCKS // 2 - 1)
    sequence.fixed(0b00101, 5).fixed(1, 5).fixed(1, 32).fixed(50, 32)  # fields allowed; 50 of them a second
    sequence.fixed(0b100011, 6).golomb(0, 0, 9, 9, 1, 4)  # one picture may be reordered
    picture = _Bits().golomb(0, 0).fixed(0, 2).golomb(0, 0, 0).fixed(0, 3).golomb(0, 0, 0).fixed(0, 3)
    return sequence.unit(0x67) + picture.unit(0x68)


def _field(gop, shown, bottom):
    kind = "I" if shown == bottom == 0 else "B" if shown % 3 else "P"
    references_before = shown // 3 + 2 * (kind == "B")
    bits = _Bits().golomb(0, "PBI".index(kind), 0).fixed(references_before, 4).fixed(0b10 | bottom, 2)
    if kind == "I":
        bits.golomb(gop % 2)
    bits.fixed(2 * shown + bottom, 8).fixed(*{"I": (0, 2), "P": (0, 3), "B": (8, 4)}[kind]).golomb(0)
    for _ in range(_BLOCKS * _BLOCKS // 2):
        bits.golomb(*{"I": [25], "P": [0, 30], "B": [0, 48]}[kind]).aligned()
        bits += _Bits().fixed(60 + 10 * shown, 8) * 256 + _Bits().fixed(128, 8) * 128
    start = b"\0\0\0\1\x09\xf0" + (_parameter_sets() if kind == "I" else b"")
    return start + bits.unit({"I": 0x65, "P": 0x41, "B": 0x01}[kind])


def write_fields(path, gops, *, stamp_both):
    """At 25 pictures a second. Unless both are stamped, a picture's two fields share one PES packet."""
    coded = {(gop, shown): [_field(gop, shown, bottom) for bottom in (0, 1)] for gop in (0, 1) for shown in GOP}
    with av.open(path, "w", format="mpegts") as output:
        stream = output.add_mux_stream("h264", rate=25, width=64, height=64)
        for gop in range(gops):
            for place, shown in enumerate(GOP):
                fields = coded[gop % 2, shown]
                for bottom, data in enumerate(fields if stamp_both else [b"".join(fields)]):
                    packet, start = av.Packet(data), 2 * gop * len(GOP) + bottom
                    packet.stream, packet.time_base = stream, Fraction(1, 50)
                    packet.pts, packet.dts = start + 2 * shown + 2, start + 2 * place
                    output.mux(packet)
    return path
