"""Chooses a stage's best member: by being live, then by faults, then by score, and then by the order of the list."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from monitor.service.channels.member import Member
from monitor.service.channels.signs import SERIOUS, Harm
from monitor.service.config.channels import ChannelSettings

Ground = Literal["harm", "flaw", "score", "unseen", "preferred"]
WAIT_SECONDS: dict[Ground, float] = {"harm": 0.9, "flaw": 10, "score": 10, "unseen": 30}
"""How long each ground for a change must hold. Even harm waits for one more reading, in case the rival has it too."""
MAX_SEGMENT_WAIT_SECONDS = 3.0
"""A rival that is read in segments may show the same harm as much as a segment later."""
MAX_UNSEEN_WAIT_SECONDS = 10.0
"""A rival whose worker is late may have the same harm in the video that is still to be decoded."""


class Challenge(NamedTuple):
    ground: Ground
    since: float
    """Monotonic seconds."""


class BestChooser:
    """The chosen member stays chosen until a rival has had one ground to replace it for long enough."""

    def __init__(self, members: Sequence[Member], settings: ChannelSettings, chosen: str | None) -> None:
        """`chosen` names the member that was chosen before a restart or a reload."""
        self._members, self._settings = members, settings
        self.chosen = next((member for member in members if member.name == chosen), members[0])
        self._challenges: dict[Member, Challenge] = {}
        self._was_seen = False
        """The monitor has seen the chosen member since it started."""

    @property
    def best(self) -> Member | None:
        """The chosen member, unless it is not live. The monitor's own blindness changes nothing at first."""
        return self.chosen if self.chosen.is_live or (self.chosen.harm is None and self._was_seen) else None

    @property
    def is_challenged(self) -> bool:
        return bool(self._challenges)

    def update(self, now: float, inherited: int) -> str | None:
        """Chooses again, at this monotonic time. If the choice changes, returns the reason as a sentence.

        `inherited` is the sum of the harms that may come from earlier stages. Those reach every member, only not at the
        same moment, so they weigh no more than a flaw.
        """
        if self.chosen.harm is not None:
            self._was_seen = self.chosen.is_live
        earlier, self._challenges = self._challenges, {}
        for rival in self._members:
            if rival is not self.chosen and (ground := self._ground(rival, inherited)):
                held = earlier.get(rival)
                self._challenges[rival] = held if held and held.ground == ground else Challenge(ground, now)
        due = [rival for rival, held in self._challenges.items() if now - held.since >= self._wait(rival, held.ground)]
        if not due:
            return None
        winner = self._pick(due)
        reason = self._reason(winner, self._challenges[winner].ground)
        self.chosen, self._challenges, self._was_seen = winner, {}, True
        return reason

    @property
    def why(self) -> str:
        """Why the best member is the best now, or why there is none, as a sentence."""
        chosen, first = self.chosen, self._members[0]
        if len(self._members) == 1:
            return _sentence(f"{chosen.condition}, and nothing stands in for it")
        if not any(member.is_live or member.harm is None for member in self._members):
            return "No stream of this stage is live."
        if chosen.harm is None and self.best:
            return _sentence(f"{chosen.condition}, which was the best when last seen")
        if not chosen.is_live or chosen.harm:
            return _sentence("; ".join(member.condition for member in self._members))
        if chosen is first:
            return _sentence(f"{chosen.condition}, and is first in the list")
        if first.harm != 0:
            return self._reason(chosen, "harm", first)
        if _lead(chosen, first) >= self._settings.margin_points / 2:
            return self._reason(chosen, "score", first)
        if self._settings.return_seconds is None:
            return _sentence(f"{chosen.condition}, and stays the best while it is")
        return _sentence(
            f"{chosen.condition}, and {first.name} has not yet been well for {self._settings.return_seconds:g} s"
        )

    def _ground(self, rival: Member, inherited: int) -> Ground | None:
        chosen, settings = self.chosen, self._settings
        if rival.recent_harm >= Harm.DOWN:
            return None
        if chosen.harm is None:
            return "unseen" if rival.recent_harm < SERIOUS else None
        if rival.recent_harm < chosen.harm:
            own_harm = chosen.harm & ~rival.recent_harm & ~inherited
            return "harm" if own_harm >= SERIOUS else "flaw"
        if rival.recent_harm > chosen.harm:
            return None
        lead = _lead(rival, chosen)
        if lead >= settings.margin_points:
            return "score"
        # Half the margin, so that a score near the limit does not change the choice back and forth.
        may_return = settings.return_seconds is not None and rival.is_well and lead > -settings.margin_points / 2
        return "preferred" if may_return and self._members.index(rival) < self._members.index(chosen) else None

    def _wait(self, rival: Member, ground: Ground) -> float:
        if ground == "preferred":
            return self._settings.return_seconds or 0
        segment = min(rival.segment_seconds, MAX_SEGMENT_WAIT_SECONDS)
        unseen = min(rival.behind - self.chosen.behind, MAX_UNSEEN_WAIT_SECONDS)
        return max(WAIT_SECONDS[ground], segment, unseen)

    def _pick(self, rivals: list[Member]) -> Member:
        """The winning rival: the first of the least harmed that no other clearly outscores."""
        least = min(rival.recent_harm for rival in rivals)
        rivals = [rival for rival in rivals if rival.recent_harm == least]
        margin = self._settings.margin_points
        return next(rival for rival in rivals if all(_lead(other, rival) < margin for other in rivals))

    def _reason(self, winner: Member, ground: Ground, loser: Member | None = None) -> str:
        loser = loser or self.chosen
        if ground == "score":
            return f"{winner.name} scores {winner.score:.0f}, and {loser.name} only {loser.score:.0f}."
        if ground == "preferred":
            return f"{winner.name} is earlier in the list, and has been well for {self._settings.return_seconds:g} s."
        return _sentence(f"{loser.condition}; {winner.condition}")


def _lead(one: Member, other: Member) -> float:
    """The points by which one member outscores the other. 0 unless both have a score."""
    own, others = one.score, other.score
    return 0.0 if own is None or others is None else own - others


def _sentence(clauses: str) -> str:
    """A name keeps its case, even at the start."""
    return clauses.replace("the monitor", "The monitor", clauses.startswith("the monitor ")) + "."
