"""What the catalogue does for any provider: names, the limit, grace periods and failures."""

from typing import ClassVar

import pytest

from monitor.service.catalogue import table
from monitor.service.catalogue.provider import Provider
from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin


@pytest.fixture
def found(monkeypatch):
    """The settings, by name, that one more provider finds. It raises while any of them is None."""

    class Finder(Provider):
        grace_seconds = 20
        findings: ClassVar = {}
        _offer: ClassVar = {}

        def definitions(self, resolver):
            return {name: resolver.define_or_refuse(name, "finder", own) for name, own in self._offer.items()}

        def poll(self, resolver):
            before, self._offer = self._offer, {name: dict(own) for name, own in self.findings.items()}
            return before != self._offer

    monkeypatch.setattr(table, "PROVIDERS", (*table.PROVIDERS, Finder))
    return Finder.findings


def origins(service):
    return {stream["name"]: stream["origin"] for stream in service.get("streams")["streams"]}


def test_a_found_stream_is_watched_and_outlasts_a_short_absence(tmp_path, found):
    found["cam"] = {"url": URL}
    with Harness(tmp_path) as service:
        service.run(2)
        assert (service.stream("cam")["state"], service.metric("chipqa_stream_up", stream="cam")) == ("live", 1)
        assert "comes from the finder" in service.put("cam", url=URL).text
        for _ in range(2):
            del found["cam"]
            service.run(15)
            found["cam"] = {"url": URL}
            service.run(1)
        assert service.runner.started == ["cam"]
        del found["cam"]
        service.run(21)
        assert (origins(service), service.runner.workers) == ({}, {})


def test_the_operators_streams_keep_their_names_and_places(tmp_path, found):
    found |= {name: {"url": f"{URL}/found"} for name in ("news", "fits", "extra")}
    with Harness(tmp_path, {"streams": {"news": URL}, "max_streams": 2}) as service:
        service.run(2)
        assert origins(service) == {"news": "config", "fits": "finder", "extra": "finder"}
        assert service.runner.workers.keys() == {"news", "fits"}
        assert "max_streams" in service.stream("extra")["reason"]


def test_a_found_stream_is_never_a_local_file_and_gets_no_default_headers(tmp_path, found):
    (tmp_path / "clip.mp4").touch()
    found |= {"file": {"url": str(tmp_path / "clip.mp4")}, "web": {"url": "http://localhost/a.m3u8"}}
    with Harness(tmp_path, {"defaults": {"headers": {"X-Key": "secret"}}}) as service:
        service.run(2)
        assert (service.stream("file")["state"], service.stream("web")["header_names"]) == ("failed", [])


def test_a_found_ladder_becomes_rungs(tmp_path, found):
    with Origin() as origin, Harness(tmp_path) as service:
        origin.routes["master.m3u8"] = master_playlist((360, 800), (720, 3000))
        found["tv"] = {"url": origin.url("master.m3u8"), "variant": "all"}
        service.run(3)
        assert service.service.catalogue.members("tv") == ["tv-720p", "tv-360p"]
        assert origins(service) == {"tv-720p": "finder", "tv-360p": "finder"}


def test_a_provider_that_raises_keeps_its_streams_and_shows_in_the_status(tmp_path, found):
    found["cam"] = {"url": URL}
    with Harness(tmp_path) as service:
        service.run(2)
        found["broken"] = None
        service.run(30)
        assert service.get("status")["problems"] == ["Finder.poll fails with TypeError; see the log."]
        assert service.stream("cam")["state"] == "live"
        del found["broken"]
        service.run(1)
        assert service.get("status")["problems"] == []


def test_an_offer_that_cannot_be_made_holds_up_no_other_change(tmp_path, found):
    found["cam"] = {"url": URL}
    with Harness(tmp_path) as service:
        service.run(2)
        found["broken"] = {"url": URL, "tags": 5}  # even its refusal cannot be made
        service.run(1)
        service.put("news", url=URL).raise_for_status()
        assert origins(service) == {"cam": "finder", "news": "api"}
        assert "Finder.definitions fails" in service.get("status")["problems"][0]
