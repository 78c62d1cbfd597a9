"""Choosing and naming sound tracks."""

import pytest

from monitor.errors import MonitorError
from monitor.ingest.tracks.roster import GONE, NOT_OFFERED, TrackOffer, TrackRoster
from monitor.media.sound_tracks import MAX_SOUND_TRACKS, SoundTrack
from monitor.pipeline.files.score import settings_for


def offer(pid, language, **more):
    return TrackOffer(pid, SoundTrack(None, language, "aac", 2, expected=True, **more))


def listed(roster):
    return [(track.name, track.absence) for track in roster.listing.tracks]


def test_a_track_is_named_by_its_language_unless_that_does_not_tell_it_apart():
    offers = [
        offer(1, "eng", audio_description=True),
        offer(2, "eng"),
        offer(3, "und"),
        offer(4, None),
        offer(5, "qaa"),
    ]
    assert TrackRoster("all").choose(offers) == {1: "1", 2: "eng", 3: "3", 4: "4", 5: "qaa"}


def test_a_listed_language_takes_all_of_its_tracks_and_is_missed_if_it_has_none():
    roster = TrackRoster(("fr", "es"))
    assert roster.choose([offer(1, "fre"), offer(2, "fra"), offer(3, "qaa")]) == {1: "fr", 2: "fra"}
    assert listed(roster) == [("fr", None), ("fra", None), ("es", NOT_OFFERED)]
    roster.choose([offer(1, "fre"), offer(2, "fra"), offer(4, "spa")])
    assert listed(roster) == [("fr", None), ("fra", None), ("es", None)]


def test_a_track_that_goes_is_remembered_and_the_others_keep_their_names():
    roster = TrackRoster("all")
    roster.choose([offer(1, None), offer(2, None), offer(3, "spa")])
    assert roster.choose([offer(2, None)]) == {2: "2"}
    assert listed(roster) == [("2", None), ("1", GONE), ("spa", GONE)]


def test_a_language_on_a_new_pid_under_another_code_has_not_gone():
    roster = TrackRoster("all")
    roster.choose([offer(1, "fre")])
    roster.choose([offer(9, "fra")])
    assert listed(roster) == [("fra", None)]


def test_a_rung_that_leaves_the_renditions_to_another_misses_none():
    roster = TrackRoster(("en", "es"))
    roster.choose([], complete=False)
    assert listed(roster) == []


def test_tracks_past_the_limit_are_counted():
    roster = TrackRoster("all")
    assert len(roster.choose([offer(pid, None) for pid in range(MAX_SOUND_TRACKS + 3)])) == MAX_SOUND_TRACKS
    assert roster.listing.left_out == 3


@pytest.mark.parametrize(
    ("given", "cause"),
    [("en", "a list of languages"), ([], "a list"), (["English"], "no language code"), (["en"] * 17, "limit of 16")],
)
def test_a_wrong_setting_is_refused_with_its_cause(given, cause):
    with pytest.raises(MonitorError, match=f"audio_tracks.*{cause}"):
        settings_for("any", audio_tracks=given)


def test_norwegian_is_a_language_though_yaml_reads_it_as_false():
    assert settings_for("any", audio_tracks=["sv", False]).audio_tracks == ("sv", "no")
