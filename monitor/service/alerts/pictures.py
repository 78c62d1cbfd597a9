"""A few of a stream's recent pictures, from which an alert takes its own."""

from typing import NamedTuple

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading

RECENT, OLDER = 3, 3
"""How many good pictures are kept as they come, and how many older ones besides."""
OLDER_SPACING_SECONDS = 20
"""The older pictures lie this far apart, so that they reach back past the longest of the usual holds."""
REACH_SECONDS = 120
"""The age beyond which a stream keeps only one good picture, so that a patrolled stream holds just two in all."""


class DatedJpeg(NamedTuple):
    at: float
    """Unix time of the reading that brought the picture."""
    jpeg: bytes


class RecentPictures:
    def __init__(self) -> None:
        self.latest: bytes | None = None
        """The picture now. None while no picture is arriving."""
        self.damage_now: DatedJpeg | None = None
        """The latest picture with its broken parts marked, for as long as the fault that broke it lasts."""
        self._last_damage: DatedJpeg | None = None
        self._good: list[DatedJpeg] = []
        """Pictures that no fault spoilt, oldest first."""

    def observe(self, reading: Reading) -> None:
        second = reading.second
        faults = second.faults if second else ()
        self.latest = (reading.snapshot or self.latest) if reading.state == "live" else None
        if reading.damage:
            self.damage_now = self._last_damage = DatedJpeg(reading.at, reading.damage)
        elif not any(FAULTS[fault.kind].marks_damage for fault in faults):
            self.damage_now = None
        spoiling = [fault.start for fault in faults if FAULTS[fault.kind].spoils_picture]
        if second and spoiling:
            if reading.fresh:  # a fault is found some seconds after its start
                began_at = reading.at - (second.t - min(spoiling))
                self._good = [picture for picture in self._good if picture.at <= began_at]
        elif reading.snapshot:
            self._add_good(DatedJpeg(reading.at, reading.snapshot))

    def forget_present(self) -> None:
        """Call it when the stream loses its worker."""
        self.latest = self.damage_now = None

    def good_before(self, moment: float) -> bytes | None:
        """The last unspoilt picture from no later than the Unix time `moment`."""
        return next((jpeg for at, jpeg in reversed(self._good) if at <= moment), None)

    def damage_since(self, moment: float) -> bytes | None:
        """The latest picture with its broken parts marked, if it still holds or came after the Unix time `moment`."""
        last = self._last_damage
        return last.jpeg if last and (self.damage_now or last.at >= moment) else None

    def _add_good(self, picture: DatedJpeg) -> None:
        good = self._good
        good.append(picture)
        if len(good) > RECENT + 1 and good[-RECENT - 1].at - good[-RECENT - 2].at < OLDER_SPACING_SECONDS:
            del good[-RECENT - 1]
        del good[: -RECENT - OLDER]
        while len(good) > 1 and picture.at - good[1].at > REACH_SECONDS:
            del good[0]
