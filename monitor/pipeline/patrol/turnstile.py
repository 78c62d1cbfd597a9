"""Lets a worker's visits begin to decode one after another."""

import threading

from monitor.clock import Clock

_LONGEST_TURN_SECONDS = 2.0
"""A visit that keeps its turn for longer may be waiting for the network, and holds up no other."""


class Turnstile:
    """On a busy machine, visits that all decode at once would each hold a decoder's memory, and all finish late."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._queue = threading.Lock()
        self._last_turn = threading.Event()
        self._last_turn.set()
        self._last_began_at = 0.0

    def take_turn(self, turn: threading.Event, timeout: float) -> bool:
        """Waits for the visit before. Setting `turn` lets the next in. False after `timeout` seconds in the queue."""
        if not self._queue.acquire(timeout=max(timeout, 0)):
            return False
        try:
            self._clock.wait(self._last_began_at + _LONGEST_TURN_SECONDS - self._clock.monotonic(), self._last_turn)
            self._last_turn, self._last_began_at = turn, self._clock.monotonic()
        finally:
            self._queue.release()
        return True
