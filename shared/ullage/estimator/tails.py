"""The law of a forecast's error: how much more than expected a tank uses, at each chance.

Where a sensor reports, usage is log-normal, shifted and scaled to keep its mean and variance. Where tickets alone
follow a tank, part fills and changes of habit give far heavier tails, and the law is the fleet's own: `Belief.tails`
holds its quantiles in standard deviations, which are joined by straight lines against the normal score.
"""

import math
from statistics import NormalDist

from ullage.base.compiled import inner
from ullage.estimator.layout import KNOTS, LEVEL, TAIL_CHANCES, Belief
from ullage.estimator.usage import Span

_SCORES = tuple(NormalDist().inv_cdf(chance) for chance in TAIL_CHANCES)
_MIDDLE = KNOTS // 2
USUAL_SD = 0.12
"""The worst surprises, such as a leak or a fill that stopped short, strike steady tanks too. So beyond 1 in 20, errors
grow with the geometric mean of this and the tank's own standard deviation. It is a typical one at a fill."""
_LEVEL_SDS = 4
"""The level itself is hardly ever off by more."""
_SKEW_FACTOR, _MOST_SKEW, _LEAST_SKEW = 1.2, 0.5, 1e-4
"""Lumps skew usage somewhat more than a log-normal law. At the most, 1 in 200 lies four standard deviations out."""
_MEDIAN_BOUND = 0.35
"""Over the relative deviation. It keeps the median within a sixth of the mean, so usage and days to empty agree."""


@inner
def has_tails(belief: Belief) -> bool:
    return bool(belief.tails[KNOTS - 1] > 0)


@inner
def spread_scale(belief: Belief) -> float:
    """What makes the model's standard deviation that of a normal law with the same 90 % range."""
    return float((belief.tails[KNOTS - 2] - belief.tails[1]) / (2 * _SCORES[KNOTS - 2])) if has_tails(belief) else 1.0


@inner
def reach_of(belief: Belief, span: Span) -> float:
    """By how much the level could at most lie above its forecast: a tank cannot use less than nothing."""
    return float(span.use + _LEVEL_SDS * math.sqrt(belief.cov[LEVEL, LEVEL]) + 1e-9)


@inner
def _skew(belief: Belief, span: Span) -> float:
    """The deviation of the usage's logarithm. An estimate with no posterior keeps its symmetric Wiener noise."""
    variance = span.rate_variance + (span.noise if belief.lasting > 0 else 0.0)
    share, relative = min(variance / (span.variance + 1e-30), 1.0), math.sqrt(variance) / (span.use + 1e-30)
    return float(max(min(_SKEW_FACTOR * share * relative, _MOST_SKEW, _MEDIAN_BOUND / (relative + 1e-30)), _LEAST_SKEW))


@inner
def _bend(belief: Belief, span: Span) -> tuple[float, float]:
    """Where a sensor's law bends so that usage stays positive: the excess at half the forecast, and what lies below.

    Unbent, a tank whose rate is in doubt might never run dry. An estimate with no posterior keeps its Wiener law.
    """
    half = span.use / 2 + 1e-9
    return half - reach_of(belief, span) if belief.lasting > 0 else -math.inf, half


@inner
def _piece(belief: Belief, index: int, sd: float) -> tuple[float, float, float]:
    """The line that leads outwards to a knot: the score and the error at its start, and its slope."""
    inward = index - 1 if index >= _MIDDLE else index + 1
    score, error = 0.0, 0.0
    if (inward >= _MIDDLE) == (index >= _MIDDLE):
        score, error = _SCORES[inward], float(belief.tails[inward])
    slope = (belief.tails[index] - error) / (_SCORES[index] - score)
    return score, error, slope * math.sqrt(USUAL_SD / sd) if index == KNOTS - 1 else slope


@inner
def excess_at(belief: Belief, span: Span, score: float) -> float:
    """The quantile of the usage less its forecast, at the chance that has this normal score, in shares of the tank.

    With a sensor it is sd (exp(z σ - σ² / 2) - 1) / √(exp(σ²) - 1), for the score z and the skew σ: a log-normal law
    with mean 0 and that standard deviation. With tickets alone it is read from `Belief.tails`.
    """
    sd = math.sqrt(span.variance) + 1e-15
    if not has_tails(belief):
        skew, (knee, below) = _skew(belief, span), _bend(belief, span)
        excess = sd * math.expm1(score * skew - skew**2 / 2) / math.sqrt(math.expm1(skew**2))
        return excess if excess >= knee else knee + below * math.expm1((excess - knee) / below)
    index, outwards = (_MIDDLE, 1) if score >= 0 else (_MIDDLE - 1, -1)
    while 0 < index < KNOTS - 1 and abs(score) > abs(_SCORES[index]):
        index += outwards
    start, error, slope = _piece(belief, index, sd)
    excess, reach = sd * (error + slope * (score - start)), reach_of(belief, span)
    return excess if excess >= 0 else reach * math.expm1(excess / reach)


@inner
def chance_over(belief: Belief, span: Span, excess: float) -> float:
    """The chance that the usage passes its forecast by this much: the inverse of `excess_at`."""
    sd = math.sqrt(span.variance) + 1e-15
    if not has_tails(belief):
        skew, (knee, below) = _skew(belief, span), _bend(belief, span)
        if excess < knee:
            if (excess - knee) / below <= -1:
                return 1.0
            excess = knee + below * math.log1p((excess - knee) / below)
        scaled = 1 + excess / sd * math.sqrt(math.expm1(skew**2))
        return math.erfc((math.log(scaled) / skew + skew / 2) / math.sqrt(2)) / 2 if scaled > 0 else 1.0
    reach = reach_of(belief, span)
    if excess <= -reach:
        return 1.0
    value = (excess if excess >= 0 else reach * math.log1p(excess / reach)) / sd
    index, outwards = (_MIDDLE, 1) if value >= 0 else (_MIDDLE - 1, -1)
    while 0 < index < KNOTS - 1 and abs(value) > abs(belief.tails[index]):
        index += outwards
    start, error, slope = _piece(belief, index, sd)
    return math.erfc((start + (value - error) / slope) / math.sqrt(2)) / 2
