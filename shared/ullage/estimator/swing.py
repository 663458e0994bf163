"""A gauge that moves while the tank does not: with the day's temperature, or as a float wobbles near full.

Usage is never negative, so a filter that took such readings at their word would count each fall and no rise.
"""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import (
    BASE,
    HEATING,
    LEVEL,
    RESTING_LEVEL,
    SLOTS,
    SMALLEST_REFILL,
    SURGE,
    WINTER_DAY,
    Filter,
    Profile,
)
from ullage.estimator.usage import forecast_span, scale_rates

_MEMORY_DAYS = 10.0
"""The swing follows the weather, so old days fade with this time constant."""
_LONGEST_GAP_DAYS = 0.3
"""A daily wave needs four readings a day to be told from usage."""
_LARGEST_CHANGE = 0.06
"""A larger change between two readings is a refill or a lump, and stays out of the fit."""
_TOO_STRONG = 2.1
"""However usage is spread over the day, its daily wave is at most twice its mean. A stronger one is the gauge's."""
_LEAST_HEIGHT, _HEIGHT_SDS, _FEWEST_DAYS = 0.001, 3, 1.5
"""A wave counts once it is over a tenth of a point, stands out from the noise, and has been seen on two days."""
_WHOLE_DAY = 0.999
"""Gaps that make up a day may add to just under 1."""
_SETTLED_SPELLS = 7
"""A rate that was learned in under a week is replaced when a swing is found, even if it looks right."""
_FRESH_RATE_SD = 0.3
"""Of the rate that replaces it, which rests on a few days."""
_SWING_DOUBT = 0.2
"""One day's swing differs from the next one's by this share."""
_WOBBLE_DAYS = 5.0
"""A wobble that is no longer seen fades with this time constant."""
_NEAR_FULL = 0.85
"""Of the fill limit. A float is least steady where the tank narrows at the top."""
_WOBBLE_SDS, _WOBBLE_STEPS = 4.5, 1.5
"""A rise from the lowest of many readings is a wobble only beyond what noise, or one step of the gauge, would give."""
_TROUGH_DAYS = 1.5
"""The lowest reading is forgotten in this time, which is longer than a daily swing."""
_ERROR_DAYS, _MOST_SHARING = 0.5, 200.0
"""Readings within half a day share one error. The cap keeps a sensor that reports each minute from being ignored."""


@inner
def _start_afresh(state: Filter, calendar: PackedCalendar, rate: float, sd: float) -> None:
    """Forget the rate and the patterns that were learned before the swing was recognised."""
    belief = state.belief
    belief.mean[SURGE] = 0.0
    believed = forecast_span(belief, calendar, belief.time + 7 * DAY).use / 7
    if believed > rate + sd or state.spells < _SETTLED_SPELLS:
        scale_rates(belief, min(rate / (believed + 1e-9), 1.0), 0.0)
        belief.cov[BASE, BASE] = sd**2
        belief.cov[HEATING, HEATING] = (sd / WINTER_DAY) ** 2 * state.heated
    belief.cov[LEVEL, LEVEL] += state.swing[0] ** 2 + state.swing[1] ** 2
    for slot in range(SLOTS):
        belief.hours[slot] = 1.0
        state.hour_use[slot] = state.hour_days[slot] = 0.0
    for day in range(7):
        belief.weekdays[day] = 1.0
        state.weekday_use[day] = state.weekday_days[day] = 0.0
    state.last_value = state.last_error = math.nan
    state.trend = state.spell_error = state.wobble = 0.0


@inner
def _fit(state: Filter, calendar: PackedCalendar, gap_days: float) -> None:
    """Least squares of the falls between readings on the falls of a daily cosine and sine, over whole days.

    Over whole days the two are orthogonal, so each coefficient is Σ fall × its own fall / Σ its own fall², in shares.
    """
    cosine, sine = state.swing_sums[0] / state.swing_weight, state.swing_sums[1] / state.swing_weight
    height, rate = math.hypot(cosine, sine), max(state.swing_use / state.swing_days, 0.0)
    known = state.swing[0] != 0 or state.swing[1] != 0
    sure = height > _LEAST_HEIGHT + _HEIGHT_SDS * math.sqrt(
        2 * (state.sensor_variance + state.wobble) * gap_days / state.swing_days
    )
    if (
        state.swing_days > _FEWEST_DAYS
        and (sure or known)
        and 2 * math.pi * height > (1.0 if known else _TOO_STRONG) * rate
    ):
        state.swing[0], state.swing[1] = cosine, sine
        if not known:
            _start_afresh(state, calendar, rate, _FRESH_RATE_SD * rate + height / state.swing_days)
    else:
        state.swing[0] = state.swing[1] = 0.0
    fading = math.exp(-1 / _MEMORY_DAYS)
    state.swing_sums[0] *= fading
    state.swing_sums[1] *= fading
    state.swing_weight *= fading
    state.swing_use *= fading
    state.swing_days *= fading


@inner
def steadied(state: Filter, calendar: PackedCalendar, time: float, value: float) -> float:
    """The reading less the gauge's daily swing. Call it before the filter has heard of the reading."""
    days, fall = (time - state.heard_at) / DAY, state.run_value - value
    angle = 2 * math.pi * (time % DAY) / DAY
    cosine, sine = math.cos(angle), math.sin(angle)
    if days < _LONGEST_GAP_DAYS and abs(fall) < _LARGEST_CHANGE and state.ticket_at <= state.heard_at:
        earlier = angle - 2 * math.pi * days
        along, across = math.cos(earlier) - cosine, math.sin(earlier) - sine
        state.swing_sums[0] += fall * along
        state.swing_sums[1] += fall * across
        state.swing_weight += (along**2 + across**2) / 2 + 1e-12
        state.swing_use += fall
        state.swing_days += days
        state.swing_age += days
        if state.swing_age > _WHOLE_DAY:
            state.swing_age -= 1.0
            _fit(state, calendar, days)
    return float(value - (state.swing[0] * cosine + state.swing[1] * sine) * min(value / RESTING_LEVEL, 1.0))


@inner
def wobble_at(state: Filter, profile: Profile, value: float) -> float:
    return float(state.wobble) if value > _NEAR_FULL * profile.full else 0.0


@inner
def note_wobble(state: Filter, profile: Profile, time: float, value: float) -> None:
    """Learn the gauge's variance near full, from rises that are too small for a delivery."""
    days, rise = min((time - state.heard_at) / DAY, 6 * _WOBBLE_DAYS), value - state.trough
    if value > _NEAR_FULL * profile.full:
        state.wobble *= math.exp(-days / _WOBBLE_DAYS)
        clear = max(
            _WOBBLE_SDS * math.sqrt(state.sensor_variance), _WOBBLE_STEPS * state.step, 2 * math.sqrt(state.wobble)
        )
        if clear < rise < SMALLEST_REFILL:
            # The readings before were less sure than they were taken to be.
            state.belief.cov[LEVEL, LEVEL] += rise**2 / 4 - state.wobble
            state.wobble = rise**2 / 4
    state.trough = state.trough + rise * min(days / _TROUGH_DAYS, 1.0) if 0 < rise < SMALLEST_REFILL else value


@inner
def unsteadiness(state: Filter, wobble: float, days: float) -> float:
    """The variance that swing and wobble add to a reading. Their errors last for hours, so dense readings share it."""
    variance = wobble + _SWING_DOUBT**2 * (state.swing[0] ** 2 + state.swing[1] ** 2) / 2
    return float(variance * min(max(_ERROR_DAYS / (days + 1e-9), 1.0), _MOST_SHARING))
