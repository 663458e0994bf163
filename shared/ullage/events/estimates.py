"""What estimation says of a tank."""

from datetime import datetime

from ullage.events.base import Event


class Estimate(Event, frozen=True, kw_only=True):
    """A tank's posterior at `as_of`. Read it through `ullage.outlook`, which carries it to any later time."""

    tank: str
    as_of: datetime
    level: float | None = None
    """None while unknown."""
    level_sd: float = 0.0
    usage_per_day: float = 0.0
    usage_sd: float = 0.0
    volatility: float = 0.0
    """The standard deviation of one day's usage about the rate."""
    flags: tuple[str, ...] = ()


class Refill(Event, frozen=True, kw_only=True):
    """A rise that the sensor saw."""

    tank: str
    time: datetime
    quantity: float
