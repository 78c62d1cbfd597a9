"""How long to wait before the next attempt to connect."""

import math
import random

FIRST_SECONDS = 0.5
EAGER_SECONDS = 120.0
"""A stream that was steady is tried each second for so long, or our own waiting would be counted as its outage."""


class Backoff:
    """Doubles with each failure in a row. The jitter keeps streams that fell together from returning together."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._failures = 0
        self._eager_until = -math.inf

    def after(self, lasted: float, steady: bool, now: float) -> float:
        """For an attempt that lasted so long. One that hung has done its waiting already."""
        if steady:
            self._failures, self._eager_until = 0, now + EAGER_SECONDS
        else:
            self._failures = 1 if now < self._eager_until else min(self._failures + 1, 20)
        wait = min(self._longest, FIRST_SECONDS * 2**self._failures) * random.uniform(0.5, 1)
        return max(wait - lasted, FIRST_SECONDS * random.uniform(0.5, 1))
