"""Slate images from the config to the worker, and what the service makes of cards and flashing."""

import pytest
from PIL import Image

from monitor.pipeline.validation import SettingsError
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import StreamResolver
from tests.support.harness import URL, Harness


def with_slate(path):
    return {"faults": {"slate": {"images": [str(path)]}}}


@pytest.fixture
def image(tmp_path):
    Image.new("RGB", (64, 36), "navy").save(tmp_path / "slate.png")
    return tmp_path / "slate.png"


def test_a_missing_image_is_a_config_error_that_names_its_key(tmp_path):
    missing = with_slate(tmp_path / "missing.png")
    for config, key in (
        ({"defaults": missing}, "defaults"),
        ({"streams": {"a": {"url": URL, **missing}}}, "streams.a"),
    ):
        error = rf"^{key}\.faults\.slate\.images: there is no file .*missing\.png$"
        with pytest.raises(SettingsError, match=error):
            StreamResolver(Config(**config))


def test_a_worker_gets_the_image_and_a_reload_sends_it_again_only_if_it_changed(tmp_path, image):
    config = {"defaults": with_slate(image), "streams": {"news": URL}}
    with Harness(tmp_path, config) as service:

        def sent():
            return service.runner.workers["news"]["news"].settings.faults.slate.jpegs

        [first] = sent()
        assert service.reload(config)
        assert service.runner.started == ["news"]
        Image.new("RGB", (64, 36), "red").save(image)
        assert service.reload(config)
        assert sent() != (first,)


def test_the_api_inherits_images_but_cannot_name_one_or_learn_whether_it_exists(tmp_path, image):
    with Harness(tmp_path, {"defaults": with_slate(image)}) as service:

        def put(**settings):
            return service.http.put("/api/v1/streams/added", json={"url": URL, **settings})

        there, missing = put(**with_slate(image)), put(**with_slate(tmp_path / "missing.png"))
        assert (there.status_code, there.text) == (422, missing.text)
        assert "faults.slate.images: the API cannot name local files" in there.text
        assert put(faults={"slate": {"seconds": 3}}).status_code == 201
        assert len(service.runner.workers["added"]["added"].settings.faults.slate.jpegs) == 1


@pytest.mark.parametrize(("kind", "is_card"), [("test_pattern", True), ("slate", True), ("flashing", False)])
def test_a_card_alerts_and_is_off_the_air_and_flashing_only_shows(tmp_path, kind, is_card):
    with Harness(tmp_path, {"streams": {"news": URL}}) as service:
        service.run(20)
        service.script("news", fault=kind)
        service.run(20)
        assert service.stream("news")["alerts"] == [kind] * is_card
        assert service.metric("chipqa_fault_active", stream="news", kind=kind) == 1
        service.script("news")
        service.run(40)
        [row] = service.http.get("/api/v1/report").json()["streams"]
        assert row["fault_seconds"][kind] == pytest.approx(20, abs=2)
        assert row["availability"] == pytest.approx(0.75 if is_card else 1, abs=0.03)
