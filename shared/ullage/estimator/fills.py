"""What to learn when a ticket shows what a tank used: it filled the tank, or the driver read the gauge.

Most surprises are noise. A large one is one of four events, each weighed by how common it is and how well it explains
the surprise: an odd spell (guests, a holiday), a lasting change of habit, a fill that stopped short, or a delivery
whose ticket is missing. Each then adds its share of doubt where it belongs, and one Kalman update follows.
"""

import math

from ullage.base.compiled import inner
from ullage.estimator.layout import BASE, FILLS, HEATING, LEVEL, Belief, Filter
from ullage.estimator.learning import remember_habit, scale_volatility
from ullage.estimator.usage import Span, observe

_ODD_SPELL, _NEW_HABIT, _PART_FILL, _MISSING_TICKET, _UNEXPLAINED = 0.06, 0.03, 0.045, 0.015, 0.003
"""Their odds against an ordinary fill, fitted to a heating-oil dealer's tickets like the next three."""
_ODD_VARIANCE = 10.0
"""An odd spell's variance, over an ordinary one's."""
_HABIT_CHANGE = 0.45
"""The standard deviation of a change of habit, as a share of the usage."""
_DEGREES_OF_FREEDOM = 6.0
"""Of the Student's t by which a surprise counts towards the tank's volatility."""
_IMPLAUSIBLE = 0.1
"""Scales the odds of an event that the rest of the ticket speaks against."""
_NEARLY_EMPTY = 0.1
"""A missing ticket is likely where the tank should have been under this, as someone would then have filled it."""
_PRIOR_FILLS, _REMEMBERED_FILLS = 3, 9
"""The volatility is a running mean. It starts with the weight of the first, and forgets beyond the second."""


@inner
def _density(error: float, variance: float) -> float:
    return math.exp(-(error**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)


@inner
def _doubt_habit(belief: Belief, use: float, variance: float) -> None:
    """Allow that all usage changed by a share with this variance, at the start of the span just gone."""
    change = (-use, float(belief.mean[BASE]), float(belief.mean[HEATING]))
    for row in range(HEATING + 1):
        for column in range(HEATING + 1):
            belief.cov[row, column] += variance * change[row] * change[column]


@inner
def learn_from_fill(state: Filter, span: Span, before: float, variance: float, by_gauge: bool) -> float:
    """Take in the level before a delivery. Returns by how much the tank held less than that, on average.

    Unless `by_gauge`, that level rests on the tank's having been filled. By Bayes's rule, each event's chance is its
    prior odds × the density of the error under it, over the sum for all events.
    """
    belief = state.belief
    remember_habit(state, span.days)
    belief.mean[LEVEL] -= state.shortfall
    error, total = before - belief.mean[LEVEL], belief.cov[LEVEL, LEVEL] + variance
    odd_variance, habit_variance = _ODD_VARIANCE * span.fresh_variance, (_HABIT_CHANGE * span.use) ** 2
    fuller = math.erfc(-error / math.sqrt(2 * total)) / 2
    odd = _ODD_SPELL * _density(error, total + odd_variance)
    habit = _NEW_HABIT * _density(error, total + habit_variance)
    part = 0.0 if by_gauge else _PART_FILL * fuller * (1.0 if belief.mean[LEVEL] + 1 - before > 0 else _IMPLAUSIBLE)
    missing = _MISSING_TICKET * fuller * (1.0 if belief.mean[LEVEL] < _NEARLY_EMPTY else _IMPLAUSIBLE) + _UNEXPLAINED
    odds = _density(error, total) + odd + habit + part + missing

    _doubt_habit(belief, span.use, _HABIT_CHANGE**2 * habit / odds)
    belief.cov[LEVEL, LEVEL] += (odd * odd_variance + missing * error**2) / odds
    observe(belief, before, variance + part * error**2 / odds)
    if span.days > 1:
        surprise = error**2 / total
        surprise *= (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + surprise)
        scale_volatility(belief, 1 + (surprise - 1) / (_PRIOR_FILLS + min(state.intervals, _REMEMBERED_FILLS)))
    return float(before - belief.mean[LEVEL])


@inner
def note_fill(state: Filter, span: Span, used: float, sd: float, reach: float) -> None:
    """Record a ticket beside its forecast, for `lessons`. Call it before the belief has learned from the ticket."""
    for place in range(FILLS - 1, 0, -1):
        state.fills[place] = state.fills[place - 1]
    fill = state.fills[0]
    fill.time, fill.days, fill.used, fill.expected = span.time, span.days, used, span.use
    fill.heating, fill.sd, fill.reach = state.belief.mean[HEATING] * span.degree_days, sd, reach
