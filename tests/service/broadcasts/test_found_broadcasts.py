"""Broadcasts of streams that are found in a list, on the fake clock."""

import pytest

from tests.support.harness import Harness
from tests.support.origins import Origin

GONE = {"state": "connecting", "fields": {"reason": "the sender hung up"}}


class Site:
    """A service that follows a list of paths, in which `out-KEY` is transcoded from `live-KEY`."""

    def __init__(self, service, origin):
        self.service, self._origin = service, origin

    def lists(self, *paths):
        entries = "".join(f"#EXTINF:-1,{path}\nrtmp://localhost/{path}\n" for path in paths)
        self._origin.routes["list.m3u"] = f"#EXTM3U\n{entries}"

    def fails(self):
        self._origin.routes["list.m3u"] = 503

    def verdicts(self):
        found = self.service.get("broadcasts")["broadcasts"]
        return sorted((each["stream"], each["verdict"], each["ended_at"] is not None) for each in found)


@pytest.fixture
def site(tmp_path):
    with Origin() as origin:
        section = {"list": origin.url("list.m3u"), "match": ["live-{key}", "out-{key}"], "reference": "live-{key}"}
        with Harness(tmp_path, {"discover": {"site": section}}) as service:
            yield Site(service, origin)


def test_lost_server_is_the_platforms_fault_but_not_for_a_broadcast_that_had_signed_off(site):
    site.lists("live-early", "live-late")
    site.service.run(20)
    site.lists("live-late")
    site.service.script("site-live-early", **GONE)
    site.service.run(14)
    site.fails()
    site.service.script("site-live-late", **GONE)
    site.service.run(30)
    assert site.verdicts() == [("site-live-early", "fine", True), ("site-live-late", "platform", True)]


def test_broadcast_that_outlasts_its_servers_api_is_fine(site):
    site.lists("live-show")
    site.service.run(10)
    site.fails()
    site.service.run(30)
    assert site.verdicts() == [("site-live-show", "fine", False)]
    site.service.script("site-live-show", **GONE)
    site.service.run(70)
    site.lists()
    site.service.run(30)
    assert site.verdicts() == [("site-live-show", "fine", True)]


def test_output_that_is_found_before_its_source_is_judged_against_it(site):
    site.lists("out-show")
    site.service.run(6)
    site.lists("out-show", "live-show")
    site.service.run(6)
    site.service.script("site-out-show", score=30)
    site.service.run(15)
    assert site.verdicts() == [("site-live-show", "fine", False), ("site-out-show", "transcoder", False)]


def test_found_stream_goes_on_with_its_broadcast_after_a_restart(site):
    site.lists("live-show")
    site.service.run(10)
    site.service.restart(30)
    site.service.run(10)
    assert site.verdicts() == [("site-live-show", "fine", False)]
