"""Tickets and loadings as entries of the ledger: their ids, their revisions, and what is kept for good."""

import base64
import hashlib
from datetime import datetime

from msgspec.structs import replace

from ullage.base.encoding import to_json
from ullage.events.base import Event
from ullage.events.commands import Command
from ullage.events.facts import Delivery, Loading
from ullage.network.model import Id, Text

Booking = Delivery | Loading


class Revise(Command, frozen=True, kw_only=True):
    """Puts `new` in the place of a ticket or loading. With no `new` it is void, and with no `old` it was."""

    entry: Id
    subject: Id
    """The tank or truck that its first revision named. One number may cover several tanks, so both make the key."""
    revision: int
    """From 2. Each is taken once, so of two changes to one revision the later is refused."""
    depot: Id
    """The one that keeps the entry from now on. Others hear of it if a tank or truck of theirs is named."""
    old: Booking | None = None
    new: Booking | None = None
    reason: Text = ""


class LoadHistory(Command, frozen=True, kw_only=True):
    """Until then the past is being loaded, and there are no plans and no new alerts. None ends it."""

    until: datetime | None = None


class Recorded(Event, frozen=True, kw_only=True):
    """What tracking has accepted and the archive is to keep: a ticket, loading, revision, closed tour or act."""

    event: str
    """As JSON."""
    time: datetime | None = None
    """When it was booked; None for history."""
    account: str = ""
    """Of the tank that a ticket names."""
    act: int | None = None
    """Its number, if it is an act."""


def subject_of(booking: Booking) -> str:
    return booking.tank if isinstance(booking, Delivery) else booking.vehicle


def content_of(booking: Booking) -> bytes:
    """The same ticket may come from the cab and from the office, so its sender is no part of it."""
    return to_json(replace(booking, sender=""))


def id_of(booking: Booking) -> str:
    """One that was sent without an id gets one from its content, so that a repeat gets the same."""
    if booking.id is not None:
        return booking.id
    return "U" + base64.b32encode(hashlib.blake2b(content_of(booking), digest_size=5).digest()).decode()
