"""Which readings to believe.

A reading near the expected level is taken in. One far from it is a jump, and waits for a second that agrees: it was
then a refill, a lump of usage or a sudden drop, and otherwise a stray. Where the second is days away, a low one is
believed at once. A value that stays exactly the same while the tank should have moved is a stuck sensor, and what it
taught the filter is undone.
"""

import math

import numpy as np

from ullage.base.clock import DAY, HOUR
from ullage.base.compiled import inner
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.closures import read_while_closed
from ullage.estimator.fills import learn_from_fill
from ullage.estimator.layout import (
    BASE,
    CONFIRMS,
    DIAL_VARIANCE,
    DRY,
    EARLY,
    LEVEL,
    SMALLEST_REFILL,
    STRAY,
    STUCK,
    USED,
    Filter,
    Profile,
)
from ullage.estimator.learning import learn, learn_offset, sensor_noise
from ullage.estimator.priors import follow_by_tickets
from ullage.estimator.swing import note_wobble, steadied, unsteadiness, wobble_at
from ullage.estimator.usage import Span, advance, forecast_span, observe, set_level

ONE_FILL_SECONDS = 3 * HOUR
"""Rises this close together are one refill, as when a truck pumps in two goes."""
SPARSE_DAYS = 2.5
"""Readings this far apart, such as twice a week, are too few to wait for a second."""
REGULAR_SECONDS = 15 * DAY
"""A tank whose readings are further apart is followed by its tickets. Fortnightly dips still count."""
_CLOCK_SLACK_SECONDS = 12 * HOUR
"""By how much a ticket's time may precede the rise, as when it is printed at the depot that morning."""

# What is a jump.
_GATE_SDS = 4
"""Normal noise passes this once in 16,000 readings."""
_LEAST_JUMP = 0.025
"""Half the smallest refill. However quiet the sensor, a smaller change is taken as it comes."""
_GATE_STEPS = 1.5
"""One step of a coarse gauge is no jump, and two are."""
_COARSEST_STEP = 0.055
"""Dials with a remote reader move in steps of up to 5 %."""
_PLAIN_RISE, _PLAIN_FALL = 0.2, 0.25
"""A rise over the forecast, and a fall to empty, that are jumps however vague the forecast."""

# What kind of change a jump was.
_SMALLEST_LOSS, _HEAVY_DAY_SDS = 0.08, 3
"""A fall may be a leak if it is over the first, and over a day's usage by the second. Any other is a lump of usage."""
_REVERSAL_SECONDS = 2 * DAY
"""A jump that is undone so soon, with no ticket, was the sensor's."""
_SLOW_FILL = 0.1
"""A creeping rise counts as a refill at twice the usual size, as a drifting gauge creeps too."""
_LONE_DROP_SHARE, _LONE_DROP_SD = 0.3, 0.4
"""Of the extra usage that one low dip implies: what the rate gains, and its doubt. All of it is then under two
standard deviations away, and none of it under one."""
_MISREAD_SHARE = 3
"""The next dip refutes a lone drop if it misses the earlier forecast by less than the drop over this."""

# Stuck sensors.
_STUCK_RUN = 3
"""Two equal readings are common from any gauge."""
_LEAST_STEP = 0.0075
"""A value is stuck only if usage should have moved it by two steps, and a finer sensor is allowed this step."""
_STUCK_SDS = 2.5
"""Without other evidence, the tank must have used that much with a chance of over 99 %."""
_STUCK_JUMP_SECONDS = 2 * DAY
"""A value that jumped and has then stood for so long is stuck, however little the tank uses."""
_NEARLY_EMPTY = 0.1
"""A tank that was under this may truly read empty for days."""
_KNOWN_READINGS, _RUN_SLACK = 30, 5
"""Once a sensor has sent the first, a run of over twice its longest plus the second is evidence in itself."""
_RUN_MEMORY = 0.998
"""The longest run halves in about 350 later runs."""
_USUAL_FILL, _OVERFILL, _PINNED = 0.83, 0.05, 0.995
"""A fill ends between that share of the fill limit and that much above it. A failed sensor reads full scale."""

