"""An actor that makes visits, and the service's end of it."""

import gc
import os
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from monitor.pipeline.patrol.records import Visit, VisitRequest
from monitor.service.logs import start_logging
from monitor.service.runners.ray.actor import NICENESS, local_copy_of_authorities, read_authorities


class VisitActor:
    """Ray calls it from several threads. Each visit ends by itself, so it needs no lease."""

    def __init__(self) -> None:
        from monitor.pipeline.patrol.worker import VisitWorker  # the service imports this module, and needs no decoder
        from monitor.pipeline.warmup import load_kernels
        from monitor.scoring.catalogue import load_model

        start_logging()
        load_kernels(load_model("default"))
        gc.freeze()  # each visit collects, and need not walk the libraries
        self._worker = VisitWorker()

    def ready(self) -> None:
        pass

    def visit(self, request: VisitRequest, model: bytes, authorities: bytes | None) -> Visit:
        os.setpriority(os.PRIO_PROCESS, 0, max(os.getpriority(os.PRIO_PROCESS, 0), NICENESS))  # of this thread
        settings = request.settings
        if authorities is not None:
            settings = settings.model_copy(update={"ca_file": local_copy_of_authorities(authorities)})
        return self._worker.visit(replace(request, settings=settings, model=model))


class RayVisitor:
    def __init__(self, ray: Any, actor: Any) -> None:
        self.is_ready = self.is_lost = False
        self._ray, self._actor = ray, actor
        self._stored_models: dict[bytes, Any] = {}
        actor.ready.remote().future().add_done_callback(self._note_answer)

    def visit(self, request: VisitRequest) -> Future[Visit]:
        if request.model not in self._stored_models:
            self._stored_models[request.model] = self._ray.put(request.model)
        model, authorities = self._stored_models[request.model], read_authorities(request.settings)
        answer: Future[Visit] = self._actor.visit.remote(replace(request, model=b""), model, authorities).future()
        answer.add_done_callback(self._note_answer)
        return answer

    def close(self) -> None:
        self._ray.kill(self._actor, no_restart=True)

    def _note_answer(self, answer: Future[Any]) -> None:
        if answer.exception():
            self.is_lost = True
        else:
            self.is_ready = True
