"""One visit in Prometheus's text format. No series has a `stream` label, since Prometheus names the target itself."""

from collections.abc import Collection, Iterable, Iterator
from typing import get_args

from monitor.faults.table import FAULTS
from monitor.figures import GAUGES, labelled_values
from monitor.pipeline.patrol.records import Visit
from monitor.pipeline.records import Reading, Second, State
from monitor.service.api.metrics import PLAYLIST, STREAM, VIDEO, Value, labels


def render_probe(visit: Visit, duration_seconds: float) -> str:
    """Counters are left out: they would start from 0 at each probe, which rate() misreads."""
    reading, second = visit.reading, visit.reading.second
    is_live = reading.state == "live"
    reason = second.score.reason if second else reading.reason
    parts = [
        f"# Reason: {' '.join(reason.split())}\n" if reason else "",
        _gauge("probe_success", "1 if the target played, and had not stopped.", int(is_live)),
        _gauge("probe_duration_seconds", "How long the probe took.", duration_seconds),
        _gauge("chipqa_stream_up", STREAM["stream_up"][0], int(is_live)),
        _flags("chipqa_stream_state", "1 for the state that it is in.", "state", get_args(State), [reading.state]),
        *_delivery_metrics(reading),
        *(_picture_metrics(second) if second and not reading.sound_only else ()),
        *(_fault_metrics(second, visit.suspects) if second else ()),
    ]
    return "".join(parts)


def _delivery_metrics(reading: Reading) -> Iterator[str]:
    for name, (meaning, field) in PLAYLIST.items():
        yield _gauge(f"chipqa_{name}", meaning, getattr(reading.playlist, field, None))
    for gauge in GAUGES:
        name, scale = f"chipqa_{gauge.metric}", gauge.metric_scale
        if gauge.labels:
            series = labelled_values(gauge, reading.figures)
            yield _family(name, gauge.help, [(f"{{{labels(**own)}}}", value * scale) for own, value in series])
            continue
        value = reading.second.gauge(gauge.name) if reading.second else None
        value = reading.figures.get(gauge.name) if value is None else value
        yield _gauge(name, gauge.help, None if value is None else value * scale)


def _picture_metrics(second: Second) -> Iterator[str]:
    yield _gauge("chipqa_quality_score", STREAM["quality_score"][0], second.score.value)
    for name, (meaning, field) in VIDEO.items():
        yield _gauge(f"chipqa_{name}", meaning, getattr(second.video, field))
    facts = labels(codec=second.video.codec, hdr="true" if second.video.hdr else "false")
    yield _family("chipqa_stream_info", "Facts about the stream, as labels.", [(f"{{{facts}}}", 1)])


def _fault_metrics(second: Second, suspects: Collection[str]) -> Iterator[str]:
    active = [fault.kind for fault in second.faults if fault.end is None]
    yield _flags("chipqa_fault_active", "1 while the fault lasts.", "kind", FAULTS, active)
    meaning = "1 if the fault's signs lasted for the whole probe, which may be too short to confirm it."
    yield _flags("chipqa_fault_suspected", meaning, "kind", FAULTS, suspects)


def _gauge(name: str, meaning: str, value: Value) -> str:
    return _family(name, meaning, [] if value is None else [("", value)])


def _flags(name: str, meaning: str, label: str, choices: Iterable[str], chosen: Collection[str]) -> str:
    return _family(name, meaning, [(f'{{{label}="{choice}"}}', int(choice in chosen)) for choice in choices])


def _family(name: str, meaning: str, samples: list[tuple[str, float]]) -> str:
    """Each sample is its labels, in braces if it has any, and its value."""
    lines = [f"{name}{where} {value}\n" for where, value in samples]
    return f"# HELP {name} {meaning}\n# TYPE {name} gauge\n{''.join(lines)}" if lines else ""
