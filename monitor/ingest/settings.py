"""How to open one source, and how much it may ask of us. Each limit is well above real use: see docs/sources.md."""

import re
from typing import Literal

from pydantic import Field, field_validator

from monitor.errors import UnusableSourceError
from monitor.media.languages import language_tag
from monitor.media.sound_tracks import MAX_SOUND_TRACKS, TrackChoice
from monitor.settings import Settings

MEGABYTE = 1024 * 1024

PICTURE_PIXELS = 8192 * 4320
PLAYLIST_BYTES = 8 * MEGABYTE
PLAYLIST_LINES = 200_000
PLAYLIST_LINE_BYTES = 64 * 1024
SEGMENT_BYTES = 128 * MEGABYTE
CAPTION_BYTES = 8 * MEGABYTE
CAPTION_RENDITIONS = 8
PLAYLIST_NESTING = 3
REDIRECTS = 10
TARGET_DURATION_SECONDS = 120

VARIANT_LABEL = r"[1-9][0-9]{0,4}p|([1-9][0-9]{0,4}p-)?[0-9]{1,9}k(-[a-z0-9]{1,8}){0,2}"


def check_picture_size(width: int, height: int) -> None:
    if width * height > PICTURE_PIXELS:
        raise UnusableSourceError(f"the picture is {width}x{height}, past the size limit of 8K (8192x4320)")


class CaptionSettings(Settings):
    required: bool = False
    """Sound with no caption text raises captions_missing."""
    languages: tuple[str, ...] = Field(default=(), max_length=CAPTION_RENDITIONS)
    """Each of these languages must have text of its own. With none, text on any track will do."""

    @field_validator("languages")
    @classmethod
    def _are_tags(cls, languages: tuple[str, ...]) -> tuple[str, ...]:
        if any(language_tag(each) != each for each in languages):
            raise ValueError("a language is a code such as en, spa or pt-BR")
        return languages


class SourceSettings(Settings):
    url: str = Field(min_length=1, max_length=8192, repr=False)
    """A stream's URL, or a file's path."""
    headers: dict[str, str] = Field(default={}, repr=False)
    """Extra HTTP request headers. Other hosts get only User-Agent, Referer, Origin, Accept and Accept-Language."""
    variant: str = Field(default="highest", pattern=rf"^(highest|lowest|all|{VARIANT_LABEL})$")
    """Which rendition of an HLS or DASH stream to read: highest, lowest, all, or a label such as 720p or 720p-3000k."""
    separate_audio: bool = True
    """Fetch the rendition's audio, where that comes apart from its video."""
    audio_tracks: TrackChoice = "first"
    """Which sound tracks to watch: first, all, or those in a list of languages, such as [en, es]."""
    captions: CaptionSettings = CaptionSettings()
    separate_captions: bool | None = None
    """Fetch the caption renditions of HLS and DASH. By default they are fetched only if captions are required."""
    one_off: bool = False
    """The stream is an event: when its playlist ends or its sender hangs up, it is `ended`, and not down."""
    programme: int | None = Field(default=None, ge=1, le=65535)
    """Which programme of an MPEG transport stream to read. By default, the one with the largest picture."""
    rtsp_transport: Literal["auto", "tcp", "udp"] = "auto"
    """How an RTSP camera sends its video. With auto it is TCP, or UDP if TCP does not work."""
    verify_tls: bool = True
    ca_file: str | None = None
    """A private certificate authority, in PEM form."""
    stall_seconds: float = Field(default=5, gt=0, le=600)
    """How long without a picture counts as stalled. HLS waits for three target durations if that is longer."""
    max_retry_seconds: float = Field(default=8, gt=0, le=3600)
    """The longest wait between attempts to reconnect."""

    @field_validator("audio_tracks", mode="before")
    @classmethod
    def _is_a_choice_of_tracks(cls, given: object) -> object:
        if given in ("first", "all"):
            return given
        if not isinstance(given, list | tuple) or not given:
            raise ValueError("it must be first, all, or a list of languages, such as [en, es]")
        if len(given) > MAX_SOUND_TRACKS:
            raise ValueError(f"it lists {len(given)} languages, past the limit of {MAX_SOUND_TRACKS} sound tracks")
        tags = ["no" if tag is False else tag for tag in given]  # YAML reads Norwegian's code as false
        for tag in tags:
            if not isinstance(tag, str) or language_tag(tag) != tag or tag == "all":
                raise ValueError(f"{str(tag)[:40]!r} is no language code, such as en, eng or pt-BR")
        return tuple(dict.fromkeys(tags))

    @property
    def fetches_captions(self) -> bool:
        return self.captions.required if self.separate_captions is None else self.separate_captions

    @field_validator("headers")
    @classmethod
    def _can_be_sent(cls, headers: dict[str, str]) -> dict[str, str]:
        if not all(re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII) for name in headers):
            raise ValueError("a header's name may hold only letters, digits and marks such as - and _")
        if not all(value.isascii() and value.isprintable() for value in headers.values()):
            raise ValueError("a header's value must be one line of ASCII")
        return {name: value.strip() for name, value in headers.items()}


class HostPolicy(Settings):
    """Where connections may go. It also holds for redirects and playlist entries."""

    allowed_hosts: tuple[str, ...] = ()
    """Names, *.wildcards, addresses or networks. Empty allows any."""
    allow_link_local: bool = False
