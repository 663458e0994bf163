"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

from ullage.errors import InputError

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_CHATTY = ("faust", "mode", "aiokafka", "kafka")
"""They narrate every reconnection, many times a second. Ullage says once what is away, and when it is back."""


class JsonFormatter(logging.Formatter):
    """`time`, `level`, `service`, `logger`, `message`, any `exception`, and whatever the call passed as `extra`."""

    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "logger": record.name,
            "message": record.getMessage(),
        } | {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure_logging(service: str) -> None:
    """`ULLAGE_LOG_LEVEL` and `ULLAGE_LOG_FORMAT` (`json` or `text`; by default text only on a terminal) say how."""
    level = os.environ.get("ULLAGE_LOG_LEVEL") or "info"
    style = os.environ.get("ULLAGE_LOG_FORMAT") or ("text" if sys.stderr.isatty() else "json")
    if level.lower() not in ("debug", "info", "warning", "error"):
        raise InputError(f"ULLAGE_LOG_LEVEL is {level!r}: use debug, info, warning or error")
    if style.lower() not in ("json", "text"):
        raise InputError(f"ULLAGE_LOG_FORMAT is {style!r}: use json or text")
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s")
    handler.setFormatter(JsonFormatter(service) if style.lower() == "json" else text)
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.INFO if level.lower() == "debug" else logging.CRITICAL)
    logging.getLogger("httpx").setLevel(logging.WARNING)
    logging.getLogger("numba").setLevel(logging.WARNING)
