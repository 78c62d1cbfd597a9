"""A programme in several languages, for tests and benchmarks."""

from tests.support.tools import ffmpeg


def programme(path, sounds, seconds):
    """A small picture and a track for each of `sounds`: a language, with FFmpeg's filters for a tone."""
    inputs, outputs = [], []
    for place, (language, filters) in enumerate(sounds):
        inputs += ["-f", "lavfi", "-i", f"sine={440 + 110 * place}:r=48000,{filters}"]
        outputs += ["-map", place + 1, f"-metadata:s:a:{place}", f"language={language}"]
    video = "-c:v", "libx264", "-preset", "ultrafast", "-g", 10
    picture = "-f", "lavfi", "-i", "testsrc2=160x90:r=10"
    ffmpeg(*picture, *inputs, "-map", 0, *outputs, *video, "-c:a", "aac", "-aac_coder", "fast", "-t", seconds, path)
    return path


def hls_renditions(languages):
    """FFmpeg's options for a master.m3u8 whose sound renditions are named after their languages."""
    tracks = (f"a:{at},agroup:sound,language:{tag},name:{tag}" for at, tag in enumerate(languages))
    streams = "-var_stream_map", " ".join(["v:0,agroup:sound,name:video", *tracks])
    return "-b:v", "200k", "-f", "hls", "-hls_time", 2, "-master_pl_name", "master.m3u8", *streams
