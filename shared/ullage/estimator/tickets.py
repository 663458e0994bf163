"""What a delivery ticket says of the level before it and after it."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.closures import fill_after_closure
from ullage.estimator.fills import learn_from_fill, note_fill
from ullage.estimator.layout import (
    DIAL_VARIANCE,
    FILL_VARIANCE,
    FILLED_TICKET,
    GAUGE_STEPS,
    LEVEL,
    STATES,
    Belief,
    Filter,
    JournalEntry,
    Profile,
)
from ullage.estimator.priors import follow_by_tickets, take_scale
from ullage.estimator.readings import ONE_FILL_SECONDS, REGULAR_SECONDS, accept_jump
from ullage.estimator.tails import reach_of
from ullage.estimator.usage import Span, advance, forecast_span, observe, set_level

_METER_ERROR = 0.02
"""Of the quantity, as the tank sees it: the meter, the product's temperature and the stated size all err."""
_GAUGE_SLACK = 0.1
"""Two accounts of one level that differ by more cannot both be true: it is four times a dial's error."""
_MATCH_SECONDS = 1.5 * DAY
"""How long after a rise its ticket may be dated: up to the end of the next day."""
_SLACK = 0.02
"""A quantity or a room under this is within the error of the stated size, and counts as none."""
_NEGLIGIBLE = 0.01
"""The error of a fill. A tank within this of empty was dry, and one within this of full was filled."""
_LEAST_MATCH, _MOST_MATCH, _MATCH_SHARE = 0.75, 1.25, 0.25
_MATCH_SLACK, _OVERSHOOT = 0.03, 0.05
"""A rise is a ticket's if it is within a quarter of its quantity and a few points: gauges are not linear, and the tank
goes on using."""
_WATCHED_SD, _WATCHED_SECONDS = 0.08, 3 * DAY
"""A sensor is trusted to show a delivery if it has fixed the level this well, and was heard this lately."""
_OUT_OF_BOUNDS = 1e-4
"""Where the bounds hold less of the belief than this, its truncated moments lose their digits."""
_NO_NEWS = 0.999
"""Bounds that leave more of the variance say nothing, and would need a measurement of endless variance."""


@inner
def _confine(belief: Belief, low: float, high: float) -> None:
    """Take in that the level is between two bounds, by the measurement that gives a truncated normal's moments.

    With the bounds a and b in standard deviations and Z = Φ(b) - Φ(a), the mean moves by m = (φ(a) - φ(b)) / Z of
    them, and the variance keeps the share 1 + (a φ(a) - b φ(b)) / Z - m².
    """
    mean, variance = belief.mean[LEVEL], belief.cov[LEVEL, LEVEL] + 1e-8
    sd = math.sqrt(variance)
    below, above = (low - mean) / sd, (high - mean) / sd
    mass = (math.erfc(-above / math.sqrt(2)) - math.erfc(-below / math.sqrt(2))) / 2
    if mass < _OUT_OF_BOUNDS:
        observe(belief, min(max(mean, low), high), variance / 4)
        return
    at_low, at_high = math.exp(-(below**2) / 2), math.exp(-(above**2) / 2)
    shift = (at_low - at_high) / (mass * math.sqrt(2 * math.pi))
    kept = 1 + (below * at_low - above * at_high) / (mass * math.sqrt(2 * math.pi)) - shift**2
    if 0 < kept < _NO_NEWS:
        observe(belief, mean + shift * sd / (1 - kept), variance * kept / (1 - kept))


@inner
def _limit_doubt(belief: Belief, sd: float) -> None:
    """Cap the level's standard deviation, and keep its correlations."""
    factor = min(max(sd, 0.0) / math.sqrt(belief.cov[LEVEL, LEVEL] + 1e-30), 1.0)
    for other in range(STATES):
        belief.cov[LEVEL, other] *= factor
        belief.cov[other, LEVEL] *= factor


@inner
def _shown(entry: JournalEntry, full: float) -> tuple[float, float, bool]:
    """The levels before and after that a ticket shows, or NaN, and whether they rest on the driver's gauge.

    A meter and a fill limit are finer than a dial, so they win where the dial roughly agrees with them.
    """
    quantity = np.float64(entry.value)
    before = (entry.before - 1) / GAUGE_STEPS if entry.before else math.nan
    after = (entry.after - 1) / GAUGE_STEPS if entry.after else math.nan
    by_gauge = bool(entry.before or entry.after)
    if not entry.after:
        after = before + quantity
    elif not entry.before:
        before = after - quantity
    elif abs(before + quantity - after) < _GAUGE_SLACK:
        after = (before + quantity + after) / 2
        before = after - quantity
    if entry.mark == FILLED_TICKET and not abs(after - full) > _GAUGE_SLACK / 2:
        return before if abs(before + quantity - full) > _GAUGE_SLACK else full - quantity, full, by_gauge
    return before, min(after, 1.0) if by_gauge else math.nan, by_gauge


