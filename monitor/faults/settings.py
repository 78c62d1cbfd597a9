"""How each detector is tuned."""

from pydantic import Field

from monitor.settings import Settings


class DetectorSettings(Settings):
    enabled: bool = True


class BlackSettings(DetectorSettings):
    seconds: float = Field(default=2, gt=0, le=3600)
    """How long the picture must be black."""
    max_brightness: float = Field(default=0.08, ge=0, le=0.5)
    """An even picture up to this bright is black. White is 1."""
    overlay_share: float = Field(default=0.08, ge=0, le=0.5)
    """How much of the picture a logo or clock may cover near the edges. In the middle, a quarter of this."""


class FreezeSettings(DetectorSettings):
    seconds: float = Field(default=2, gt=0, le=3600)
    """How long the picture must be still."""
    noise: float = Field(default=3, gt=0, le=50)
    """How far a patch of a still picture may waver, in 8-bit levels."""
    overlay_share: float = Field(default=0.04, ge=0, le=0.5)
    """How much of the picture may go on moving near the edges, as a clock does. In the middle, a quarter of this."""


class StutterSettings(DetectorSettings):
    hitches: int = Field(default=3, ge=1, le=1000)
    """How many holds, jumps or missing frames in close succession make a fault."""
    hold_seconds: float = Field(default=0.09, gt=0, le=1)
    """A picture repeated for longer than this is a hitch. Animation on twos stays below it."""
    judder: bool = True
    """Whether shorter holds count too when they are uneven, as when 24 frames a second are padded to 30."""


class InterlacingSettings(DetectorSettings):
    seconds: float = Field(default=1, gt=0, le=3600)
    """How long combing must go on."""
    min_correlation: float = Field(default=0.14, gt=0, lt=1)
    """How closely combs must follow the motion. Progressive video is near 0, and interlaced video near 0.6."""


class CorruptionSettings(DetectorSettings):
    errors: int = Field(default=1, ge=1, le=100_000)
    """How many decode errors or losses in close succession make a fault."""


class SilenceSettings(DetectorSettings):
    seconds: float = Field(default=3, gt=0, le=3600)
    """How long the sound must be silent."""
    max_level: float = Field(default=-60, ge=-120, le=0)
    """Sound up to this loud is silence: RMS of the loudest channel, in dBFS."""


class FaultSettings(Settings):
    black: BlackSettings = BlackSettings()
    freeze: FreezeSettings = FreezeSettings()
    stutter: StutterSettings = StutterSettings()
    interlacing: InterlacingSettings = InterlacingSettings()
    corruption: CorruptionSettings = CorruptionSettings()
    silence: SilenceSettings = SilenceSettings()
