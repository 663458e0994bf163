"""Between the filter's records and what others read: flags and `Estimate` events."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import repeat
from typing import Annotated

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.base.records import Array, Record
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.filtering import BLANK
from ullage.estimator.formats import POSTERIOR, current_posterior
from ullage.estimator.layout import (
    BASE,
    DRY,
    FORMAT,
    HEATING,
    KNOTS,
    LEARNED_SPELLS,
    LEVEL,
    RESTING_LEVEL,
    Belief,
    Filter,
    Floats,
    Lessons,
    Records,
    raw,
)
from ullage.estimator.learning import gauge_error
from ullage.estimator.readings import SPARSE_DAYS
from ullage.estimator.tails import spread_scale
from ullage.estimator.usage import forecast_span, scale_rates

FLAGS = ("learning", "no_sensor", "unconfirmed", "silent", "stuck", "noisy", "sudden_drop")
LEARNING, NO_SENSOR, UNCONFIRMED, SILENT, IS_STUCK, NOISY, SUDDEN_DROP = (1 << bit for bit in range(len(FLAGS)))
FLAG_NAMES = [tuple(name for bit, name in enumerate(FLAGS) if bits >> bit & 1) for bits in range(1 << len(FLAGS))]
ALERTS = (*FLAGS, "low", "run_out_risk", "empty")
"""By bit. A flag that is also an alert has the same bit in both."""
LOW, RUN_OUT_RISK, EMPTY = (1 << bit for bit in range(len(FLAGS), len(ALERTS)))


class Summary(Record, packed=True):
    """`figures` are an `Estimate`'s level, level_sd, usage_per_day, usage_sd and volatility."""

    belief: Belief
    figures: Annotated[Array[float], 5]
    flags: int


_DROP_SHOWN_SECONDS = 3 * DAY
"""Long enough for a drop on Friday to be seen on Monday."""
_LEARNED_INTERVALS = 2
"""Between tickets: the first gives a rate, and the second checks it."""
_LONG_WAIT_DAYS = 0.75
"""A plan is likely to be made before a sensor that reports this rarely can confirm a reading."""
_SPARSE_ODDS, _DAILY_ODDS = 2, 6
"""A low reading that waits is taken to be true one time in so many. A daily sensor's is more often a stray."""
_RELIABLE_STRAY_SHARE = 0.03
"""A daily sensor with more strays than this raises no doubt by one more."""
_NEW_RATE_DOUBT, _LEAST_NEW_RATE_SD = 0.7, 0.01
"""The most that a new tank's forecast doubts its rate: that share of it, or that share of the tank a day."""


@inner
def flags_of(state: Filter, now: float, silence_seconds: float) -> int:
    flags = 0
    if state.spells < LEARNED_SPELLS and state.intervals < _LEARNED_INTERVALS:
        flags |= LEARNING
    if state.heard_at == -math.inf:
        flags |= NO_SENSOR
    elif now - state.heard_at > silence_seconds:
        flags |= SILENT
    if state.stuck:
        flags |= IS_STUCK
    elif state.jump_readings > 0:
        flags |= UNCONFIRMED
    if state.noisy:
        flags |= NOISY
    if now - state.drop_at < _DROP_SHOWN_SECONDS and state.ticket_at < state.drop_at:
        flags |= SUDDEN_DROP
    return flags


@inner
def _doubt_from_low_reading(state: Filter) -> float:
    """The variance that a low reading adds while it waits for a second, where that is most of a day away or more.

    Sensors that fail read empty, so that value counts only where readings are sparse.
    """
    days = (state.jump_since - state.belief.time) / DAY
    if state.jump_readings == 0 or state.jump_size > 0 or state.stuck or days < _LONG_WAIT_DAYS:
        return 0.0
    if days >= SPARSE_DAYS:
        return float(state.jump_size**2 / _SPARSE_ODDS)
    return (
        float(state.jump_size**2 / _DAILY_ODDS)
        if state.jump_value > DRY and state.stray_share < _RELIABLE_STRAY_SHARE
        else 0.0
    )


