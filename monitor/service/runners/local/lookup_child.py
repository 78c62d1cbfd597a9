"""What a lookup's process loads ahead, and runs."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import httpcore  # noqa: F401  httpx would import it in each process

import monitor.pipeline.ladder  # noqa: F401  loaded once, for every ladder's process to share
from monitor.errors import OwnTroubleError, SourceError
from monitor.pipeline.live.blame import own_trouble
from monitor.service.logs import start_logging
from monitor.service.runners.local.pipe import RecordPipe, set_process_name

log = logging.getLogger(__name__)


def preload(*, may_compile: bool) -> bool:
    """Returns True, for loaded: importing this module is all that a lookup needs."""
    return True


def work(connection: socket.socket) -> None:
    """Receives a question, and then answers it at each further record, until the service hangs up."""
    start_logging()
    set_process_name("cq-lookup")
    pipe = RecordPipe(connection)
    with suppress(EOFError, OSError):
        question = cast(Callable[[], object], pipe.receive())
        while pipe.receive():
            pipe.send(_answer(question))


def _answer(question: Callable[[], object]) -> object:
    try:
        return question()
    except SourceError as error:
        return own_trouble(error) or error
    except Exception as error:
        if shortage := own_trouble(error):
            return shortage
        log.error("a lookup failed with %s", type(error).__name__)  # its text may hold a secret
        return OwnTroubleError(f"the monitor met an error of its own ({type(error).__name__})")
