"""What the outside world reports."""

from datetime import date, datetime
from typing import Annotated

from msgspec import Meta

from ullage.events.base import Event
from ullage.network.model import LARGEST, Amount, Id, Latitude, Longitude

Measured = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]


class Reading(Event, frozen=True, kw_only=True, gc=False):
    """One of `level`, `percent` (of capacity) and `depth_cm`. With none, the sensor had nothing to say."""

    tank: Id
    time: datetime
    level: Measured | None = None
    percent: Measured | None = None
    depth_cm: Measured | None = None
    id: Id | None = None


class Position(Event, frozen=True, kw_only=True, gc=False):
    vehicle: Id
    time: datetime
    lat: Latitude
    lon: Longitude
    speed_kmh: Amount | None = None
    accuracy_metres: Amount | None = None
    """The radius of error that the tracker states."""
    id: Id | None = None


class Delivery(Event, frozen=True, kw_only=True):
    """A ticket. `filled` says that the tank was left at its fill limit."""

    tank: Id
    time: datetime
    quantity: Amount
    vehicle: Id | None = None
    filled: bool = False
    id: Id | None = None


class Loading(Event, frozen=True, kw_only=True):
    """A truck has loaded: it now has `on_board`, or has taken on `quantity`. With neither, it is full."""

    vehicle: Id
    time: datetime
    quantity: Amount | None = None
    on_board: Amount | None = None
    id: Id | None = None


class Weather(Event, frozen=True, kw_only=True):
    """A local day's mean temperature, for one depot or for all. What was measured overrides a forecast."""

    day: date
    celsius: Annotated[float, Meta(ge=-90, le=60)]
    forecast: bool = False
    depot: Id | None = None
    id: Id | None = None


class Tick(Event, frozen=True, kw_only=True):
    """Moves the clock. A repeated or backward tick does nothing."""

    time: datetime
    live: bool = False
    """From the wall clock. Only then is a search bounded by seconds and not by iterations."""
    id: Id | None = None
