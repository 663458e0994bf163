"""What a source is to the frame, and what the frame gives it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ullage import events as ev
from ullage.errors import InputError
from ullage.readers.history.ledger import Cancellation
from ullage_gateway.feeds.devices import Devices, Events
from ullage_gateway.feeds.pollers.web import Web

Cursor = dict[str, Any]
"""How far a source has come, as JSON. It is empty at first."""
LATE = timedelta(days=2)
"""Monitors send a day's readings at once, so each poll asks for this much again."""


class Corrections(NamedTuple):
    """What a file says of tickets that earlier files may have brought."""

    cancelled: list[Cancellation]
    tickets: list[ev.Delivery]
    """Those that stand."""
    renamed: dict[ev.Delivery, str]
    """Filled in as the corrections are applied: another id for each ticket whose printed number is taken."""


class PollPage(NamedTuple):
    events: Events
    cursor: Cursor | None = None
    """Stored once the events are durable. None leaves it as it is."""
    origin: str = ""
    """Shown beside what is rejected."""
    trouble: str | None = None
    """What is wrong although the poll goes on."""
    corrections: Corrections | None = None


@dataclass(frozen=True)
class PollContext:
    web: Web
    devices: Callable[[], Devices]
    now: Callable[[], datetime]
    """For what carries no time."""
    folder: Path


class PollSource(Protocol):
    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        """Raises `PollError` where the service fails, and `InputError` for an answer that it cannot read."""


def in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def iso(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def attempt(translate: Callable[..., Events], *arguments: Any) -> Events:
    """One bad item does not stop the others."""
    try:
        return translate(*arguments)
    except InputError as error:
        return [error]


def levels(devices: Devices, names: list[str], time: datetime, value: float | None, unit: str) -> Events:
    return [devices.reading(tank, time, value, unit) for tank in devices.tanks(names)]


class Newest:
    """The time of each tank's and truck's newest event, for services that send the same ones again.

    Pages come in any order, so a poll is filtered by the marks as they stood when it began.
    """

    def __init__(self, cursor: Cursor) -> None:
        self._before: dict[str, float] = cursor.get("newest", {})
        self.marks = dict(self._before)

    def fresh(self, events: Events) -> Events:
        kept: Events = []
        # One wrong date in the future must not hide all that follows.
        latest = datetime.now(UTC).timestamp() + 3600
        for event in events:
            if isinstance(event, ev.Reading | ev.Position):
                name = event.tank if isinstance(event, ev.Reading) else f"vehicle {event.vehicle}"
                seconds = in_utc(event.time).timestamp()
                if seconds <= self._before.get(name, 0):
                    continue
                if seconds <= latest:
                    self.marks[name] = max(seconds, self.marks.get(name, 0))
            kept.append(event)
        return kept
