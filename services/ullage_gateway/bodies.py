"""Limits and decoding for untrusted JSON."""

import json
import re
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import msgspec
import numpy as np

from ullage.errors import InputError
from ullage_gateway import ignored

MOST_BYTES = 8 * 2**20
"""For the routes that take events."""
MOST_OTHER_BYTES = 256 * 2**10
"""Enough for a tank with its strapping table."""
MOST_SIGN_IN_BYTES = 4 * 2**10
MOST_EVENTS = 50_000
MOST_DEPTH = 16

_Shape = TypeVar("_Shape")
_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?')
_STEP = np.zeros(256, dtype=np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


_PARSING = threading.RLock()
_LARGE_BYTES = 64 * 2**10


def turn(body: bytes) -> AbstractContextManager[object]:
    """Large bodies are parsed one at a time. One can take 40 times its size, and threads would gain no speed."""
    return _PARSING if len(body) > _LARGE_BYTES else nullcontext()


class TooLargeError(InputError):
    """Past a stated limit."""


def as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        raise InputError("the body is not UTF-8 or UTF-16 text") from None


def check_depth(body: bytes) -> None:
    if body.count(b"{") + body.count(b"[") <= MOST_DEPTH:
        return
    steps = _STEP[np.frombuffer(_STRING.sub(b"", body), dtype=np.uint8)]
    if steps[steps != 0].cumsum(dtype=np.int32).max(initial=0) > MOST_DEPTH:
        raise InputError(f"the JSON is nested more than {MOST_DEPTH} deep")


def explain(error: Exception) -> str:
    cause, _, field = str(error).partition(" - at `$")
    return (f"{field.strip('.`')}: {cause}" if field else cause).encode(errors="replace").decode()[:300]


def parse(body: bytes) -> Any:
    """Any JSON document within the limits. NaN is let through, since sensors' gateways write it."""
    body = as_utf8(body)
    with turn(body):
        check_depth(body)
        try:
            document = json.loads(body)
            msgspec.json.encode(document)
        except (ValueError, OverflowError) as error:
            raise InputError(f"not valid JSON: {explain(error)}") from None
    return document


def convert(document: Any, shape: type[_Shape]) -> _Shape:
    try:
        return msgspec.convert(document, shape, strict=False)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(explain(error)) from None


def decode(body: bytes, shape: type[_Shape]) -> _Shape:
    """An empty body is an empty object."""
    document = parse(body.strip() or b"{}")
    decoded = convert(document, shape)
    if isinstance(decoded, msgspec.Struct):
        ignored.note(document.keys() - set(decoded.__struct_fields__))
    return decoded
