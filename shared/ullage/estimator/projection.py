"""From beliefs to the level's distribution at later times, and to the time at which it first falls to a given level."""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import compiled, inner
from ullage.base.records import Array
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import LEVEL, Belief, Floats
from ullage.estimator.usage import Span, look_ahead

NEVER_DAYS = 4096.0
"""What takes longer than this is said never to happen."""


@inner
def skew(belief: Belief, span: Span) -> float:
    """Usage is lopsided: a tank may use twice as much as thought, but not less than nothing.

    Usage is taken as log-normal, shifted and scaled to keep its mean and variance. This is that log's deviation.
    An estimate with no posterior keeps its symmetric Wiener noise.
    """
    variance = span.rate_variance + (span.noise if belief.lasting > 0 else 0.0)
    share = min(variance / (span.variance + 1e-30), 1.0)
    return float(max(min(1.2 * share * math.sqrt(variance) / (span.use + 1e-30), 0.5), 1e-4))


@inner
def chance_reached(belief: Belief, span: Span, level: float) -> float:
    """The chance that the level has been at or below `level` by the end of the span.

    For a Wiener process with a normally distributed drift, at a distance a, with expected use u, noise variance n and
    other variance v, it is Φ((u - a) / s) + φ((u - a) / s) M((a + u + 2 a v / n) / s), where s² = n + v and M is
    Mills's ratio: the inverse Gaussian law, averaged over the drift. The first term is taken with its `skew`.
    """
    distance = belief.mean[LEVEL] - level
    sd = math.sqrt(span.variance) + 1e-15
    ahead, spread = (distance - span.use) / sd, skew(belief, span)
    scaled = 1 + ahead * math.sqrt(math.expm1(spread**2))
    if scaled <= 0:
        return 1.0
    chance = math.erfc((math.log(scaled) / spread + spread / 2) / math.sqrt(2)) / 2
    if distance > 0 and span.noise > 0:
        back = (distance + span.use + 2 * distance * (span.variance - span.noise) / span.noise) / sd
        mills = (
            1 / back if back > 25 else math.erfc(back / math.sqrt(2)) * math.exp(back**2 / 2) * math.sqrt(math.pi / 2)
        )
        chance += mills * math.exp(-(ahead**2) / 2) / math.sqrt(2 * math.pi)
    return chance


@compiled
def project(beliefs: Array[Belief], calendars: Array[PackedCalendar], times: Floats, out: Floats) -> None:
    """`out[:, tank, time]` gets the level's mean, variance and skew, and the variances from noise and from rates."""
    for row in range(len(beliefs)):
        belief = beliefs[row]
        for column in range(times.shape[1]):
            span = look_ahead(belief, calendars[0], times[row if len(times) > 1 else 0, column])
            out[0, row, column] = belief.mean[LEVEL] - span.use
            out[1, row, column] = span.variance
            out[2, row, column] = skew(belief, span)
            out[3, row, column] = span.noise
            out[4, row, column] = span.rate_variance


@compiled
def first_passage(
    beliefs: Array[Belief], calendars: Array[PackedCalendar], levels: Floats, now: Floats, chance: float, out: Floats
) -> None:
    """`out[tank]` gets the days from `now[tank]` until it has reached its level with that chance."""
    for row in range(len(beliefs)):
        belief = beliefs[row]
        low, high, days = 0.0, math.inf, 0.0
        # Try now, then ever later until the chance is passed, then halve the bracket.
        while low < NEVER_DAYS and high - low > 1e-4 * (low + 1):
            span = look_ahead(belief, calendars[0], now[row] + days * DAY)
            if chance_reached(belief, span, levels[row]) >= chance:
                high = days
            else:
                low = days
            days = max(2 * low, 1.0) if high == math.inf else (low + high) / 2
        out[row] = high
