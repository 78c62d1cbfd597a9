"""What FFmpeg's blackdetect, freezedetect and idet report, at each of the settings that they are tuned over."""

import re
import subprocess
import zlib
from typing import NamedTuple

from benchmarks.detection.fault_clips import Clip
from tests.support.tools import FFMPEG

Found = list[tuple[str, float, float]]


class Peer(NamedTuple):
    kind: str
    filter: str
    options: str
    combed_share: float = 0.5
    """idet only counts frames. A clip is interlaced if more than this share of those that it can tell are."""


PEERS = [
    *(Peer("black", "blackdetect", f"pic_th={share}") for share in (0.98, 0.95, 0.9)),
    *(Peer("freeze", "freezedetect", f"n=-{level}dB") for level in (60, 50, 45, 42, 40, 38, 35, 30)),
    *(
        Peer("interlacing", "idet", f"intl_thres={ratio}", share)
        for ratio in (1.04, 1.01, 1.2)
        for share in (0.5, 0.25, 0.1, 0.75)
    ),
]
"""Each filter's default comes first."""


def run_peers(clip: Clip, peers: list[Peer]) -> dict[Peer, Found]:
    # idet costs several times the rest. Sparing it the other clips can only lower FFmpeg's count of false faults.
    run = [peer for peer in peers if peer.filter != "idet" or clip.variant in ("clean", "woven")]
    graph = ",".join(dict.fromkeys(f"{_instance(peer)}={peer.options}" for peer in run))
    kept = clip.path.with_suffix(f".{zlib.crc32(graph.encode()):08x}.log")
    if not kept.exists():
        command = [FFMPEG, "-nostdin", "-nostats", "-threads", "1", "-filter_threads", "1", "-i", str(clip.path)]
        command += ["-vf", graph, "-f", "null", "-"]
        kept.write_text(subprocess.run(command, capture_output=True, text=True, check=True).stderr)
    log = kept.read_text()
    length = float(re.findall(r"Duration: 00:00:([\d.]+)", log)[0])
    lines = {peer: "\n".join(line for line in log.splitlines() if f"[{_instance(peer)} " in line) for peer in peers}
    return {peer: [(peer.kind, *span) for span in _spans(peer, lines[peer], length)] for peer in peers}


def _instance(peer: Peer) -> str:
    return f"{peer.filter}@{zlib.crc32(peer.options.encode()):08x}"


def _spans(peer: Peer, log: str, length: float) -> list[tuple[float, float]]:
    if peer.filter != "idet":
        starts, ends = (map(float, re.findall(rf"{peer.kind}_{edge}: ?([\d.]+)", log)) for edge in ("start", "end"))
        return list(zip(starts, [*ends, length], strict=False))
    for counts in re.findall(r"Multi frame detection: TFF: *(\d+) BFF: *(\d+) Progressive: *(\d+)", log)[-1:]:
        top_first, bottom_first, progressive = map(int, counts)
        if top_first + bottom_first > peer.combed_share * (top_first + bottom_first + progressive):
            return [(0.0, length)]
    return []
