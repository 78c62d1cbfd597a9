"""Writes SCTE-35 sections, and puts them into transport streams and emsg boxes."""

import struct

CUE_PID = 0x1F4
WRAP = 2**33


def with_crc(data):
    """The bytes and their MPEG-2 CRC, worked out bit by bit."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1 ^ 0x04C11DB7 * (crc >> 31)) & 0xFFFFFFFF
    return data + crc.to_bytes(4)


def ticks(seconds):
    return round(seconds * 90_000) % WRAP


def section(command_type, command=b"", descriptors=b"", adjustment=0):
    body = b"\0" + ticks(adjustment).to_bytes(5) + (0xFFF000 | len(command)).to_bytes(4) + bytes([command_type])
    body += command + len(descriptors).to_bytes(2) + descriptors
    return with_crc(b"\xfc" + (0x3000 | len(body) + 4).to_bytes(2) + body)


def splice_time(pts):
    return b"\x7f" if pts is None else (0xFE << 32 | ticks(pts)).to_bytes(5)


def splice_insert(pts=None, duration=None, *, out=True, event=1, auto_return=False, cancel=False, adjustment=0):
    """With no `pts` the splice is immediate."""
    command = event.to_bytes(4) + (b"\xff" if cancel else b"\x7f")
    if not cancel:
        command += bytes([out << 7 | 0x4F | bool(duration) << 5 | (pts is None) << 4])
        command += b"" if pts is None else splice_time(pts)
        command += (auto_return << 39 | 0x7E << 32 | ticks(duration)).to_bytes(5) if duration else b""
        command += bytes(4)
    return section(5, command, adjustment=adjustment)


def segmentation(type_id, duration=None, *, event=1, upid=b"", cancel=False):
    body = b"CUEI" + event.to_bytes(4) + (b"\xff" if cancel else b"\x7f")
    if not cancel:
        body += b"\xff" + ticks(duration).to_bytes(5) if duration else b"\xbf"
        body += bytes([9, len(upid)]) + upid + bytes([type_id, 0, 0])
    return bytes([2, len(body)]) + body


def time_signal(pts, *descriptors):
    return section(6, splice_time(pts), b"".join(descriptors))


HEARTBEAT = section(0)


def emsg(version, ticks, message, timescale=1000, duration=0xFFFFFFFF, scheme=b"urn:scte:scte35:2013:bin"):
    names = scheme + b"\0" + b"1\0"
    numbers = struct.pack(">IQII" if version else ">IIII", timescale, ticks, duration, 1)
    body = b"emsg" + bytes([version, 0, 0, 0]) + (numbers + names if version else names + numbers) + message
    return (4 + len(body)).to_bytes(4) + body


def packets_of(data, pid=CUE_PID, count=0):
    """A section as transport packets. `count` is the first one's continuity counter."""
    data = b"\0" + data
    return [
        bytes([0x47, (at == 0) << 6 | pid >> 8, pid & 0xFF, 0x10 | (count + at // 184) % 16])
        + data[at : at + 184].ljust(184, b"\xff")
        for at in range(0, len(data), 184)
    ]


def picture_time(packet):
    """The PTS, in seconds, of the picture that begins in a transport packet. None if none does."""
    payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
    if not (packet[1] & 0x40 and payload.startswith(b"\0\0\1\xe0")):
        return None
    stamp = int.from_bytes(payload[9:14])
    return ((stamp >> 33 & 7) << 30 | (stamp >> 17 & 0x7FFF) << 15 | stamp >> 1 & 0x7FFF) / 90_000


def packets_in(stream):
    return [stream[at : at + 188] for at in range(0, len(stream), 188)]


def first_picture_time(stream):
    return next(time for time in map(picture_time, packets_in(stream)) if time is not None)


def with_cues(stream, cues):
    """Adds a PID of cues to a transport stream of FFmpeg's. Each cue is a second of the video, and its section.

    A section goes before the first picture of that second or later.
    """
    start, waiting, packets, count = first_picture_time(stream), sorted(cues, key=lambda cue: cue[0]), [], 0
    for packet in packets_in(stream):
        if packet[1:3] == b"\x50\x00":  # FFmpeg's PMT
            table = packet[5 : 4 + packet[7]] + bytes([0x86, 0xE0 | CUE_PID >> 8, CUE_PID & 0xFF, 0xF0, 0])
            [packet] = packets_of(with_crc(table[:2] + bytes([table[2] + 5]) + table[3:]), 0x1000, packet[3] & 15)
        elif (time := picture_time(packet)) is not None:
            while waiting and waiting[0][0] <= (time - start) % (WRAP / 90_000) + 1e-3:
                packets += (added := packets_of(waiting.pop(0)[1], count=count))
                count += len(added)
        packets.append(packet)
    return b"".join(packets)
