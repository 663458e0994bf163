"""What the filter learns about a tank besides its state: sensor noise, volatility, shifts in rate, and patterns."""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.layout import (
    BASE,
    FILL_VARIANCE,
    HEATING,
    LEAST_LASTING,
    LEVEL,
    MOST_VOLATILITY,
    SLOTS,
    SURGE,
    Belief,
    Filter,
)
from ullage.estimator.usage import OFF_PATTERN, ON_PATTERN, THURSDAY, Span, winter_use

# The sensor.
_LEAST_SENSOR_SD = 2e-4
"""Keeps a sensor with no noise from making the level certain, which would stop the filter."""
_OFFSET_SDS, _MOST_OFFSET_FILLS = 3, 10.0
"""A fill that ends further off stopped elsewhere. The offset is a mean over about ten fills, so it can follow drift."""
_LOWEST_PRODUCT, _HIGHEST_PRODUCT = -5, 9
"""In variances: no single pair of errors counts for more. Their product is skewed upwards."""
_PRIOR_READINGS, _LEAST_SENSOR_GAIN = 4, 0.004
"""The assumed noise counts as four readings, and the mean runs over the last 250."""
_FULL_GAIN_RATIO, _STEEPEST_FALL = 4, 0.8
"""Readings teach less where usage noise outweighs theirs, and one reading takes at most a fifth off the variance."""

# Patterns.
_PATTERN_MEMORY_DAYS = 120.0
"""About 17 of each weekday: enough to average, and short enough to follow a new roster."""
_WEEKDAY_GAP_DAYS, _HOUR_GAP_DAYS = 2.1, 0.3
"""Readings further apart say too little about weekdays, and about hours."""
_STEADY_RATIO = 4
"""A wobbling gauge says nothing about patterns once that doubles its standard deviation."""
_FEWEST_WEEKDAYS, _FEWEST_WEEKEND_DAYS = 2.5, 1.5
"""Three weekdays and a whole weekend, less what has faded."""
_LEAST_WEEKEND_SD, _LEAST_WEEKDAY_SD = 0.05, 0.04
"""Over the rate: small differences are always allowed for, so that a long record can show them."""
_SMALL_CHANGE, _CHANGE_DOUBT = 0.01, 0.2
"""When the weekdays' factors move by over 10 %, the rate gains this share of the excess variance."""
_IDLE_RATE = 1e-6
"""A tank that uses less has no pattern."""
_SLOT_NOISE = 4
"""Divides a slot's share of the daily noise, which mostly moves whole days and so leaves the hours' pattern alone."""

# Volatility.
_SHORTEST_SPELL_DAYS, _LONGEST_SPELL_DAYS, _SPELL_NOISES = 0.95, 4.9, 25
"""A spell is one to five days, and lasts until usage is five times the sensor's noise. Daily reports may come early."""
_LARGEST_SURPRISE, _LARGEST_REPEAT = 4.0, 2.0
"""In standard deviations, and their product: a leak must not make a tank volatile for months."""
_SURPRISE_AIM = 0.8
"""The mean square of standardised errors to steer for. It is under 1 because the volatility is itself uncertain."""
_PRIOR_SPELLS, _EARLY_SPELLS, _LATER_SPELL_WEIGHT, _LEAST_GAIN = 3, 2, 3, 0.02
"""The gain starts at a third, falls as if one spell in three counted, and ends as a mean over 50 spells."""
_CALM, _CALM_SPEED, _FASTEST_GAIN = 0.15, 3, 0.6
"""Two errors whose squares add to less occur by chance one time in 14, so a new tank's volatility then falls faster."""
_LEAST_VOLATILITY = 1e-5
"""Days that differ by 0.3 %. It changes by factors, so it could not recover from zero."""
_MOST_LASTING = 0.8
"""Some of the noise is always new each day."""
_EARLY_SURGE = 3
"""In a tank's first days, a surge more likely means that the rate assumed for it was wrong. This scales that doubt."""
_HABIT_DAYS = 365.0
"""The usual K-factor is a mean over all seasons."""
SETTLED_INTERVALS, SETTLED_SPELLS = 3, 30
"""Until a tank has more tickets or spells than these, a change in its rate is learning and not a change of habit."""

