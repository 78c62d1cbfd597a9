"""Broadcasts: the spells on the air of found and `one_off` streams."""

from typing import Literal

from monitor.service.schemas.answer import Answer
from monitor.service.schemas.history import FaultSpan, FigureHistory, HistoryPoint


class Broadcast(Answer):
    id: str
    stream: str
    title: str | None
    reference: str | None
    """The stream that it was transcoded from."""
    began_at: float
    """When its first video was seen."""
    ended_at: float | None
    """When its last video was seen. None while it is on the air."""
    mean_score: float | None
    verdict: Literal["fine", "source", "transcoder", "platform"]
    summary: str
    """The verdict and its evidence, in plain words."""


class BroadcastList(Answer):
    broadcasts: list[Broadcast]


class BroadcastFlaw(Answer):
    kind: str
    """A fault's kind, or poor_picture, slow, gap, broke_off, colour or lip_sync."""
    label: str
    party: Literal["source", "transcoder", "platform"]
    first_at: float
    seconds: float
    summary: str
    decisive: bool
    """The flaw was long or grave enough to count for the verdict."""
    has_picture: bool


class WholeBroadcast(Broadcast):
    how_it_ended: Literal["signed_off", "server_lost", "broke_off", "unseen"] | None
    unwatched_seconds: float
    """Seconds in the middle of it in which the monitor was stopped, paused, too busy or without a worker."""
    width: int | None
    height: int | None
    codec: str | None
    step: int
    """The seconds that each point covers."""
    points: list[HistoryPoint]
    """The score over time."""
    figures: dict[str, FigureHistory]
    """`bitrate` and `fps` over time."""
    flaws: list[BroadcastFlaw]
    faults: list[FaultSpan]
    """Each time that a named fault was found, also one that is no flaw."""
