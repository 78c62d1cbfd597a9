"""The table of detectors, and the config section that follows from it."""

from typing import TYPE_CHECKING, Any, Literal

from monitor.faults import black, corruption, freeze, interlacing, silence, stutter
from monitor.faults.detector import Detector
from monitor.faults.sound import dead_channel, out_of_phase, out_of_sync
from monitor.settings import Settings, model_from_table

DETECTORS: tuple[type[Detector], ...] = (
    black.Black,
    freeze.Freeze,
    stutter.Stutter,
    interlacing.Interlacing,
    corruption.Corruption,
    silence.AudioSilence,
    dead_channel.DeadChannel,
    out_of_phase.OutOfPhase,
    out_of_sync.OutOfSync,
)
FAULTS = {detector.kind: detector for detector in DETECTORS}

if TYPE_CHECKING:
    FaultKind = str
    FaultSettings = Settings
else:
    FaultKind = Literal[tuple(FAULTS)]
    _sections: dict[str, Any] = {kind: (each.Settings, each.Settings()) for kind, each in FAULTS.items()}
    FaultSettings = model_from_table("FaultSettings", Settings, __name__, _sections)
