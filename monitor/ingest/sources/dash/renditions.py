"""From a DASH URL to the segments of the chosen video and of its audio, through all periods."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from monitor.errors import SourceError
from monitor.ingest.connection import LIVE_ENDED, Connection, LiveEndedError
from monitor.ingest.decode.drm import drm_refusal
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_LINES, TARGET_DURATION_SECONDS
from monitor.ingest.sources.dash.adaptation_sets import Representation, SoundSet
from monitor.ingest.sources.dash.addressing import ROUNDING_SECONDS, Addressing, Listing
from monitor.ingest.sources.dash.manifest import Manifest, Period, malformed, no_video, parse
from monitor.ingest.sources.dash.presentation import Presentation
from monitor.ingest.sources.dash.rungs import RungChoice, programme_of, variants_of
from monitor.ingest.sources.dash.sounds import SoundChoice
from monitor.ingest.sources.segmented.player import LATE_TARGETS, Player
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment, checked_target
from monitor.ingest.sources.segmented.side.captions import CaptionOffer, with_captions
from monitor.ingest.sources.segmented.side.sounds import SoundOffer
from monitor.ingest.sources.segmented.variants import Variant
from monitor.media.captions import CaptionId

_LIVE_SEGMENTS = 30
_MAX_DELAY_SECONDS = 30


def dash_variants(body: bytes, url: str) -> list[Variant]:
    manifest = parse(body, url)
    return [] if manifest.periods[0].sound_only else variants_of(manifest)


def dash_packets(connection: Connection, client: Client, body: bytes, url: str) -> Iterator[Item]:
    """Plays a DASH source. `body` is its manifest, and `url` is where that came from after any redirects."""
    presentation = Presentation(connection, client, body, url)
    if presentation.manifest.periods[0].sound_only and not connection.takes_sound_only:
        raise no_video(presentation.manifest.dynamic)
    connection.takes_sound_only = presentation.manifest.periods[0].sound_only
    choice = RungChoice(presentation.manifest, connection.source.variant, connection.was_live)
    video = DashRendition(presentation, choice.in_period, is_video=True)
    sounds = _sound_offers(presentation, connection.sound_tracks.names_tracks) if choice.variant.audio else []
    items = Player(connection, client, video, sounds).play(video.playlist())
    return with_captions(items, connection, client, partial(_caption_offers, presentation))


def _caption_offers(presentation: Presentation) -> list[CaptionOffer]:
    """The tracks of all periods that are listed now, because an advert's period often has none."""
    tracks = {track: each for period in presentation.manifest.periods for track, each in period.captions.items()}

    def rendition(track: CaptionId) -> DashRendition:
        def pick(period: Period) -> Representation | None:
            return period.captions[track].representation if track in period.captions else None

        return DashRendition(presentation, pick, is_video=False)

    return [
        CaptionOffer(track, language, partial(rendition, track) if representation else None)
        for track, language, representation in tracks.values()
    ]


def _sound_offers(presentation: Presentation, by_name: bool) -> list[SoundOffer]:
    """The programme's sound tracks. Unless they are watched `by_name`, each period's own default is heard."""
    programme = programme_of(presentation.manifest)
    if not programme.tracks.sounds:
        programme = next(period for period in reversed(presentation.manifest.periods) if period.tracks.sounds)

    def offer(sound: SoundSet) -> SoundOffer:
        is_default = sound.representation is programme.tracks.audio
        if is_default and programme.sound_only:
            return SoundOffer(sound.track, None, is_default)

        def pick(period: Period) -> Representation | None:
            if not by_name:
                return period.tracks.audio
            return SoundChoice(sound, programme.tracks.sounds).in_period(period, presentation.manifest)

        return SoundOffer(sound.track, DashRendition(presentation, pick, is_video=False), is_default)

    return [offer(sound) for sound in programme.tracks.sounds]


