"""How a level moves: the Kalman filter's model.

Between two times a tank uses

    base × working days + heating × degree-days + surge × its fading share of those working days + noise.

Degree-days are counted under the tank's own base temperature. Working days are days weighted by its weekday and hour
pattern. The noise is the Wiener process of Berman and Larson (2001), with a standard deviation in proportion to the
rate. The surge is an Ornstein–Uhlenbeck process, and base and heating drift together as a random walk.
While the site is closed, working days and degree-days count for less.

Base and surge are shares of the tank a day, heating is a share a degree-day, and the result is a share.
"""

import math
from typing import NamedTuple

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import COLD, COLD_IF_HARDY, COLD_IF_TENDER, DOUBT, PackedCalendar, cold_until, utc_offset
from ullage.estimator.layout import (
    BALANCE,
    BALANCE_REACH,
    BALANCE_SD,
    BASE,
    CLOSURE_ORIGIN,
    CLOSURES,
    HEATING,
    LEVEL,
    SLOTS,
    STATES,
    SURGE,
    WINTER_DAY,
    Belief,
)

SURGE_DAYS = 2.5
"""A surge's time constant, in working days. Most of a busy spell or a shutdown is over within a week."""
_COLD_DAY = 25.0
"""In degree-days: a hard frost. A negative surge may cancel the usage of such a day, and little more."""
_DEEPEST_SURGE = 1.2
"""Times that usage. It is over 1, so that a rate which is a little too low does not hide a full shutdown."""
_SAVING_SD = 0.4
"""Over the saving expected from a closure: at the usual service level, the site may go on using as much as ever:
0.4 × 2.58 is about 1."""
ON_PATTERN, OFF_PATTERN = 0.85, 0.15
"""The shares of the noise that follow the weekly pattern and that come at any time: a plant may work overtime."""
_RETURN_VARIANCE = 0.5
"""Over the surge's square: a tank that is far from its usual rate, as in a shutdown, may return to it at any time."""
_OWN_DRIFT = 1.2
"""Base and heating share one drift. Each has a fifth more of its own, so that their ratio can change too."""
_SURGE_TO_BASE = 0.015
"""The variance that the base gains in a day, over the surge's square: one that goes on for weeks is the new rate."""
_NEW_BASE_LOAD = 0.06
"""Of the drift of a winter day's usage. A house may begin to heat its water with oil, however little it uses now."""
THURSDAY = 3
"""1970 began on one, and weekdays count from Monday."""


class Span(NamedTuple):
    """What a belief expects from its own time to a later one."""

    time: float
    days: float
    working_days: float
    degree_days: float
    per_degree: float
    """What a base temperature one degree higher would add to `use`."""
    surge_days: float
    use: float
    noise: float
    """The variance of the Wiener process."""
    rate_variance: float
    """The variance of `use` from all else: rates not exactly known, their drift, new surges and the weather."""
    variance: float
    """Of the level at the end."""
    surge_variance: float
    """That which surges would settle at."""
    fresh_variance: float
    """The part of `variance` that is not there at the start."""
    closed_use: float
    """What the site would usually use on those of the days that it is closed."""


@inner
def _working_days_until(belief: Belief, local_day: float) -> float:
    """The running total of days, each weighted by the tank's weekday and hour pattern."""
    weeks = math.floor((local_day + THURSDAY) / 7)
    in_week = local_day + THURSDAY - 7 * weeks
    weekday = min(int(in_week), 6)
    slots = (in_week - weekday) * SLOTS
    slot = min(int(slots), SLOTS - 1)
    today = (slots - slot) * belief.hours[slot]
    for earlier in range(slot):
        today += belief.hours[earlier]
    total = 7.0 * weeks + belief.weekdays[weekday] * today / SLOTS
    for earlier in range(weekday):
        total += belief.weekdays[earlier]
    return float(total)


