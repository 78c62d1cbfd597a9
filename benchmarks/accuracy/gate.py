"""Whether chipqa compare passes good transcodes and stops broken ones: python -m benchmarks.accuracy.gate"""

import itertools
import json
from collections import defaultdict

from benchmarks.accuracy.programmes_with_sound import MUSIC, SPEECH, X264, programme, shifted
from benchmarks.support import cached
from tests.support.command import chipqa_here
from tests.support.tools import ffmpeg

FLAGS = ("--fail-on", "any")
FIRST_PROGRAMME = 5
"""The gate's limits were chosen on the programmes before this one."""
SOUNDS = (SPEECH[0], MUSIC[0], SPEECH[3], MUSIC[2], SPEECH[1])
H264 = "-c:v libx264 -preset veryfast"
HEVC = "-c:v libx265 -x265-params log-level=none:pools=none"
VP9 = "-c:v libvpx-vp9 -deadline realtime -cpu-used 8"
GOOD = {
    "h264.mp4": f"{H264} -crf 23",
    "remuxed.mkv": "-c copy",
    "smaller.ts": f"{H264} -crf 21 -s 480x270 -c:a mp2",
    "larger.mov": f"{H264} -crf 23 -s 854x480 -c:a pcm_s16le",
    "25fps.flv": f"{H264} -crf 22 -r 25 -ar 44100 -c:a libmp3lame",
    "15fps.mp4": f"{H264} -crf 22 -r 15 -ac 1 -ar 22050 -b:a 32k",
    "60fps.mkv": f"{H264} -crf 22 -r 60 -c:a flac",
    "film.mp4": f"{H264} -crf 22 -r 24000/1001 -af volume=-15dB",
    "hevc-fast.mp4": f"{HEVC} -preset fast -crf 22 -c:a eac3",
    "hevc-fast-10.ts": f"{HEVC} -preset fast -crf 22 -pix_fmt yuv420p10le -c:a ac3 -ac 6",
    "vp9.webm": f"{VP9} -crf 24 -b:v 0 -c:a libopus -b:a 32k",
    "vp8.webm": "-c:v libvpx -deadline realtime -cpu-used 8 -b:v 2M -c:a libvorbis",
    "av1.mkv": "-c:v libaom-av1 -usage realtime -cpu-used 8 -crf 22 -c:a libopus",
    "mpeg2.mpg": "-c:v mpeg2video -q:v 3 -bf 2 -c:a mp2",
    "mpeg4.avi": "-c:v mpeg4 -q:v 3 -c:a libmp3lame",
    "prores.mov": "-c:v prores -profile:v 1 -c:a pcm_s24le",
    "full-range.mp4": f"{H264} -crf 22 -vf scale=out_range=pc -color_range pc",
    "bt601.mp4": f"{H264} -crf 22 -vf colorspace=all=bt601-6-525",
    "letterbox.mp4": f"{H264} -crf 22 -vf pad=640:480:0:60 -af loudnorm -ar 48000",
    "fragmented.mp4": f"{H264} -b:v 1500k -g 30 -movflags frag_keyframe+empty_moov+delay_moov",
    "ultrafast.mp4": f"{HEVC} -preset ultrafast -crf 22",
    "ultrafast.ts": f"{HEVC} -preset ultrafast -crf 22 -pix_fmt yuv420p10le",
}
CONSTANT_RATE = f"{H264} -b:v 600k -maxrate 600k -bufsize 600k -g 60 -x264-params nal-hrd=cbr"
TRYING = "fade=in:15:30,noise=alls=12:allf=t:enable='gte(t,4)',scroll=h=0.01:enable='gte(t,4)',fade=out:165:15"
"""Black, a fade in, a cut, a cut to a fast and grainy scene, and a fade out."""
BROKEN = {
    "short": ("-t 3", "duration:"),
    "no sound track": ("-an", "tracks:"),
    "silent": ("-af volume=0", "tracks:"),
    "late sound": (f"-af {shifted(300)} -t 6", "lip_sync:"),
    "early sound": (f"-af {shifted(-150)}", "lip_sync:"),
    "swapped colour": ("-vf shuffleplanes=0:2:1", "colour:"),
    "no colour": ("-vf hue=s=0", "colour:"),
    "wrong levels": ("-vf scale=in_range=pc:out_range=tv", "colour:"),
    "starved for 2 s": ("-x264-params zones=60,119,q=48", "fidelity:"),
    "starved across a cut": ("-x264-params zones=90,149,b=0.05", "fidelity:"),
}
"""Each fault's options, and the words with which the gate must name it."""


def gate(source, name, options):
    copy = cached(f"gate-{source.stem}-{name}", lambda path: ffmpeg("-i", source, *options.split(), path))
    return chipqa_here("compare", source, copy, "--json", *FLAGS)


def trying(source):
    return cached(f"trying-{source.name}", lambda path: ffmpeg("-i", source, "-vf", TRYING, *X264, "-crf", 16, path))


def main():
    sources = [programme(number, sound, scenes=3) for number, sound in enumerate(SOUNDS, FIRST_PROGRAMME)]
    good = [(source, name, GOOD[name]) for source, name in zip(itertools.cycle(sources), GOOD)]
    good += [(trying(source), "constant-rate.mp4", CONSTANT_RATE) for source in sources]
    passed = 0
    for source, name, options in good:
        result = gate(source, name, options)
        passed += result.returncode == 0
        print(f"{name:16} {_figures(result)} {result.stderr.strip()}", flush=True)
    stopped, turns = defaultdict(list), itertools.cycle(sources)
    for fault, (options, words) in BROKEN.items():
        # What starving does depends much on the content, so it is tried on every source.
        for source in sources if words == "fidelity:" else itertools.islice(turns, 2):
            result = gate(source, f"{fault}.mp4", f"{H264} -crf 23 {options}")
            stopped[fault].append(result.returncode == 3 and words in result.stderr)
            misses = [line.split(".mp4: ", 1)[-1] for line in result.stderr.splitlines()]
            print(f"{fault:16} {_figures(result)} {'; '.join(misses)}", flush=True)
    print(f"Good transcodes passed: {passed} of {len(good)}")
    for fault, outcomes in stopped.items():
        print(f"Stopped, and named rightly, {fault}: {sum(outcomes)} of {len(outcomes)}")


def _figures(result):
    if not result.stdout:
        return "refused"
    report = json.loads(result.stdout)
    worst = min(point["onestep_r"] for point in report["timeline"] if point["onestep_r"] is not None)
    sound = report["sound_reason"] or f"{report['sound_offset'] * 1000:+.0f} ms"
    return f"score {report['onestep_r']:3.0f}, worst {worst:3.0f}, colour {report['colour_error']:4.1f}, sound {sound}"


if __name__ == "__main__":
    main()
