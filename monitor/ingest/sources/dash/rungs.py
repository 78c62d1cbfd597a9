"""One ladder for a whole presentation, though each period has representations of its own."""

import math
import re
from dataclasses import replace

from monitor.errors import UnusableSourceError
from monitor.ingest.live_edge import Declaration
from monitor.ingest.sources.dash.adaptation_sets import Representation
from monitor.ingest.sources.dash.manifest import Manifest, Period
from monitor.ingest.sources.segmented.variants import Variant, choose, ladder_of

_MAX_COMPARISONS = 200_000


def variants_of(manifest: Manifest) -> list[Variant]:
    """The variants of the programme, each with what stands in for it in the other periods."""
    programme = programme_of(manifest)
    variants = _ladder(programme, programme.tracks.video)
    if len(variants) * sum(len(period.tracks.video) for period in manifest.periods) > _MAX_COMPARISONS:
        return variants

    def stand_ins(variant: Variant) -> frozenset[Declaration]:
        return frozenset(declaration_of(_nearest(variant, period), manifest) for period in manifest.periods)

    return [replace(variant, stand_ins=stand_ins(variant)) for variant in variants]


def declaration_of(representation: Representation, manifest: Manifest) -> Declaration:
    return Declaration(
        representation.width,
        representation.height,
        representation.codecs,
        representation.bandwidth,
        manifest.buffer_seconds,
    )


class RungChoice:
    """Finds the video that a stream's `variant` setting means, in whichever period."""

    def __init__(self, manifest: Manifest, wanted: str, was_live: bool = False) -> None:
        """Raises UnusableSourceError if no period has the wanted variant, unless an earlier one may have had it."""
        self._wanted = wanted
        self._is_relative = wanted in ("highest", "lowest", "all")
        self.variant = self._first_choice(manifest, was_live)

    def in_period(self, period: Period) -> Representation:
        return _nearest(self._choose(period) if self._is_relative else self.variant, period)

    def _first_choice(self, manifest: Manifest, was_live: bool) -> Variant:
        errors = []
        for period in (programme_of(manifest), *reversed(manifest.periods)):
            try:
                return self._choose(period)
            except UnusableSourceError as error:
                errors.append(error)
        programme, height = programme_of(manifest), re.match(r"([0-9]{1,5})p", self._wanted)
        if not (was_live and height and programme.start > 0):
            raise errors[0]
        # A long advert may be all that a live manifest still lists.
        best = _ladder(programme, programme.tracks.video)[0]
        return replace(best, uris=("",), height=int(height[1]))

    def _choose(self, period: Period) -> Variant:
        offered = period.tracks.preferred if self._is_relative else period.tracks.video
        return choose(_ladder(period, offered), self._wanted)


def _ladder(period: Period, video: list[Representation]) -> list[Variant]:
    audio = (period.tracks.audio.id,) if period.tracks.audio else ()
    captions = ("captions",) if period.captions else ()
    return ladder_of(
        Variant(
            (each.id,),
            each.bandwidth,
            each.width,
            each.height,
            each.codecs,
            audio,
            period_start=period.start,
            caption_groups=captions,
        )
        for each in video
    )


def programme_of(manifest: Manifest) -> Period:
    """The period that has run longest, and so is no advert. If its live encoder goes on in a later period, that one."""
    now = math.inf
    if manifest.started_at is not None and manifest.published_at is not None:
        now = manifest.published_at - manifest.started_at
    begun = [period for period in manifest.periods if period.start <= now] or manifest.periods[:1]
    longest = max(begun, key=lambda period: min(now, math.inf if period.end is None else period.end) - period.start)
    if not manifest.dynamic:
        return longest
    addresses = _addresses(longest)
    return next(period for period in reversed(begun) if period is longest or _addresses(period) & addresses)


def _addresses(period: Period) -> set[tuple[str, ...]]:
    templates = ((each, each.attribute("media")) for each in period.tracks.video)
    return {(each.id, each.locations.bases[0], template) for each, template in templates if template}


def _nearest(variant: Variant, period: Period) -> Representation:
    """The period's video that is most like the variant."""

    def distance(each: Representation) -> tuple[int, bool, bool, int]:
        height, bandwidth = (each.height or 0) - (variant.height or 0), each.bandwidth - variant.bandwidth
        return abs(height), each.id != variant.uris[0], each.codecs[:1] != variant.codecs[:1], abs(bandwidth)

    return min(period.tracks.video, key=distance)