# Erratic sensors.
_USUAL_STRAY_SHARE, _WITNESSES_PER_SHARE = 0.05, 20
"""A jump needs one more reading for each further 5 % of strays."""
_ECHO_SECONDS, _LONGEST_HOLD_SECONDS = 8 * HOUR, 0.95 * DAY
"""For each jump that was reversed, the next must hold for the first. The second allows for daily sensors."""
_ECHO_DAYS = 20
"""A reversed jump is forgotten with this time constant."""
_LEAST_STRAY_GAIN, _MOST_STRAY_GAIN = 0.01, 0.06
"""The share of strays is a mean over the last 17 to 100 readings."""
_FREQUENT_STRAYS, _STRAY_GAIN, _LARGEST_STRAY = 0.15, 0.08, 25
"""Above the first share, strays are noise: each adds the second times its square, up to five standard deviations."""
_NOISY_STRAYS, _NOISY_SD, _NOISY_UNTIL = 0.25, 0.04, 0.6
"""A sensor is flagged at that share of strays, or at noise that nearly hides a refill. It clears well under both."""


@inner
def _gate(state: Filter, variance: float) -> float:
    """How far from the expected level a reading may lie."""
    return float(
        max(_GATE_SDS * math.sqrt(variance), _LEAST_JUMP, _GATE_STEPS * state.step if state.longest_run > 0 else 0.0)
    )


@inner
def note_rise(state: Filter, since: float, until: float, size: float, ticketed: float) -> None:
    """Start a new rise, or add to the last one if it has only just ended."""
    if since - state.rise_until > ONE_FILL_SECONDS:
        state.rise_since, state.rise_size, state.rise_ticketed = since, 0.0, 0.0
    state.rise_until = until
    state.rise_size += size
    state.rise_ticketed += ticketed


@inner
def accept_jump(state: Filter, calendar: PackedCalendar) -> None:
    """Move to the level that the jump's last reading gave, and settle what kind of change it was."""
    belief, noise = state.belief, sensor_noise(state)
    span = forecast_span(belief, calendar, state.jump_at)
    advance(belief, calendar, span)
    expected, size = belief.mean[LEVEL], state.jump_size + state.unseen
    gate, since, value = _gate(state, 2 * noise), state.jump_since, np.float64(state.jump_value)
    daily_use = span.use / max(span.working_days, 1e-3)
    if size > 0 and since - state.drop_at < _REVERSAL_SECONDS and abs(size - state.drop_size) < 2 * gate:
        state.drop_at = -math.inf  # the drop was the sensor's
        state.echoes += 1
    elif size > 0:
        ticketed = state.unseen > 0
        note_rise(state, min(since, state.ticket_at) if ticketed else since, state.jump_at, size, state.unseen)
    elif since - state.rise_until < ONE_FILL_SECONDS and size + state.rise_size > -gate:
        state.rise_size += size
        state.echoes += state.rise_size < SMALLEST_REFILL < -size
    elif (
        since - state.rise_until < _REVERSAL_SECONDS
        and state.rise_ticketed == 0
        and abs(size + state.rise_size) < 2 * gate
    ):
        state.rise_size = 0.0  # the rise was the sensor's
        state.echoes += 1
    elif state.unseen == 0:
        if -size > max(_SMALLEST_LOSS, daily_use * (1 + _HEAVY_DAY_SDS * math.sqrt(belief.volatility))):
            state.drop_at, state.drop_size = since, -size
        else:  # A lump is usage like any other.
            observe(belief, value, noise)
            state.last_error = math.nan
            learn(state, span, value, expected, noise)
    set_level(belief, value, noise)
    state.lowest = state.lowest + size if 0 < size < SMALLEST_REFILL else math.inf
    state.last_value, state.last_error = state.jump_value, math.nan
    state.readings += state.jump_readings
    state.strays -= state.jump_readings
    state.jump_readings, state.unseen = 0, 0.0


