"""The records that the compiled filter works on. Their bytes are what is stored, so any change needs a new format."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ullage.base.records import Array, Float32, Grid, Int32, Record, UInt8

FORMAT = 1

Records: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]


def raw(records: Records) -> Records:
    """The same memory as plain bytes, which NumPy copies many times faster than it copies nested records."""
    return records.view(f"V{records.itemsize}")


LEVEL, BASE, HEATING, SURGE = range(4)
"""The state: the level; the usage per day; the usage per degree-day; and a passing departure from the usage per day."""
SLOTS = 12
"""A day's pattern has one factor for every two hours."""


class Belief(Record, packed=True):
    time: float
    mean: Annotated[Array[float], 4]
    cov: Annotated[Grid[Float32], 4, 4]
    weekdays: Annotated[Array[Float32], 7]  # from Monday; their mean is 1
    hours: Annotated[Array[Float32], SLOTS]  # likewise, from local midnight
    utc_offset: Float32
    volatility: Float32  # the variance of a day's usage, over the square of the rate
    lasting: Float32  # the share of that variance which carries over to the next days
    drift: Float32  # the variance that the rate gains in a day, over its square
    least_rate: Float32  # keeps an idle tank's future from being certain


class Profile(Record, packed=True):
    full: Float32
    refill_point: Float32
    # What is assumed before the tank's own history says more.
    rate: Float32
    rate_sd: Float32
    heating_share: Float32
    heating_share_sd: Float32
    degree_days: Float32  # of the day that `rate` and `heating_share` speak of; 0 for the year's mean
    volatility: Float32
    drift: Float32  # over the volatility
    weekdays: Annotated[Array[Float32], 7]


class Filter(Record, packed=True):
    belief: Belief
    known: UInt8
    heated: UInt8  # the rate has been split into base and heating
    stuck: UInt8
    noisy: UInt8
    readings: Int32  # that were believed
    strays: Int32
    intervals: Int32  # between tickets, that told of the usage
    ticket_surprise: Float32  # the sum of squares over filled tickets, each of which would add 1 on average
    ticket_forecasts: Float32
    # The sensor.
    heard_at: float
    last_value: Float32  # the last one believed; NaN once a delivery has come between
    last_error: Float32
    sensor_variance: Float32
    step: Float32  # the least change seen
    offset: Float32  # by how much it reads high, as filled tickets show
    offset_fills: Float32
    stray_share: Float32
    echoes: Float32  # jumps that were believed and then reversed, fading with time
    # The run of equal values that the sensor is in.
    run_value: Float32
    run_length: Int32
    longest_run: Float32
    run_since: float
    before_run: Belief
    # A jump that waits to be confirmed.
    jump_since: float
    jump_at: float
    jump_value: Float32
    jump_size: Float32
    jump_readings: Int32
    # The last rise, the last sudden drop, and tickets that the sensor has yet to see.
    rise_since: float
    rise_until: float
    rise_size: Float32
    rise_ticketed: Float32
    lowest: Float32  # the level since then, from which a slow fill is measured
    lowest_at: float
    drop_at: float
    drop_size: Float32
    ticket_at: float
    unseen: Float32
    filled_to: Float32  # 0 unless the last ticket said that the tank was filled
    # What `learning` keeps count of.
    spell_days: Float32
    spell_use: Float32
    spell_error: Float32
    spell_variance: Float32
    last_surprise: Float32
    spells: Float32
    trend: Float32
    trend_error: Float32
    trend_days: Float32
    weekday_use: Annotated[Array[Float32], 7]
    weekday_days: Annotated[Array[Float32], 7]
    hour_use: Annotated[Array[Float32], SLOTS]
    hour_days: Annotated[Array[Float32], SLOTS]


class Entry(Record, packed=True):
    """A line of a tank's journal. `refill` is the size of the rise that began here."""

    time: float
    value: Float32
    refill: Float32
    mark: UInt8


USED, STRAY, STUCK, EARLY, IMPOSSIBLE, VOIDED, TICKET, FILLED_TICKET, CONFIRMS = range(9)
"""An entry's mark. An `EARLY` reading still shows the level before a ticket. `CONFIRMS` is stored as `USED`."""


class Head(Record, packed=True):
    """All that the service keeps of a tank, but for its journal."""

    filter: Filter
    profile: Profile
    told: Belief  # as last forwarded
    told_flags: Int32
    alerts: Int32  # those open, a bit each
    refills_told_until: float
    newest: float


SMALLEST_REFILL = 0.05
FILL_VARIANCE = 0.01**2
"""How exactly a driver stops at the fill limit."""
OVERFULL = 1.05
"""A reading above this, or below zero, cannot be true."""
DRY = 0.005
