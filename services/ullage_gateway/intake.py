"""Checks events from outside, and sorts them by depot."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

import msgspec
from msgspec.structs import replace

from ullage import events as ev
from ullage.depot.changes import fingerprint
from ullage.depot.directory import Directory
from ullage.depot.views import REVIEW
from ullage.errors import InputError
from ullage.estimator.layout import LARGEST_TICKET, UNLIKELY_TICKET
from ullage.events.codec import Fact, set_aside
from ullage.files.values import is_missing
from ullage.readers.network.validation import errors_of
from ullage_gateway import bodies, ignored
from ullage_gateway.event_fields import only_known_fields, unknown_fields

EARLIEST = datetime(1971, 1, 1, tzinfo=UTC)
LATEST = datetime(2200, 1, 1, tzinfo=UTC)
_AHEAD_OF_WALL = timedelta(hours=1)
_MOST_SIGNED_READINGS = 100
"""Sensors' readings in a larger request carry no sender, which would make the log a third larger."""
_MEASURES = ("level", "percent", "depth_cm")
_OPTIONAL = ("id", "vehicle", "filled", "by_eye", "forecast", "speed_kmh", "accuracy_metres", "depot")
"""Left empty, these take their defaults."""
_BARE_READING = {"type", "tank", "time", "id"}
_SHORT_TIME = re.compile(r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d))?(?=$|[Z+-])")

_decode_array = msgspec.json.Decoder(list[Fact]).decode
_decode_lines = msgspec.json.Decoder(Fact).decode_lines


class Rejection(msgspec.Struct):
    index: int
    reason: str


class Receipt(msgspec.Struct, omit_defaults=True):
    accepted: int
    rejected: list[Rejection]
    timed_out: bool | None = None
    """With `wait`: true if the events are durable but had not taken effect in time."""
    in_review: list[Rejection] | None = None
    """Of the accepted, the tickets that change nothing until a dispatcher lets them count."""


Permit = Callable[[ev.Event, Sequence[str]], str | None]
"""Given an event and its depots, raises `InputError` if the sender may not send it, or says why it must wait."""


@dataclass
class Intake:
    batches: dict[str, list[ev.Event]] = field(default_factory=dict)
    accepted: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    in_review: list[Rejection] = field(default_factory=list)
    unknown_names: bool = False
    """Something was rejected that a newer directory might know."""


def parse_events(body: bytes) -> Sequence[ev.Event | InputError]:
    """One event, an array or JSON Lines; in place of each that cannot be read, the reason."""
    with bodies.turn(body):
        return _parse(bodies.as_utf8(body).strip())


def _parse(body: bytes) -> Sequence[ev.Event | InputError]:
    objects = body.count(b"{")
    if objects > 2 * bodies.MOST_EVENTS:
        raise _too_many()
    try:
        events: list[Any] = _decode_array(body) if body.startswith(b"[") else _decode_lines(body)
        flat = objects + body.count(b"[") <= len(events) + 1
        if flat and not any(type(e) is ev.Reading and e.level is e.percent is e.depth_cm for e in events):
            if ignored.wanted() and not only_known_fields(body):
                for item in _documents(body):
                    ignored.note(unknown_fields(item))
            return _counted(events)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        pass
    return [item if isinstance(item, InputError) else _tolerantly(item) for item in _counted(_documents(body))]


def _too_many() -> InputError:
    return bodies.TooLargeError(f"a request holds at most {bodies.MOST_EVENTS:,} events")


def _counted(items: list[Any]) -> list[Any]:
    if len(items) > bodies.MOST_EVENTS:
        raise _too_many()
    return items or [InputError("the body holds no event")]


def _documents(body: bytes) -> list[Any]:
    try:
        whole = bodies.parse(body)
        return whole if isinstance(whole, list) else [whole]
    except InputError as error:
        lines = [line for line in body.splitlines() if line.strip()]
        if len(lines) < 2 or not any(line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines):
            return [error] if lines else []
    documents: list[Any] = []
    for line in _counted(lines):
        try:
            documents.append(bodies.parse(line))
        except InputError as error:
            documents.append(error)
    return documents


def _tolerantly(item: Any) -> ev.Event | InputError:
    """Takes what systems really send: numbers as text, numeric ids, times without seconds, words for no value."""
    if not isinstance(item, dict):
        return InputError("an event is a JSON object")
    ignored.note(unknown_fields(item))
    item.pop("sender", None)
    item = {name: value for name, value in item.items() if name not in _OPTIONAL or value not in (None, "")}
    for name, value in item.items():
        if name in _MEASURES and (is_missing(value) if isinstance(value, str) else _is_nan(value)):
            item[name] = None
        elif name in ("id", "tank", "vehicle") and type(value) is int:
            item[name] = str(value)
        elif name == "time" and isinstance(value, str):
            item[name] = _SHORT_TIME.sub(lambda found: f"{found[1]}T{found[2] or '00:00'}:00", value.strip(), count=1)
    # A value under a name that we do not know must not pass as no value.
    if item.get("type") == "reading" and item.keys() - _BARE_READING and not any(name in item for name in _MEASURES):
        return InputError("a reading needs level, percent or depth_cm")
    try:
        return bodies.convert(item, cast(type[ev.Event], Fact))
    except InputError as error:
        return error


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def in_utc(time: datetime, directory: Directory, depot: str) -> datetime:
    """A time with no zone is in the depot's."""
    if not EARLIEST.year <= time.year < LATEST.year:
        raise InputError(f"the time {time.isoformat()} is not between {EARLIEST.year} and {LATEST.year}")
    if time.tzinfo is None:
        network = directory.network
        time = time.replace(tzinfo=ZoneInfo(network.depots[depot].time_zone or network.settings.time_zone))
    return time.astimezone(UTC)


