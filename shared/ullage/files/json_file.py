"""Reading a JSON file that a person wrote, into a typed structure."""

import json
import math
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ullage.errors import InputError

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32

_Shape = TypeVar("_Shape")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]', re.DOTALL)


def read_json(path: Path | str, type: type[_Shape]) -> _Shape:
    """The file's document as `type`. UTF-8, UTF-16 and UTF-32 are read, with or without a byte-order mark.

    A `ValueError` from a struct's `__post_init__` also comes out as an `InputError` that names the file. If the
    struct has a field `version` or `format`, its default is the latest that can be read.
    """
    text = _read_text(Path(path))
    _check_depth(path, text)
    try:
        document = json.loads(text, object_pairs_hook=_object, parse_float=_number, parse_constant=_number)
        _check_version(document, type)
        return msgspec.convert(document, type)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except (ValueError, OverflowError) as error:
        cause, _, field = str(error).partition(" - at `$")
        place = f", field {field.strip('.`')}" if field else ""
        raise InputError(f"{path}{place}: {cause[:300]}") from None


def _check_version(document: Any, shape: type[Any]) -> None:
    """Comes first, or a later format would be refused for its new fields."""
    if not (isinstance(document, dict) and hasattr(shape, "__struct_fields__")):
        return
    for field in msgspec.structs.fields(shape):
        found = document.get(field.name)
        if field.name in ("version", "format") and isinstance(found, int) and found > field.default:
            raise ValueError(f"has {field.name} {found} and this release reads up to {field.default}: upgrade")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 2**20} MiB")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 or UTF-16 text; save the file as UTF-8") from None
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def _check_depth(path: Path | str, text: str) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        first = text[token.start()]
        depth += (first in "[{") - (first in "]}")
        if depth > MAX_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{path}, line {line}: nested more than {MAX_DEPTH} deep")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"the field {name!r} is given twice")
        fields[name] = value
    return fields


def _number(text: str) -> float:
    """1e6 and 8.0 also serve where a whole number is wanted."""
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