@inner
def _believe_lone_drop(state: Filter, calendar: PackedCalendar, span: Span) -> None:
    """Believe one low reading among sparse ones. It may be a leak or a new rate, so the rate moves part of the way."""
    accept_jump(state, calendar)
    faster = -state.jump_size / span.days
    if state.drop_at == state.jump_since:
        state.belief.mean[BASE] += _LONE_DROP_SHARE * faster
    state.belief.cov[BASE, BASE] += (_LONE_DROP_SD * faster) ** 2


@inner
def _undo_lone_drop(state: Filter, calendar: PackedCalendar, time: float, value: float) -> None:
    """Take back a lone drop as a misreading, if this reading fits the forecast from before it."""
    if state.drop_at == state.belief.time and time - state.drop_at >= SPARSE_DAYS * DAY and state.unseen == 0:
        span = forecast_span(state.before_run, calendar, time)
        error = value - (state.before_run.mean[LEVEL] - span.use)
        if state.before_run.time < state.drop_at and abs(error) < state.drop_size / _MISREAD_SHARE:
            state.belief = state.before_run
            state.drop_at, state.last_value = -math.inf, math.nan
            state.strays += 1


@inner
def _is_stuck(state: Filter, calendar: PackedCalendar, time: float) -> bool:
    """Whether usage since the run of equal values began should have shown on the gauge."""
    span = forecast_span(state.before_run, calendar, time)
    visible = 2 * max(state.step, _LEAST_STEP)
    if state.jump_readings > 0:
        return bool(span.use > visible or time - state.run_since > _STUCK_JUMP_SECONDS)
    if state.drop_at >= state.run_since:
        return bool(span.use > visible and time - state.run_since > DAY)
    if state.run_value <= DRY and state.before_run.mean[LEVEL] < _NEARLY_EMPTY:
        return False
    if state.readings - state.run_length > _KNOWN_READINGS and state.run_length > 2 * state.longest_run + _RUN_SLACK:
        return bool(span.use > visible)
    return bool(span.use - _STUCK_SDS * math.sqrt(span.noise + span.rate_variance) > visible)


@inner
def _follow_run(state: Filter, calendar: PackedCalendar, time: float, value: float) -> bool:
    """Keep count of equal values, and say whether the sensor is stuck."""
    if value == state.run_value:
        state.run_length += 1
        if not state.stuck and state.run_length >= _STUCK_RUN and _is_stuck(state, calendar, time):
            state.stuck = True
            state.belief = state.before_run
            state.last_value = state.last_error = math.nan
            state.spell_error = state.trend = 0.0
            if state.drop_at >= state.run_since:
                state.drop_at = -math.inf
        return bool(state.stuck)
    change = abs(value - state.run_value)
    if change < _COARSEST_STEP and (change < state.step or state.step == 0):
        state.step = change
    # A run that ends where it stood was a tank at rest, and the next may be as long.
    if state.run_length > 1 and (change < _LEAST_JUMP or not state.stuck):
        state.longest_run = max(_RUN_MEMORY * state.longest_run, float(state.run_length))
    state.run_value, state.run_length, state.run_since = value, 1, time
    return False


@inner
def _confirms(state: Filter, profile: Profile, span: Span, value: float, gate: float) -> bool:
    """Whether one more reading on the same side confirms the jump. One far from its value cancels the jump."""
    since_jump = span.use * min((span.time - state.jump_at) / DAY / max(span.days, 1e-9), 1.0)
    moved = value - state.jump_value
    rising = state.jump_size > 0
    if moved < -since_jump - gate if rising else (moved > gate or (moved < -since_jump - gate and value <= DRY)):
        state.jump_readings = 0
        return False
    # An erratic sensor needs more readings, and one that has misled before needs to hold its new level for a while.
    if state.jump_readings < 1 + int(max(state.stray_share - _USUAL_STRAY_SHARE, 0.0) * _WITNESSES_PER_SHARE):
        return False
    if span.time - state.jump_since < min(_ECHO_SECONDS * (state.echoes - 0.5), _LONGEST_HOLD_SECONDS):
        return False
    if state.run_length <= state.jump_readings:
        return True
    # A dead sensor repeats itself too. Believe it only where a fill would end, or where doubt risks a run-out.
    if rising:
        return bool(_USUAL_FILL * profile.full <= value <= min(profile.full + _OVERFILL, _PINNED))
    return bool(state.run_length >= _STUCK_RUN and value > DRY and state.unseen == 0)


