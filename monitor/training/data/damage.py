"""The ways in which a clean clip is damaged for the corpus."""

from dataclasses import dataclass, field, replace

Filters = tuple[str, ...]
"""FFmpeg filters. {w} and {h} stand for the size of the picture that enters the first."""


@dataclass(frozen=True)
class Encode:
    codec: str
    options: dict[str, str]
    filters: Filters = ()
    pixel_format: str = "yuv420p"
    bits_per_pixel: float | None = None
    """Asks for a constant bitrate."""


@dataclass(frozen=True)
class View:
    """A clean copy made from a clip. Damage is done to it, and VMAF is measured against it."""

    name: str
    frames: int
    filters: Filters = ()


@dataclass(frozen=True)
class Damage:
    view: View
    step: str
    kind: str
    encodes: tuple[Encode, ...]
    penalty: float = field(default=0, repr=False)
    """Points that a model learns to take off beyond VMAF's. It changes no video, so it is not in the cache's key."""

    @property
    def name(self) -> str:
        return f"{self.view.name}-{self.step}"


def shrink_to(short_side: int) -> str:
    factor = f"min(1,{short_side}/min(iw,ih))"
    return f"scale=w=2*round(iw*{factor}/2):h=2*round(ih*{factor}/2):flags=lanczos"


def x264(crf: int, *filters: str, preset: str = "veryfast") -> Encode:
    return Encode("libx264", {"crf": str(crf), "preset": preset, "g": "48"}, filters)


def x265(crf: int) -> Encode:
    return Encode("libx265", {"crf": str(crf), "preset": "superfast", "x265-params": "log-level=none:pools=none"})


def vp9(crf: int) -> Encode:
    return Encode("libvpx-vp9", {"crf": str(crf), "b": "0", "deadline": "realtime", "cpu-used": "7"})


def av1(crf: int) -> Encode:
    return Encode("libsvtav1", {"crf": str(crf), "preset": "10", "svtav1-params": "lp=1"})


def constant_bitrate(bits_per_pixel: float) -> Encode:
    return Encode("libx264", {"preset": "veryfast", "tune": "zerolatency", "g": "17"}, bits_per_pixel=bits_per_pixel)


def flicker(coarse: int, run: int, frames: int) -> Encode:
    zones = (f"{at},{at + run - 1},q={coarse if at // run % 2 else 26}" for at in range(0, frames, run))
    # B-frames and look-ahead would smooth the swing away.
    parameters = "bframes=0:mbtree=0:aq-mode=0:zones=" + "/".join(zones)
    return Encode("libx264", {"preset": "veryfast", "crf": "26", "x264-params": parameters})


def there_and_back(divisor: int, shrinker: str = "bicubic") -> Filters:
    return f"scale=w=iw/{divisor}:h=ih/{divisor}:flags={shrinker}", "scale=w={w}:h={h}:flags=bicubic"


def distortions(view: View, preset: str = "veryfast") -> list[Damage]:
    return [
        *(Damage(view, f"crf{crf}", "h264", (x264(crf, preset=preset),)) for crf in (18, 26, 32, 38, 44)),
        Damage(view, "reencoded", "re-encoded", (x264(40, preset=preset), x264(20))),
        # VMAF often hardly minds this, but a feed that has lost three quarters of its pixels is worth knowing about.
        Damage(view, "half", "upscaled", (x264(20, *there_and_back(2)),), penalty=12),
        Damage(view, "quarter", "upscaled", (x264(20, *there_and_back(4)),)),
        Damage(view, "blurred", "blurred", (x264(20, "gblur=sigma=1.5"),)),
    ]


def harmless(step: str, *filters: str, pixel_format: str = "yuv420p") -> Damage:
    view = replace(RUNG_540, filters=RUNG_540.filters + filters)
    return Damage(view, step, "harmless", (replace(x264(18), pixel_format=pixel_format),))


WHOLE = View("whole", 75)
RUNG_540 = View("540p", 30, (shrink_to(540),))
RUNG_360 = View("360p", 30, (shrink_to(360), "hflip"))
_QUARTER = "crop=w=2*ceil(iw/4):h=2*ceil(ih/4)"
DETAILS = (
    View("detail", 30, (f"{_QUARTER}:x=iw/8:y=ih*3/8", "transpose")),
    View("upper", 30, (f"{_QUARTER}:x=iw*3/8:y=ih/8",)),
    View("corner", 30, (f"{_QUARTER}:x=iw/2:y=ih/2", "vflip")),
)
"""A part of a picture has statistics of its own, so each teaches almost as much as another scene."""

DISTORTIONS = distortions(WHOLE)
SHORT_SET = distortions(View("short", 30))
CODEC_RUNGS = [
    *(Damage(RUNG_540, f"hevc{crf}", "hevc", (x265(crf),)) for crf in (22, 28, 34, 42)),
    *(Damage(RUNG_540, f"av1-{crf}", "av1", (av1(crf),)) for crf in (24, 40, 52, 63)),
    *(Damage(RUNG_540, f"vp9-{crf}", "vp9", (vp9(crf),)) for crf in (24, 36, 48, 58)),
]
RUNG_SIDES = (1080, 720, 360)
SIZE_RUNGS = [Damage(View(f"{side}p", 30, (shrink_to(side),)), "clean", "harmless", (x264(18),)) for side in RUNG_SIDES]
_PLAIN = harmless("plain")
_ALIASED = Damage(RUNG_540, "aliased", "aliasing", (x264(20, *there_and_back(3, "neighbor")),))
_FLICKERING = Damage(RUNG_540, "flicker38", "flicker", (flicker(38, 5, RUNG_540.frames),))
_WEAVE = "setfield=tff", "separatefields", "trim=start_frame=1", "weave=first_field=bottom", "setpts=N"
ARTEFACTS = [_PLAIN, _ALIASED, _FLICKERING, Damage(RUNG_540, "interlaced", "interlacing", (x264(20, *_WEAVE),))]
"""A clean copy, and then the kinds of damage that no codec's rungs show."""
MORE_DISTORTIONS = [
    *distortions(RUNG_360, "medium"),
    *(damage for view in DETAILS for damage in distortions(view)),
    *(Damage(RUNG_540, f"hevc{crf}", "hevc", (x265(crf),)) for crf in (22, 34, 42)),
    *(Damage(RUNG_540, f"av1-{crf}", "av1", (av1(crf),)) for crf in (24, 52, 63)),
    Damage(RUNG_540, "vp9-58", "vp9", (vp9(58),)),
    Damage(RUNG_540, "cbr", "constant bitrate", (constant_bitrate(0.025),)),
    _ALIASED,
    _FLICKERING,
    Damage(RUNG_540, "flicker44", "flicker", (flicker(44, 3, RUNG_540.frames),)),
    _PLAIN,
    harmless("monochrome", "hue=s=0"),
    harmless("graded", "lutyuv=y=16+219*pow((clipval-16)/219,0.85):u=val-6:v=val+8"),
    harmless("flipped", "hflip"),
    harmless("ten-bit", pixel_format="yuv420p10le"),
]
DAMAGE_SETS = {"ladder": DISTORTIONS, "all": DISTORTIONS + MORE_DISTORTIONS}