def sort_events(
    events: Sequence[ev.Event | InputError],
    directory: Directory,
    *,
    wall: datetime | None,
    by: str = "",
    sender: str = "",
    permit: Permit | None = None,
    confirmed: bool = False,
) -> Intake:
    """`wall` is the time now, under the wall clock. Unless it is `confirmed`, an unlikely ticket waits for review."""
    intake = Intake()
    latest = wall + _AHEAD_OF_WALL if wall else LATEST
    tanks = directory.network.tanks
    sensor = sender if len(events) <= _MOST_SIGNED_READINGS else ""
    for index, event in enumerate(events):
        if type(event) is ev.Reading and event.sender != (signed := sender if event.by_eye else sensor):
            event = replace(event, sender=signed)
        # Nearly all traffic is plain readings.
        if type(event) is ev.Reading and not permit and event.time.tzinfo is UTC and EARLIEST <= event.time < latest:
            tank = tanks.get(event.tank)
            if tank and event.depth_cm is None and (event.level is None or event.percent is None):
                intake.batches.setdefault(tank.depot, []).append(event)
                intake.accepted += 1
                continue
        try:
            if isinstance(event, InputError):
                raise event
            depots = directory.depots_of(event)
            review = permit(event, depots) if permit else None
            checked = _checked(event, directory, depots[0], wall, by)
            if isinstance(checked, ev.Delivery | ev.Loading | ev.Command):
                checked = replace(checked, sender=sender)
            if isinstance(checked, ev.Delivery) and (review := review or _unlikely(checked, directory, confirmed)):
                intake.in_review.append(Rejection(index, review))
                depots = [directory.depot_of_vehicle(checked.vehicle)] if checked.vehicle else depots
                checked = set_aside(checked, review, REVIEW)
        except InputError as error:
            intake.rejected.append(Rejection(index, str(error)))
            intake.unknown_names |= str(error).startswith("unknown")
            continue
        for depot in depots:
            intake.batches.setdefault(depot, []).append(checked)
        intake.accepted += 1
    return intake


def _unlikely(ticket: ev.Delivery, directory: Directory, confirmed: bool) -> str | None:
    tank = directory.network.tanks[ticket.tank]
    if confirmed or ticket.quantity <= UNLIKELY_TICKET * tank.capacity:
        return None
    if ticket.quantity > LARGEST_TICKET * tank.capacity:
        return f"the quantity is over twice what tank {tank.label} holds, so this ticket waits for a dispatcher"
    holds = f"{tank.label} holds ({tank.capacity:,.10g})"
    return f"{ticket.quantity:,.10g} is more than {holds}, so this ticket waits for a dispatcher"


def _checked(event: ev.Event, directory: Directory, depot: str, wall: datetime | None, by: str) -> ev.Event:
    if (time := getattr(event, "time", None)) is not None:
        time = in_utc(time, directory, depot)
        if wall and time > wall + _AHEAD_OF_WALL:
            raise InputError(f"the time {time.isoformat()} is more than an hour ahead of the clock")
        event = replace(event, time=time)
    match event:
        case ev.Tick() if wall:
            raise InputError("this gateway runs on the wall clock; only with `--clock events` does it take ticks")
        case ev.Tick():
            return ev.Tick(time=event.time)
        case ev.Reading():
            if sum(getattr(event, name) is not None for name in _MEASURES) > 1:
                raise InputError("a reading has only one of level, percent and depth_cm")
            tank = directory.network.tanks[event.tank]
            if event.depth_cm is not None and not (tank.height_cm or tank.strapping):
                raise InputError(f"tank {tank.id} has no height_cm and no strapping table, so a depth says nothing")
        case ev.Weather() if not EARLIEST.year <= event.day.year < LATEST.year:
            raise InputError(f"the day {event.day} is not between {EARLIEST.year} and {LATEST.year}")
        case ev.SetOrder(order=order):
            times = {
                name: in_utc(at, directory, depot) for name in ("earliest", "latest") if (at := getattr(order, name))
            }
            order = replace(order, **times)
            if problem := next(errors_of(order, directory.network), None):
                raise InputError(problem)
            # With no id, a repeat that came after the delivery would open the order again.
            return replace(event, order=order, by=by, id=event.id or f"order:{fingerprint(order)}")
        case ev.Command():
            return replace(event, by=by)
    return event
