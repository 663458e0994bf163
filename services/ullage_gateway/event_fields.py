"""Finds the fields of incoming events that their types do not have."""

import functools
import operator
from collections.abc import Iterator
from typing import Any, get_args

import msgspec

from ullage.events.codec import Fact


def _nested(kind: type[msgspec.Struct]) -> dict[str, type[msgspec.Struct] | None]:
    """Each field, with its type if that has fields of its own."""
    types = {field.name: field.type for field in msgspec.structs.fields(kind)}
    return {name: t if isinstance(t, type) and issubclass(t, msgspec.Struct) else None for name, t in types.items()}


def _strict(kind: type[msgspec.Struct]) -> Any:
    """A copy of the type that leaves values unparsed and rejects unknown fields."""
    fields = [(name, _strict(inner) if inner else msgspec.Raw, None) for name, inner in _nested(kind).items()]
    config = kind.__struct_config__
    return msgspec.defstruct(
        kind.__name__, fields, forbid_unknown_fields=True, tag=config.tag, tag_field=config.tag_field, gc=False
    )


_FIELDS = {kind.__struct_config__.tag: _nested(kind) for kind in get_args(Fact)}
_STRICT: Any = functools.reduce(operator.or_, map(_strict, get_args(Fact)))
_check_array = msgspec.json.Decoder(list[_STRICT]).decode
_check_lines = msgspec.json.Decoder(_STRICT).decode_lines


def only_known_fields(body: bytes) -> bool:
    """Quick, for a body whose events have been decoded."""
    try:
        _check_array(body) if body.startswith(b"[") else _check_lines(body)
    except msgspec.DecodeError:
        return False
    return True


def unknown_fields(event: object) -> Iterator[str]:
    """As `type.field`."""
    if not (isinstance(event, dict) and isinstance(tag := event.get("type"), str) and tag in _FIELDS):
        return
    for name, value in event.items():
        if name != "type" and name not in _FIELDS[tag]:
            yield f"{tag}.{name}"
        elif (inner := _FIELDS[tag].get(name)) and isinstance(value, dict):
            yield from (f"{tag}.{name}.{key}" for key in value if key not in inner.__struct_fields__)
