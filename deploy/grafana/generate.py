"""Writes the dashboards in dashboards/. Run it from the root: python -m deploy.grafana.generate"""

import warnings
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard, DashboardLink, DatasourceVariable, QueryVariable, Row
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DashboardLinkType,
    VariableRefresh,
    VariableSort,
)

from deploy.grafana.panels import DATASOURCE, figure, graph, label, listing, score_graph, timeline, trouble_count, words

FOLDER = Path(__file__).with_name("dashboards")


def start(view: str) -> Dashboard:
    others = DashboardLink("ChipQA").type(DashboardLinkType.DASHBOARDS).tags(["chipqa"]).keep_time(True)
    return (
        Dashboard(f"ChipQA {view}")
        .uid(f"chipqa-{view}")
        .tags(["chipqa"])
        .time("now-1h", "now")
        .refresh("10s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )


def fleet() -> Dashboard:
    """No panel draws a line for each stream, so it stays readable with thousands."""
    score = "chipqa_quality_score"
    down = (
        'chipqa_stream_up == bool 0 unless on (instance, stream) (chipqa_stream_state{state="ended"} == 1'
        " or chipqa_worker_up == 0)"
    )
    spread = {"highest": f"max({score})", "median": f"quantile(0.5, {score})", "lowest": f"min({score})"}
    lost = "sum(rate(chipqa_groups_skipped_total[$__rate_interval]))"
    return (
        start("fleet")
        .with_panel(figure("Live streams", "sum(chipqa_stream_up)"))
        .with_panel(trouble_count("Down", f"sum({down}) or 0 * sum(chipqa_streams)"))
        .with_panel(trouble_count("Alerts firing", "sum(chipqa_alert_active)"))
        .with_panel(trouble_count("Not watched", "sum(1 - chipqa_worker_up)"))
        .with_panel(figure("Median score", spread["median"]))
        .with_panel(figure("Lowest score", spread["lowest"]))
        .with_panel(listing("Firing now", "chipqa_alert_active == 1", {"stream": "Stream", "kind": "Alert"}))
        .with_panel(listing("Lowest scores", f"sort(bottomk(20, {score}))", {"stream": "Stream", "Value": "Score"}))
        .with_panel(
            listing(
                "Outputs against their references",
                "sort(bottomk(20, chipqa_pair_onestep_r_score * on (instance, stream) group_left (reference)"
                " chipqa_stream_info))",
                {"stream": "Stream", "reference": "Reference", "Value": "1stepVQA-R"},
            )
        )
        .with_panel(score_graph("Scores across the fleet", spread, span=12))
        .with_panel(graph("Alerts by kind", "none", {"{{kind}}": "sum by (kind) (chipqa_alert_active) > 0"}, span=12))
        .with_row(Row("The monitor itself"))
        .with_panel(graph("Streams by node", "none", {"{{node}}": "sum by (node) (chipqa_node_streams)"}, span=6))
        .with_panel(
            graph("Overload level", "none", {"{{node}}": "max by (node) (chipqa_overload_level)"}, span=6).max(3)
        )
        .with_panel(graph("Groups skipped a second", "none", {"skipped": lost}, span=6))
        .with_panel(graph("History on disk", "bytes", {"{{instance}}": "chipqa_history_size_bytes"}, span=6))
    )


def of(metric: str) -> str:
    return f'chipqa_{metric}{{stream="$stream"}}'


def per_minute(counter: str) -> str:
    return f"60 * rate({of(counter)}[$__rate_interval])"


def chooser(name: str, metric: str) -> QueryVariable:
    """A variable that offers each value of the metric's label of that name."""
    return (
        QueryVariable(name)
        .label(name.capitalize())
        .datasource(DATASOURCE)
        .query(f"label_values({metric}, {name})")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_ASC)
    )


def stream() -> Dashboard:
    scores = {"score": of("quality_score"), "spread (standard deviation)": of("quality_score_stddev")}
    errors = {
        name.replace("_", " "): per_minute(f"{name}_total") for name in ("decode_errors", "http_errors", "reconnects")
    }
    hls = {"playlist age": of("hls_playlist_age_seconds"), "segment download": of("hls_segment_download_seconds")}
    loudness = {"loudness": of("audio_loudness_lufs")}
    pair = {"1stepVQA": of("pair_onestep_score"), "1stepVQA-R": of("pair_onestep_r_score")}
    groups = {name: per_minute(f"groups_{name}_total") for name in ("analysed", "skipped")}
    return (
        start("stream")
        .with_variable(chooser("stream", "chipqa_stream_up"))
        .with_panel(figure("Score", of("quality_score")))
        .with_panel(label("State", f"{of('stream_state')} == 1", "state"))
        .with_panel(trouble_count("Alerts firing", f"sum({of('alert_active')})"))
        .with_panel(figure("Height in pixels", of("video_height_pixels")))
        .with_panel(label("Codec", of("stream_info"), "codec"))
        .with_panel(label("Node", of("stream_info"), "node"))
        .with_panel(score_graph("Score", scores, span=24))
        .with_panel(timeline("Alerts", of("alert_active"), "firing", "red"))
        .with_panel(timeline("Faults", of("fault_active"), "active", "orange"))
        .with_panel(graph("Short-term loudness", "suffix: LUFS", loudness, span=24).min(-60).max(0))
        .with_row(Row("Transport"))
        .with_panel(graph("Video bitrate", "bps", {"bitrate": f"8 * {of('video_bitrate_bytes_per_second')}"}))
        .with_panel(graph("Quantiser (H.264)", "none", {"quantiser": of("video_quantiser")}))
        .with_panel(graph("Frames a second", "none", {"frame rate": of("video_frames_per_second")}))
        .with_panel(graph("Keyframe interval", "s", {"interval": of("video_keyframe_interval_seconds")}))
        .with_panel(graph("Errors a minute", "none", errors))
        .with_panel(graph("HLS", "s", hls))
        .with_row(Row("Against its reference"))
        .with_panel(
            figure("Alignment", of("pair_aligned"))
            .mappings(words(("Not aligned", "orange"), ("Aligned", "green")))
            .no_value("No reference")
            .height(8)
        )
        .with_panel(score_graph("1stepVQA (higher is better)", pair, span=8))
        .with_panel(graph("GSTI (0 is identical)", "none", {"GSTI": of("pair_gsti")}, span=6))
        .with_panel(graph("Delay", "s", {"delay": of("pair_delay_seconds")}, span=6))
        .with_panel(graph("Sound offset (positive is late)", "s", {"offset": of("pair_sound_offset_seconds")}, span=12))
        .with_panel(graph("Colour error (0 is identical)", "none", {"error": of("pair_colour_error")}, span=12))
        .with_row(Row("Monitoring"))
        .with_panel(graph("Groups a minute", "none", groups, span=12))
        .with_panel(graph("Behind live", "s", {"behind": of("behind_seconds")}, span=12))
    )


def by_stage(query: str) -> str:
    """The series of the channel's streams, each with its stage."""
    return f'({query}) * on (instance, stream) group_left (stage) chipqa_stream_stage_info{{channel="$channel"}}'


def channel() -> Dashboard:
    on_air, incident, best = (
        f'chipqa_{metric}{{channel="$channel"}}' for metric in ("channel_on_air", "incident_active", "stage_best")
    )
    each = "{{stage}}: {{stream}}"
    delays = by_stage("chipqa_latency_seconds or chipqa_pair_delay_seconds")
    alerts = {"stage": "Stage", "stream": "Stream", "kind": "Alert"}
    return (
        start("channel")
        .with_variable(chooser("channel", "chipqa_incident_active"))
        .with_panel(
            figure("On air", on_air).mappings(words(("Off air", "red"), ("On air", "green"))).no_value("Unknown")
        )
        .with_panel(figure("On air in this time", f"avg_over_time({on_air}[$__range])").unit("percentunit").decimals(2))
        .with_panel(label("Trouble begins at", f"{incident} == 1", "stage"))
        .with_panel(trouble_count("Alerts firing", f"sum({by_stage('chipqa_alert_active')})"))
        .with_panel(trouble_count("Streams not live", f"sum({by_stage('1 - chipqa_stream_up')})"))
        .with_panel(trouble_count("Channels off the air", "sum(1 - chipqa_channel_on_air)"))
        .with_panel(timeline("Incidents, by the stage of their root", incident, "incident", "red", ("stage",)))
        .with_panel(timeline("The best of each stage", best, "best", "green", ("stage", "stream"), "spare"))
        .with_panel(score_graph("Scores", {each: by_stage("chipqa_quality_score")}, span=12))
        .with_panel(graph("Delay behind live, or behind the reference", "s", {each: delays}, span=12))
        .with_panel(listing("Firing now", by_stage("chipqa_alert_active == 1"), alerts, span=12))
        .with_panel(
            listing("All open incidents", "chipqa_incident_active == 1", {"channel": "Channel", "stage": "Stage"}, 12)
        )
    )


def as_json(builder: Dashboard) -> str:
    dashboard = builder.build()
    for number, panel in enumerate(dashboard.panels or [], start=1):
        panel.id_val = number  # the SDK leaves them out, and links to a panel need them
    for link in dashboard.links or []:
        link.placement = None  # the SDK's default moves a link into a menu that not every release draws
    return JSONEncoder(sort_keys=True, indent=2).encode(dashboard) + "\n"


def files() -> dict[Path, str]:
    with warnings.catch_warnings():
        # The SDK prefers its second schema, but every Grafana release provisions the classic one.
        warnings.filterwarnings("ignore", "Prefer using dashboardv2", DeprecationWarning)
        return {FOLDER / f"{view.__name__}.json": as_json(view()) for view in (fleet, stream, channel)}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
