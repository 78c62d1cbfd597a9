"""Which runs of pictures are analysed. The choice follows media time alone, so a file always gets the same score."""

from monitor.media.events import Picture
from monitor.pipeline.records import Profile

LIGHT_LEAD_IN = 6
"""Under the light profile a run starts up to this many pictures after the keyframe, which is better than the rest."""
LIGHT_SECONDS = 4
_DENSE_SECONDS, _DENSE_RUNS_A_SECOND = 6, 3
_GOLDEN_RATIO = 0.6180339887


def _wander(count: int) -> float:
    """A fraction that spreads evenly as the count grows, and so never locks on to the GOP."""
    return (count + 0.5) * _GOLDEN_RATIO % 1


class Sampler:
    def __init__(self, run_length: int, *, dense_start: bool) -> None:
        """dense_start samples the first seconds more often, which steadies the score of a short file."""
        self._run_length, self._dense_start = run_length, dense_start
        self._taken = self._since_gap = 0
        self._last = self._next = 0.0

    @property
    def light_run_end(self) -> int:
        """How many pictures from a keyframe it takes to reach the end of the light profile's next run."""
        return self._run_length + 1 + int(_wander(self._taken) * LIGHT_LEAD_IN)

    def next_run_start(self, frame_seconds: float) -> float:
        """The media time before which no picture belongs to the default profile's next run, if they keep their pace."""
        return self._next - (self._run_length - 0.5) * frame_seconds

    def far_from_due(self, picture: Picture, profile: Profile) -> bool:
        """Whether the next run will begin after this picture, if pictures keep their pace."""
        return profile == "default" and picture.time + (self._run_length + 1) * picture.duration < self._next

    def due(self, picture: Picture, profile: Profile, *, ring_full: bool) -> bool:
        """Whether to analyse the run that ends with this picture. Call it for every picture."""
        self._since_gap = 1 if picture.after_gap else self._since_gap + 1
        if not ring_full:
            return False
        if profile == "light":
            end, waited = self.light_run_end, picture.time - self._last
            first_chance = self._since_gap == end and (waited > 1 or not self._taken)
            due = first_chance or (self._since_gap > end and waited >= LIGHT_SECONDS)
        else:
            due = profile == "full" or picture.time >= self._next
        if due:
            self._taken, self._last = self._taken + 1, picture.time
            self._next = self._time_in_next_slot(picture)
        return due

    def _time_in_next_slot(self, picture: Picture) -> float:
        slots = _DENSE_RUNS_A_SECOND if self._dense_start and picture.time < _DENSE_SECONDS else 1
        slot = int(picture.time * slots + 1e-3) + 1
        # It stops a picture short of the slot's end, or the run would fall into the slot after.
        return slot / slots + _wander(slot) * max(1 / slots - picture.duration, 0) - 1e-4