@inner
def _take_unwatched(
    state: Filter, profile: Profile, span: Span, entry: JournalEntry, quantity: float, reach: float
) -> None:
    """Take in a ticket that no sensor will confirm. The belief has been advanced over the span."""
    belief, full = state.belief, np.float64(profile.full)
    before, after, by_gauge = _shown(entry, full)
    before += entry.value - quantity  # the part that a sensor saw before it fell silent
    telling, shortfall = state.known == 1 and span.days > 1, 0.0
    if after == after:
        variance = FILL_VARIANCE if after == full else DIAL_VARIANCE
        if telling:
            sd = math.sqrt(span.variance + variance) if state.intervals > 0 else 0.0
            note_fill(state, span, span.use + belief.mean[LEVEL] - before, sd, reach)
        if state.known == 1 and span.closed_use > 0:
            fill_after_closure(state, span, before)
        # A tank that ran dry may have wanted more.
        if state.known == 1 and (before > profile.unusable + _NEGLIGIBLE or belief.mean[LEVEL] > before):
            shortfall = learn_from_fill(state, span, before, variance, by_gauge)
        if state.known == 1 and shortfall > _NEGLIGIBLE and not by_gauge:
            # The tank is said to be full, as the ticket says. The next ticket settles whether it was.
            # It holds at least what was delivered, however vague the forecast was.
            belief.mean[LEVEL] = after
            _limit_doubt(belief, (full - quantity) / 2)
            belief.cov[LEVEL, LEVEL] = max(belief.cov[LEVEL, LEVEL], variance)
            shortfall = min(shortfall, max(full - quantity, 0.0))
        else:
            set_level(belief, after, variance)
            shortfall = 0.0
    else:
        room = max(full - quantity, _SLACK)
        if telling:
            note_fill(state, span, quantity, 0.0, reach)
        if state.known == 1:
            _confine(belief, 0.0, room + _SLACK)
        else:
            set_level(belief, min(profile.refill_point, room / 2), room**2 / 12)
        belief.mean[LEVEL] = min(max(belief.mean[LEVEL], 0.0) + quantity, 1.0)
        belief.cov[LEVEL, LEVEL] += (_METER_ERROR * quantity) ** 2
    state.shortfall = shortfall
    state.intervals += telling


@inner
def take_ticket(state: Filter, profile: Profile, calendar: PackedCalendar, entry: JournalEntry) -> bool:
    """Take in a ticket, less what the sensor has seen of it. Returns whether it confirmed a rise that was waiting."""
    belief, full = state.belief, np.float64(profile.full)
    time, quantity, filled = entry.time, np.float64(entry.value), entry.mark == FILLED_TICKET
    before, after, by_gauge = _shown(entry, full)
    if time - state.heard_at > REGULAR_SECONDS:
        follow_by_tickets(state, profile, True)
    first = state.known == 1 and state.intervals == 0 and state.readings == 0 and time - belief.time > DAY
    if first and profile.rate_sd > profile.rate:
        take_scale(state, profile, calendar, time, belief.mean[LEVEL] - before if before == before else quantity)
    waiting = state.jump_readings > 0 and state.jump_size > 0 and time - state.jump_at < _MATCH_SECONDS
    # Well before the ticket, only a rise of its own size is its rise. A smaller one may be a fill in progress.
    big_enough = time - state.jump_at < ONE_FILL_SECONDS or state.jump_size > _LEAST_MATCH * quantity - _MATCH_SLACK
    confirms = waiting and not state.stuck and big_enough and state.jump_size < _MOST_MATCH * quantity + _OVERSHOOT
    if confirms:
        accept_jump(state, calendar)
    state.jump_readings = 0
    span = forecast_span(belief, calendar, time)
    reach = reach_of(belief, span)
    advance(belief, calendar, span)

    seen = state.rise_size - state.rise_ticketed
    age = time - state.rise_until
    matches = age < _MATCH_SECONDS and abs(seen - quantity) < _MATCH_SHARE * quantity + _MATCH_SLACK
    if seen > _SLACK and (matches or age < ONE_FILL_SECONDS):
        state.rise_ticketed += min(seen, quantity)
        quantity -= seen
        if quantity < _SLACK or (matches and state.heard_at > state.rise_until):
            return bool(confirms)

    watched = state.readings > 0 and belief.cov[LEVEL, LEVEL] < _WATCHED_SD**2 and not state.stuck
    watched = watched and time - state.heard_at < _WATCHED_SECONDS
    if watched:
        # The sensor knows better where this tank's fills end than the stated limit does, and will say so shortly.
        level = min(max(belief.mean[LEVEL], 0.0) + quantity, max(full, 1.0))
        doubt = belief.cov[LEVEL, LEVEL] + (_METER_ERROR * quantity) ** 2 + FILL_VARIANCE
        set_level(belief, level, doubt + ((level - full) ** 2 if filled else 0.0))
        if by_gauge:
            observe(belief, after, DIAL_VARIANCE)
    else:
        _take_unwatched(state, profile, span, entry, quantity, reach)
    if state.readings > 0:
        state.unseen = quantity + (state.unseen if state.heard_at < state.ticket_at > time - DAY else 0.0)
    state.ticket_at, state.lowest, state.filled_to = time, math.inf, full if filled else 0.0
    state.trough = math.inf
    state.last_value = state.last_error = math.nan
    state.before_run = belief
    return bool(confirms)
