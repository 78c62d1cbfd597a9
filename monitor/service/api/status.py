"""The state of the service and of its streams, as the API shows it."""

from collections import Counter
from collections.abc import Collection
from typing import Any, get_args

from monitor.figures import COUNTERS, GAUGES, Figure, FigureValues, labelled_values
from monitor.ingest.network.urls import login_in
from monitor.pipeline.records import State
from monitor.scoring.bands import band
from monitor.scoring.why import in_words
from monitor.service.config.variables import as_written
from monitor.service.schemas.alerts import Coverage
from monitor.service.schemas.operations import Node, Status
from monitor.service.schemas.streams import PatrolStatus, Rung, StageOfChannel, Stream, StreamStatus
from monitor.service.service import VERSION, Service
from monitor.service.streams.stream import MonitoredStream
from monitor.service.tracks.status import track_statuses

VIDEO_FIELDS = ("codec", "width", "height")
SECRET_SETTINGS = ("url", "headers")


def stream_status(service: Service, stream: MonitoredStream) -> StreamStatus:
    return StreamStatus(**status_fields(service, stream))


def whole_stream(service: Service, stream: MonitoredStream) -> Stream:
    definition, rung = stream.definition, None
    if variant := definition.rung:
        rung = Rung(
            variant=variant.label,
            bandwidth=variant.bandwidth or None,
            width=variant.width,
            height=variant.height,
            codecs=",".join(variant.codecs) or None,
        )
    places = service.channels.places(stream.name)
    return Stream(
        **status_fields(service, stream),
        title=definition.labels.title,
        tags=list(definition.labels.tags),
        labels=dict(definition.labels.custom),
        url=definition.shown_url,
        origin=definition.origin,
        editable=definition.origin == "api" and not rung,
        etag=etag_of(service, stream.name),
        has_login=bool(login_in(definition.settings.url)),
        rung=rung,
        stages=[StageOfChannel(channel=place.channel.name, stage=place.stage.name) for place in places],
        reference=definition.settings.reference,
        settings={key: as_written(value) for key, value in definition.own.items() if key not in SECRET_SETTINGS},
        header_names=list(definition.settings.headers or definition.own.get("headers") or ()),
        recent=list(stream.recent),
    )


def etag_of(service: Service, name: str) -> str | None:
    """The ETag of a stream's or a ladder's settings. None unless they came from the API."""
    declared = service.catalogue.declared.get(name)
    return f'"{service.catalogue.api.revisions[name]}"' if declared and declared.origin == "api" else None


def coverage(service: Service, pattern: str, tags: Collection[str]) -> Coverage:
    covered = service.catalogue.coverage.covered(pattern, tags)
    return Coverage(covers=covered.first_names, covers_count=covered.total)


def status_fields(service: Service, stream: MonitoredStream) -> dict[str, Any]:
    reading, second, score = stream.reading, stream.second, rounded(stream.score)
    video, figures = second.video if second else None, stream.figures
    why = second.score.why if second and score is not None else None
    damage, silenced = service.engine.damage(stream.name), service.engine.silenced_kinds(stream.name)
    return {
        "name": stream.name,
        "ladder": stream.definition.labels.ladder,
        "state": stream.state,
        "health": stream.health,
        "score": score,
        "score_stddev": rounded(second.score.stddev) if second else None,
        "band": None if score is None else band(score),
        "why": why,
        "why_in_words": in_words(why or ()) or None,
        "reason": stream.reason,
        "faults": stream.fault_kinds,
        "alerts": service.engine.firing(stream.name),
        "silenced": bool(silenced),
        "silenced_kinds": None if None in silenced else sorted(filter(None, silenced)),
        "monitor_fault": stream.trouble is not None,
        "node": stream.node,
        "profile": stream.profile,
        "patrol": patrol_status(service, stream),
        "checked_at": stream.checked_at,
        "relief": stream.relief,
        "behind": rounded(reading.behind) if reading else 0,
        **{field: getattr(video, field, None) or None for field in VIDEO_FIELDS},
        **figure_fields(GAUGES, figures),
        "hdr": bool(video and video.hdr),
        "audio_tracks": track_statuses(second, service.engine.alerts_on(stream.name)),
        "audio_tracks_left_out": second.sound_tracks.left_out if second else 0,
        "captions": list(second.captions.tracks) if second else [],
        "captions_left_out": second.captions.left_out if second else 0,
        "playlist": reading.playlist if reading else None,
        "comparison": stream.comparison,
        "counters": figure_fields(COUNTERS, figures),
        "snapshot_at": stream.snapshot_at,
        "damage_at": damage.at if damage else None,
        "updated_at": stream.updated_at,
    }


def patrol_status(service: Service, stream: MonitoredStream) -> PatrolStatus | None:
    if not stream.definition.is_patrolled:
        return None
    every_seconds = stream.definition.settings.patrol.every_seconds
    return PatrolStatus(every_seconds=every_seconds, watched=service.supervisor.has_job(stream.name))


def figure_fields(figures: tuple[Figure, ...], values: FigureValues) -> dict[str, Any]:
    """Each figure's value by its name. That of a figure with labels is a list of its series."""
    fields: dict[str, Any] = {}
    for figure in figures:
        if figure.labels:
            series = labelled_values(figure, values)
            fields[figure.name] = [{"labels": labels, "value": value} for labels, value in series]
        else:
            fields[figure.name] = values.get(figure.name)
    return fields


def service_status(service: Service) -> Status:
    states = Counter(stream.state for stream in service.streams.values())
    nodes = sorted(service.supervisor.steering.nodes().items())
    return Status(
        version=VERSION,
        time=service.clock.unix(),
        streams=len(service.streams),
        states={state: states[state] for state in get_args(State)},
        alerts_firing=len(service.engine.alerts()),
        nodes=[Node(name=name, streams=count, relief=relief) for name, (count, relief) in nodes],
        problems=service.problems(),
    )


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
