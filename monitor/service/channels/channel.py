"""A channel: its stages, in the order that video flows."""

from collections.abc import Iterable, Mapping

from monitor.service.alerts.switch import Switch
from monitor.service.channels.best import BestChooser
from monitor.service.channels.member import Member
from monitor.service.channels.signs import Harm
from monitor.service.config.channels import ChannelSettings

LINGERING_SECONDS = 15.0
"""How long later stages may still show harm that has ended."""
_DAMAGE = Harm.CORRUPT | Harm.BROKEN_UP
"""Harm that may pass unseen through one stage, and show in the next."""


class Stage:
    def __init__(self, name: str, members: list[Member], settings: ChannelSettings, chosen: str | None) -> None:
        self.name = name
        self.members = members
        self.chooser = BestChooser(members, settings, chosen)
        self.last_switch: Switch | None = None
        self.disturbed_at = 0.0
        """Unix time at which some member was last harmed, or could not be seen."""
        self.failed_at = self.damaged_at = float("-inf")
        """Monotonic times at which every member was last seriously harmed, and at which some member was damaged."""

    @property
    def streams(self) -> list[str]:
        """The names of the stage's streams, with each ladder's rungs."""
        return [name for member in self.members for name in member.streams]

    def note_harm(self, now: float, unix: float) -> None:
        """Dates the members' present harm. `now` is monotonic seconds."""
        if all(member.harm == 0 for member in self.members):
            return
        self.disturbed_at = unix
        if all(member.harm is not None and not member.is_well for member in self.members):
            self.failed_at = now
        if any((member.harm or 0) & _DAMAGE for member in self.members):
            self.damaged_at = now


class Channel:
    def __init__(
        self, name: str, settings: ChannelSettings, members: Mapping[str, Member], chosen: Mapping[str, str]
    ) -> None:
        """`members` has each member by its name, and `chosen` the member that each stage had chosen before."""
        self.name = name
        self.settings = settings
        self.title = settings.title or None
        self.stages = [
            Stage(stage, [members[each] for each in names], settings, chosen.get(stage))
            for stage, names in settings.stages.items()
        ]

    def inherited_harm(self, depth: int, now: float) -> int:
        """The sum of the harms that the stage may have from those before it, at this monotonic time."""
        lately = now - LINGERING_SECONDS
        if depth and self.stages[depth - 1].failed_at >= lately:
            return sum(Harm)
        return _DAMAGE if any(stage.damaged_at >= lately for stage in self.stages[:depth]) else 0

    def stage(self, name: str) -> Stage:
        return next(stage for stage in self.stages if stage.name == name)

    @property
    def on_air(self) -> bool | None:
        """Whether some stream of the last stage gives the programme. None if the monitor cannot tell."""
        return any_known(member.on_air for member in self.stages[-1].members)

    @property
    def off_air_reason(self) -> str | None:
        if self.on_air is not False:
            return None
        return "; ".join(member.condition for member in self.stages[-1].members)


def any_known(answers: Iterable[bool | None]) -> bool | None:
    """True if any answer is, False if all are, and otherwise None."""
    given = set(answers)
    return True if True in given else None if None in given else False
