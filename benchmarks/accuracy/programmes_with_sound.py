"""Short programmes of real footage under real speech or music, for the benchmarks of lip sync and of the gate.

The sound comes from Debian's pocketsphinx-testdata, codec2-examples, asterisk-core-sounds-fr-gsm, asc-music and
asterisk-moh-opsound-wav. The limits were chosen on other recordings, and on the clips that unseen_clips() leaves out.
"""

from pathlib import Path

from benchmarks.support import cached
from tests.support.needs import shared
from tests.support.tools import ffmpeg

SPEECH = (
    "pocketsphinx/test/data/librivox/sense_and_sensibility_01_austen_64kb-0870.wav",
    "codec2/raw/speech_orig_16k.wav",
    "codec2/wav/all.wav",
    "asterisk/sounds/fr_CA_f_June/demo-instruct.gsm",
)
MUSIC = (
    "games/asc/music/time_to_strike.mp3",
    "games/asc/music/machine_wars.mp3",
    "asterisk/moh/macroform-cold_day.wav",
    "asterisk/moh/manolo_camp-morning_coffee.wav",
)
SCENE_SECONDS = 2
X264 = ("-c:v", "libx264", "-preset", "veryfast")


def unseen_clips():
    return sorted([*shared("data/sources").glob("*.mp4"), *shared("data/genres").glob("*.mp4")])[1::2]


def programme(number, sound, scenes, height=360):
    """So many scenes of 2 s, at 30 frames a second, in BT.709. Each number takes other scenes."""
    recording = Path("/usr/share", sound)
    if not recording.exists():
        raise SystemExit(f"{recording} is missing: install the packages that {__name__} names")
    clips = unseen_clips()
    chosen = [clips[(number * scenes + scene) % len(clips)] for scene in range(scenes)]
    frames = SCENE_SECONDS * 30
    # Every frame is shown once, as a camera's are, and a clip that is too short starts again.
    shape = f"trim=end_frame={frames},scale={height * 16 // 9}:{height}:out_color_matrix=bt709:out_range=tv"
    shape += ",setsar=1,format=yuv420p"
    graph = "".join(f"[{scene}:v]{shape}[v{scene}];" for scene in range(scenes))
    graph += "".join(f"[v{scene}]" for scene in range(scenes)) + f"concat={scenes},settb=1/30,setpts=N"
    graph += ",setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv[v]"
    inputs = [word for clip in chosen for word in ("-threads", 1, "-stream_loop", 1, "-i", clip)]
    inputs += ["-ss", 20 if sound in MUSIC else 0, "-i", recording]
    coding = [*X264, "-crf", 16, "-r", 30, "-g", 60, "-ar", 48000, "-ac", 2, "-t", scenes * SCENE_SECONDS]
    mapping = ["-filter_complex", graph, "-map", "[v]", "-map", f"{scenes}:a"]
    name = f"programme-{number}-{scenes}-{recording.stem}.mp4"
    return cached(name, lambda path: ffmpeg(*inputs, *mapping, *coding, path))


def shifted(milliseconds):
    """An audio filter that moves the sound itself, and leaves the timestamps as they were."""
    if milliseconds >= 0:
        return f"adelay={milliseconds}:all=1"
    return f"atrim=start={-milliseconds / 1000},asetpts=PTS-STARTPTS"
