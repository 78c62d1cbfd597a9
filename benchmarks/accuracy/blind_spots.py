"""The shipped model on kinds of picture that it never learnt: screens, graphics, HDR, deliberate blur and grain.

python -m benchmarks.accuracy.blind_spots      about two minutes
"""

import inspect
import textwrap

from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

import monitor
from benchmarks.support import cached
from monitor.demo.reel import FPS, HEIGHT, WIDTH, pan_over
from tests.support.tools import ffmpeg

CRFS = (18, 32, 44)
SIZE = f"size={WIDTH}x{HEIGHT}:rate={FPS}"
TO_PQ = "format=yuv420p10le,zscale=pin=709:tin=709:min=709:p=2020:t=smpte2084:m=2020_ncl:npl=203"
UNTAG = "setparams=color_primaries=unknown:color_trc=unknown:colorspace=unknown"
BLURRED_SIDES = "split[all][middle];[all]gblur=20[sides];[middle]crop=iw/3:ih[sharp];[sides][sharp]overlay=W/3"


def photograph(name):
    def make(path):
        path.write_bytes(b"".join(frame.to_ndarray().tobytes() for frame in pan_over(name).frames))

    return (
        "-f",
        "rawvideo",
        "-pix_fmt",
        "rgb24",
        "-s",
        f"{WIDTH}x{HEIGHT}",
        "-r",
        FPS,
        "-i",
        cached(f"{name}.rgb", make),
    )


def page_of_code(points):
    def make(path):
        page, font = Image.new("RGB", (WIDTH, 3 * HEIGHT), "white"), ImageFont.truetype(findfont("monospace"), points)
        ImageDraw.Draw(page).multiline_text((20, 20), inspect.getsource(textwrap), "black", font)
        page.save(path)

    return "-loop", 1, "-r", FPS, "-i", cached(f"code{points}.png", make)


def cases():
    temple, scroll = photograph("china.jpg"), f"crop={WIDTH}:{HEIGHT}:0:4*n"
    return {
        "A sharp photograph": (temple, "null"),
        "The same in PQ": (temple, TO_PQ),
        "The same in PQ, untagged": (temple, f"{TO_PQ},{UNTAG}"),
        "The same with grain": (temple, "noise=c0s=12:c0f=t"),
        "The same with blurred sides": (temple, BLURRED_SIDES),
        "The same in soft focus": (temple, "gblur=2"),
        "A flower against a blurred background": (photograph("flower.jpg"), "null"),
        "Small text, scrolling": (page_of_code(14), scroll),
        "Large text, scrolling": (page_of_code(40), scroll),
        "A moving test card": (("-f", "lavfi", "-i", f"testsrc2={SIZE}"), "null"),
        "A fractal zoom": (("-f", "lavfi", "-i", f"mandelbrot={SIZE}"), "null"),
    }


def encoded(title, source, filters, crf):
    options = "-vf", f"format=yuv420p,{filters}", "-t", 4, "-preset", "veryfast", "-crf", crf
    return cached(f"{title}, CRF {crf}.mp4", lambda path: ffmpeg(*source, *options, path))


def main():
    print(f"{HEIGHT}p, at CRF", *CRFS)
    for title, (source, filters) in cases().items():
        reports = [monitor.score(encoded(title, source, filters, crf)) for crf in CRFS]
        print(f"{title:40}", *(report.reason or f"{report.score:4.0f}" for report in reports), flush=True)


if __name__ == "__main__":
    main()
