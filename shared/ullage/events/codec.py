"""Events as JSON."""

import functools
import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING

import msgspec

from ullage import events as ev
from ullage.base.encoding import to_json

EVENT_FORMAT = 1
"""A new event or a new field with a default needs no new format; anything else does."""


def _kinds(base: type[ev.Event]) -> Iterator[type[ev.Event]]:
    for kind in base.__subclasses__():
        yield from _kinds(kind) if kind.__subclasses__() else [kind]


EVENT_TYPES = tuple(_kinds(ev.Event))

Fact = ev.Reading | ev.Position | ev.Delivery | ev.Loading | ev.Weather | ev.Tick | ev.SetOrder | ev.SkipStop
"""What `POST /v1/events` and the ingress topic take."""

if TYPE_CHECKING:
    AnyEvent = ev.Event
else:
    AnyEvent = functools.reduce(operator.or_, EVENT_TYPES)

encode = to_json
decode_event = msgspec.json.Decoder(AnyEvent).decode


def set_aside(event: ev.Event, reason: str, service: str) -> ev.SetAside:
    return ev.SetAside(event=encode(event).decode(), reason=reason, service=service)
