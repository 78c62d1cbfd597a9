"""Prometheus's text format. Streams' lines are written here: prometheus_client takes 12 times as long over 5,000."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from monitor.faults.table import FAULTS
from monitor.figures import FIGURES, Figure, FigureValues, labelled_values
from monitor.pipeline.records import State
from monitor.service.alerts.records import ALERT_KINDS
from monitor.service.service import VERSION, Service
from monitor.service.streams.stream import MonitoredStream
from monitor.service.tracks.status import track_statuses

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
Value = float | None

STREAM: dict[str, tuple[str, Callable[[MonitoredStream], Value]]] = {
    "quality_score": ("Picture quality, 0 to 100. Absent while there is no score.", lambda s: s.score),
    "quality_score_stddev": ("Spread of the window's scores.", lambda s: s.second.score.stddev if s.second else None),
    "stream_up": ("1 while pictures are arriving.", lambda s: int(s.state == "live")),
    "worker_up": ("0 while the monitor has no working worker for it.", lambda s: int(s.reading is not None)),
    "worker_restarts_total": ("Workers that died or hung, and were replaced.", lambda s: s.restarts),
    "behind_seconds": ("How late the worker is, for lack of CPU.", lambda s: s.reading.behind if s.reading else None),
    "checked_timestamp_seconds": ("When a patrolled stream was last seen.", lambda s: s.checked_at),
}
VIDEO = {
    "video_width_pixels": ("Width of the picture.", "width"),
    "video_height_pixels": ("Height of the picture.", "height"),
}
PLAYLIST = {
    "hls_playlist_age_seconds": ("Time since the playlist gained a segment.", "age"),
}
PAIR = {
    "pair_delay_seconds": ("How far the output runs behind its reference.", "delay"),
    "pair_onestep_score": ("1stepVQA of the output. Higher is better.", "onestep"),
    "pair_onestep_r_score": ("1stepVQA-R of the output. Higher is better.", "onestep_r"),
    "pair_gsti": ("GSTI of the output against its reference. 0 is identical.", "gsti"),
    "pair_frames_kept_ratio": ("The share of its reference's frames that the output shows.", "frames_kept"),
    "pair_sound_offset_seconds": ("How late the output's sound is. Negative if it is early.", "sound_offset"),
    "pair_colour_error": ("How far the output's colours are from its reference's, in CIELAB delta E.", "colour_error"),
}
PROCESS = CollectorRegistry()
ProcessCollector(registry=PROCESS)


def render(service: Service) -> Iterator[str]:
    """Yields the text of /metrics one metric at a time, so that the caller can let other work in between."""
    streams = list(service.streams.values())
    yield from stream_metrics(streams)
    yield from caption_metrics(streams)
    yield from state_metrics(streams)
    yield from alert_metrics(service, streams)
    yield from track_metrics(service, streams)
    yield from channel_metrics(service)
    yield from discovery_metrics(service)
    yield from service_metrics(service)
    yield generate_latest(PROCESS).decode()


def stream_metrics(streams: Sequence[MonitoredStream]) -> Iterator[str]:
    named = [(identity(stream), stream) for stream in streams]
    for name, (meaning, value) in STREAM.items():
        yield by_stream(name, meaning, ((who, value(stream)) for who, stream in named))
    videos = [(who, stream.second.video) for who, stream in named if stream.second and stream.second.video.width]
    playlists = [(who, stream.reading.playlist) for who, stream in named if stream.reading and stream.reading.playlist]
    pairs = [(who, pair) for who, stream in named if (pair := stream.comparison)]
    for table, records in ((VIDEO, videos), (PLAYLIST, playlists), (PAIR, pairs)):
        for name, (meaning, field) in table.items():
            yield by_stream(name, meaning, ((who, getattr(record, field)) for who, record in records))
    values = [(who, stream.figures) for who, stream in named]
    for figure in FIGURES.values():
        yield figure_metric(figure, values)
    yield by_stream(
        "pair_aligned",
        "1 while the output is matched to its reference.",
        ((who, int(pair.reason is None)) for who, pair in pairs),
    )
    yield labelled("stream_info", "Facts about the stream, as labels.", ((f"{who},{facts(s)}", 1) for who, s in named))
    tags = ((f"{who},{labels(tag=tag)}", 1) for who, s in named for tag in s.definition.labels.tags)
    yield labelled("stream_tag_info", "One series for each of the stream's tags.", tags)


def figure_metric(figure: Figure, streams: Sequence[tuple[str, FigureValues]]) -> str:
    name, scale = figure.name, figure.metric_scale
    if not figure.labels:
        samples = ((who, values[name] * scale) for who, values in streams if name in values)
        return by_stream(figure.metric, figure.help, samples)
    series = (
        (f"{who},{labels(**its_labels)}", value * scale)
        for who, values in streams
        for its_labels, value in labelled_values(figure, values)
    )
    return labelled(figure.metric, figure.help, series)


def caption_metrics(streams: Sequence[MonitoredStream]) -> Iterator[str]:
    seen = [(identity(stream), stream.second.captions) for stream in streams if stream.second]
    tracks = [
        (f"{who},{labels(track=track.name, kind=track.kind, track_language=track.language or '')}", track)
        for who, captions in seen
        for track in captions.tracks
    ]
    yield labelled("caption_track_info", "One series for each caption track.", ((where, 1) for where, _ in tracks))
    yield by_stream(
        "caption_text_age_seconds",
        "Time since the caption track last held text. Absent until it has held any.",
        ((where, track.seconds_since_text) for where, track in tracks),
    )
    left_out = ((who, captions.left_out or None) for who, captions in seen)
    yield by_stream("caption_tracks_left_out", "Caption tracks past the limit. Absent if there are none.", left_out)


def state_metrics(streams: Sequence[MonitoredStream]) -> Iterator[str]:
    states = ((identity(stream), (stream.state,)) for stream in streams)
    yield flags("stream_state", "1 for the state that the stream is in.", "state", get_args(State), states)
    faults = ((identity(stream), stream.fault_kinds) for stream in streams)
    yield flags("fault_active", "1 while the fault lasts.", "kind", FAULTS, faults)


def alert_metrics(service: Service, streams: Sequence[MonitoredStream]) -> Iterator[str]:
    alerts = ((identity(stream), service.engine.firing(stream.name)) for stream in streams)
    yield flags("alert_active", "1 while the alert fires, silenced or not.", "kind", ALERT_KINDS, alerts)
    silenced = dict.fromkeys((alert.stream, alert.kind) for alert in service.engine.alerts() if alert.silenced)
    yield labelled(
        "alert_silenced",
        "1 while a silence covers a firing alert. Absent otherwise.",
        ((f"{identity_by_name(service, stream)},{labels(kind=kind)}", 1) for stream, kind in silenced),
    )


def track_metrics(service: Service, streams: Sequence[MonitoredStream]) -> Iterator[str]:
    """The series of each sound track that has a name. A stream with `audio_tracks: first` has none."""
    watched = [(s, s.second) for s in streams if s.second and s.definition.settings.audio_tracks != "first"]
    tracks = [
        (f"{identity(stream)},{labels(track=each.track)}", each)
        for stream, second in watched
        for each in track_statuses(second, ())
        if each.track
    ]
    yield by_stream("track_up", "0 while the track is missing.", ((who, int(not each.missing)) for who, each in tracks))
    yield by_stream("track_loudness_lufs", "Short-term loudness.", ((who, each.loudness) for who, each in tracks))
    kinds = [kind for kind, detector in FAULTS.items() if detector.needs_sound]
    faults = ((who, each.faults) for who, each in tracks)
    yield flags("track_fault_active", "1 while the track's fault lasts.", "kind", kinds, faults)
    alerts = (
        (f"{identity_by_name(service, alert.stream)},{labels(track=alert.track, kind=alert.kind)}", 1)
        for alert in service.engine.alerts()
        if alert.track
    )
    yield labelled("track_alert_active", "1 while an alert that names a track fires. Absent otherwise.", alerts)
    left_out = ((identity(stream), second.sound_tracks.left_out) for stream, second in watched)
    yield by_stream("tracks_left_out", "Sound tracks that are not watched, because of the limit.", left_out)


def channel_metrics(service: Service) -> Iterator[str]:
    channels = list(service.channels.by_name.values())
    stages = [(labels(channel=each.name, stage=stage.name), stage) for each in channels for stage in each.stages]
    yield labelled(
        "channel_on_air",
        "1 while a stream of the last stage gives the programme. Absent while the monitor cannot tell.",
        ((labels(channel=each.name), int(on_air)) for each in channels if (on_air := each.on_air) is not None),
    )
    yield labelled(
        "stage_best",
        "1 for the stream or ladder that the stage should use.",
        (
            (f'{where},stream="{member.name}"', int(member is stage.chooser.best))
            for where, stage in stages
            for member in stage.members
        ),
    )
    yield labelled(
        "stream_stage_info",
        "One series for each stage that the stream is in.",
        ((f"{identity_by_name(service, stream)},{where}", 1) for where, stage in stages for stream in stage.streams),
    )
    firing = [incident for incident in service.incidents.grouping.by_id.values() if incident.is_firing]
    announced = [incident for incident in firing if incident.announced_at is not None]
    rooted = {
        labels(channel=place.channel.name, stage=place.stage.name)
        for incident in announced
        if incident.stage
        for place in service.channels.places(incident.root.stream)
    }
    yield labelled(
        "incident_active",
        "1 while an incident that has been announced has its root in the stage.",
        ((where, int(where in rooted)) for where, _ in stages),
    )
    yield heading("incidents_open", "Open incidents, in channels or not.") + f"chipqa_incidents_open {len(firing)}\n"


def discovery_metrics(service: Service) -> Iterator[str]:
    servers = [(labels(server=name), status) for name, status in service.catalogue.discovery.statuses().items()]
    yield labelled(
        "discovery_up",
        "0 while the server has failed. Absent until it has first been asked.",
        ((server, int(not status.outage)) for server, status in servers if status.outage or status.has_answered),
    )
    yield labelled(
        "discovery_streams",
        "The server's matched streams that have not signed off, watched or not.",
        ((server, status.streams) for server, status in servers),
    )


def service_metrics(service: Service) -> Iterator[str]:
    supervisor, notifier, now = service.supervisor, service.notifier, service.clock.unix()
    nodes = [(labels(node=node), count, int(relief)) for node, (count, relief) in supervisor.steering.nodes().items()]
    yield labelled("node_streams", "Streams on the node.", ((node, count) for node, count, _ in nodes))
    yield labelled(
        "overload_level",
        "0 while the node keeps up. 1 and 2 thin groups, 3 moves streams to light, and 4 leaves some unwatched.",
        ((node, level) for node, _, level in nodes),
    )
    yield labelled("build_info", "The release, as a label.", [(labels(version=VERSION), 1)])
    for name, meaning, value in (
        ("streams", "Streams defined.", len(service.streams)),
        ("streams_unwatched", "Streams that the monitor is not watching.", service.count_unwatched()),
        ("readings_total", "Readings taken from workers.", supervisor.readings),
        ("readings_dropped_total", "Readings that the service was too busy to take.", supervisor.inbox.dropped),
        ("patrol_visits_total", "Visits to patrolled streams.", service.patrol.visits_made),
        ("patrol_watched", "Patrolled streams under continuous watch.", len(service.patrol.watch)),
        ("patrol_waiting", "Patrolled streams in trouble that have no place under watch.", len(service.patrol.waiting)),
        ("history_writable", "0 while the history cannot be written.", int(service.database.problem is None)),
        ("history_size_bytes", "Size of the database.", service.database.size()),
        ("history_dropped_scores_total", "Scores that could not be stored.", service.history.dropped),
        ("config_reload_successful", "0 if the last reload was refused.", int(service.reload_error is None)),
        ("silences_active", "Silences in force.", sum(each.is_active(now) for each in service.engine.silences(now))),
        ("notifications_pending", "Messages waiting to be sent.", notifier.pending),
        ("notifications_sent_total", "Messages delivered.", notifier.counts["sent"]),
        ("notifications_failed_total", "Attempts at delivery that failed.", notifier.counts["failed"]),
        ("notifications_dropped_total", "Messages given up on.", notifier.counts["dropped"]),
        ("event_clients", "Listeners to /api/v1/events.", len(service.events.listeners)),
    ):
        yield f"{heading(name, meaning)}chipqa_{name} {value}\n"


def identity(stream: MonitoredStream) -> str:
    """The labels that every series of a stream has: its name, which needs no escaping, and its `labels` setting."""
    custom = stream.definition.labels.custom
    return f'stream="{stream.name}",{labels(**custom)}' if custom else f'stream="{stream.name}"'


def identity_by_name(service: Service, name: str) -> str:
    return identity(service.streams[name]) if name in service.streams else labels(stream=name)


def facts(stream: MonitoredStream) -> str:
    video = stream.second.video if stream.second else None
    rung = stream.definition.rung
    return labels(
        node=stream.node or "",
        profile=stream.profile,
        codec=video.codec if video else "",
        hdr="true" if video and video.hdr else "false",
        reference=stream.definition.settings.reference or "",
        title=stream.definition.labels.title or "",
        tags=",".join(stream.definition.labels.tags),
        ladder=stream.definition.labels.ladder or "",
        rung=rung.label if rung else "",
    )


def heading(name: str, meaning: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP chipqa_{name} {meaning}\n# TYPE chipqa_{name} {kind}\n"


@lru_cache(maxsize=1024)
def labels(**values: str) -> str:
    escaped = (value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for value in values.values())
    return ",".join([f'{label}="{value}"' for label, value in zip(values, escaped, strict=True)])


def labelled(name: str, meaning: str, samples: Iterable[tuple[str, float]]) -> str:
    return heading(name, meaning) + "".join([f"chipqa_{name}{{{where}}} {value}\n" for where, value in samples])


def by_stream(name: str, meaning: str, samples: Iterable[tuple[str, Value]]) -> str:
    """Each sample is a stream's identity() and its value."""
    lines = [f"chipqa_{name}{{{who}}} {value}\n" for who, value in samples if value is not None]
    return heading(name, meaning) + "".join(lines)


def flags(
    name: str, meaning: str, label: str, choices: Iterable[str], chosen: Iterable[tuple[str, Iterable[str]]]
) -> str:
    """A line of 0 or 1 for each stream and choice."""

    @cache  # nearly all streams have the same lines, but for their identity
    def around_the_identity(active: tuple[str, ...]) -> list[str]:
        lines = (f'chipqa_{name}{{\0,{label}="{choice}"}} {int(choice in active)}\n' for choice in choices)
        return "".join(lines).split("\0")

    return heading(name, meaning) + "".join([who.join(around_the_identity(tuple(active))) for who, active in chosen])
