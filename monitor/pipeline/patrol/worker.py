"""Makes visits in one long-lived process, several at once, since most of a visit is spent waiting."""

import gc
import threading
from contextlib import ExitStack
from functools import lru_cache

from monitor.clock import REAL_CLOCK, Clock
from monitor.ingest.network.secrets import remember_masks
from monitor.pipeline.feature_sets.feature_set import one_blas_thread
from monitor.pipeline.live.hold_ups import HoldUps
from monitor.pipeline.patrol.inspection import LoadedModel
from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.pipeline.patrol.turnstile import Turnstile
from monitor.pipeline.patrol.visit import VisitInProgress

_MODELS_KEPT = 8
_TICK_SECONDS = 1.0


class VisitWorker:
    def __init__(self, clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self._hold_ups = HoldUps(clock)
        self._turnstile = Turnstile(clock)
        self._load = lru_cache(_MODELS_KEPT)(LoadedModel.of)
        self._loading = threading.Lock()
        self._for_life = ExitStack()
        self._for_life.enter_context(one_blas_thread())
        threading.Thread(target=self._measure_hold_ups, name="hold-ups", daemon=True).start()

    def visit(self, request: VisitRequest) -> Visit:
        """Blocks until the visit is over. Give each visit a thread of its own."""
        with self._loading:
            remember_masks(request.masks)
            loaded = self._load(request.model)
        visit = VisitInProgress(request, loaded, self._hold_ups, self._turnstile, self._clock).run()
        gc.collect()  # cycles hold the decoder's pictures, which could wait long
        return visit

    def _measure_hold_ups(self) -> None:
        while True:
            self._hold_ups.expect_tick(_TICK_SECONDS)
            self._clock.wait(_TICK_SECONDS)
            self._hold_ups.take_pause()
            self._hold_ups.tick()
