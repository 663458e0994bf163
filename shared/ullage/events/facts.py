"""What the outside world reports."""

from datetime import date, datetime
from typing import Annotated

from msgspec import Meta

from ullage.events.base import Event
from ullage.network.model import LARGEST, MOST_COMPARTMENTS, Amount, Id, Latitude, Longitude, Text
from ullage.tours.model import Compartments

Measured = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
GaugePercent = Annotated[float, Meta(ge=0, le=105)]

_FAHRENHEIT_BASE, _CELSIUS_BASE = 65.0, 18.0
_MILD_DAY = 3.0
"""A day with no degree-days is taken to be this many degrees Celsius over their base."""


class Reading(Event, frozen=True, kw_only=True, gc=False):
    """One of `level`, `percent` (of capacity) and `depth_cm`. With none, the sensor had nothing to say."""

    tank: Id
    time: datetime
    level: Measured | None = None
    percent: Measured | None = None
    depth_cm: Measured | None = None
    id: Id | None = None
    sender: Text = ""
    """Set by the gateway, as for a command."""
    by_eye: bool = False
    """A person read the gauge, or found the tank empty. It is believed at once."""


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
    """A ticket. `filled` says that the tank was left at its fill limit.

    It may carry the driver's reading of the gauge before and after, each as a level or in percent of capacity.
    """

    tank: Id
    time: datetime
    quantity: Amount
    vehicle: Id | None = None
    filled: bool = False
    id: Id | None = None
    sender: Text = ""
    """Set by the gateway, as for a command."""
    level_before: Amount | None = None
    percent_before: GaugePercent | None = None
    level_after: Amount | None = None
    percent_after: GaugePercent | None = None
    compartments: Annotated[tuple[Annotated[int, Meta(ge=1)], ...], Meta(max_length=MOST_COMPARTMENTS)] = ()
    """The numbers of those that it came from. Without them, the load plan and the quantity tell."""

    def gauge(self, capacity: float) -> tuple[float | None, float | None]:
        """The levels before and after, where the driver gave them."""
        before, after = (
            level if level is not None or percent is None else percent * capacity / 100
            for level, percent in ((self.level_before, self.percent_before), (self.level_after, self.percent_after))
        )
        return before, after


class Loading(Event, frozen=True, kw_only=True):
    """A truck has loaded: it now has `on_board`, or has taken on `quantity`. With neither, it is full."""

    vehicle: Id
    time: datetime
    quantity: Amount | None = None
    on_board: Amount | None = None
    id: Id | None = None
    sender: Text = ""
    """Set by the gateway, as for a command."""
    compartments: Compartments = ()
    """What each now holds. Without them, the truck is taken to have loaded by its load plan."""


class Weather(Event, frozen=True, kw_only=True):
    """A local day's weather, for one depot or for all. What was measured overrides a forecast.

    Give its mean temperature or its heating degree-days, in either scale.
    """

    day: date
    celsius: Annotated[float, Meta(ge=-90, le=60)] | None = None
    forecast: bool = False
    depot: Id | None = None
    id: Id | None = None
    fahrenheit: Annotated[float, Meta(ge=-130, le=140)] | None = None
    degree_days_celsius: Annotated[float, Meta(ge=0, le=100)] | None = None
    degree_days_fahrenheit: Annotated[float, Meta(ge=0, le=180)] | None = None
    degree_day_base: Annotated[float, Meta(ge=0, le=86)] | None = None
    """The temperature under which the degree-days are counted, in their own scale: by default 18 °C or 65 °F."""

    def __post_init__(self) -> None:
        given = (self.celsius, self.fahrenheit, self.degree_days_celsius, self.degree_days_fahrenheit)
        if given.count(None) == len(given):
            raise ValueError("weather needs one of celsius, fahrenheit, degree_days_celsius and degree_days_fahrenheit")

    @property
    def mean_celsius(self) -> float:
        """The day's mean, from the first of the four fields that is given."""
        if self.celsius is not None:
            return self.celsius
        if self.fahrenheit is not None:
            return (self.fahrenheit - 32) / 1.8
        base = self.degree_day_base
        if self.degree_days_celsius is not None:
            base, cold = _CELSIUS_BASE if base is None else base, self.degree_days_celsius
        else:
            base, cold = (
                ((_FAHRENHEIT_BASE if base is None else base) - 32) / 1.8,
                (self.degree_days_fahrenheit or 0) / 1.8,
            )
        return base - cold if cold > 0 else base + _MILD_DAY


class Tick(Event, frozen=True, kw_only=True):
    """Moves the clock. A repeated or backward tick does nothing."""

    time: datetime
    live: bool = False
    """From the wall clock. Only then is a search bounded by seconds and not by iterations."""
    id: Id | None = None