# Shifts in the rate.
_SHIFT_ALLOWANCE, _SHIFT_THRESHOLD, _LARGEST_STEP = 0.6, 7, 2.5
"""In standard deviations. With each error capped, an alarm takes at least four readings, so one lump raises none."""
_SHUTDOWN_DAYS, _LUMP_DAYS = 0.5, 3.0
"""The least time over which a shift is spread. A few idle hours are often a shutdown; a few heavy ones, a lump."""
_LARGEST_SHIFT = 0.25
"""A variance: half a tank a day."""
_BASE_SHARE_A_DAY, _MOST_BASE_SHARE = 0.03, 0.5
"""The longer a shift has built up, the more of it may be a new base and not a surge."""


@inner
def sensor_noise(state: Filter) -> float:
    """A reading's variance: what was learned, and no less than rounding to its step gives, step² / 12."""
    rounding = state.step**2 / 12 if state.longest_run > 0 else 0.0
    return float(max(state.sensor_variance, rounding, _LEAST_SENSOR_SD**2))


@inner
def gauge_error(state: Filter) -> float:
    """The variance that no number of readings averages away: a gauge is about as far off as it is noisy and coarse."""
    return float(sensor_noise(state) + (state.step**2 / 2 if state.longest_run > 0 else 0.0))


@inner
def learn_offset(state: Filter, span: Span, value: float, noise: float) -> None:
    """Learn how far off the gauge is from the first reading after a fill to the limit, as a weighted running mean."""
    error = value + span.use - state.filled_to - state.offset
    prior, doubt = gauge_error(state), FILL_VARIANCE + noise + span.fresh_variance
    if error**2 < _OFFSET_SDS**2 * (prior + doubt):
        state.offset_fills = min(state.offset_fills + prior / doubt, _MOST_OFFSET_FILLS)
        state.offset += error * prior / doubt / (1 + state.offset_fills)


@inner
def _learn_sensor(state: Filter, span: Span, used: float, noise: float) -> None:
    """Estimate the sensor's variance as minus the covariance of successive usage errors: R = -E[e(k) e(k - 1)].

    That holds because a reading's error enters the usage before it and the usage after it with opposite signs.
    """
    error = used - span.use
    variance = 2 * noise + span.noise + span.rate_variance
    product = min(max(-error * state.last_error, _LOWEST_PRODUCT * variance), _HIGHEST_PRODUCT * variance)
    gain = max(1 / (state.readings + _PRIOR_READINGS), _LEAST_SENSOR_GAIN) * min(
        _FULL_GAIN_RATIO * noise / variance, 1.0
    )
    if state.last_error == state.last_error:
        state.sensor_variance = max(
            state.sensor_variance + gain * (product - state.sensor_variance), _STEEPEST_FALL * noise
        )
    state.last_error = error


@inner
def _tally_patterns(state: Filter, span: Span, used: float) -> None:
    """Share what was used between two readings among the slots of the week that lay between them."""
    belief = state.belief
    extra = used - belief.mean[HEATING] * span.degree_days - belief.mean[BASE] * span.working_days
    weight = ON_PATTERN * span.working_days + OFF_PATTERN * span.days
    end = ((belief.time + belief.utc_offset) / DAY + THURSDAY) * SLOTS
    at = end - span.days * SLOTS
    while at < end:
        whole = math.floor(at)
        days = (min(whole + 1.0, end) - at) / SLOTS
        weekday, slot = whole // SLOTS % 7, whole % SLOTS
        factor = belief.weekdays[weekday] * belief.hours[slot]
        use = days * (belief.mean[BASE] * factor + extra * (ON_PATTERN * factor + OFF_PATTERN) / weight)
        state.weekday_use[weekday] += use
        state.weekday_days[weekday] += days
        if span.days < _HOUR_GAP_DAYS:
            state.hour_use[slot] += use
            state.hour_days[slot] += days
        at = whole + 1.0


