import av
import numpy as np
import pytest

from monitor.ingest.decode.packets import AudioPacket
from monitor.ingest.live_edge import TIMESTAMP_WRAP
from monitor.media.events import Picture
from monitor.media.stamps import Stamp
from monitor.pipeline.pairs.alignment import Match
from monitor.pipeline.pairs.sound import offset
from monitor.pipeline.pairs.sound.offset import SoundOffset, sound_offset
from monitor.pipeline.pairs.sound.spectrogram import Spectrogram

ALIGNED = Match(0.0, still=False)


def melody(seed):
    """A function of time, so that it can be played at any rate and offset: notes of random pitch and length."""
    random = np.random.default_rng(seed)
    starts, pitches = np.cumsum(random.uniform(0.08, 0.4, 300)) - 20, random.uniform(150, 1500, 300)

    def play(t):
        note = np.searchsorted(starts, t) - 1
        return np.exp(-6 * (t - starts[note])) * (np.sin(6.28 * pitches[note] * t) + np.sin(12.6 * pitches[note] * t))

    return play


def tone(t):
    return np.sin(2 * np.pi * 440 * t)


def beat(t):
    return tone(t) * np.exp(-30 * (t % 0.43))


def heard(play, *, late=0.0, rate=8000, gains=(0.3,), seconds=7, zero=1000.0, stamp=lambda time: time, kept=np.inf):
    """`zero` is the first picture's timestamp, and `stamp` turns the sound's true timestamps into those that it has."""
    sound = Spectrogram(kept)
    sound.add_picture(Picture(None, 0.0, 0.04, True, True, stamp=Stamp(0.0, zero)))
    samples = np.outer(gains, play(np.arange(int(seconds * rate)) / rate - late)).astype(np.float32)
    for at in range(0, samples.shape[1], 1024):
        layout = {1: "mono", 2: "stereo", 6: "5.1"}[len(gains)]
        frame = av.AudioFrame.from_ndarray(samples[:, at : at + 1024].copy(), "fltp", layout)
        frame.sample_rate = rate
        sound.add_item(AudioPacket(None, None, Stamp(None, stamp(zero + at / rate))))
        sound.add_frame(frame)
    sound.flush()
    return sound


def measured(output, reference, picture=ALIGNED):
    return sound_offset(output, reference, 0, 4, picture)


@pytest.mark.parametrize(
    ("late", "form"),
    [
        (0, {}),
        (0.503, {"rate": 44100, "gains": (0.004,)}),
        (-0.497, {"rate": 11025, "gains": (0.5, -0.5)}),
        (0.045, {"gains": (0, 0, 0.3, 0, 0, 0)}),
        (-2.5, {"zero": TIMESTAMP_WRAP - 1, "stamp": lambda time: time % TIMESTAMP_WRAP}),
        (0.2, {"stamp": lambda time: time + 0.01 * np.sin(time * 1e4)}),
    ],
    ids=["in-sync", "quiet", "out-of-phase", "centre-only", "wrapping", "jittery"],
)
def test_the_offset_is_found_whatever_the_sounds_form(late, form):
    assert measured(heard(melody(1), late=late, **form), heard(melody(1))).seconds == pytest.approx(late, abs=0.008)


def test_timestamps_and_the_pictures_own_offset_count():
    restamped = heard(melody(1), stamp=lambda time: time + 0.3)
    assert measured(restamped, heard(melody(1))).seconds == pytest.approx(0.3, abs=0.005)
    excerpt = heard(melody(1), late=-2)
    assert measured(excerpt, heard(melody(1)), Match(1.877, False)).seconds == pytest.approx(-0.123, abs=0.005)


def test_the_sound_settles_which_repeat_of_the_picture_is_meant():
    looped = Match(0.0, False, other_offsets=(-3.0, 3.0))
    assert measured(heard(melody(1), late=-2.8), heard(melody(1)), looped).seconds == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("output", "reference", "picture", "reason"),
    [
        ({"seconds": 0}, {}, ALIGNED, "the output has no sound"),
        ({}, {"seconds": 0}, ALIGNED, "the reference has no sound"),
        ({"gains": (0,)}, {}, ALIGNED, "the output's sound is silent"),
        ({"gains": (np.nan,)}, {}, ALIGNED, "the output's sound is silent"),
        ({"seconds": 0.5}, {}, ALIGNED, offset.TOO_SHORT),
        ({"late": -0.9}, {"seconds": 1.5}, ALIGNED, offset.TOO_SHORT),
        ({"play": tone}, {"play": tone}, ALIGNED, offset.STEADY),
        ({"play": beat, "late": 0.1}, {"play": beat}, ALIGNED, offset.BEAT),
        ({"play": melody(2)}, {}, ALIGNED, offset.DIFFERENT),
        ({"play": tone}, {}, ALIGNED, offset.DIFFERENT),
        ({"stamp": lambda time: time + 500}, {}, ALIGNED, offset.OFF_THE_CLOCK.format("output")),
        ({"stamp": lambda time: None}, {}, ALIGNED, offset.OFF_THE_CLOCK.format("output")),
        ({}, {}, Match(0.0, still=True), offset.PICTURE_UNSURE),
        ({}, {}, Match(0.0, False, doubt=0.5), offset.PICTURE_UNSURE),
        ({}, {}, Match(0.0, False, other_offsets=(1.0,)), offset.PICTURE_REPEATS),
    ],
)
def test_what_cannot_be_matched_has_a_reason_and_no_number(output, reference, picture, reason):
    output, reference = (heard(**{"play": melody(1), **each}) for each in (output, reference))
    assert measured(output, reference, picture) == SoundOffset(None, reason)


@pytest.mark.parametrize(
    ("reference_seconds", "expected"),
    [
        (4.2, SoundOffset(None, "the reference has no sound for these pictures")),
        (5.7, SoundOffset(None, offset.TOO_SHORT)),
        (6.6, SoundOffset(pytest.approx(0, abs=0.005))),
    ],
)
def test_a_loop_is_not_taken_for_sound_that_the_reference_has_yet_to_bring(reference_seconds, expected):
    tune = melody(1)
    output, reference = (heard(lambda t: tune(t % 2), seconds=seconds) for seconds in (9, reference_seconds))
    assert sound_offset(output, reference, 5, 9, ALIGNED) == expected


def test_a_live_spectrogram_forgets_old_sound():
    rows = heard(tone, kept=3).rows(0, 690)
    assert np.isnan(rows[:400]).all()
    assert rows[400:].sum(axis=1) == pytest.approx(0.3**2 / 2, rel=0.01)
