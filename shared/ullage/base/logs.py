"""Structured logs: one JSON object a line, on standard error."""

import logging
import os
import sys
from typing import Any

from pythonjsonlogger.core import RESERVED_ATTRS
from pythonjsonlogger.json import JsonFormatter

from ullage.errors import InputError

_CHATTY = ("faust", "mode", "aiokafka", "kafka")
"""They narrate every reconnection, many times a second. Ullage says once what is away, and when it is back."""


def json_formatter(service: str) -> logging.Formatter:
    """`time`, `level`, `service`, `logger`, `message`, any `exception`, and whatever the call passed as `extra`."""
    return _Formatter(
        ["levelname", "name", "message"],
        rename_fields={"levelname": "level", "name": "logger", "exc_info": "exception"},
        static_fields={"service": service},
        reserved_attrs=[*RESERVED_ATTRS, "color_message"],
        timestamp="time",
    )


class _Formatter(JsonFormatter):
    def process_log_record(self, log_data: dict[str, Any]) -> dict[str, Any]:
        time, level = log_data["time"].isoformat(timespec="milliseconds"), log_data["level"].lower()
        return log_data | {"time": time, "level": level}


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
    handler.setFormatter(json_formatter(service) if style.lower() == "json" else text)
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.INFO if level.lower() == "debug" else logging.CRITICAL)
    logging.getLogger("httpx").setLevel(logging.WARNING)
    logging.getLogger("numba").setLevel(logging.WARNING)