@inner
def _fit_weekdays(state: Filter, doubt: float, fading: float) -> None:
    """Shrink each weekday towards its part of the week, and the weekend towards the rest, by how much is just noise.

    `doubt` is the variance of one day's usage. A contrast c with sampling variance v is kept in the share
    t / (t + v), where t estimates the true contrast's square from c² - v (empirical Bayes).
    """
    belief, use, days = state.belief, state.weekday_use, state.weekday_days
    week_use = week_days = end_use = end_days = 1e-9
    for day in range(7):
        use[day] *= fading
        days[day] *= fading
        if day < 5:
            week_use, week_days = week_use + use[day], week_days + days[day]
        else:
            end_use, end_days = end_use + use[day], end_days + days[day]
    week, weekend = week_use / week_days, end_use / end_days
    usual = (5 * week + 2 * weekend) / 7
    if week_days < _FEWEST_WEEKDAYS or end_days < _FEWEST_WEEKEND_DAYS or usual <= _IDLE_RATE:
        return
    sampling = doubt * (1 / week_days + 1 / end_days)
    true = max((weekend - week) ** 2 - sampling, 0.0) + (_LEAST_WEEKEND_SD * usual) ** 2
    contrast = (weekend - week) * true / (true + sampling)
    scatter = 0.0
    for day in range(7):
        scatter += days[day] * (use[day] / (days[day] + 1e-9) - (week if day < 5 else weekend)) ** 2 / 5
    true = max(scatter - doubt, 0.0) * 7 / (week_days + end_days) + (_LEAST_WEEKDAY_SD * usual) ** 2
    total = change = 0.0
    for day in range(7):
        own = (use[day] - days[day] * (week if day < 5 else weekend)) * true / (true * days[day] + doubt)
        factor = max(1 + (contrast * (-2 / 7 if day < 5 else 5 / 7) + own) / usual, 0.0)
        change += (factor - belief.weekdays[day]) ** 2 / 7
        belief.weekdays[day] = factor
        total += factor
    for day in range(7):
        belief.weekdays[day] *= 7 / total
    # The rate was learned under the old pattern.
    belief.cov[BASE, BASE] += _CHANGE_DOUBT * max(change - _SMALL_CHANGE, 0.0) * belief.mean[BASE] ** 2


@inner
def _fit_hours(state: Filter, doubt: float, fading: float) -> None:
    """Shrink the slots towards their mean as `_fit_weekdays` does. `doubt` is the variance of one slot's daily rate."""
    hours, use, days = state.belief.hours, state.hour_use, state.hour_days
    usual = 0.0
    for slot in range(SLOTS):
        use[slot] *= fading
        days[slot] *= fading
        if days[slot] < 0.5 / SLOTS:
            return
        usual += use[slot] / days[slot] / SLOTS
    if usual <= _IDLE_RATE:
        return
    scatter = sampling = total = 0.0
    for slot in range(SLOTS):
        scatter += (use[slot] / days[slot] - usual) ** 2 / (SLOTS - 1)
        sampling += doubt / (days[slot] * SLOTS) / SLOTS
    true = max(scatter - sampling, 0.0)
    for slot in range(SLOTS):
        hours[slot] = max(1 + (use[slot] / days[slot] / usual - 1) * true / (true + sampling), 0.0)
        total += hours[slot]
    for slot in range(SLOTS):
        hours[slot] *= SLOTS / total


@inner
def scale_volatility(belief: Belief, factor: float) -> None:
    """Multiply the volatility within its bounds, and the departure and the drift with it."""
    volatility = min(max(belief.volatility * factor, _LEAST_VOLATILITY), MOST_VOLATILITY)
    belief.departure *= volatility / belief.volatility
    belief.drift *= volatility / belief.volatility
    belief.volatility = volatility


@inner
def remember_habit(state: Filter, days: float) -> None:
    """Keep a slow average of the winter usage, against which a change of K-factor shows."""
    settled = state.usual_winter_use > 0 and (state.intervals > SETTLED_INTERVALS or state.spells > SETTLED_SPELLS)
    gain = -math.expm1(-days / _HABIT_DAYS) if settled else 1.0
    state.usual_winter_use += gain * (winter_use(state.belief) - state.usual_winter_use)


