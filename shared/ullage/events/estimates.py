"""What estimation says of a tank."""

from datetime import datetime

from ullage.events.base import Event


class Estimate(Event, frozen=True, kw_only=True, gc=False):
    """A tank's posterior at `as_of`. Read it through `ullage.estimator.outlook`, which carries it to any later time."""

    tank: str
    as_of: datetime
    level: float | None = None
    """None while unknown."""
    level_sd: float = 0.0
    usage_per_day: float = 0.0
    """The mean over the week from `as_of`."""
    usage_sd: float = 0.0
    volatility: float = 0.0
    """The standard deviation of one day's usage about the rate."""
    flags: tuple[str, ...] = ()
    posterior: bytes = b""
    """The whole model of its usage, packed, with its format in the first byte. Without it, the rate is constant."""


class Refill(Event, frozen=True, kw_only=True):
    """A rise that the sensor saw, with or without a ticket. It is no second delivery."""

    tank: str
    time: datetime
    quantity: float
