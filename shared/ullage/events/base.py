"""What all events have in common."""

import re

from msgspec import Struct


def _tag(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


class Event(Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="type", tag=_tag):
    """`type` on the wire is the class's name in snake case. Inside the system every time is in UTC."""
