"""The limits that all patrolled streams share."""

from pydantic import Field

from monitor.settings import Settings


class PatrolLimits(Settings):
    workers: int = Field(default=2, ge=1, le=1000)
    """The most processes that make visits."""
    max_watched: int = Field(default=12, ge=0, le=10_000)
    """The most patrolled streams that are under continuous watch at once, because a visit found trouble."""
