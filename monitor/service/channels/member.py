"""One of the streams or ladders that stand in for each other in a stage."""

from monitor.faults.table import FAULTS
from monitor.service.channels.signs import HARMS, SERIOUS, Harm, StreamSigns

SETTLING_SECONDS = 3.0
"""Feeds of one programme recover from its faults moments apart, so the first to recover is not yet the better."""


class Member:
    def __init__(self, name: str) -> None:
        self.name = name
        self.signs: list[StreamSigns] = []
        """The signs of the stream, or of a ladder's rungs from the best down. Empty if the name stands for none."""
        self.master: StreamSigns | None = None
        """The signs of the ladder itself, while it has trouble of its own."""
        self.harm: int | None = None
        """The sum of the member's harms. None while the monitor cannot tell."""
        self.recent_harm: int = Harm.DOWN
        """The gravest `harm` of the last SETTLING_SECONDS. Not being able to tell counts as down."""
        self._recent_at = float("-inf")

    @property
    def streams(self) -> list[str]:
        """The names under which the member has alerts."""
        return [each.stream.name for each in (self.master, *self.signs) if each]

    @property
    def score(self) -> float | None:
        """The stream's score, or that of the ladder's best rung."""
        return max((score for each in self.signs if (score := each.stream.score) is not None), default=None)

    @property
    def faults(self) -> list[str]:
        """The kinds of fault that count, the gravest first."""
        kinds = dict.fromkeys(kind for each in self.signs for kind in each.faults)
        return sorted(kinds, key=lambda kind: -HARMS[kind])

    @property
    def segment_seconds(self) -> float:
        """The target duration of its playlist. 0 if it has none."""
        edges = (each.stream.reading.edge for each in self.signs if each.stream.reading)
        return max((edge.target_duration for edge in edges if edge), default=0.0)

    @property
    def behind(self) -> float:
        """Seconds of video that its workers are late by, for lack of CPU."""
        return max((each.stream.reading.behind for each in self.signs if each.stream.reading), default=0.0)

    @property
    def is_live(self) -> bool:
        return self.harm is not None and self.harm < Harm.DOWN

    @property
    def is_well(self) -> bool:
        return self.harm is not None and self.harm < SERIOUS

    @property
    def on_air(self) -> bool | None:
        """Whether a viewer gets the programme. None if the monitor cannot tell."""
        if self.harm is None:
            return None
        if self.harm < Harm.NO_SOUND:
            return True
        if self.harm >= Harm.DOWN:
            return False
        return any(each.harm is not None and each.harm < Harm.NO_SOUND for each in self._with_own_verdict())

    @property
    def condition(self) -> str:
        """The member's state, as a clause that begins with its name."""
        if self.harm is None:
            return f"the monitor cannot see {self.name}"
        if self.harm >= Harm.DOWN:
            return f"{self.name} is not live"
        wrong = [FAULTS[kind].label.lower() for kind in self.faults]
        wrong += ["a rung is down"] if self.harm & Harm.RUNG_DOWN else []
        return f"{self.name} has trouble ({', '.join(wrong)})" if wrong else f"{self.name} is live with no fault"

    def update(self, now: float) -> None:
        """`now` is monotonic seconds."""
        self.harm = self.signs[0].harm if len(self.signs) == 1 and not self.master else self._ladder_harm()
        harm = Harm.DOWN if self.harm is None else self.harm
        if harm >= self.recent_harm or now - self._recent_at >= SETTLING_SECONDS:
            self.recent_harm, self._recent_at = harm, now

    def _with_own_verdict(self) -> list[StreamSigns]:
        """Shared audio is fetched by one rung alone, so its silence is that of the rungs that fetch none."""
        if not any(each.harm and each.harm & Harm.NO_SOUND for each in self.signs):
            return self.signs
        return [each for each in self.signs if each.stream.definition.settings.separate_audio]

    def _ladder_harm(self) -> int | None:
        if self.master and self.master.harm == Harm.DOWN:  # no player can start without the master playlist
            return Harm.DOWN
        harms = {each.harm for each in self.signs}
        live = [harm for harm in harms if harm is not None and harm < Harm.DOWN]
        if not live:
            return None if self.master or None in harms else Harm.DOWN
        total = Harm.RUNG_DOWN if Harm.DOWN in harms else 0
        for harm in live:
            total |= harm
        return total
