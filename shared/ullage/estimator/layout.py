"""The records that the compiled filter works on. Their bytes are what is stored, so any change needs a new format."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

FORMAT = 1

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reaches its fields as attributes."""
Records: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel_part(function: _Function) -> _Function:
    """For what only compiled code calls. With no wrappers and no reference counts, it compiles faster."""
    options: dict[str, Any] = dict.fromkeys(("no_cpython_wrapper", "no_cfunc_wrapper", "no_rewrites"), True)
    options["_nrt"] = False
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def raw(records: Records) -> Records:
    """The same memory as plain bytes, which NumPy copies many times faster than it copies nested records."""
    return records.view(f"V{records.itemsize}")


LEVEL, BASE, HEATING, SURGE = range(4)
"""The state: the level; the usage per day; the usage per degree-day; and a passing departure from the usage per day."""
SLOTS = 12
"""A day's pattern has one factor for every two hours."""

BELIEF = np.dtype(
    [
        ("time", "<f8"),
        ("mean", "<f8", (4,)),
        ("cov", "<f4", (4, 4)),
        ("weekdays", "<f4", (7,)),  # from Monday; their mean is 1
        ("hours", "<f4", (SLOTS,)),  # likewise, from local midnight
        ("utc_offset", "<f4"),
        ("volatility", "<f4"),  # the variance of a day's usage, over the square of the rate
        ("lasting", "<f4"),  # the share of that variance which carries over to the next days
        ("drift", "<f4"),  # the variance that the rate gains in a day, over its square
        ("least_rate", "<f4"),  # keeps an idle tank's future from being certain
    ]
)

PROFILE = np.dtype(
    [
        ("full", "<f4"),
        ("refill_point", "<f4"),
        # What is assumed before the tank's own history says more.
        ("rate", "<f4"),
        ("rate_sd", "<f4"),
        ("heating_share", "<f4"),
        ("heating_share_sd", "<f4"),
        ("degree_days", "<f4"),  # of the day that `rate` and `heating_share` speak of; 0 for the year's mean
        ("volatility", "<f4"),
        ("drift", "<f4"),  # over the volatility
        ("weekdays", "<f4", (7,)),
    ]
)

FILTER = np.dtype(
    [
        ("belief", BELIEF),
        ("known", "u1"),
        ("heated", "u1"),  # the rate has been split into base and heating
        ("stuck", "u1"),
        ("noisy", "u1"),
        ("readings", "<i4"),  # that were believed
        ("strays", "<i4"),
        ("intervals", "<i4"),  # between tickets, that told of the usage
        ("ticket_surprise", "<f4"),  # the sum of squares over filled tickets, each of which would add 1 on average
        ("ticket_forecasts", "<f4"),
        # The sensor.
        ("heard_at", "<f8"),
        ("last_value", "<f4"),  # the last one believed; NaN once a delivery has come between
        ("last_error", "<f4"),
        ("sensor_variance", "<f4"),
        ("step", "<f4"),  # the least change seen
        ("offset", "<f4"),  # by how much it reads high, as filled tickets show
        ("offset_fills", "<f4"),
        ("stray_share", "<f4"),
        ("echoes", "<f4"),  # jumps that were believed and then reversed, fading with time
        # The run of equal values that the sensor is in.
        ("run_value", "<f4"),
        ("run_length", "<i4"),
        ("longest_run", "<f4"),
        ("run_since", "<f8"),
        ("before_run", BELIEF),
        # A jump that waits to be confirmed.
        ("jump_since", "<f8"),
        ("jump_at", "<f8"),
        ("jump_value", "<f4"),
        ("jump_size", "<f4"),
        ("jump_readings", "<i4"),
        # The last rise, the last sudden drop, and tickets that the sensor has yet to see.
        ("rise_since", "<f8"),
        ("rise_until", "<f8"),
        ("rise_size", "<f4"),
        ("rise_ticketed", "<f4"),
        ("lowest", "<f4"),  # the level since then, from which a slow fill is measured
        ("lowest_at", "<f8"),
        ("drop_at", "<f8"),
        ("drop_size", "<f4"),
        ("ticket_at", "<f8"),
        ("unseen", "<f4"),
        ("filled_to", "<f4"),  # 0 unless the last ticket said that the tank was filled
        # What `learning` keeps count of.
        ("spell_days", "<f4"),
        ("spell_use", "<f4"),
        ("spell_error", "<f4"),
        ("spell_variance", "<f4"),
        ("last_surprise", "<f4"),
        ("spells", "<f4"),
        ("trend", "<f4"),
        ("trend_error", "<f4"),
        ("trend_days", "<f4"),
        ("weekday_use", "<f4", (7,)),
        ("weekday_days", "<f4", (7,)),
        ("hour_use", "<f4", (SLOTS,)),
        ("hour_days", "<f4", (SLOTS,)),
    ]
)

ENTRY = np.dtype([("time", "<f8"), ("value", "<f4"), ("refill", "<f4"), ("mark", "u1")])
"""A line of a tank's journal. `refill` is the size of the rise that began here."""
USED, STRAY, STUCK, EARLY, IMPOSSIBLE, VOIDED, TICKET, FILLED_TICKET, CONFIRMS = range(9)
"""An entry's mark. An `EARLY` reading still shows the level before a ticket. `CONFIRMS` is stored as `USED`."""

HEAD = np.dtype(
    [
        ("filter", FILTER),
        ("profile", PROFILE),
        ("told", BELIEF),  # as last forwarded
        ("told_flags", "<i4"),
        ("alerts", "<i4"),  # those open, a bit each
        ("refills_told_until", "<f8"),
        ("newest", "<f8"),
    ]
)
"""All that the service keeps of a tank, but for its journal."""

SMALLEST_REFILL = 0.05
FILL_VARIANCE = 0.01**2
"""How exactly a driver stops at the fill limit."""
OVERFULL = 1.05
"""A reading above this, or below zero, cannot be true."""
DRY = 0.005
