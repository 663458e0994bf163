"""What people decide: a dispatcher's acts, and changes to the network. Each records who did it."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

from ullage.events.base import Event
from ullage.events.estimates import Estimate
from ullage.network.model import (
    CalendarEntry,
    Depot,
    Driver,
    Id,
    Order,
    Place,
    Product,
    Roads,
    Settings,
    Source,
    Tank,
    Text,
    Vehicle,
)
from ullage.tours.model import MOST_VISITS, Visit

FOLDER = "folder"
"""`by`, for a change that came from the network folder."""

LEARNED = "learning"
"""`by`, for times and positions learned from the trucks."""

PartKind = Literal[
    "settings", "depot", "tank", "vehicle", "driver", "source", "order", "roads", "place", "product", "calendar"
]


class Command(Event, frozen=True, kw_only=True):
    """One with an `id` takes effect once however often it is sent, and tracking answers it with a `Verdict`."""

    id: Id | None = None
    by: Text = ""
    """Who gave it, for people to read."""
    sender: Text = ""
    """The same, for programs: `token:ID`, `ULLAGE_TOKEN`, `local`, `command line`, or a feed. Gateways set both."""
    time: datetime | None = None


class SetSettings(Command, frozen=True, kw_only=True):
    settings: Settings


class SetDepot(Command, frozen=True, kw_only=True):
    depot: Depot


class SetTank(Command, frozen=True, kw_only=True):
    tank: Tank
    estimate: Estimate | None = None
    """What its last depot knew, when a tank moves."""


class SetVehicle(Command, frozen=True, kw_only=True):
    vehicle: Vehicle


class SetDriver(Command, frozen=True, kw_only=True):
    driver: Driver


class SetSource(Command, frozen=True, kw_only=True):
    source: Source


class SetPlace(Command, frozen=True, kw_only=True):
    place: Place


class SetProduct(Command, frozen=True, kw_only=True):
    product: Product


class SetCalendarEntry(Command, frozen=True, kw_only=True):
    entry: CalendarEntry


class SetRoads(Command, frozen=True, kw_only=True):
    roads: Roads


class SetOrder(Command, frozen=True, kw_only=True):
    order: Order


class Retire(Command, frozen=True, kw_only=True):
    """What is known of the part is kept, and counts again if it is set again."""

    kind: PartKind
    name: Annotated[str, Meta(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+\Z")]
    """An id. That of a calendar entry is its dates and its subject."""
    moved: bool = False
    """It has gone to another depot, so this one keeps nothing."""


class HoldTank(Command, frozen=True, kw_only=True):
    """No deliveries until it is released with `held` false."""

    tank: Id
    held: bool = True
    reason: Text = ""


class TakeOutOfService(Command, frozen=True, kw_only=True):
    vehicle: Id
    out: bool = True
    reason: Text = ""


class VoidReading(Command, frozen=True, kw_only=True):
    tank: Id
    reading_time: datetime


class Replan(Command, frozen=True, kw_only=True):
    pass


class ApproveTour(Command, frozen=True, kw_only=True):
    """Sends a proposed tour to its driver, and pins it."""

    tour: str


class PinTour(Command, frozen=True, kw_only=True):
    """Planning leaves a pinned tour alone."""

    tour: str
    pinned: bool = True


class CancelTour(Command, frozen=True, kw_only=True):
    tour: str


class EditTour(Command, frozen=True, kw_only=True):
    """Replaces the visits that are still open, and pins the tour. With no `tour`, it makes a new one."""

    visits: Annotated[tuple[Visit, ...], Meta(max_length=MOST_VISITS)]
    tour: str | None = None
    vehicle: Id | None = None
    driver: Id | None = None
    start: datetime | None = None
    revision: int | None = None
    """The revision that the edit was made on; if the tour has changed since, the edit is refused."""
    overrule: bool = False
    """Let the tour go outside its driver's shift and the calendar. The law on drivers' hours still holds."""
    takes: Annotated[tuple[Id, ...], Meta(max_length=MOST_VISITS)] = ()
    """Tanks that come off their other tours if the edit is accepted."""


class SkipStop(Command, frozen=True, kw_only=True):
    """The driver could not deliver there."""

    tour: str
    tank: Id
    reason: Text = ""
    not_today: bool = False
    """Another truck would fare no better, so no plan sends one today unless a dispatcher says so."""


class AcknowledgeAlert(Command, frozen=True, kw_only=True):
    alert: str


class DismissReject(Command, frozen=True, kw_only=True):
    """Takes an event off the list of those set aside, as when it has been resubmitted."""

    reject: str
