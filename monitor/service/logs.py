"""Log lines on stderr, as text or JSON, with every URL in them redacted, whoever wrote them."""

import json
import logging
import os
import sys
import threading
from datetime import UTC, datetime

from monitor.ingest.network.urls import scrub

VARIABLE = "MONITOR_LOGGING"
"""The environment variable that carries the log's level and format to the workers."""
_USUAL_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def redacted(text: str) -> str:
    return "\n".join(" " * (len(line) - len(line.lstrip())) + scrub(line) for line in text.splitlines())


class TextFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")

    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    """One object a line. What a record was given as `extra` becomes fields."""

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": redacted(record.getMessage()),
        }
        for name, value in vars(record).items():
            if name not in _USUAL_FIELDS:
                fields[name] = value if isinstance(value, int | float | None) else redacted(str(value))
        if record.exc_info:
            fields["traceback"] = redacted(self.formatException(record.exc_info))
        return json.dumps(fields)


def choose_logging(level: str, format: str) -> None:
    """Sets the log's level and format for this process and its workers, from their next start_logging()."""
    os.environ[VARIABLE] = f"{level} {format}"


def logging_environment() -> dict[str, str]:
    return {VARIABLE: os.environ.get(VARIABLE, "info text")}


def start_logging() -> None:
    name, _, format = logging_environment()[VARIABLE].partition(" ")
    level = logging.getLevelNamesMapping().get(name.upper(), logging.INFO)
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if format == "json" else TextFormatter())
    # Libraries log whole requests below WARNING, and a webhook's path is a secret.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING))
    logging.getLogger("monitor").setLevel(level)
    logging.captureWarnings(True)
    sys.excepthook = lambda _, error, __: log_crash(error)
    threading.excepthook = lambda crash: log_crash(crash.exc_value)


def log_crash(error: BaseException | None) -> None:
    logging.getLogger("monitor").critical("unexpected error", exc_info=error)