@inner
def _hold(state: Filter, time: float, value: float, error: float) -> None:
    """Keep a reading as part of a jump. It counts as a stray until the jump is confirmed."""
    if state.jump_readings == 0:
        state.jump_since, state.jump_size = time, error
    else:
        state.jump_size += value - state.jump_value
    state.jump_at, state.jump_value = time, value
    state.jump_readings += 1
    state.strays += 1


@inner
def _count_strays(state: Filter, days: float, strays: int, error: float, noise: float) -> None:
    """Update the share of strays and the `noisy` flag. Frequent strays count as noise, and widen the gate."""
    state.stray_share += min(max(days / (1 + strays), _LEAST_STRAY_GAIN), _MOST_STRAY_GAIN) * (
        min(strays, 2) - state.stray_share
    )
    if strays and state.stray_share > _FREQUENT_STRAYS:
        state.sensor_variance = noise + _STRAY_GAIN * min(error**2, _LARGEST_STRAY * noise)
    state.echoes *= math.exp(-days / _ECHO_DAYS)
    margin = _NOISY_UNTIL if state.noisy else 1.0
    state.noisy = state.stray_share > _NOISY_STRAYS * margin or noise > _NOISY_SD**2 * margin


@inner
def take_reading(state: Filter, profile: Profile, calendar: PackedCalendar, time: float, raw: float) -> int:
    """Take in a sensor's reading, hold it as a jump, or pass it over. Returns its mark."""
    belief = state.belief
    just_jumped = state.jump_readings > 0 and state.heard_at == state.jump_at
    sparse = time - state.heard_at >= SPARSE_DAYS * DAY
    if time - state.heard_at <= REGULAR_SECONDS:
        follow_by_tickets(state, profile, False)
    value, wobble = steadied(state, calendar, time, raw), wobble_at(state, profile, raw)
    note_wobble(state, profile, time, value)
    state.heard_at, state.shortfall = time, 0.0
    resting_value = state.run_value if state.stuck and state.jump_readings == 0 else math.nan
    if _follow_run(state, calendar, time, raw):
        return STUCK
    state.stuck = False
    _undo_lone_drop(state, calendar, time, value)
    noise = sensor_noise(state)
    span = forecast_span(belief, calendar, time)
    error = value - max(belief.mean[LEVEL] - span.use, 0.0)
    gate = _gate(state, span.variance + noise + wobble)
    # Usage is never negative, so a rise shows however little is known of it; and using too little is no rise.
    risen = value - max(belief.mean[LEVEL], 0.0) > _gate(state, belief.cov[LEVEL, LEVEL] + noise + wobble)
    risen |= error > max(gate, _PLAIN_RISE)
    fallen = error < -gate or (value <= DRY and error < -_PLAIN_FALL)
    was_resting = abs(value - resting_value) < _LEAST_JUMP and state.unseen == 0

    mark = USED
    if state.readings == 0 or was_resting:
        advance(belief, calendar, span)
        if belief.departure > 0 and state.intervals > 0 and not (risen or fallen) and value > DRY:
            observe(belief, value, noise + DIAL_VARIANCE)
        set_level(belief, value, noise)
        state.last_value, state.unseen, state.lowest = value, 0.0, math.inf
        state.readings += 1
    elif fallen and time - state.ticket_at < _CLOCK_SLACK_SECONDS and abs(error + state.unseen) < gate:
        mark = EARLY
    elif fallen and just_jumped and state.jump_size > 0:
        mark = STRAY  # One stray does not undo a refill that waits for its second reading.
        state.strays += 1
    else:
        if risen or fallen:
            mark = STRAY
            waiting = state.jump_readings
            if (state.jump_size > 0) != risen:
                state.jump_readings = 0
            if state.jump_readings and _confirms(state, profile, span, value, gate):
                mark = CONFIRMS
                further = value - state.jump_value
                if abs(further) > gate + span.use or (risen and further > _gate(state, 2 * noise)):
                    # It is still on its way: a fill in progress, or a rate far above what was thought.
                    if fallen and time - state.jump_at > DAY / 2:
                        belief.cov[BASE, BASE] += (further * DAY / (time - state.jump_at)) ** 2
                    _hold(state, time, value, error)
                accept_jump(state, calendar)
                belief.cov[LEVEL, LEVEL] += wobble
                span = forecast_span(belief, calendar, time)
            else:
                if waiting and not state.jump_readings:
                    _count_strays(state, span.days, waiting, error, noise)
                _hold(state, time, value, error)
                if sparse and fallen and value > DRY:
                    mark = CONFIRMS
                    _believe_lone_drop(state, calendar, span)
        if mark == USED or (mark == CONFIRMS and time > belief.time):
            _believe(state, profile, calendar, span, value, noise)
    lone_drop = sparse and state.drop_at == time
    if (state.run_length == 1 and not lone_drop) or (mark == CONFIRMS and risen):
        state.before_run = belief
    return mark


