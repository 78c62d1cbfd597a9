"""The command `chipqa check`, which tries a config, its streams and its receivers."""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from monitor.cli.output import stdout, track

if TYPE_CHECKING:
    from monitor.service.alerts.delivery.settings import NotificationSettings
    from monitor.service.config_probe import Probe
    from monitor.service.streams.definitions import Definition, StreamResolver


def check(
    config: Annotated[Path | None, typer.Option(help="A YAML file. The environment counts too, as for serve.")] = None,
    probe: Annotated[
        bool, typer.Option("--probe", help="Open each stream once, and score it. Ask each server too.")
    ] = False,
    notify: Annotated[bool, typer.Option("--notify", help="Send each receiver a test message.")] = False,
) -> None:
    """Try a config with no service running. The exit status is 0 if all is well."""
    from monitor.service.logs import choose_logging, start_logging

    choose_logging("warning", "text")
    start_logging()
    resolver = _resolve(config)
    notifications = resolver.config.notifications
    counts = f"{_count(len(resolver.configured), 'stream')} and {_count(len(notifications.receivers), 'receiver')}"
    if resolver.sections:
        counts = f"{_count(len(resolver.sections), 'section')} of discover, {counts}"
    stdout.print(f"The config is valid, with {counts}.")
    _warn_of_receivers(notifications)
    streams_are_well = not probe or _probe(resolver)
    receivers_are_well = not notify or _notify(notifications)
    raise typer.Exit(0 if streams_are_well and receivers_are_well else 1)


def _resolve(path: Path | None) -> StreamResolver:
    """Tells every mistake in the config, and exits, if it has any."""
    from monitor.pipeline.validation import Mistakes
    from monitor.service.config.file import ConfigError, load_config
    from monitor.service.streams.definitions import StreamResolver

    mistakes = Mistakes()
    try:
        config = load_config(path)
    except ConfigError as error:
        config = error.rest
        mistakes.found += error.mistakes
    with mistakes.under():
        resolver = StreamResolver(config)
    for mistake in mistakes.found:
        print(f"chipqa: {mistake}", file=sys.stderr)
    if mistakes.found:
        raise typer.Exit(1)
    return resolver


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _probe(resolver: StreamResolver) -> bool:
    """Of the streams that a section of discover finds, only the first few are opened."""
    from monitor.service.catalogue.discovery.survey import survey

    sections = survey(resolver)
    for section in sections:
        found = f"{_count(section.on_air, 'stream')} on the air, of which it matches {section.matched}"
        print(f"discover.{section.name}: {section.error or found}")
    samples = [sample for section in sections for sample in section.samples]
    refused = [sample for sample in samples if sample.refusal]
    for sample in refused:
        print(f"{sample.name} cannot be watched: {sample.refusal}")
    definitions = {sample.name: sample for sample in samples if not sample.refusal} | resolver.configured
    return _probe_streams(definitions, resolver) and not refused and not any(section.error for section in sections)


def _probe_streams(definitions: dict[str, Definition], resolver: StreamResolver) -> bool:
    from monitor.service.config_probe import probe

    probes = probe(definitions.values(), resolver.config.security.policy)
    found = {each.name: each for each in track(probes, len(definitions), "Probing")}
    columns = (Column(title, no_wrap=True) for title in ("State", "Codec", "Size"))
    score = Column("Score", justify="right", no_wrap=True)
    table = Table(Column("Stream", overflow="fold"), *columns, score, Column("Reason", overflow="fold"), box=None)
    for name in definitions:
        table.add_row(*_row(found[name]))
    if found:
        stdout.print("", table)
    return all(each.score is not None or each.is_sound_only for each in found.values())


def _row(probe: Probe) -> tuple[str, ...]:
    if not (second := probe.second):
        return probe.name, probe.state, "–", "–", "–", probe.reason or ""
    video, faults = second.video, [fault.kind for fault in second.faults if fault.end is None]
    score = "–" if probe.score is None else f"{probe.score:.1f}"
    reason = probe.reason or second.score.reason or ", ".join(faults)
    size = f"{video.width}x{video.height}" if video.width else "–"
    return probe.name, probe.state, video.codec or "–", size, score, reason


def _warn_of_receivers(notifications: NotificationSettings) -> None:
    from monitor.clock import REAL_CLOCK
    from monitor.service.alerts.delivery.senders import make_sender, receiver_warnings

    for name, receiver in notifications.receivers.items():
        for warning in receiver_warnings(receiver, make_sender(receiver, notifications.timeout_seconds, REAL_CLOCK)):
            print(f"Warning: receiver {name}: {warning}")


def _notify(notifications: NotificationSettings) -> bool:
    from monitor.service.alerts.delivery.message import DeliveryError
    from monitor.service.alerts.delivery.senders import send_test

    def failure(name: str) -> str | None:
        try:
            send_test(name, notifications)
        except DeliveryError as error:
            return str(error)
        return None

    with ThreadPoolExecutor(8) as threads:
        failures = dict(zip(notifications.receivers, threads.map(failure, notifications.receivers), strict=True))
    table = Table(Column("Receiver", overflow="fold"), "Test message", Column("Reason", overflow="fold"), box=None)
    for name, reason in failures.items():
        table.add_row(name, "failed" if reason else "delivered", reason or "")
    if failures:
        stdout.print("", table)
    return not any(failures.values())
