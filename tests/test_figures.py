import pytest

from monitor.figures import FIGURES, FigureWriter
from monitor.pipeline.records import Reading
from monitor.service.api.metrics import figure_metric
from monitor.service.api.status import figure_fields
from monitor.service.streams.totals import CounterTotals


def test_prometheus_can_tell_each_figures_kind_by_its_name():
    assert [name for name, each in FIGURES.items() if each.metric.endswith("_total") != (each.kind == "counter")] == []


@pytest.mark.parametrize(
    ("name", "amount", "labels"),
    [
        ("reconnects", -1, {}),
        ("nothing", 1, {}),
        ("fps", 1, {}),
        ("interruptions", 1, {}),
        ("reconnects", 1, {"a": "b"}),
    ],
)
def test_a_counter_cannot_fall_and_must_be_written_as_the_table_has_it(name, amount, labels):
    with pytest.raises(ValueError, match=name):
        FigureWriter().count(name, amount, **labels)


def test_a_labelled_counter_reaches_the_api_and_the_metrics():
    writer, figure = FigureWriter(), FIGURES["interruptions"]
    for cause in ("stalled", 'a "b"', "stalled"):
        writer.count("interruptions", cause=cause)
    assert figure_fields((figure,), writer.values())["interruptions"] == [
        {"labels": {"cause": "stalled"}, "value": 2},
        {"labels": {"cause": 'a "b"'}, "value": 1},
    ]
    assert figure_metric(figure, [('stream="news"', writer.values())]).splitlines()[1:] == [
        "# TYPE chipqa_interruptions_total counter",
        'chipqa_interruptions_total{stream="news",cause="stalled"} 2',
        r'chipqa_interruptions_total{stream="news",cause="a \"b\""} 1',
    ]


def frames_after(*readings):
    totals = CounterTotals()
    for worker, frames, errors in readings:
        figures = {"frames_decoded": frames, "http_errors": errors, "segment_download_seconds": 1}
        totals.take(Reading("news", 0, "live", worker=worker, figures=figures))
    assert "segment_download_seconds" not in totals.values()
    return totals.values()["frames_decoded"]


def test_a_counter_that_falls_is_not_taken_for_a_new_worker():
    assert frames_after((1, 100, 1), (1, 125, 0)) == 125


def test_a_new_worker_adds_to_the_totals_even_if_none_of_its_counters_is_lower():
    assert frames_after((1, 100, 0), (2, 125, 0), (2, 150, 0)) == 250
