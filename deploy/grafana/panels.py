"""The few kinds of panel that the dashboards are made of."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models.common import (
    BigValueGraphMode,
    BigValueTextMode,
    DataSourceRef,
    LegendDisplayMode,
    LegendPlacement,
    TooltipDisplayMode,
    VisibilityMode,
)
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    DynamicConfigValue,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATASOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
STREAM_LINK = {"title": "Open the stream", "url": "/d/chipqa-stream?var-stream=${__value.raw}&${__url_time_range}"}


def steps(base: str, *above: tuple[float, str]) -> dashboard.ThresholdsConfig:
    thresholds = [Threshold(color=base), *(Threshold(value, colour) for value, colour in above)]
    return dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(thresholds)


def words(*labels: tuple[str, str]) -> list[ValueMap]:
    """Show the values 0, 1, ... as (text, colour), so that no state is told by colour alone."""
    return [ValueMap({str(value): ValueMappingResult(text, colour) for value, (text, colour) in enumerate(labels)})]


def figure(title: str, query: str) -> stat.Panel:
    """The value now. It is an instant query, so that a dead stream does not show its last score."""
    return (
        stat.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .graph_mode(BigValueGraphMode.NONE)
        .thresholds(steps("text"))
        .no_value("none")
        .decimals(0)
        .span(4)
        .height(4)
    )


def trouble_count(title: str, query: str) -> stat.Panel:
    return figure(title, query).thresholds(steps("green", (1, "red")))


def label(title: str, query: str, name: str) -> stat.Panel:
    """The value of one label."""
    target = prometheus.Dataquery().ref_id("A").expr(query).instant().legend_format("{{" + name + "}}")
    return figure(title, query).targets([target]).text_mode(BigValueTextMode.NAME)


def graph(title: str, unit: str, queries: dict[str, str], span: int = 8) -> timeseries.Panel:
    """`queries` maps a legend to its PromQL."""
    panel = timeseries.Panel().title(title).datasource(DATASOURCE).unit(unit).axis_soft_min(0).span(span).height(8)
    for letter, (legend, query) in zip("ABCDEF", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(letter).expr(query).legend_format(legend).range())
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    return (
        panel.legend(legend.placement(LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI))
        .show_points(VisibilityMode.NEVER)
    )


def score_graph(title: str, queries: dict[str, str], span: int) -> timeseries.Panel:
    return graph(title, "none", queries, span).min(0).max(100).line_width(2)


def timeline(
    title: str, metric: str, active: str, colour: str, lanes: tuple[str, ...] = ("kind",), inactive: str = "clear"
) -> statetimeline.Panel:
    """A lane for each value of the labels `lanes` of a 0/1 metric."""
    expression = f"max by ({', '.join(lanes)}) (max_over_time({metric}[$__rate_interval]))"
    query = prometheus.Dataquery().ref_id("A").expr(expression)
    return (
        statetimeline.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .with_target(query.legend_format(": ".join("{{" + lane + "}}" for lane in lanes)).range())
        .mappings(words((inactive, "transparent"), (active, colour)))
        .merge_values(True)
        .span(12)
        .height(9)
    )


def listing(title: str, query: str, columns: dict[str, str], span: int = 8) -> table.Panel:
    """A row for each series. `columns` maps the labels to show, and Value, to their headings."""
    return (
        table.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant().format(PromQueryFormat.TABLE))
        .with_transformation(DataTransformerConfig("filterFieldsByName", options={"include": {"names": [*columns]}}))
        .with_transformation(
            DataTransformerConfig(
                "organize",
                options={"renameByName": columns, "indexByName": {name: place for place, name in enumerate(columns)}},
            )
        )
        .override_by_name("Stream", [DynamicConfigValue("links", [STREAM_LINK])])
        .no_value("none")
        .decimals(0)
        .span(span)
        .height(9)
    )