@inner
def review_spell(state: Filter) -> None:
    """At the end of a spell of readings, adapt the volatility and fit the patterns again.

    The spell's corrections to the level add up to a forecast's error, whose variance the filter knows. With z that
    error in standard deviations, volatility ← volatility (1 + gain (z² - aim)), and the share of it that lasts is
    multiplied by exp(gain × z × the z before).
    """
    belief, noise = state.belief, sensor_noise(state)
    if state.spell_days < _SHORTEST_SPELL_DAYS or (
        state.spell_use**2 < _SPELL_NOISES * noise and state.spell_days < _LONGEST_SPELL_DAYS
    ):
        return
    surprise = min(
        max(state.spell_error / math.sqrt(state.spell_variance + 1e-30), -_LARGEST_SURPRISE), _LARGEST_SURPRISE
    )
    gain = max(1 / (min(state.spells, _EARLY_SPELLS + state.spells / _LATER_SPELL_WEIGHT) + _PRIOR_SPELLS), _LEAST_GAIN)
    # A new tank that turns out to be very steady has far to come down from what was assumed.
    calm = state.spells < SETTLED_SPELLS and surprise**2 + state.last_surprise**2 < _CALM
    step = min(_CALM_SPEED * gain, _FASTEST_GAIN) if calm and state.spells > 0 else gain
    scale_volatility(belief, 1 + step * (surprise**2 - _SURPRISE_AIM))
    remember_habit(state, state.spell_days)
    repeat = min(max(surprise * state.last_surprise, -_LARGEST_REPEAT), _LARGEST_REPEAT)
    belief.lasting = min(max(belief.lasting * math.exp(gain * repeat), LEAST_LASTING), _MOST_LASTING)
    state.last_surprise = surprise
    state.spells += 1
    belief.cov[BASE, BASE] += (_EARLY_SURGE * belief.mean[SURGE] / (state.spells + _EARLY_SPELLS)) ** 2

    squared_rate = max(belief.mean[BASE], state.spell_use / state.spell_days) ** 2
    white = belief.volatility * (1 - belief.lasting) * squared_rate
    fading = math.exp(-state.spell_days / _PATTERN_MEMORY_DAYS)
    _fit_weekdays(state, belief.volatility * squared_rate + 2 * noise, fading)
    _fit_hours(state, white * SLOTS / _SLOT_NOISE + 2 * noise * SLOTS**2, fading)
    state.spell_days = state.spell_use = state.spell_error = state.spell_variance = 0.0


@inner
def _watch_for_shift(state: Filter, span: Span, error: float, variance: float, correction: float) -> None:
    """Detect a new rate by a cumulative sum of errors (Page, 1954), and then widen the doubt about the old one.

    Each standardised error is added to the sum, which is then moved towards zero by the allowance.
    """
    trend = state.trend + min(max(error / math.sqrt(variance), -_LARGEST_STEP), _LARGEST_STEP)
    trend = math.copysign(max(abs(trend) - _SHIFT_ALLOWANCE, 0.0), trend)
    if trend * state.trend <= 0:
        state.trend_error = state.trend_days = 0.0
    state.trend = trend
    state.trend_error += correction
    state.trend_days += ON_PATTERN * span.working_days + OFF_PATTERN * span.days
    if abs(trend) > _SHIFT_THRESHOLD:
        shift = min(
            (state.trend_error / max(state.trend_days, _SHUTDOWN_DAYS if trend > 0 else _LUMP_DAYS)) ** 2,
            _LARGEST_SHIFT,
        )
        state.belief.cov[LEVEL, LEVEL] += (error - correction) ** 2
        state.belief.cov[SURGE, SURGE] += shift
        state.belief.cov[BASE, BASE] += shift * min(_BASE_SHARE_A_DAY * state.trend_days, _MOST_BASE_SHARE)
        state.trend = 0.0


@inner
def learn(state: Filter, span: Span, value: float, expected: float, noise: float) -> None:
    """Learn from a reading that the belief has just taken in, at the end of `span`. It had `expected` another level."""
    total = span.variance + noise
    correction = state.belief.mean[LEVEL] - expected
    used = state.last_value - value
    if used == used and span.days > 0:
        own_noise = sensor_noise(state)
        _learn_sensor(state, span, used, own_noise)
        if span.days < _WEEKDAY_GAP_DAYS and (noise < _STEADY_RATIO * own_noise or state.wobble == 0):
            _tally_patterns(state, span, used)
    _watch_for_shift(state, span, value - expected, total, correction)
    state.spell_days += span.days
    state.spell_use += span.use
    state.spell_error += correction
    state.spell_variance += span.variance**2 / total
