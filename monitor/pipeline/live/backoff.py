"""How long to wait before the next attempt to connect."""

import math
from random import Random

FIRST_SECONDS = 0.5
EAGER_SECONDS = 120.0
"""Seconds for which a stream that was steady is tried each second. Longer waits would add to its outage."""


class Backoff:
    """A wait that doubles with each failure in a row. Jitter spreads out the streams that fell together."""

    def __init__(self, longest: float, jitter: Random) -> None:
        self._longest, self._jitter = longest, jitter
        self._failures = 0
        self._eager_until = -math.inf

    def after(self, lasted: float, steady: bool, now: float) -> float:
        """Seconds to wait after an attempt that took `lasted` seconds. Time that it spent hanging counts as waiting."""
        if steady:
            self._failures, self._eager_until = 0, now + EAGER_SECONDS
        else:
            self._failures = 1 if now < self._eager_until else min(self._failures + 1, 20)
        wait = min(self._longest, FIRST_SECONDS * 2**self._failures) * self._jitter.uniform(0.5, 1)
        return max(wait - lasted, FIRST_SECONDS * self._jitter.uniform(0.5, 1))
