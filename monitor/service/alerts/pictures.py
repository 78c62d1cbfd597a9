"""A few of a stream's recent pictures, from which an alert takes the latest one and the last good one."""

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading

SPOILING_FAULTS = {kind for kind, detector in FAULTS.items() if detector.spoils_picture}
RECENT, OLDER = 3, 3
"""How many good pictures are kept as they come, and how many older ones besides."""
OLDER_SPACING_SECONDS = 20
"""The older pictures lie this far apart, so that they reach back past the longest of the usual holds."""


class RecentPictures:
    def __init__(self) -> None:
        self.latest: bytes | None = None
        self._pictures: list[tuple[float, bytes]] = []
        """JPEGs that no fault spoilt, each after its Unix time."""

    def observe(self, reading: Reading) -> None:
        self.latest = reading.snapshot or self.latest
        second = reading.second
        spoiling = [fault.start for fault in second.faults if fault.kind in SPOILING_FAULTS] if second else []
        if second and spoiling:
            if reading.fresh:  # a fault is found some seconds after its start
                began_at = reading.at - (second.t - min(spoiling))
                self._pictures = [(at, jpeg) for at, jpeg in self._pictures if at <= began_at]
        elif reading.snapshot:
            self._add(reading.at, reading.snapshot)

    def good_before(self, moment: float) -> bytes | None:
        """The last unspoilt picture from no later than the Unix time `moment`."""
        return next((jpeg for at, jpeg in reversed(self._pictures) if at <= moment), None)

    def _add(self, at: float, jpeg: bytes) -> None:
        pictures = self._pictures
        pictures.append((at, jpeg))
        if len(pictures) > RECENT + 1 and pictures[-RECENT - 1][0] - pictures[-RECENT - 2][0] < OLDER_SPACING_SECONDS:
            del pictures[-RECENT - 1]
        del pictures[: -RECENT - OLDER]
