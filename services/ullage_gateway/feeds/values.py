"""Finds values in other systems' JSON."""

import math
from datetime import UTC, datetime
from typing import Any

from ullage.errors import InputError
from ullage_gateway.bodies import convert

ABSENT: Any = object()
_LAST_EPOCH_SECOND = 2**32 - 1


def at(payload: Any, path: str) -> Any:
    """A dotted path, in which a number indexes a list."""
    if isinstance(payload, dict) and path in payload:
        return payload[path]
    for step in path.split("."):
        if isinstance(payload, dict):
            payload = payload.get(step, ABSENT)
        elif isinstance(payload, list) and step.isdecimal() and int(step) < len(payload):
            payload = payload[int(step)]
        else:
            return ABSENT
    return payload


def number(value: Any) -> float | None:
    """None for no value. Decoders write that in words, such as "Invalid Reading" or "No Sensor"."""
    if value is None or value is ABSENT or (isinstance(value, str) and not any(map(str.isdigit, value))):
        return None
    found = convert(value.strip() if isinstance(value, str) else value, float)
    return None if math.isnan(found) else found


def moment(value: Any, field: str) -> datetime:
    """ISO 8601, or seconds or milliseconds since 1970. The result has no zone if the text has none."""
    text = str(value).strip()
    try:
        if text.replace(".", "", 1).isdecimal():
            count = float(text)
            return datetime.fromtimestamp(count if count < _LAST_EPOCH_SECOND else count / 1000, UTC)
        return datetime.fromisoformat(text)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{field}: cannot read {text[:40]!r}") from None