@inner
def _cold_between(belief: Belief, calendar: PackedCalendar, start: float, days: float) -> tuple[float, float, float]:
    """The tank's own degree-days, their variance, and their growth with each degree of its base temperature."""
    if belief.mean[HEATING] == 0 and belief.cov[HEATING, HEATING] == 0:
        return 0.0, 0.0, 0.0
    start += 0.0 if calendar.has_weather else belief.season_shift
    end = start + days
    usual = cold_until(calendar, end, COLD) - cold_until(calendar, start, COLD)
    doubt = cold_until(calendar, end, DOUBT) - cold_until(calendar, start, DOUBT)
    hardy = cold_until(calendar, end, COLD_IF_HARDY) - cold_until(calendar, start, COLD_IF_HARDY)
    tender = cold_until(calendar, end, COLD_IF_TENDER) - cold_until(calendar, start, COLD_IF_TENDER)
    # Interpolate to the tank's own base temperature, by a parabola through the three columns.
    shift, slope, bend = belief.mean[BALANCE] / BALANCE_REACH, (tender - hardy) / 2, tender + hardy - 2 * usual
    cold = usual + shift * (slope + shift * bend / 2)
    return max(cold, 0.0), max(doubt, 0.0), max(slope + shift * bend, 0.0) / BALANCE_REACH


@inner
def _closed_between(belief: Belief, calendar: PackedCalendar, start: float, end: float) -> tuple[float, float]:
    """The working days and the degree-days that fall into closures."""
    working = cold = 0.0
    for closure in range(CLOSURES):
        if belief.closed[closure, 1] == 0:
            break
        first = max(float(belief.closed[closure, 0]) + CLOSURE_ORIGIN, start)
        last = min(float(belief.closed[closure, 1]) + CLOSURE_ORIGIN, end)
        if last > first:
            working += _working_days_until(belief, last) - _working_days_until(belief, first)
            cold += _cold_between(belief, calendar, first, last - first)[0]
    return working, cold


@inner
def winter_use(belief: Belief) -> float:
    """What the tank uses on a winter's day."""
    return float(belief.mean[BASE] + belief.mean[HEATING] * (WINTER_DAY + belief.mean[BALANCE]))


