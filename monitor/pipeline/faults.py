"""Shows one stream's events to the fault detectors."""

import numpy as np

from monitor.faults import glance
from monitor.faults.black import Black
from monitor.faults.corruption import Corruption
from monitor.faults.cuts import Cuts
from monitor.faults.fault import Fault
from monitor.faults.freeze import Freeze
from monitor.faults.interlacing import Interlacing
from monitor.faults.settings import FaultSettings
from monitor.faults.silence import Silence
from monitor.faults.stutter import Stutter
from monitor.ingest.events import Damage, Event, Picture, Sound
from monitor.ingest.planes import deep_luma, has_full_range


class FaultWatch:
    """One for each connection, used from one thread."""

    def __init__(self, settings: FaultSettings) -> None:
        self.every_frame = True
        """False while pictures come in short runs. Stutter cannot be seen then."""
        self._settings = settings
        self._black = Black(settings.black)
        self._freeze = Freeze(settings.freeze)
        self._stutter = Stutter(settings.stutter)
        self._interlacing = Interlacing(settings.interlacing)
        self._corruption = Corruption(settings.corruption)
        self._silence = Silence(settings.silence)
        detectors = self._black, self._freeze, self._stutter, self._interlacing, self._corruption, self._silence
        self._debouncers = [detector.debouncer for detector in detectors]
        self._cuts = Cuts()
        self._cut = False
        self._cells: np.ndarray | None = None
        self._after_keyframe = False

    def feed(self, event: Event) -> None:
        if isinstance(event, Picture):
            self.see(self._glance_at(event))
        elif isinstance(event, Sound):
            if self._settings.silence.enabled:
                self._silence.hear(event.time, event.time + event.duration, event.level)
        elif isinstance(event, Damage) and self._settings.corruption.enabled:
            self._corruption.damage(event.time)

    def _glance_at(self, picture: Picture) -> glance.Glance:
        cells, combs = glance.measure(*deep_luma(picture.frame), has_full_range(picture.frame))
        previous = cells if self._cells is None else self._cells
        redrawn = picture.keyframe and not self._after_keyframe
        self._cells, self._after_keyframe = cells, picture.keyframe
        end, step = picture.time + picture.duration, glance.distance(cells, previous)
        return glance.Glance(picture.time, end, redrawn, picture.after_gap, cells, combs, previous, step)

    def see(self, seen: glance.Glance) -> None:
        settings = self._settings
        cut = self._cuts.see(seen)
        self._cut |= cut
        if settings.black.enabled and self._black.see(seen):
            self._freeze.reset()
        elif settings.freeze.enabled:
            self._freeze.see(seen)
        if settings.interlacing.enabled:
            self._interlacing.see(seen)
        self._corruption.picture(seen.time, seen.end)
        self._silence.picture(seen.time)
        if self.every_frame and settings.stutter.enabled:
            self._stutter.see(seen, cut)
        else:
            self._stutter.reset()

    def take(self) -> tuple[Fault, ...]:
        """The faults that are active, and those that ended since the last call."""
        return tuple(fault for debouncer in self._debouncers for fault in debouncer.take())

    def take_cut(self) -> bool:
        """Whether the scene changed since the last call."""
        cut, self._cut = self._cut, False
        return cut

    @property
    def unjudgeable(self) -> str | None:
        """Why there is no score, while a fault leaves nothing to judge."""
        if self._black.debouncer.active:
            return "the picture is black"
        return "the picture is frozen" if self._freeze.debouncer.active else None

    def close(self) -> None:
        """Ends the active faults, as at the end of a file."""
        for debouncer in self._debouncers:
            debouncer.close()
