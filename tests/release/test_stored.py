"""What users stored with a release opens whole."""

import hmac
import json

import pytest

import monitor
from tests.release import schema_2, services
from tests.release.surface import CLIP, FIXTURES, RELEASES, SECOND_FIXTURES
from tests.support.service import serving
from tests.support.tools import eventually

RELEASED = json.loads((FIXTURES / "database.json").read_text())


def without_additions(now, then):
    """`now`, less the fields that were added since `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


@pytest.mark.parametrize("fixtures", RELEASES, ids=("version 1", "version 2"))
def test_model_gives_the_score_that_it_gave(fixtures):
    released = json.loads((fixtures / "model-score.json").read_text())
    assert monitor.score(CLIP, model=fixtures / "model.json").score == pytest.approx(released, abs=0.05)


def test_features_have_the_values_that_they_had():
    """Those were held to the authors' own. The clip is generated, so this needs no ../shared."""
    found, released = monitor.extract_features(CLIP), json.loads((FIXTURES / "features.json").read_text())
    assert dict(zip(found.names, found.values, strict=True)) == pytest.approx(released, rel=2e-3, abs=1e-4)


def test_database_opens_whole_and_its_unsent_messages_go_out_once(tmp_path):
    url = services.copy_database(tmp_path)
    with services.web_server(tmp_path) as web:
        for _ in range(2):  # the second start opens what the first may have migrated
            with serving(tmp_path, services.keeping_everything(web.url)) as service:
                answers = services.stored_answers(service, RELEASED["span"])
                assert without_additions(answers, RELEASED["answers"]) == RELEASED["answers"]
                assert service.stream("news")["url"] == url
                eventually(lambda: service.metric("chipqa_notifications_pending") == 0, 60, "an empty outbox")

    sent = [{"id": headers["X-ChipQA-Delivery"], "body": json.loads(body)} for headers, body in web.messages]
    assert without_additions(sent, RELEASED["unsent"]) == RELEASED["unsent"]
    for headers, body in web.messages:
        signed = headers["X-ChipQA-Timestamp"].encode() + b"." + body
        assert (
            headers["X-ChipQA-Signature"] == "sha256=" + hmac.digest(services.SECRET.encode(), signed, "sha256").hex()
        )


def test_schema_2_opens_with_its_ladder_silence_and_clips_and_its_grouped_messages_go_out_once(tmp_path):
    released = json.loads((SECOND_FIXTURES / "database.json").read_text())
    with services.web_server(tmp_path) as web:
        schema_2.copy_data(tmp_path, web.url)
        for _ in range(2):  # the second start opens what the first may have migrated
            with serving(tmp_path, schema_2.keeping_everything(web.url)) as service:
                answers = schema_2.stored_answers(service, released["span"])
                assert without_additions(answers, released["answers"]) == released["answers"]
                eventually(lambda: service.metric("chipqa_notifications_pending") == 0, 60, "an empty outbox")

    sent = [json.loads(body) for _, body in web.messages]
    assert [message["type"] for message in sent] == [message["type"] for message in released["unsent"]]
    for message in sent:  # the wording is no promise
        assert all(rung in message["message"] for rung in ("180p", "90p"))
