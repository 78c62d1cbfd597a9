"""The `channels` section of the config, and the check that its stages name streams."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from monitor.ingest.network.urls import scrub
from monitor.ingest.settings import VARIANT_LABEL
from monitor.pipeline.validation import SettingsError
from monitor.service.labels import NAME, Title
from monitor.settings import Settings

MAX_STAGES, MAX_MEMBERS = 32, 64
_MAX_SUGGESTIONS = 20
"""Finding the nearest name is slow among thousands, so only a config's first mistakes get a suggestion."""


def _check_channel_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError(
            "a channel's name is up to 64 letters, digits, dots, dashes and underscores, "
            "and starts with a letter or digit"
        )
    return name


def _check_stage_name(name: str) -> str:
    if not (name.strip() and len(name) <= 64 and name.isprintable()):
        raise ValueError("a stage's name is one line of up to 64 characters")
    return name


def _as_names(given: Any) -> Any:
    if given is None or (isinstance(given, list | tuple) and not given):
        raise ValueError("the stage names no stream; list at least one, or remove the stage")
    return [given] if isinstance(given, str) else given


ChannelName = Annotated[str, AfterValidator(_check_channel_name)]
StageName = Annotated[str, AfterValidator(_check_stage_name)]
MemberNames = Annotated[tuple[str, ...], Field(max_length=MAX_MEMBERS), BeforeValidator(_as_names)]


class ChannelSettings(Settings):
    title: Title | None = None
    """What people call the channel."""
    stages: dict[StageName, MemberNames] = Field(min_length=1, max_length=MAX_STAGES)
    """In the order that video flows. Each lists streams or ladders that stand in for each other, preferred first."""
    margin_points: float = Field(default=15, gt=0, le=100)
    """By how much a stream must outscore a stage's best to take its place."""
    return_seconds: float | None = Field(default=30, ge=0, le=86_400)
    """How long a preferred stream must be well to become the best again. With null, the best stays while it is well."""

    @field_validator("stages", mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        """Tools such as Helm sort a section's keys, so the stages may also be a list of sections with one key each."""
        if not (isinstance(given, list) and all(isinstance(stage, dict) and len(stage) == 1 for stage in given)):
            return given
        stages = {name: members for stage in given for name, members in stage.items()}
        if len(stages) < len(given):
            raise ValueError("two stages have the same name")
        return stages

    @property
    def members(self) -> list[str]:
        """The names that the stages list."""
        return [name for names in self.stages.values() for name in names]


def ladders_named_in(rung: str, names: Collection[str]) -> list[str]:
    """The ladders among `names` that could have a rung named `rung`, the shortest name first."""
    dashes = (dash.start() for dash in re.finditer("-", rung[:200]))
    return [rung[:at] for at in dashes if rung[:at] in names and re.fullmatch(VARIANT_LABEL, rung[at + 1 :])]


def ladder_of(name: str, ladders: Collection[str]) -> str | None:
    """The first ladder among `ladders` that could have a rung of this name."""
    return next(iter(ladders_named_in(name, ladders)), None)


def check_channels(channels: Mapping[str, ChannelSettings], streams: Collection[str], ladders: Collection[str]) -> None:
    """Raises SettingsError unless each stage names only `streams`, or rungs of `ladders`, and none of them twice."""
    mistakes: list[str] = []
    for channel, settings in channels.items():
        stage_of: dict[str, str] = {}
        whole = set(settings.members)
        for stage, names in settings.stages.items():
            for name in names:
                ladder = None if name in streams else ladder_of(name[:200], ladders)
                if name in stage_of:
                    mistake = f"{name[:200]} is already in the stage {stage_of[name]}"
                elif ladder in whole:
                    mistake = f"{name} is a rung of {ladder}, which the channel has as a whole"
                elif name not in streams and ladder is None:
                    mistake = _no_such_stream(name[:200], streams if len(mistakes) < _MAX_SUGGESTIONS else ())
                else:
                    stage_of[name] = stage
                    continue
                mistakes.append(scrub(f"channels.{channel}.stages.{stage}: {mistake}"))
    if mistakes:
        raise SettingsError(*mistakes)


def _no_such_stream(name: str, streams: Collection[str]) -> str:
    nearest = get_close_matches(name, streams, n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else "add it under streams, or through the API, first"
    return f"there is no stream named {name}; {advice}"
