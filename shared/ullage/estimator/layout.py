"""The records that the compiled filter works on. Their bytes are what is stored, so any change needs a new format."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ullage.base.records import Array, Float32, Grid, Int16, Int32, Record, UInt8

FORMAT = 2
"""`formats` reads the earlier ones."""

Records: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]


def raw(records: Records) -> Records:
    """The same memory as plain bytes, which NumPy copies many times faster than it copies nested records."""
    return records.view(f"V{records.itemsize}")


STATES = 5
LEVEL, BASE, HEATING, SURGE, BALANCE = range(STATES)
"""The state: the level; the usage per day; the usage per degree-day; a passing departure from the usage per day; and
by how many degrees the temperature under which this tank heats lies above the depot's."""
SLOTS = 12
"""A day's pattern has one factor for every two hours: enough to show a shift, and few enough to learn in days."""
TAIL_CHANCES = (0.005, 0.05, 0.25, 0.75, 0.95, 0.995)
"""The quartiles, the 90 % range and the default service level."""
KNOTS = len(TAIL_CHANCES)
FILLS = 8
"""How many of a tank's last tickets the fleet learns from: about two years of a home's."""
CLOSURES, CLOSURE_ORIGIN = 8, 10_957
"""How many of its site's closures a tank carries: each as its first local day and the day after its last, counted from
1 January 2000 to fit 16 bits. Unused places are 0."""


class Belief(Record, packed=True):
    """The Kalman state at one time, with the patterns and noise levels that a forecast from it needs."""

    time: float
    mean: Annotated[Array[float], STATES]
    cov: Annotated[Grid[Float32], STATES, STATES]
    weekdays: Annotated[Array[Float32], 7]  # from Monday; their mean is 1
    hours: Annotated[Array[Float32], SLOTS]  # likewise, from local midnight
    utc_offset: Float32
    volatility: Float32  # the variance of a day's usage, over the square of the rate
    lasting: Float32  # the share of that variance which carries over to the next days
    drift: Float32  # the variance that the rate gains in a day, over its square
    least_rate: Float32  # keeps an idle tank's future from being certain
    departure: Float32  # the variance of the usage between two tickets, over its square; 0 where a sensor reports
    season_shift: Float32  # with no weather: by how many days its winter comes before the northern one
    tails: Annotated[Array[Float32], KNOTS]  # its error's quantiles at `TAIL_CHANCES`, where tickets alone follow it
    closed: Annotated[Grid[Int16], CLOSURES, 2]
    closed_saving: Float32  # the share of its usage that stops while the site is closed


class Profile(Record, packed=True):
    """A tank's fixed levels, and its prior."""

    full: Float32
    refill_point: Float32
    unusable: Float32
    closed: Annotated[Grid[Int16], CLOSURES, 2]
    # What is assumed before the tank's own history says more.
    rate: Float32
    rate_sd: Float32
    heating_share: Float32
    heating_share_sd: Float32
    degree_days: Float32  # of the day that `rate` and `heating_share` speak of; 0 for the year's mean
    volatility: Float32
    drift: Float32  # over the volatility
    weekdays: Annotated[Array[Float32], 7]
    balance: Float32
    unrest: Float32  # scales how far usage departs and drifts between tickets
    seasonal: UInt8  # there is no weather, but tickets show a season
    season_shift: Float32


class Fill(Record, packed=True):
    """A ticket that came with no sensor watching, and what had been expected of it."""

    time: float
    days: Float32  # since the level was last heard of; 0 in a place that is still unused
    used: Float32
    expected: Float32
    heating: Float32  # the part of `expected`
    sd: Float32  # 0 where the ticket does not show what was used, and `used` is only its quantity
    reach: Float32  # see `tails.reach_of`


class Lessons(Record, packed=True):
    """What the other tanks' tickets say of this one's forecast."""

    pace: Float32  # by what share they used more than expected, since this one was last heard of
    pace_variance: Float32
    since: float  # that time
    tails: Annotated[Array[Float32], KNOTS]


