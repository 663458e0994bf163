"""What the filter learns about a tank besides its state: sensor noise, volatility, shifts in rate, and patterns."""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.layout import BASE, FILL_VARIANCE, HEATING, LEVEL, SLOTS, SURGE, Belief, Filter
from ullage.estimator.usage import Span, winter_use

_PATTERN_MEMORY_DAYS = 120.0
_HABIT_DAYS = 365.0
_SURPRISE_AIM = 0.8
"""The mean square of standardised errors to steer for. It is under 1 because the volatility is itself uncertain."""


@inner
def sensor_noise(state: Filter) -> float:
    """A reading's variance: what was learned, and no less than rounding to the sensor's step gives."""
    rounding = state.step**2 / 12 if state.longest_run > 0 else 0.0
    return float(max(state.sensor_variance, rounding, 2e-4**2))


@inner
def gauge_error(state: Filter) -> float:
    """The variance that no number of readings averages away: a gauge is about as far off as it is noisy and coarse."""
    return float(sensor_noise(state) + (state.step**2 / 2 if state.longest_run > 0 else 0.0))


@inner
def learn_offset(state: Filter, span: Span, value: float, noise: float) -> None:
    """The first reading after a fill to the limit shows how far off the gauge is, unless the fill ended elsewhere."""
    error = value + span.use - state.filled_to - state.offset
    prior, doubt = gauge_error(state), FILL_VARIANCE + noise + span.fresh_variance
    if error**2 < 9 * (prior + doubt):
        state.offset_fills = min(state.offset_fills + prior / doubt, 10.0)
        state.offset += error * prior / doubt / (1 + state.offset_fills)


@inner
def _learn_sensor(state: Filter, span: Span, used: float, noise: float) -> None:
    """A reading's error enters two successive differences with opposite signs, so minus their covariance is it."""
    error = used - span.use
    variance = 2 * noise + span.noise + span.rate_variance
    product = min(max(-error * state.last_error, -5 * variance), 9 * variance)
    gain = max(1 / (state.readings + 4), 0.004) * min(4 * noise / variance, 1.0)
    if state.last_error == state.last_error:
        state.sensor_variance = max(state.sensor_variance + gain * (product - state.sensor_variance), 0.8 * noise)
    state.last_error = error


@inner
def _tally_patterns(state: Filter, span: Span, used: float) -> None:
    """Share what was used between two readings among the slots of the week that lay between them."""
    belief = state.belief
    extra = used - belief.mean[HEATING] * span.degree_days - belief.mean[BASE] * span.working_days
    weight = 0.85 * span.working_days + 0.15 * span.days
    end = ((belief.time + belief.utc_offset) / DAY + 3) * SLOTS
    at = end - span.days * SLOTS
    while at < end:
        whole = math.floor(at)
        days = (min(whole + 1.0, end) - at) / SLOTS
        weekday, slot = whole // SLOTS % 7, whole % SLOTS
        factor = belief.weekdays[weekday] * belief.hours[slot]
        use = days * (belief.mean[BASE] * factor + extra * (0.85 * factor + 0.15) / weight)
        state.weekday_use[weekday] += use
        state.weekday_days[weekday] += days
        if span.days < 0.3:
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
    if week_days < 2.5 or end_days < 1.5 or usual <= 1e-6:
        return
    sampling = doubt * (1 / week_days + 1 / end_days)
    true = max((weekend - week) ** 2 - sampling, 0.0) + (0.05 * usual) ** 2
    contrast = (weekend - week) * true / (true + sampling)
    scatter = 0.0
    for day in range(7):
        scatter += days[day] * (use[day] / (days[day] + 1e-9) - (week if day < 5 else weekend)) ** 2 / 5
    true = max(scatter - doubt, 0.0) * 7 / (week_days + end_days) + (0.04 * usual) ** 2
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
    belief.cov[BASE, BASE] += 0.2 * max(change - 0.01, 0.0) * belief.mean[BASE] ** 2


@inner
def _fit_hours(state: Filter, doubt: float, fading: float) -> None:
    """`doubt` is the variance of the daily rate that one day's slot gives."""
    hours, use, days = state.belief.hours, state.hour_use, state.hour_days
    usual = 0.0
    for slot in range(SLOTS):
        use[slot] *= fading
        days[slot] *= fading
        if days[slot] < 0.5 / SLOTS:
            return
        usual += use[slot] / days[slot] / SLOTS
    if usual <= 1e-6:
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
    volatility = min(max(belief.volatility * factor, 1e-5), 9.0)
    belief.departure *= volatility / belief.volatility
    belief.drift *= volatility / belief.volatility
    belief.volatility = volatility


