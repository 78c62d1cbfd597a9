"""Decides which of the offered streams may run: each needs a name of its own, and a place within `max_streams`."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from monitor.pipeline.validation import SettingsError
from monitor.service.config.settings import Config
from monitor.service.labels import NAME
from monitor.service.streams.definitions import Definition, StreamResolver, refused
from monitor.service.streams.references import check_reference, references_of


def places_of(definitions: Mapping[str, Definition], config: Config) -> float:
    return sum(config.places(definition.settings.profile) for definition in definitions.values())


def admit_declared(offers: Iterable[Mapping[str, Definition]], resolver: StreamResolver) -> dict[str, Definition]:
    """Merges the providers' offers, of which the earlier wins a name. A stream that cannot run is kept, as refused."""
    admitted: dict[str, Definition] = {}
    places = 0.0
    for offer in offers:
        sources_first = sorted(offer.values(), key=lambda definition: definition.settings.reference is not None)
        for definition in sources_first:
            if definition.name in admitted:
                continue
            admitted[definition.name] = definition
            places += resolver.config.places(definition.settings.profile)
            try:
                resolver.config.check_stream_count(places)
            except SettingsError as error:
                admitted[definition.name] = refused(definition.name, definition.origin, definition.own, str(error))
    while stranded := dict(_unusable_references(admitted)):  # each refusal may strand the outputs after it
        admitted |= stranded
    return {
        name: replace(each, first_source=references_of(each, admitted)[-1]) if each.settings.reference else each
        for name, each in admitted.items()
    }


def _unusable_references(admitted: Mapping[str, Definition]) -> Iterator[tuple[str, Definition]]:
    """Yields each stream whose reference will not do, as refused."""
    for name, definition in admitted.items():
        try:
            check_reference(definition, admitted)
        except SettingsError as error:
            yield name, refused(name, definition.origin, definition.own, str(error))


@dataclass(slots=True)
class AdmittedRungs:
    """The rungs of one ladder that may run."""

    names: set[str] = field(default_factory=set)
    refusal: str | None = None
    """Why the ladder's other rungs may not."""


def admit_rungs(
    offers: Mapping[str, Collection[str]], declared: Collection[str], running: Collection[str], room: float, limit: int
) -> dict[str, AdmittedRungs]:
    """Shares out the `room` that the declared streams leave. `offers` has the names of each ladder's rungs.

    A ladder's first rung takes the ladder's own place. Running rungs keep theirs, and new ones come all or none.
    """
    admitted = {ladder: AdmittedRungs() for ladder in offers}
    taken = set(declared)
    running_offers = {ladder: [name for name in names if name in running] for ladder, names in offers.items()}
    for ladder, names in (*running_offers.items(), *offers.items()):
        rungs = admitted[ladder]
        refusals = {name: _refuse_name(ladder, name, taken) for name in names if name not in rungs.names}
        rungs.refusal = next(filter(None, refusals.values()), None)
        wanted = rungs.names | {name for name, refusal in refusals.items() if not refusal}
        places = max(len(wanted), 1) - max(len(rungs.names), 1)
        if places > max(room, 0):
            rungs.refusal = f"its {len(wanted)} rungs would pass the limit of {limit} streams; raise max_streams"
        else:
            rungs.names = wanted
            room -= places
            taken |= wanted
    return admitted


def _refuse_name(ladder: str, name: str, taken: Collection[str]) -> str | None:
    label = name.removeprefix(f"{ladder}-")
    if name in taken:
        return f"its {label} rung cannot be watched, because another stream is named {name}"
    if not re.fullmatch(NAME, name):
        return f"its name is too long to have -{label} added; choose a shorter one"
    return None