@inner
def forecast_span(belief: Belief, calendar: PackedCalendar, time: float) -> Span:
    """Forecast the usage from the belief's time to a later one, and leave the belief as it is.

    Over t days, with w working days, c degree-days, τ = `SURGE_DAYS`, f = 1 - exp(-w / τ) and the rate r:

        use = base w + heating c + surge τ f
        variance = g' P g + noise + new surges + drift + weather + departure + closures

    P is the state's covariance, and g = (1, -w, -c, -τ f, -`per_degree`) is the level's gradient. The noise is
    volatility (1 - lasting) r² w. New surges of variance s add s τ (2 (w - τ f) - τ f²), the variance of an integrated
    Ornstein–Uhlenbeck process. Drift adds drift × t × use² / 3, that of an integrated random walk.
    """
    mean, cov = belief.mean, belief.cov
    days = max(time - belief.time, 0.0) / DAY
    start = (belief.time + belief.utc_offset) / DAY
    working = max(_working_days_until(belief, start + days) - _working_days_until(belief, start), 0.0)
    cold, doubt, slope = _cold_between(belief, calendar, start, days)
    closed_working, closed_cold = _closed_between(belief, calendar, start, start + days)
    closed_use = mean[BASE] * closed_working + mean[HEATING] * closed_cold
    working = max(working - belief.closed_saving * closed_working, 0.0)
    cold = max(cold - belief.closed_saving * closed_cold, 0.0)
    per_degree = mean[HEATING] * slope
    faded = -math.expm1(-working / SURGE_DAYS)
    surge_days = SURGE_DAYS * faded
    steady_use = mean[BASE] * working + mean[HEATING] * cold
    use = max(steady_use + mean[SURGE] * surge_days, 0.0)

    squared_rate = (mean[BASE] + mean[HEATING] * cold / max(days, 1e-9)) ** 2 + belief.least_rate**2
    noise = belief.volatility * (1 - belief.lasting) * squared_rate * (ON_PATTERN * working + OFF_PATTERN * days)
    surge_variance = belief.volatility * belief.lasting * squared_rate + _RETURN_VARIANCE * mean[SURGE] ** 2
    unforeseen = (
        surge_variance * SURGE_DAYS * max(2 * (working - surge_days) - SURGE_DAYS * faded**2, 0.0)
        + belief.drift * days * (steady_use**2 + (belief.least_rate * days) ** 2) / 3
        + mean[HEATING] ** 2 * doubt
        + belief.departure * steady_use**2
        + (_SAVING_SD * belief.closed_saving * closed_use) ** 2
    )
    rates = (
        working * (working * cov[BASE, BASE] + 2 * (cold * cov[BASE, HEATING] + surge_days * cov[BASE, SURGE]))
        + cold * (cold * cov[HEATING, HEATING] + 2 * surge_days * cov[HEATING, SURGE])
        + surge_days**2 * cov[SURGE, SURGE]
        + 2 * per_degree * (working * cov[BASE, BALANCE] + cold * cov[HEATING, BALANCE])
        + per_degree * (per_degree * cov[BALANCE, BALANCE] + 2 * surge_days * cov[SURGE, BALANCE])
    )
    linked = working * cov[LEVEL, BASE] + cold * cov[LEVEL, HEATING] + surge_days * cov[LEVEL, SURGE]
    linked += per_degree * cov[LEVEL, BALANCE]
    fresh = noise + unforeseen
    variance = max(cov[LEVEL, LEVEL] - 2 * linked + rates, 0.0) + fresh
    rates = max(rates, 0.0) + unforeseen
    return Span(
        time,
        days,
        working,
        cold,
        per_degree,
        surge_days,
        use,
        noise,
        rates,
        variance,
        surge_variance,
        fresh,
        closed_use,
    )


@inner
def advance(belief: Belief, calendar: PackedCalendar, span: Span) -> None:
    """The Kalman prediction, x ← F x and P ← F P F' + Q (Kalman, 1960).

    F takes the span's use from the level and fades the surge. Q is integrated exactly, so one step may span months.
    """
    mean, cov = belief.mean, belief.cov
    faded = span.surge_days / SURGE_DAYS
    kept = 1 - faded
    drift = belief.drift * span.days
    steady_use = mean[BASE] * span.working_days + mean[HEATING] * span.degree_days
    for rate in range(1, STATES):
        cov[LEVEL, rate] -= (
            span.working_days * cov[BASE, rate]
            + span.degree_days * cov[HEATING, rate]
            + span.surge_days * cov[SURGE, rate]
            + span.per_degree * cov[BALANCE, rate]
        )
    for other in range(3):
        cov[other, SURGE] *= kept
    cov[SURGE, BALANCE] *= kept
    cov[LEVEL, LEVEL] = span.variance
    cov[LEVEL, SURGE] -= span.surge_variance * SURGE_DAYS * faded**2
    cov[SURGE, SURGE] = cov[SURGE, SURGE] * kept**2 + span.surge_variance * (1 - kept**2)
    for rate in range(1, 3):
        cov[LEVEL, rate] -= drift * steady_use * mean[rate] / 2
        cov[rate, rate] += _OWN_DRIFT * drift * mean[rate] ** 2
    cov[BASE, HEATING] += drift * mean[BASE] * mean[HEATING]
    cov[BASE, BASE] += drift * belief.least_rate**2 + _SURGE_TO_BASE * span.days * (mean[SURGE] * kept) ** 2
    if belief.departure > 0:
        cov[BASE, BASE] += _NEW_BASE_LOAD * drift * winter_use(belief) ** 2
    for row in range(1, STATES):
        for column in range(row):
            cov[row, column] = cov[column, row]
    mean[LEVEL] -= span.use
    mean[SURGE] *= kept
    belief.time = max(span.time, belief.time)
    belief.utc_offset = utc_offset(calendar, belief.time)


