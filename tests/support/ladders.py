"""FFmpeg's HLS packager publishing a live ladder, with one audio rendition for all its rungs."""

from contextlib import contextmanager

from tests.support.tools import FFMPEG, eventually, ffmpeg, running


def encode_ladder(path, source, rungs, *, seconds=4, fps=25, preset="veryfast"):
    """One file with a video stream for each (height, kb/s), and a tone. `source` is FFmpeg's input arguments."""
    streams = []
    for index, (height, rate) in enumerate(rungs):
        shape = f"fps={fps},scale={height * 16 // 9 // 2 * 2}:{height},setsar=1,format=yuv420p"
        streams += ["-map", "0:v", f"-filter:v:{index}", shape]
        streams += [part for key in ("b", "maxrate", "bufsize") for part in (f"-{key}:v:{index}", f"{rate}k")]
    video = ["-c:v", "libx264", "-preset", preset, "-threads", 1, "-g", 2 * fps, "-sc_threshold", 0]
    tone = "-f", "lavfi", "-i", "sine=r=48000"
    ffmpeg(*source, *tone, *streams, "-map", "1:a", "-ac", 2, *video, "-t", seconds, path)
    return path


def hls_output(folder, count, *options):
    """Writes master.m3u8, v0.m3u8 and so on for the rungs, and vsound.m3u8."""
    rungs = " ".join(f"v:{index},agroup:a,name:{index}" for index in range(count))
    layout = "-var_stream_map", f"{rungs} a:0,agroup:a,name:sound", "-master_pl_name", "master.m3u8"
    return "-map", 0, "-c", "copy", "-f", "hls", "-hls_time", 2, *layout, *options, folder / "v%v.m3u8"


@contextmanager
def publish_ladder(clip, folder, count):
    output = hls_output(folder, count, "-hls_flags", "delete_segments+temp_file", "-hls_list_size", 12)
    with running(FFMPEG, "-v", "fatal", "-nostdin", "-re", "-stream_loop", -1, "-i", clip, *output) as process:
        try:
            eventually((folder / "master.m3u8").exists, 60, "FFmpeg writing a master playlist")
            yield process
        finally:
            process.kill()


def master_playlist(*rungs):
    """Each rung is a height and kb/s. They declare no width, since simulated pictures are all of one size."""
    entries = (f"#EXT-X-STREAM-INF:BANDWIDTH={rate}000,RESOLUTION=0x{height}\n{rate}.m3u8\n" for height, rate in rungs)
    return "#EXTM3U\n" + "".join(entries)
