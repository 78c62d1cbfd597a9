"""References to outputs and to rungs, in a whole service on the fake clock."""

import pytest

from monitor.pipeline.validation import SettingsError
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import StreamResolver
from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

LADDER = {"url": "http://localhost/master.m3u8", "variant": "all"}


def output_of(reference):
    return {"url": URL, "reference": reference}


def workers(harness):
    """The names of the streams that share each worker."""
    return sorted(sorted(streams) for streams in harness.runner.workers.values())


def test_a_chain_shares_one_worker_and_follows_its_source(tmp_path):
    with Harness(tmp_path, {"streams": {"main": URL, "backup": URL}}) as harness:
        for name, reference in (("z-mezzanine", "main"), ("b-package", "z-mezzanine"), ("a-cdn", "b-package")):
            assert harness.put(name, **output_of(reference)).is_success
        harness.restart()
        assert workers(harness) == [["a-cdn", "b-package", "main", "z-mezzanine"], ["backup"]]

        refusal = harness.put("z-mezzanine", **output_of("a-cdn"))
        assert refusal.status_code == 422
        assert "circle: z-mezzanine -> a-cdn -> b-package -> z-mezzanine" in refusal.text
        assert harness.put("z-mezzanine", **LADDER).status_code == 409

        assert harness.put("z-mezzanine", **output_of("backup")).is_success
        harness.run(3)
        assert workers(harness) == [["a-cdn", "b-package", "backup", "z-mezzanine"], ["main"]]
        assert harness.stream("a-cdn")["state"] == "live"

        assert harness.reload({"streams": {"main": URL}})
        assert workers(harness) == [["main"]]
        assert "no stream named b-package" in harness.stream("a-cdn")["reason"]


def test_a_rung_is_a_reference_and_is_given_the_shared_sound(tmp_path):
    sound = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="sound.m3u8"\n'
    with Origin() as origin, Harness(tmp_path, {"streams": {"feed": URL}}) as harness:
        origin.routes["master.m3u8"] = (
            master_playlist((720, 3000), (360, 800)).replace("INF:", 'INF:AUDIO="a",') + sound
        )
        assert harness.put("news", url=origin.url("master.m3u8"), variant="all", reference="feed").is_success
        assert harness.put("cdn", **output_of("news-720p")).is_success
        harness.run(12)
        [streams] = harness.runner.workers.values()
        heard = {name: each.settings.separate_audio for name, each in streams.items()}
        assert heard == {"feed": True, "news-720p": True, "news-360p": False, "cdn": True}
        for refusal in (harness.put("news", url=URL), harness.http.delete("/api/v1/streams/news")):
            assert refusal.status_code == 409 and "the reference of cdn" in refusal.text


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ({"tail": output_of("a"), "a": output_of("b"), "b": output_of("a")}, "a.reference: .* circle: a -> b -> a"),
        ({"news": LADDER | {"reference": "news-720p"}}, "circle: news -> news-720p"),
        ({"news": LADDER | {"reference": "cdn"}, "cdn": output_of("news-720p")}, "circle: news -> cdn -> news-720p"),
        ({"news": LADDER, "cdn": output_of("news-best")}, "no stream named news-best"),
        ({"news": {"url": URL}, "cdn": output_of("news-720p")}, "no stream named news-720p"),
    ],
)
def test_a_reference_that_leads_to_no_source_is_refused(streams, cause):
    with pytest.raises(SettingsError, match=cause):
        StreamResolver(Config(streams=streams))
