"""Log lines on stderr, with every URL in them redacted, whoever wrote them."""

import logging
import sys
import threading

from monitor.ingest.network.urls import scrub


class Redacting(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        lines = super().format(record).splitlines()
        return "\n".join(" " * (len(line) - len(line.lstrip())) + scrub(line) for line in lines)


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Redacting("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    # Libraries log whole requests below this level, and a webhook's path is a secret.
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("monitor").setLevel(logging.INFO)
    sys.excepthook = lambda _, error, __: log_crash(error)
    threading.excepthook = lambda crash: log_crash(crash.exc_value)


def log_crash(error: BaseException | None) -> None:
    logging.getLogger("monitor").critical("unexpected error", exc_info=error)
