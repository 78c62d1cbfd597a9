"""Builds the bytes of captions and subtitles, as their standards lay them out."""

import re
import zlib
from collections import Counter

import av

PADDING = b"\xfc\x80\x80\xfd\x80\x80\xfa\x00\x00"
ROLL_UP, CLEAR, TEXT_MODE = b"\x14\x25", b"\x14\x2c", b"\x14\x2a"
HAMMING_8_4 = bytes.fromhex("15 02 49 5e 64 73 38 2f d0 c7 8c 9b a1 b6 fd ea")


def with_parity(data):
    return bytes(byte if byte.bit_count() % 2 else byte | 0x80 for byte in data)


def reversed_bits(data):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


def pairs(data):
    data += b"\0" * (len(data) % 2)
    return [data[at : at + 2] for at in range(0, len(data), 2)]


def cea608(data, field=1):
    """Triplets that carry these codes and characters."""
    return b"".join(bytes([0xFB + field]) + with_parity(pair) for pair in pairs(data))


def cea708(block, service=1):
    """The triplets of a packet with one service block."""
    header = bytes([service << 5 | len(block)]) if service < 7 else bytes([7 << 5 | len(block), service])
    first, *rest = pairs(bytes([(len(header + block) + 2) // 2]) + header + block)
    return b"\xff" + first + b"".join(b"\xfe" + pair for pair in rest)


def a53(triplets):
    return b"GA94\x03" + bytes([0x40 | len(triplets) // 3, 0xFF]) + triplets + b"\xff"


def sei(codec, triplets):
    """A NAL unit of H.264 or HEVC, without its start code or length."""
    message = b"\xb5\x00\x31" + a53(triplets)
    return (b"\x06" if codec == "h264" else b"\x4e\x01") + bytes([4, len(message)]) + message + b"\x80"


def dvb_segment(kind, page, body):
    return bytes([0x0F, kind]) + page.to_bytes(2) + len(body).to_bytes(2) + body


def dvb_display(page=1, text=True):
    """A display set that draws an object, or one that clears the page."""
    composition = dvb_segment(0x10, page, b"\x1e\x08" + b"\0\0\0\x10\x01\xe0" * text)
    drawn = dvb_segment(0x13, page, b"\0\x01\0\0\x08\0\0" + b"\x11\x12\x34\x56\0\0\xf0\xf0") * text
    return composition + drawn + dvb_segment(0x80, page, b"")


def teletext_line(magazine, row, body):
    address = bytes([HAMMING_8_4[magazine & 7 | (row & 1) << 3], HAMMING_8_4[row >> 1]])
    return b"\x03\x2c\xe7\xe4" + reversed_bits(address + body.ljust(40))


def teletext_page(page, text=b"", subtitle=True):
    """The payload of a PES packet with a page's header and one boxed row."""
    nibbles = (page & 15, page >> 4 & 15, 0, 8, 0, 8 * subtitle, 0, 0)
    header = teletext_line(page >> 8, 0, bytes(HAMMING_8_4[each] for each in nibbles) + with_parity(b"Channel 12:00"))
    return b"\x10" + header + teletext_line(page >> 8, 22, with_parity(b"\x0d\x0b\x0b" + text + b"\x0a\x0a"))


def webvtt(text, start="00:00.000", end="00:01.000"):
    return f"WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:0\n\n1\n{start} --> {end} line:90%\n{text}\n".encode()


def ttml(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><tt xmlns="http://www.w3.org/ns/ttml" ttp:tickRate="10" xmlns:ttp="p">'
        f"<head><metadata><title>A title</title></metadata></head><body>{body}</body></tt>"
    ).encode()


def box(name, content=b""):
    return (8 + len(content)).to_bytes(4) + name + content


def fragment(samples):
    return box(b"styp", b"msdh") + box(b"moof", box(b"mfhd", bytes(8))) + box(b"mdat", samples)


def wvtt(text):
    return fragment(box(b"vtte") + (box(b"vttc", box(b"payl", text.encode())) if text else b""))


def insert_captions(source, target, triplets_at):
    """Copies a transport stream of H.264, HEVC or MPEG-2. `triplets_at(seconds)` gives each picture's captions."""
    with av.open(source) as plain, av.open(target, "w") as captioned:
        copies = {stream: captioned.add_stream_from_template(stream) for stream in plain.streams}
        for stream, copy in copies.items():
            copy.metadata.update(stream.metadata)
        for packet in filter(lambda each: each.size, plain.demux()):
            stream = packet.stream
            if stream.type == "video":
                seconds = float((packet.pts - stream.start_time) * stream.time_base)
                packet = _with_captions(packet, stream.codec_context.name, triplets_at(seconds))
            packet.stream = copies[stream]
            captioned.mux(packet)
    return target


def _with_captions(packet, codec, triplets):
    first_slice = {"h264": b"[\x01\x21\x41\x61\x65]", "hevc": b"[\0-\x3f]", "mpeg2video": b"\x01"}[codec]
    at = re.search(b"\0\0\1" + first_slice, data := bytes(packet)).start()
    unit = b"\xb2" + a53(triplets) if codec == "mpeg2video" else sei(codec, triplets)
    changed = av.Packet(data[:at] + b"\0\0\1" + unit + data[at:])
    changed.pts, changed.dts, changed.time_base = packet.pts, packet.dts, packet.time_base
    changed.is_keyframe = packet.is_keyframe
    return changed


def with_subtitle_pids(transport_stream, pids):
    """Adds PIDs to FFmpeg's transport stream of H.264. Each has its descriptors, and a payload to repeat."""
    entries = b"\x1b\xe1\x00\xf0\x00"
    for pid, (descriptors, _) in pids.items():
        entries += b"\x06" + (0xE000 | pid).to_bytes(2) + (0xF000 | len(descriptors)).to_bytes(2) + descriptors
    section = b"\x02" + (0xB000 | len(entries) + 13).to_bytes(2) + b"\0\1\xc1\0\0\xe1\x00\xf0\x00" + entries
    section += reversed_bits((zlib.crc32(reversed_bits(section)) ^ 0xFFFFFFFF).to_bytes(4, "little"))
    counters, packets = Counter(), []

    def add(pid, data):
        for at in range(0, len(data), 182):
            payload, counters[pid] = data[at : at + 182], counters[pid] + 1
            header = b"G" + (0x4000 * (at == 0) | pid).to_bytes(2) + bytes([0x30 | counters[pid] % 16])
            packets.append(header + bytes([183 - len(payload), 0]).ljust(184 - len(payload), b"\xff") + payload)

    for at in range(0, len(transport_stream), 188):
        if transport_stream[at + 1 : at + 3] != b"\x50\x00":
            packets.append(transport_stream[at : at + 188])
            continue
        add(0x1000, b"\0" + section)
        for pid, (_, payload) in pids.items():
            add(pid, b"\0\0\1\xbd" + (len(payload) + 8).to_bytes(2) + b"\x84\x80\x05\x21\0\x09\0\1" + payload)
    return b"".join(packets)
