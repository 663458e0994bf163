"""A gauge that moves while the tank does not: with the day's temperature, or as a float wobbles near full.

Usage is never negative, so a filter that took such readings at their word would count each fall and no rise.
"""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import BASE, HEATING, LEVEL, SLOTS, SMALLEST_REFILL, SURGE, WINTER_DAY, Filter, Profile
from ullage.estimator.usage import look_ahead, scale_rates

_MEMORY_DAYS = 10.0
_LONGEST_GAP_DAYS = 0.3
_LARGEST_CHANGE = 0.06
_TOO_STRONG = 2.1
"""However usage is spread over the day, its daily wave is at most twice its mean. A stronger one is the gauge's."""
_WOBBLE_DAYS = 5.0
_NEAR_FULL = 0.85
"""Of the fill limit."""
_SWING_DOUBT = 0.2
"""One day's swing differs from the next one's by this share."""


@inner
def _start_afresh(state: Filter, calendar: PackedCalendar, rate: float, sd: float) -> None:
    """What the swing taught the filter before it was recognised is void."""
    belief = state.belief
    belief.mean[SURGE] = 0.0
    believed = look_ahead(belief, calendar, belief.time + 7 * DAY).use / 7
    if believed > rate + sd or state.spells < 7:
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
    """Least squares of the falls between readings on the falls of a daily cosine and sine, over whole days."""
    cosine, sine = state.swing_sums[0] / state.swing_weight, state.swing_sums[1] / state.swing_weight
    height, rate = math.hypot(cosine, sine), max(state.swing_use / state.swing_days, 0.0)
    known = state.swing[0] != 0 or state.swing[1] != 0
    sure = height > 0.001 + 3 * math.sqrt(2 * (state.sensor_variance + state.wobble) * gap_days / state.swing_days)
    if state.swing_days > 1.5 and (sure or known) and 2 * math.pi * height > (1.0 if known else _TOO_STRONG) * rate:
        state.swing[0], state.swing[1] = cosine, sine
        if not known:
            _start_afresh(state, calendar, rate, 0.3 * rate + height / state.swing_days)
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
        if state.swing_age > 0.999:
            state.swing_age -= 1.0
            _fit(state, calendar, days)
    # A float that rests on the bottom does not swing.
    return float(value - (state.swing[0] * cosine + state.swing[1] * sine) * min(10 * value, 1.0))


@inner
def wobble_at(state: Filter, profile: Profile, value: float) -> float:
    return float(state.wobble) if value > _NEAR_FULL * profile.full else 0.0


@inner
def note_wobble(state: Filter, profile: Profile, time: float, value: float) -> None:
    """Near full, a rise that is too small for a delivery shows how far the gauge is to be trusted up there."""
    days, rise = min((time - state.heard_at) / DAY, 30.0), value - state.trough
    if value > _NEAR_FULL * profile.full:
        state.wobble *= math.exp(-days / _WOBBLE_DAYS)
        clear = max(4.5 * math.sqrt(state.sensor_variance), 1.5 * state.step, 2 * math.sqrt(state.wobble))
        if clear < rise < SMALLEST_REFILL:
            # The readings before were less sure than they were taken to be.
            state.belief.cov[LEVEL, LEVEL] += rise**2 / 4 - state.wobble
            state.wobble = rise**2 / 4
    state.trough = state.trough + rise * min(days / 1.5, 1.0) if 0 < rise < SMALLEST_REFILL else value


@inner
def unsteadiness(state: Filter, wobble: float, days: float) -> float:
    """The variance that swing and wobble add to a reading. Their errors last for hours, so dense readings share it."""
    variance = wobble + _SWING_DOUBT**2 * (state.swing[0] ** 2 + state.swing[1] ** 2) / 2
    return float(variance * min(max(0.5 / (days + 1e-9), 1.0), 200.0))
