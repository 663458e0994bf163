"""From beliefs to the level's distribution at later times, and to the time at which it first falls to a given level."""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import compiled, inner
from ullage.base.records import Array
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import LEVEL, Belief, Floats
from ullage.estimator.tails import chance_over, excess_at, has_tails, spread_scale
from ullage.estimator.usage import Span, forecast_span

NEVER_DAYS = 4096.0
"""What takes longer than this is said never to happen: over eleven years, and twelve doublings of a day."""
_MILLS_LIMIT = 25
"""Beyond this, Mills's ratio is 1 / x to within 0.2 %, and its exact form is about to overflow."""
_PRECISION = 1e-4
"""Of a time to a level: a few seconds for tomorrow, and an hour for next year."""


@inner
def chance_reached(belief: Belief, span: Span, level: float) -> float:
    """The chance that the level has been at or below `level` by the end of the span.

    For a Wiener process with a normally distributed drift, at a distance a, with expected use u, noise variance n and
    other variance v, it is Φ((u - a) / s) + φ((u - a) / s) M((a + u + 2 a v / n) / s), where s² = n + v and M is
    Mills's ratio: the inverse Gaussian law, averaged over the drift (Whitmore, 1986). Levels are shares of the
    tank. The first term follows the law in `tails`.
    """
    distance = belief.mean[LEVEL] - level
    sd = math.sqrt(span.variance) + 1e-15
    ahead, chance = (distance - span.use) / sd, chance_over(belief, span, distance - span.use)
    if distance > 0 and span.noise > 0 and not has_tails(belief):
        back = (distance + span.use + 2 * distance * (span.variance - span.noise) / span.noise) / sd
        mills = (
            1 / back
            if back > _MILLS_LIMIT
            else math.erfc(back / math.sqrt(2)) * math.exp(back**2 / 2) * math.sqrt(math.pi / 2)
        )
        chance += mills * math.exp(-(ahead**2) / 2) / math.sqrt(2 * math.pi)
    return chance


@compiled
def project(beliefs: Array[Belief], calendars: Array[PackedCalendar], times: Floats, out: Floats) -> None:
    """`out[:, tank, time]` gets the level's mean and variance, and the variances from noise and from rates."""
    for row in range(len(beliefs)):
        belief = beliefs[row]
        for column in range(times.shape[1]):
            span = forecast_span(belief, calendars[0], times[row if len(times) > 1 else 0, column])
            scale = spread_scale(belief) ** 2
            out[0, row, column] = belief.mean[LEVEL] - span.use
            out[1, row, column] = scale * span.variance
            out[2, row, column] = scale * span.noise
            out[3, row, column] = scale * span.rate_variance


@compiled
def quantiles(
    beliefs: Array[Belief], calendars: Array[PackedCalendar], times: Floats, scores: Floats, out: Floats
) -> None:
    """`out[score, tank, time]` gets the level that is undercut with the chance which has that normal score."""
    for row in range(len(beliefs)):
        belief = beliefs[row]
        for column in range(times.shape[1]):
            span = forecast_span(belief, calendars[0], times[row if len(times) > 1 else 0, column])
            for index in range(len(scores)):
                out[index, row, column] = belief.mean[LEVEL] - span.use - excess_at(belief, span, -scores[index])


@compiled
def chances(
    beliefs: Array[Belief], calendars: Array[PackedCalendar], levels: Floats, times: Floats, out: Floats
) -> None:
    """`out[tank]` gets the chance that it has reached its level by its time."""
    for row in range(len(beliefs)):
        span = forecast_span(beliefs[row], calendars[0], times[row])
        out[row] = min(chance_reached(beliefs[row], span, levels[row]), 1.0)


@compiled
def first_passage(
    beliefs: Array[Belief], calendars: Array[PackedCalendar], levels: Floats, now: Floats, chance: float, out: Floats
) -> None:
    """`out[tank]` gets the days from `now[tank]` until it has reached its level with that chance."""
    for row in range(len(beliefs)):
        belief = beliefs[row]
        low, high, days = 0.0, math.inf, 0.0
        # Try now, then ever later until the chance is passed, then halve the bracket.
        while low < NEVER_DAYS and high - low > _PRECISION * (low + 1):
            span = forecast_span(belief, calendars[0], now[row] + days * DAY)
            if chance_reached(belief, span, levels[row]) >= chance:
                high = days
            else:
                low = days
            days = max(2 * low, 1.0) if high == math.inf else (low + high) / 2
        out[row] = high
