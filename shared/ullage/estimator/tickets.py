"""What a delivery ticket says of the level before it and after it."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import FILL_VARIANCE, LEVEL, Belief, Filter, Profile
from ullage.estimator.learning import learn_volatility
from ullage.estimator.readings import ONE_FILL_SECONDS, accept_jump
from ullage.estimator.usage import advance, look_ahead, observe, set_level

_METER_ERROR = 0.02
_MATCH_SECONDS = 1.5 * DAY
"""How long after a rise its ticket may be dated."""


@inner
def _confine(belief: Belief, low: float, high: float) -> None:
    """Take in that the level is between two bounds, by the measurement that gives a truncated normal's moments."""
    mean, variance = belief.mean[LEVEL], belief.cov[LEVEL, LEVEL] + 1e-8
    sd = math.sqrt(variance)
    below, above = (low - mean) / sd, (high - mean) / sd
    mass = (math.erfc(-above / math.sqrt(2)) - math.erfc(-below / math.sqrt(2))) / 2
    if mass < 1e-4:
        observe(belief, min(max(mean, low), high), variance / 4)
        return
    at_low, at_high = math.exp(-(below**2) / 2), math.exp(-(above**2) / 2)
    shift = (at_low - at_high) / (mass * math.sqrt(2 * math.pi))
    kept = 1 + (below * at_low - above * at_high) / (mass * math.sqrt(2 * math.pi)) - shift**2
    if 0 < kept < 0.999:
        observe(belief, mean + shift * sd / (1 - kept), variance * kept / (1 - kept))


@inner
def take_ticket(
    state: Filter, profile: Profile, calendar: PackedCalendar, time: float, quantity: float, filled: bool
) -> bool:
    """Returns whether the ticket bore out a rise that was waiting for it."""
    belief, full = state.belief, np.float64(profile.full)
    confirms = state.jump_readings > 0 and state.jump_size > 0 and time - state.jump_at < _MATCH_SECONDS
    confirms = confirms and not state.stuck and state.jump_size < 1.25 * quantity + 0.05
    # Well before the ticket, only a rise of its own size is its rise. A smaller one may be a fill in progress.
    confirms = confirms and (time - state.jump_at < ONE_FILL_SECONDS or state.jump_size > 0.75 * quantity - 0.03)
    if confirms:
        accept_jump(state, calendar)
    state.jump_readings = 0
    span = look_ahead(belief, calendar, time)
    advance(belief, calendar, span)

    seen = state.rise_size - state.rise_ticketed
    age = time - state.rise_until
    matches = age < _MATCH_SECONDS and abs(seen - quantity) < 0.25 * quantity + 0.03
    if seen > 0.02 and (matches or age < ONE_FILL_SECONDS):
        state.rise_ticketed += min(seen, quantity)
        quantity -= seen
        if quantity < 0.02 or (matches and state.heard_at > state.rise_until):
            return bool(confirms)

    watched = state.readings > 0 and belief.cov[LEVEL, LEVEL] < 0.08**2 and not state.stuck
    watched = watched and time - state.heard_at < 3 * DAY
    before = full - quantity
    if watched:
        # The sensor knows better where this tank's fills end than the stated limit does, and will say so shortly.
        level = min(max(belief.mean[LEVEL], 0.0) + quantity, max(full, 1.0))
        doubt = belief.cov[LEVEL, LEVEL] + (_METER_ERROR * quantity) ** 2 + 0.01**2
        set_level(belief, level, doubt + ((level - full) ** 2 if filled else 0.0))
    elif state.known == 1 and filled:
        # A tank that ran dry may have wanted more. One that used far too little had a delivery with no ticket.
        if before > 0.01 or belief.mean[LEVEL] > before:
            surprise = (before - belief.mean[LEVEL]) ** 2 / (belief.cov[LEVEL, LEVEL] + FILL_VARIANCE)
            odd = belief.cov[LEVEL, LEVEL] * max(surprise / 16 - 1, 0.0) if before > belief.mean[LEVEL] else 0.0
            observe(belief, before, FILL_VARIANCE + odd)
            if state.intervals > 0 and span.days > 1:
                state.ticket_surprise += min(surprise, 16.0)
                state.ticket_forecasts += 1
                learn_volatility(belief, math.sqrt(surprise), 0.15 * span.fresh_variance / span.variance)
        set_level(belief, full, FILL_VARIANCE)
    elif filled:
        set_level(belief, full, FILL_VARIANCE)
    else:
        room = max(before, 0.02)
        if state.known == 1:
            _confine(belief, 0.0, room + 0.02)
        else:
            set_level(belief, min(profile.refill_point, room / 2), room**2 / 12)
        belief.mean[LEVEL] = min(max(belief.mean[LEVEL], 0.0) + quantity, 1.0)
        belief.cov[LEVEL, LEVEL] += (_METER_ERROR * quantity) ** 2
    if state.known == 1 and not watched and span.days > 1:
        state.intervals += 1
    if state.readings > 0:
        state.unseen = quantity + (state.unseen if state.heard_at < state.ticket_at > time - DAY else 0.0)
    state.ticket_at, state.lowest, state.filled_to = time, math.inf, full if filled else 0.0
    state.last_value = state.last_error = math.nan
    state.before_run = belief
    return bool(confirms)
