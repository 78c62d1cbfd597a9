"""Asks each section's server once what it has on the air, for `chipqa check --probe`."""

from contextlib import closing
from typing import NamedTuple

from monitor.errors import SourceError
from monitor.ingest.network.secrets import hide_secrets
from monitor.service.catalogue.discovery.names import found_name
from monitor.service.catalogue.discovery.section import DiscoverySection
from monitor.service.runners.local.lookups import LocalLookups
from monitor.service.streams.definitions import Definition, StreamResolver

SAMPLES = 3


class SectionSurvey(NamedTuple):
    name: str
    on_air: int = 0
    matched: int = 0
    samples: tuple[Definition, ...] = ()
    """The first few of the matched streams."""
    error: str | None = None


def survey(resolver: StreamResolver) -> list[SectionSurvey]:
    with closing(LocalLookups()) as lookups:
        return [_survey(DiscoverySection(checked, resolver), lookups) for checked in resolver.sections.values()]


def _survey(section: DiscoverySection, lookups: LocalLookups) -> SectionSurvey:
    with closing(lookups.open(section.reader)) as lookup:
        try:
            streams = lookup.ask(section.deadline_seconds).result().streams
        except SourceError as error:
            return SectionSurvey(section.name, error=hide_secrets(str(error)))
    matched = [stream for stream in streams if section.wants(stream)]
    samples: dict[str, Definition] = {}
    for stream in matched[:SAMPLES]:
        name = found_name(section.name, stream, samples)
        samples[name] = section.define(name, stream)
    return SectionSurvey(section.name, len(streams), len(matched), tuple(samples.values()))
