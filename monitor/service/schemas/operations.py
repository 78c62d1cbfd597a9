"""The service's own status, and a session."""

from typing import Literal

from monitor.pipeline.records import State
from monitor.service.schemas.answer import Answer

Access = Literal["read", "write"]


class Node(Answer):
    name: str
    streams: int
    relief: int


class Status(Answer):
    """The service as a whole."""

    version: str
    time: float
    streams: int
    states: dict[State, int]
    alerts_firing: int
    nodes: list[Node]
    problems: list[str]
    """What is wrong with the monitor itself, in sentences: a full disk, overload, a config that failed to reload."""


class Session(Answer):
    access: Access
    token_required: bool
    tab_key: str | None = None
    """Given on signing in. It stands for the token, but only beside that browser's cookies, until it signs out."""
