"""Opening a container so that it can do no more than give us packets."""

from typing import Any, cast

import av
from av.container import InputContainer
from av.stream import Stream

from monitor.ingest.decode.video import PIXEL_LIMIT

NOT_VIDEO = "not a video in any known format"
CHANNEL_LIST = "it is a list of channels (M3U), not a stream: `chipqa import` turns it into a config"
NO_VIDEO = "there is no video stream"

_PROBING = {
    # Probing would decode pictures only to throw them away, and in some formats before any limit on their size holds.
    "codec_whitelist": "aac,aac_latm,ac3,eac3,mp2,mp2float,mp3,mp3float,opus,vorbis,flac",
    "fflags": "-genpts",
    "merge_pmt_versions": "1",  # follow the video to a new PID
}
# Formats that name other files or URLs (HLS, concat, SDP, image sequences) are left out, and no protocol is allowed.
_REMOTE = {
    "format_whitelist": "mpegts,flv,live_flv,mov,matroska,avi,mpeg,mpegvideo,h264,hevc,obu,ivf,mpjpeg,ogg,asf,mxf,nut,"
    "yuv4mpegpipe,aac,mp3,ac3,eac3,wav,flac",
    "protocol_whitelist": "none",
    "fpsprobesize": "0",
}


def open_container(source: Any, options: dict[str, str], **arguments: Any) -> InputContainer:
    container = av.open(
        source,
        "r",
        options=PIXEL_LIMIT,
        container_options={**_PROBING, **options},
        metadata_errors="replace",
        **arguments,
    )
    return cast(InputContainer, container)


def open_remote(data: Any, format: str | None, probe_seconds: float, **more: str) -> InputContainer:
    """Opens a file-like object of bytes from the network, in a way that lets it name no other file or URL."""
    options = {**_REMOTE, "analyzeduration": str(round(probe_seconds * 1e6)), **more}
    return open_container(data, options, format=format, buffer_size=256 * 1024)


def stated_duration(container: InputContainer) -> float | None:
    return container.duration / av.time_base if container.duration and container.duration > 0 else None


def first_timestamp(stream: Stream) -> float | None:
    return None if stream.start_time is None else float(stream.start_time * (stream.time_base or 0))


def is_mp4(head: bytes) -> bool:
    return head[4:8] in (b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"sidx", b"free", b"wide", b"emsg", b"prft")


def is_text(head: bytes) -> bool:
    """Whether these first bytes are HTML, XML or JSON, such as an error page."""
    return head.removeprefix(b"\xef\xbb\xbf").lstrip()[:1] in (b"<", b"{") and b"\0" not in head


def why_not_video(head: bytes) -> str:
    """The message for something that FFmpeg would not open, judged by its first bytes."""
    if not head:
        return "it is empty"
    if b"<MPD" in head:
        return "a DASH manifest is read only from an http:// or https:// URL"
    if b"#EXTINF:" in head and b"#EXT-X-TARGETDURATION" not in head:
        return CHANNEL_LIST
    if is_text(head):
        return "it holds a web page or other text, not video"
    if is_mp4(head):
        return "the MP4 file is cut short or damaged: its index (moov) cannot be read"
    return NOT_VIDEO
