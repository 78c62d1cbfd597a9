"""The table of detectors, and the config section that follows from it."""

from typing import TYPE_CHECKING, Any, Literal

from monitor.errors import MonitorError
from monitor.faults import black, corruption, fast_clock, flashing, interlacing
from monitor.faults.breakup.detector import Breakup
from monitor.faults.cards import colour_bars, slate
from monitor.faults.detector import Detector
from monitor.faults.motion import freeze, stutter
from monitor.faults.sound import dead_channel, dropouts, out_of_phase, out_of_sync, silence
from monitor.settings import Settings, model_from_table

DETECTORS: tuple[type[Detector], ...] = (
    black.Black,
    freeze.Freeze,
    stutter.Stutter,
    interlacing.Interlacing,
    corruption.Corruption,
    Breakup,
    silence.AudioSilence,
    dead_channel.DeadChannel,
    out_of_phase.OutOfPhase,
    out_of_sync.OutOfSync,
    flashing.Flashing,
    colour_bars.ColourBars,
    slate.Slate,
    dropouts.Dropouts,
    fast_clock.FastClock,
)
FAULTS = {detector.kind: detector for detector in DETECTORS}

if TYPE_CHECKING:
    FaultKind = str
    FaultSettings = Settings
else:
    FaultKind = Literal[tuple(FAULTS)]
    _sections: dict[str, Any] = {kind: (each.Settings, each.Settings()) for kind, each in FAULTS.items()}
    FaultSettings = model_from_table("FaultSettings", Settings, __name__, _sections)


def with_files(faults: FaultSettings) -> FaultSettings:
    """The settings with the content of the files that they name. An error starts with the key at fault."""
    sections = {}
    for kind, section in faults:
        try:
            sections[kind] = section.with_files()
        except MonitorError as error:
            raise MonitorError(f"{kind}.{error}") from None
    return faults.model_copy(update=sections)


def keys_naming_files(given: object) -> list[str]:
    """The keys, such as slate.images, that name local files in a `faults` section that has not been checked yet."""
    sections = given if isinstance(given, dict) else {}
    return [
        f"{kind}.{key}"
        for kind, detector in FAULTS.items()
        for key in detector.Settings.file_keys
        if isinstance(sections.get(kind), dict) and sections[kind].get(key)
    ]