@inner
def remember_habit(state: Filter, days: float) -> None:
    """Keep a slow average of the winter usage, against which a change of K-factor shows."""
    settled = state.usual_winter_use > 0 and (state.intervals > 3 or state.spells > 30)
    gain = -math.expm1(-days / _HABIT_DAYS) if settled else 1.0
    state.usual_winter_use += gain * (winter_use(state.belief) - state.usual_winter_use)


@inner
def review_spell(state: Filter) -> None:
    """Over a spell, the corrections to the level add up to a forecast's error, whose variance the filter knows.

    Errors that are too large raise the volatility, and errors that repeat raise the share of it that lasts.
    """
    belief, noise = state.belief, sensor_noise(state)
    # A spell is a day, or as long as it takes for usage to stand out from the sensor's noise.
    if state.spell_days < 0.95 or (state.spell_use**2 < 25 * noise and state.spell_days < 4.9):
        return
    surprise = min(max(state.spell_error / math.sqrt(state.spell_variance + 1e-30), -4.0), 4.0)
    gain = max(1 / (min(state.spells, 2 + state.spells / 3) + 3), 0.02)
    # A new tank that turns out to be very steady has far to come down from what was assumed.
    calm = state.spells < 30 and surprise**2 + state.last_surprise**2 < 0.15
    step = min(3 * gain, 0.6) if calm and state.spells > 0 else gain
    scale_volatility(belief, 1 + step * (surprise**2 - _SURPRISE_AIM))
    remember_habit(state, state.spell_days)
    repeat = min(max(surprise * state.last_surprise, -2.0), 2.0)
    belief.lasting = min(max(belief.lasting * math.exp(gain * repeat), 0.03), 0.8)
    state.last_surprise = surprise
    state.spells += 1
    # In a tank's first days, a surge more likely means that the rate assumed for it was wrong.
    belief.cov[BASE, BASE] += (3 * belief.mean[SURGE] / (state.spells + 2)) ** 2

    squared_rate = max(belief.mean[BASE], state.spell_use / state.spell_days) ** 2
    white = belief.volatility * (1 - belief.lasting) * squared_rate
    fading = math.exp(-state.spell_days / _PATTERN_MEMORY_DAYS)
    _fit_weekdays(state, belief.volatility * squared_rate + 2 * noise, fading)
    _fit_hours(state, white * SLOTS / 4 + 2 * noise * SLOTS**2, fading)
    state.spell_days = state.spell_use = state.spell_error = state.spell_variance = 0.0


@inner
def _watch_for_shift(state: Filter, span: Span, error: float, variance: float, correction: float) -> None:
    """Page's cumulative sum: surprises that keep one sign mean a new rate, so the filter is told to doubt the old."""
    trend = state.trend + min(max(error / math.sqrt(variance), -2.5), 2.5)
    trend = math.copysign(max(abs(trend) - 0.6, 0.0), trend)
    if trend * state.trend <= 0:
        state.trend_error = state.trend_days = 0.0
    state.trend = trend
    state.trend_error += correction
    state.trend_days += 0.85 * span.working_days + 0.15 * span.days
    if abs(trend) > 7:
        # A few hours of heavy use are more often a lump than a new rate; a few idle hours are often a shutdown.
        shift = min((state.trend_error / max(state.trend_days, 0.5 if trend > 0 else 3.0)) ** 2, 0.25)
        state.belief.cov[LEVEL, LEVEL] += (error - correction) ** 2
        state.belief.cov[SURGE, SURGE] += shift
        state.belief.cov[BASE, BASE] += shift * min(0.03 * state.trend_days, 0.5)
        state.trend = 0.0


@inner
def learn(state: Filter, span: Span, value: float, expected: float, noise: float) -> None:
    """From a reading that the belief has just taken in, at the end of `span`, where it had `expected` another level."""
    total = span.variance + noise
    correction = state.belief.mean[LEVEL] - expected
    used = state.last_value - value
    if used == used and span.days > 0:
        own_noise = sensor_noise(state)
        _learn_sensor(state, span, used, own_noise)
        if span.days < 2.1 and (noise < 4 * own_noise or state.wobble == 0):
            _tally_patterns(state, span, used)
    _watch_for_shift(state, span, value - expected, total, correction)
    state.spell_days += span.days
    state.spell_use += span.use
    state.spell_error += correction
    state.spell_variance += span.variance**2 / total