@inner
def take_look(state: Filter, calendar: PackedCalendar, time: float, value: float) -> None:
    """Take in a person's reading. It needs no second, and says nothing of the sensor."""
    belief = state.belief
    span = forecast_span(belief, calendar, time)
    advance(belief, calendar, span)
    if state.known and belief.departure > 0 and span.days > 1 and (value > DRY or belief.mean[LEVEL] > value):
        learn_from_fill(state, span, value, DIAL_VARIANCE, True)
    set_level(belief, value, DIAL_VARIANCE if value > DRY else DRY**2)
    state.seen_at, state.jump_readings, state.shortfall = time, 0, 0.0
    state.last_value = state.last_error = math.nan
    state.before_run = belief


@inner
def _believe(state: Filter, profile: Profile, calendar: PackedCalendar, span: Span, value: float, noise: float) -> None:
    """Update the belief with a reading that lies within the gate, and learn from it."""
    belief = state.belief
    _count_strays(state, span.days, state.jump_readings, np.float64(state.jump_size), noise)
    state.jump_readings = 0
    advance(belief, calendar, span)
    expected = belief.mean[LEVEL]
    if state.unseen > 0:
        note_rise(state, state.ticket_at, state.ticket_at, state.unseen + value - expected, state.unseen)
        state.unseen = 0.0
        if state.filled_to > 0:
            learn_offset(state, span, value, noise)
    if value <= DRY and expected <= value:
        # An empty tank shows what was there to use, not what was wanted.
        set_level(belief, value, noise)
        state.last_value = math.nan
    elif span.closed_use > 0:
        read_while_closed(state, span, value, noise)
    else:
        noise += unsteadiness(state, wobble_at(state, profile, value), span.days)
        observe(belief, value, noise)
        learn(state, span, value, expected, noise)
        state.last_value = value
    state.readings += 1
    # A fill may be so slow that no single reading jumps.
    crept = belief.mean[LEVEL] - state.lowest
    filling = belief.time - state.rise_until < ONE_FILL_SECONDS and state.rise_size > _SLOW_FILL
    if crept > (_LEAST_JUMP if filling else _SLOW_FILL) and not state.noisy:
        note_rise(state, state.lowest_at, belief.time, crept, 0.0)
    elif crept > 0 and not state.noisy:
        return
    state.lowest, state.lowest_at = belief.mean[LEVEL], belief.time