class Filter(Record, packed=True):
    """The belief, and all that is kept from one entry to the next to judge readings and learn the noise."""

    belief: Belief
    known: UInt8
    heated: UInt8  # the rate has been split into base and heating
    stuck: UInt8
    noisy: UInt8
    readings: Int32  # that were believed
    strays: Int32
    intervals: Int32  # between tickets, that told of the usage
    fills: Annotated[Array[Fill], FILLS]  # newest first
    seen_at: float  # when a person last read the gauge
    shortfall: Float32  # by how much the last fill may have stopped short, on average
    usual_winter_use: Float32  # on a winter's day, averaged over about a year
    closed_usual: Float32  # fading sums over closures: what it would usually have used, and how much of that it saved
    closed_saved: Float32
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
    # The gauge's daily swing, and fading sums over the changes between readings, from which it is fitted.
    swing: Annotated[Array[Float32], 2]  # cosine and sine
    swing_sums: Annotated[Array[Float32], 2]
    swing_weight: Float32
    swing_use: Float32
    swing_days: Float32
    swing_age: Float32  # the days since the last fit
    # Rises that no delivery explains.
    wobble: Float32  # their variance
    trough: Float32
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


class JournalEntry(Record, packed=True):
    """A line of a tank's journal. `refill` is the size of the rise that began here."""

    time: float
    value: Float32
    refill: Float32
    mark: UInt8
    before: Int16  # of a ticket, the driver's gauge by `gauge_code`; of a reading, 1 if a person took it
    after: Int16


FEWEST_ENTRIES, MOST_ENTRIES = 48, 4096
"""A journal's length: years of tickets at the least, and at most what is refiltered without a noticeable delay."""
GAUGE_STEPS = 10_000
"""A driver's gauge is stored in steps of 0.01 %, which fit 16 bits."""


def gauge_code(level: float | None, capacity: float) -> int:
    """A gauge reading as an entry stores it. 0 stands for none, so that a blank entry has none."""
    return 0 if level is None else 1 + round(GAUGE_STEPS * min(level / capacity, 1.0))


USED, STRAY, STUCK, EARLY, IMPOSSIBLE, VOIDED, TICKET, FILLED_TICKET, CONFIRMS = range(9)
"""An entry's mark. An `EARLY` reading still shows the level before a ticket. `CONFIRMS` is stored as `USED`."""


class Head(Record, packed=True):
    """All that the service keeps of a tank, but for its journal."""

    filter: Filter
    profile: Profile
    lessons: Lessons
    told: Belief  # as last forwarded
    told_flags: Int32
    alerts: Int32  # those open, a bit each
    warn_until: float  # when a truck can next come, where a closure puts that beyond the warning time; else 0
    refills_told_until: float
    newest: float


SMALLEST_REFILL = 0.05
"""Warmth or a float's wobble can raise a gauge by a few percent, and a truck rarely stops for less than this."""
FILL_VARIANCE = 0.01**2
"""A driver stops within about a point of the fill limit."""
DIAL_VARIANCE = 0.025**2
"""A dial that is marked in fives or tens is read by eye to within two or three points."""
DEAR_DOUBT = 0.06
"""A level whose standard deviation stays above this after a delivery is worth a look at the gauge, which
would more than halve it."""
OVERFULL = 1.05
"""A reading above this, or below zero, cannot be true. A full tank's gauge may read a little high."""
LARGEST_TICKET, UNLIKELY_TICKET = 2.0, 1.1
"""In tanks: a ticket over the first is set aside, and one over the second waits for a dispatcher. Stated sizes are
often a little small, and one ticket may cover twin tanks."""
DRY = 0.005
"""A level under this counts as empty: a gauge in whole percent shows it as 0."""
WINTER_DAY = 10.0
"""In Celsius degree-days: the day on which K-factors are stated, at about 5 °C."""
BALANCE_SD, BALANCE_REACH = 2.5, 5.0
"""In degrees Celsius: how far a tank's base temperature usually lies from the depot's, and how far at most.
Thermostats and insulation differ by about this much."""
USUAL_DEPARTURE, TICKET_DRIFT = 0.15**2, 1.3e-4
USUAL_TAILS = (-3.4, -1.5, -0.45, 0.42, 1.5, 4.6)
"""These three were fitted to a heating-oil dealer's tickets. Each fleet's own tickets then replace them."""
MOST_VOLATILITY = 9.0
"""A day's usage with a standard deviation of three times the rate: a tank that is drawn on about one day in ten."""
LEAST_LASTING = 0.03
"""`Belief.lasting` changes by factors, so it could not recover from zero."""
LEARNED_SPELLS = 3
"""After this many spells, of a day or more each, readings have given a usable rate."""
RESTING_LEVEL = 0.1
"""A float that rests on the bottom has no offset and no swing, so both fade out below this level."""
