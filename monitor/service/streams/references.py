"""Follows `reference` from stream to stream. A reference is a source, another output, or a ladder's rung."""

from collections.abc import Mapping
from typing import Protocol

from monitor.ingest.network.urls import scrub
from monitor.pipeline.records import StreamSettings
from monitor.pipeline.validation import SettingsError
from monitor.service.config.channels import ladders_named_in


class Declared(Protocol):
    """What this module reads of a stream's or a ladder's Definition."""

    @property
    def name(self) -> str: ...
    @property
    def settings(self) -> StreamSettings: ...
    @property
    def refusal(self) -> str | None: ...
    @property
    def is_ladder(self) -> bool: ...


def check_reference(stream: Declared, declared: Mapping[str, Declared]) -> None:
    """Raises SettingsError if the stream's own reference will not do. A rung need not be listed yet."""
    reference = stream.settings.reference
    if reference is None:
        return
    if reference == stream.name:
        raise SettingsError("reference: a stream cannot be its own reference")
    owner = owner_of(reference, declared)
    if owner is None or owner.refusal:
        raise SettingsError(scrub(f"reference: there is no stream named {reference[:200]}"))
    if owner.settings.profile == "patrol":
        raise SettingsError(f"reference: {reference} has profile: patrol, and a pair must be watched all the time")
    if owner.is_ladder and owner.name == reference:
        raise SettingsError(
            f"reference: {reference} has variant: all, and a reference must be one rendition; "
            f"name a rung, such as {reference}-720p"
        )
    chain = references_of(stream, declared)
    if (last := owner_of(chain[-1], declared)) and last.name == stream.name:
        raise SettingsError(f"reference: the references run in a circle: {' -> '.join([stream.name, *chain])}")


def references_of(stream: Declared, declared: Mapping[str, Declared]) -> list[str]:
    """The stream's reference, that one's reference, and so on: up to the first source, or once round a circle."""
    chain: list[str] = []
    passed: set[str] = set()
    current: Declared | None = stream
    while current and current.name not in passed and (reference := current.settings.reference):
        passed.add(current.name)
        chain.append(reference)
        current = owner_of(reference, declared)
    return chain


def owner_of(name: str, declared: Mapping[str, Declared]) -> Declared | None:
    """The stream or ladder with this name, or else the ladder whose rung would have it."""
    if name in declared:
        return declared[name]
    return next((declared[each] for each in ladders_named_in(name, declared) if declared[each].is_ladder), None)


def stranded_output(before: Mapping[str, Declared], after: Mapping[str, Declared]) -> Declared | None:
    """A stream that a change to other streams would leave without a usable reference, if there is one."""
    for name, stream in after.items():
        if stream.settings.reference and before.get(name) is stream:
            try:
                check_reference(stream, after)
            except SettingsError:
                return stream
    return None