class DashRendition:
    def __init__(
        self, presentation: Presentation, pick: Callable[[Period], Representation | None], is_video: bool
    ) -> None:
        """The video's rendition reloads the manifest for both."""
        self._presentation, self._pick, self._is_video = presentation, pick, is_video
        self._backup = 0
        self._has_backups = self._lists_ahead = False
        self._started_at: float | None = None
        """The live manifest's availabilityStartTime, which still dates the last segments once it has turned static."""
        self._delay = float(_MAX_DELAY_SECONDS)
        """The most seconds to stay behind the clock. It never grows, since to fall back would be to stall."""
        self._unreached: tuple[float, float] | None = None
        """The start and the end of the list at the last reload, if the clock had reached none of it."""

    def load(self) -> MediaPlaylist:
        if self._is_video and self._presentation.manifest.dynamic:
            self._presentation.reload(self._lists_ahead)
        return self.playlist()

    def fail_over(self) -> bool:
        if self._is_video:
            self._presentation.doubt_clock()
        self._backup += 1
        return self._has_backups

    def playlist(self) -> MediaPlaylist:
        """The rendition's segments, by the manifest as it was last loaded."""
        manifest, time = self._presentation.manifest, self._presentation.time
        try:
            segments, upcoming = self._live(manifest) if manifest.dynamic else Listing([], None)
            if ended := not manifest.dynamic or (upcoming is None and self._is_over(manifest, segments)):
                segments = self._whole(manifest)
        except ValueError as error:
            raise malformed(error) from None
        self._lists_ahead = upcoming is not None
        if manifest.dynamic:
            self._started_at = manifest.started_at
        # Segments differ in length, and the wait for a long one is no stall.
        longest = max((segment.duration for segment in segments[-_LIVE_SEGMENTS:]), default=1)
        expected = min(max(upcoming or 0, manifest.longest_segment), TARGET_DURATION_SECONDS)
        if not self._is_video:
            segments = list(_with_gaps(segments))
        return MediaPlaylist(
            checked_target(max(longest, expected), ended),
            tuple(_dated(segment, self._started_at) for segment in segments),
            ended,
            predicted=not ended and (self._lists_ahead or bool(time and time.synchronised)),
            clock_offset=time.offset if time else 0.0,
            cues=manifest.cues,
        )

    def _is_over(self, manifest: Manifest, segments: list[Segment]) -> bool:
        """Whether a live presentation has reached an end after which its manifest promises no update."""
        if manifest.final_end is None:
            return False
        listed = (segments[-1].end or 0) + segments[-1].duration / 2 if segments else 0
        return max(listed, self._presentation.position or 0) >= manifest.final_end

    def _whole(self, manifest: Manifest) -> list[Segment]:
        """All the segments that are still available, of a presentation that has ended."""
        position, since = self._presentation.position, -math.inf
        if position is not None and manifest.window_seconds:
            since = position - manifest.window_seconds
        segments: list[Segment] = []
        for period in manifest.periods:
            if addressing := self._addressing(manifest, period):
                segments += _marked(addressing.whole(PLAYLIST_LINES - len(segments), since))
            elif period.end is None or period.end > since:
                segments.append(Segment(round(period.start * 1000), "", "", period.duration or 0, gap=True))
        if manifest.dynamic and not segments:
            raise LiveEndedError(LIVE_ENDED)
        return segments

    def _live(self, manifest: Manifest) -> Listing:
        listing = self._newest(manifest)
        if self._is_video and listing.upcoming_seconds and not listing.segments and self._outruns_clock(manifest):
            self._presentation.follows_list = True
            return self._newest(manifest)
        return listing

    def _newest(self, manifest: Manifest) -> Listing:
        """The newest segments that are available, through as many periods as they span."""
        presentation = self._presentation
        now = math.inf if presentation.position is None or presentation.follows_list else presentation.position
        segments: list[Segment] = []
        upcoming = None
        for period in reversed([period for period in manifest.periods if period.start < now]):
            if len(segments) < _LIVE_SEGMENTS and (addressing := self._addressing(manifest, period)):
                # Once a later period has a segment, all of this one has been made.
                until = math.inf if segments and period.end else self._available_until(manifest, addressing, now)
                found = addressing.newest(until, _LIVE_SEGMENTS - len(segments))
                segments = found.segments + _marked(segments) if found.segments else segments
                upcoming = found.upcoming_seconds or upcoming
        announced = next((period for period in manifest.periods if period.start >= now), None)
        if announced and upcoming is None:
            with contextlib.suppress(SourceError, ValueError):  # it may be put right before it begins
                addressing = self._addressing(manifest, announced)
                upcoming = addressing.newest(now, 0).upcoming_seconds if addressing else None
        return Listing(segments, upcoming)

    def _available_until(self, manifest: Manifest, addressing: Addressing, now: float) -> float:
        """The second of the presentation up to which segments are taken to be complete."""
        if not addressing.needs_clock:
            self._delay = 0
            return now - addressing.lateness
        if (position := self._presentation.position) is None:
            raise SourceError("the manifest is malformed: it is live, but has no availabilityStartTime")
        # Players stay as far behind as is suggested. We come closer, as we can wait for a late segment.
        seconds = addressing.segment_seconds
        self._delay = min(self._delay, manifest.suggested_delay, manifest.window_seconds or math.inf)
        until = position - addressing.lateness - max(seconds / 2, self._delay - LATE_TARGETS * seconds)
        if manifest.duration and manifest.final_end is None:
            return min(until, manifest.duration + ROUNDING_SECONDS)
        return until

    def _outruns_clock(self, manifest: Manifest) -> bool:
        """Whether a list of which the clock has reached nothing moves on as only a running presentation's does."""
        addressing = self._addressing(manifest, manifest.periods[-1])
        if not addressing or addressing.needs_clock or not (span := addressing.span):
            return False
        before, self._unreached = self._unreached, span
        if before is None or span[1] <= before[1]:
            return False
        is_far_off = span[0] - (self._presentation.position or 0) > (manifest.update_period or 0) + _MAX_DELAY_SECONDS
        return span[0] > before[0] or is_far_off

    def _addressing(self, manifest: Manifest, period: Period) -> Addressing | None:
        if (representation := self._pick(period)) is None:
            return None
        if representation.protection:
            raise drm_refusal(representation.protection)
        self._has_backups = len(representation.locations.bases) > 1
        return Addressing(manifest, period, representation, self._backup, self._presentation.fetch_index)


def _dated(segment: Segment, started_at: float | None) -> Segment:
    """Gives a segment its programme time. `started_at` is the manifest's availabilityStartTime, in Unix time."""
    if started_at is None or segment.end is None:
        return segment
    return replace(segment, programme_time=started_at + segment.end - segment.duration)


def _with_gaps(segments: list[Segment]) -> Iterator[Segment]:
    """Fills each hole within a period. Sound is timed by its segments' lengths, so it would run early after one."""
    end = None
    for segment in segments:
        hole = 0.0 if end is None or segment.discontinuity else segment.sequence / 1000 - end
        if end is not None and hole > ROUNDING_SECONDS:
            yield Segment(round(end * 1000), "", "", hole, gap=True, span=round(hole * 1000), end=end + hole)
        yield segment
        end = segment.end


def _marked(segments: list[Segment]) -> list[Segment]:
    """Marks the first segment as a discontinuity, because it starts a period."""
    return [replace(first, discontinuity=True) for first in segments[:1]] + segments[1:]