@inner
def observe(belief: Belief, level: float, variance: float) -> None:
    """The Kalman update for a measured level z: x ← x + p (z - level) / s and P ← P - p p' / s (Kalman, 1960).

    p is the level's column of P, and s is its variance plus the measurement's. A rate that this takes below zero is
    moved back along the covariance.
    """
    mean, cov = belief.mean, belief.cov
    total = cov[LEVEL, LEVEL] + variance
    error = level - mean[LEVEL]
    with_level = (float(cov[0, 0]), float(cov[0, 1]), float(cov[0, 2]), float(cov[0, 3]), float(cov[0, 4]))
    for row in range(STATES):
        mean[row] += with_level[row] * error / total
        for column in range(STATES):
            cov[row, column] -= with_level[row] * with_level[column] / total
        cov[row, row] = max(cov[row, row], 0.0)
    for rate in range(1, 3):
        if mean[rate] < 0:
            other = BASE + HEATING - rate
            mean[other] = max(mean[other] - mean[rate] * cov[other, rate] / (cov[rate, rate] + 1e-30), 0.0)
            mean[rate] = 0.0
    mean[SURGE] = max(mean[SURGE], -_DEEPEST_SURGE * (mean[BASE] + _COLD_DAY * mean[HEATING]))
    mean[BALANCE] = min(max(mean[BALANCE], -BALANCE_REACH), BALANCE_REACH)


@inner
def set_level(belief: Belief, level: float, variance: float) -> None:
    """Set the level and leave the rates alone, for a change that says nothing of the usage."""
    for other in range(STATES):
        belief.cov[LEVEL, other] = belief.cov[other, LEVEL] = 0.0
    belief.mean[LEVEL] = level
    belief.cov[LEVEL, LEVEL] = variance


@inner
def set_rate(belief: Belief, rate: float, sd: float) -> None:
    """Forget all that was learned of the usage."""
    for row in range(1, STATES):
        belief.mean[row] = 0.0
        for other in range(STATES):
            belief.cov[row, other] = belief.cov[other, row] = 0.0
    belief.mean[BASE], belief.cov[BASE, BASE] = rate, sd**2


@inner
def scale_rates(belief: Belief, factor: float, doubt_factor: float) -> None:
    """Multiply the usage, and its standard deviation."""
    for rate in range(BASE, SURGE + 1):
        belief.mean[rate] *= factor
        for other in range(STATES):
            belief.cov[rate, other] *= doubt_factor
            belief.cov[other, rate] *= doubt_factor


@inner
def split_off_heating(belief: Belief, share: float, share_sd: float, usual: float, lately: float) -> None:
    """Split a rate, learned on days of `lately` degree-days, by the share that heating takes on days of `usual`.

    heating = rate × share / ((1 - share) usual + share × lately), and base = rate - heating × lately. So the usage on
    such a day stays the same, and doubt about the share moves the two in opposite directions.
    """
    mean, cov = belief.mean, belief.cov
    scale = (1 - share) * usual + share * lately + 1e-3
    per_degree_day = share / scale
    left = 1 - per_degree_day * lately
    variance = cov[BASE, BASE]
    doubt = (mean[BASE] ** 2 + variance) * (share_sd / max(scale, usual / 2)) ** 2
    for other in range(0, 4, 3):
        cov[other, HEATING] = cov[HEATING, other] = per_degree_day * cov[other, BASE]
        cov[other, BASE] = cov[BASE, other] = left * cov[other, BASE]
    cov[HEATING, HEATING] = per_degree_day**2 * variance + doubt
    cov[BASE, HEATING] = cov[HEATING, BASE] = per_degree_day * left * variance - lately * doubt
    cov[BASE, BASE] = left**2 * variance + lately**2 * doubt
    mean[HEATING] = per_degree_day * mean[BASE]
    mean[BASE] *= left
    cov[BALANCE, BALANCE] = BALANCE_SD**2
