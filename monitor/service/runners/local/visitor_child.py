"""What a process that makes visits runs."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from typing import cast

from monitor.pipeline.patrol.records import VisitRequest
from monitor.pipeline.patrol.worker import VisitWorker
from monitor.service.logs import log_crash
from monitor.service.runners.local.pipe import RecordPipe, set_process_name
from monitor.service.runners.local.visitor import NumberedRequest, NumberedVisit


def make_visits(pipe: RecordPipe) -> None:
    """Answers each request from a thread of its own, until the service hangs up."""
    set_process_name("cq-visits")
    worker, models = VisitWorker(), dict[int, bytes]()

    def answer(number: int, request: VisitRequest) -> None:
        try:
            visit = worker.visit(request)
        except Exception as error:
            log_crash(error)
            os._exit(1)
        with suppress(OSError):
            pipe.send(NumberedVisit(number, visit))

    with suppress(EOFError, OSError):
        pipe.send("ready")
        while True:
            number, model_number, request = cast(NumberedRequest, pipe.receive())
            request = replace(request, model=models.setdefault(model_number, request.model))
            threading.Thread(target=answer, args=(number, request), name="visit", daemon=True).start()