@inner
def summarise(state: Filter, lessons: Lessons, calendar: PackedCalendar, flags: int, summary: Summary) -> None:
    """The belief as others are to see it, with its usage averaged over the week ahead.

    A new tank's filter allows for any rate, so as to learn fast. Forecasts from that would make every new tank urgent,
    so their doubt about the rate is capped.
    """
    summary.belief = state.belief
    belief = summary.belief
    if belief.departure > 0:
        for knot in range(KNOTS):
            belief.tails[knot] = lessons.tails[knot]
        if lessons.since == belief.time:
            scale_rates(belief, 1.0 + lessons.pace, 1.0)
            belief.departure += lessons.pace_variance
    week = forecast_span(belief, calendar, belief.time + 7 * DAY)
    cov, cold = belief.cov, week.degree_days / 7
    rate_sd = math.sqrt(max(cov[BASE, BASE] + cold * (2 * cov[BASE, HEATING] + cold * cov[HEATING, HEATING]), 1e-30))
    kept = min(max(_NEW_RATE_DOUBT * week.use / 7, _LEAST_NEW_RATE_SD) / rate_sd, 1.0) if flags & LEARNING else 1.0
    scale_rates(belief, 1.0, kept)
    if state.readings > 0:
        cov[LEVEL, LEVEL] += gauge_error(state) / math.sqrt(1 + state.offset_fills) + _doubt_from_low_reading(state)
        belief.mean[LEVEL] -= state.offset * min(max(belief.mean[LEVEL] / RESTING_LEVEL, 0.0), 1.0)
    figures = summary.figures
    figures[0], figures[1] = belief.mean[LEVEL], spread_scale(belief) * math.sqrt(cov[LEVEL, LEVEL])
    figures[2], figures[3], figures[4] = week.use / 7, rate_sd * kept, math.sqrt(belief.volatility) * week.use / 7
    summary.flags = flags


def estimates_of(tanks: Sequence[str], capacities: Floats, summaries: Records, chosen: Records) -> list[ev.Estimate]:
    """An event for each of the `chosen` summaries. One with no level is of a tank that has become unknown."""
    packed = np.empty(len(tanks), POSTERIOR)
    packed["format"], packed["capacity"] = FORMAT, capacities
    raw(packed["belief"])[:] = raw(summaries["belief"])[chosen]
    figures = summaries["figures"][chosen] * capacities[:, None]
    figures[:, 0] = figures[:, 0].clip(0.0, capacities)
    times = map(datetime.fromtimestamp, packed["belief"]["time"].tolist(), repeat(UTC))
    columns = (times, figures.round(4).tolist(), summaries["flags"][chosen].tolist(), raw(packed).tolist())
    return [
        ev.Estimate(tank=tank, as_of=time)
        if math.isnan(level)
        else ev.Estimate(
            tank=tank,
            as_of=time,
            level=level,
            level_sd=level_sd,
            usage_per_day=usage,
            usage_sd=usage_sd,
            volatility=volatility,
            flags=FLAG_NAMES[flags],
            posterior=posterior,
        )
        for tank, time, (level, level_sd, usage, usage_sd, volatility), flags, posterior in zip(
            tanks, *columns, strict=True
        )
    ]


def beliefs_of(estimates: Sequence[ev.Estimate]) -> tuple[Records, Floats]:
    """The beliefs behind estimates with a level, and the quantity that is 1 to each."""
    packed = np.frombuffer(bytearray(b"".join(map(_posterior, estimates))), POSTERIOR)
    beliefs, units = packed["belief"].copy(), packed["capacity"].copy()
    beliefs["time"] = [estimate.as_of.timestamp() for estimate in estimates]
    beliefs["mean"][:, LEVEL] = np.array([estimate.level for estimate in estimates], dtype=np.float64) / units
    return beliefs, units


def _posterior(estimate: ev.Estimate) -> bytes:
    """An estimate's stored posterior. With none: a Wiener process with a fixed, normally distributed rate."""
    if posterior := current_posterior(estimate.posterior):
        return posterior
    unit = max(abs(estimate.level or 0.0), estimate.usage_per_day, 1.0)
    rate, volatility = estimate.usage_per_day / unit, estimate.volatility / unit
    packed = np.zeros(1, POSTERIOR)
    packed["capacity"], packed["belief"] = unit, BLANK["belief"]
    belief = packed["belief"]
    belief["mean"][0, BASE] = rate
    belief["cov"][0] = np.diag([estimate.level_sd / unit, estimate.usage_sd / unit, 0.0, 0.0, 0.0]) ** 2
    belief["lasting"], belief["least_rate"] = 0.0, 1e-6
    belief["volatility"] = volatility**2 / (rate**2 + 1e-12)
    return packed.tobytes()
