"""What a detector reports."""

from dataclasses import dataclass
from typing import Literal, get_args

FaultKind = Literal["black", "freeze", "stutter", "interlacing", "corruption", "silence"]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)


@dataclass(frozen=True, slots=True)
class Fault:
    kind: FaultKind
    start: float
    """Media seconds."""
    end: float | None = None
    """None while it lasts."""
