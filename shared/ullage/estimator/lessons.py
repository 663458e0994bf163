"""What the fleet's last tickets say of the forecasts of its tanks with no sensor.

The pace: tanks of one product share much of their error, from wind, prices or a late start to the heating season. It
is fitted as a share of expected usage for each four weeks, and a tank gets its mean over the time since its own fill.
The tails: the quantiles of the errors that remain, in the model's standard deviations.
"""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.cohort import Cohort, Rows
from ullage.estimator.layout import BASE, HEATING, USUAL_TAILS, Floats, Records
from ullage.estimator.tails import USUAL_SD

_PERIOD_DAYS, _PERIODS = 28.0, 26
"""Two years, in periods that are shorter than the time between a home's winter fills."""
_PACE_SDS = (0.01, 0.04, 0.1, 0.2)
"""How far the pace may stray. The one under which the tickets are likeliest is used."""
_PACE_DAYS = 30.0
"""How long a pace lasts: that of one period says a little about the next."""
_LEAD_DAYS = 3.0
"""The pace is averaged up to this far ahead, where the next deliveries lie."""
_FEWEST_FILLS = 20
"""With fewer, the pace would be mostly the errors of single tanks."""
_LARGEST_SURPRISE = 2.0
"""In standard deviations: no single ticket counts for more towards the pace."""
_PRIOR_FILLS, _PRIOR_TAIL_FILLS = 40, 100
"""The usual tails count as so many of the fleet's own tickets: for the middle 90 %, and beyond it."""
_HINDSIGHT = 1.06
"""Past errors flatter: the pace and the priors behind them were fitted with later tickets too."""
_WORTH_TELLING_PACE, _WORTH_TELLING_TAILS = 0.01, 0.04
"""A smaller change moves a level by under a point of the tank, and is not worth an event for every tank."""
_USUAL_SQUARE, _PRIOR_SURPRISES = 0.6, 10
"""The mean square of capped surprises is under 1, as most fills are calm. That counts as so many tickets."""
_LAPSED_USE = 1.2
"""In tanks. One that should have used more has lapsed or lost a ticket, and says nothing of the others."""
_LARGEST_PACE, _MOST_LEVERAGE = 0.6, 0.5
"""Bounds for a fleet with few tickets: usage stays positive, and leaving a ticket out at most doubles its error."""
_LEAST_USE = 0.95
"""A fill is taken to fall short by at most this share of its forecast, which keeps a logarithm finite."""
_LOWEST_SCORE, _HIGHEST_SCORE = -8.0, 20.0
"""In standard deviations, so that one mistyped ticket cannot set the fleet's tails."""
_LEAST_EDGE, _LEAST_QUARTILE, _MOST_QUARTILE, _LEAST_BEYOND = 0.1, 0.15, 0.6, 0.5
"""Keep the quantiles in order. A normal law has its quartile at 0.41 of its 95 % point, and 99.5 % at 0.57 beyond."""


def draw_lessons(cohort: Cohort) -> Rows:
    """Revise the heads' `lessons`. Returns the rows whose forecast has changed by enough to pass on."""
    changed, by_tickets, state = [cohort.rows[:0]], cohort.by_tickets, cohort.heads["filter"]
    for kind in cohort.by_product() if by_tickets.any() else ():
        rows = cohort.rows[kind & by_tickets]
        fills, beliefs, old = state["fills"][rows], state["belief"][rows], cohort.heads["lessons"][rows]
        shifts = np.broadcast_to(beliefs["season_shift"][:, None], fills.shape)
        recent = fills["time"] > cohort.now - _PERIOD_DAYS * _PERIODS * DAY
        fills, shifts = (values[recent & (fills["sd"] > 0)] for values in (fills, shifts))
        new = np.zeros_like(old)
        new["tails"], new["since"] = USUAL_TAILS, beliefs["time"]
        errors = (fills["used"] - fills["expected"]).astype(np.float64)
        if len(fills) >= _FEWEST_FILLS:
            paces, cov, errors = _fit_paces(cohort, fills, shifts, errors)
            weights = _weights_since(cohort, beliefs)
            new["pace"], new["pace_variance"] = np.einsum("tp,p->t", weights, paces), _quadratic(weights, cov)
        if len(fills):
            new["tails"] = _fit_tails(errors, fills)
        current = old["since"] == new["since"]
        gap = np.abs(np.sqrt(new["pace_variance"]) - np.sqrt(old["pace_variance"]) * current) / 2
        moved = np.abs(new["pace"] - old["pace"] * current) + gap > _WORTH_TELLING_PACE
        moved |= np.abs(new["tails"] / old["tails"] - 1).max(axis=1) > _WORTH_TELLING_TAILS
        cohort.heads["lessons"][rows[moved]] = new[moved]
        changed.append(rows[moved])
    return np.concatenate(changed)


def _by_period(cohort: Cohort, starts: Floats, ends: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """The days and the degree-days that each span has in each period, [span, period]. The first period has no start."""
    edges = cohort.now + DAY * (_LEAD_DAYS - _PERIOD_DAYS * np.arange(_PERIODS, -1, -1))
    edges[0] = -math.inf
    times = np.clip(edges, starts[:, None], ends[:, None])
    shift = 0.0 if cohort.calendar.has_weather else DAY * float(np.median(shifts))
    at_edges, at_starts, at_ends = (
        cohort.calendar.running_cold(some + shift) for some in (np.maximum(edges, starts.min()), starts, ends)
    )
    return np.diff(times) / DAY, np.diff(np.clip(at_edges, at_starts[:, None], at_ends[:, None]))


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / (amounts.sum(axis=1, keepdims=True) + 1e-9))


def _quadratic(rows: Floats, matrix: Floats) -> Floats:
    return np.asarray(np.sum(np.einsum("rp,pq->rq", rows, matrix) * rows, axis=1))


def _fit_paces(cohort: Cohort, fills: Records, shifts: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """Gaussian process regression: the periods' paces, their covariance, and each fill's error given the others.

    error = X pace + noise, where X is a fill's expected usage in each period. With the prior covariance
    K = s² exp(-days apart / `_PACE_DAYS`) and X scaled by the noise, the posterior's is C = (K⁻¹ + X'X)⁻¹ and its mean
    is C X' error. A left-out fill's error is its residual / (1 - x' C x). See Rasmussen and Williams (2006).
    """
    days, cold = _by_period(cohort, fills["time"] - DAY * fills["days"].astype(np.float64), fills["time"], shifts)
    heating = np.minimum(fills["heating"], fills["expected"])
    expected = _shares(cold) * heating[:, None] + _shares(days) * (fills["expected"] - heating)[:, None]
    surprises = np.clip(errors / fills["sd"], -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    noise = math.sqrt((np.sum(surprises**2) + _PRIOR_SURPRISES * _USUAL_SQUARE) / (len(fills) + _PRIOR_SURPRISES))
    design = expected * ((fills["expected"] < _LAPSED_USE) / (noise * fills["sd"]))[:, None]
    # Products this small are far quicker by `einsum` than by a BLAS that must wake its threads.
    gram, moments = np.einsum("fp,fq->pq", design, design), np.einsum("fp,f->p", design, surprises) / noise
    periods = np.arange(_PERIODS)
    likeness = np.exp(-np.abs(periods[:, None] - periods) * _PERIOD_DAYS / _PACE_DAYS)
    priors = np.square(_PACE_SDS)[:, None, None] * likeness
    covs = np.linalg.inv(np.linalg.inv(priors) + gram)
    likelihoods = covs @ moments @ moments + np.linalg.slogdet(covs)[1] - np.linalg.slogdet(priors)[1]
    cov = covs[likelihoods.argmax()]
    paces = np.clip(cov @ moments, -_LARGEST_PACE, _LARGEST_PACE)
    leverage = np.minimum(_quadratic(design, cov), _MOST_LEVERAGE)
    return paces, cov, (errors - np.einsum("fp,p->f", expected, paces)) / (1 - leverage)


def _weights_since(cohort: Cohort, beliefs: Records) -> Floats:
    """How each tank's usage since it was last heard of is spread over the periods."""
    ends = np.maximum(beliefs["time"], cohort.now) + _LEAD_DAYS * DAY
    days, cold = _by_period(cohort, beliefs["time"], ends, beliefs["season_shift"])
    return _shares(days * beliefs["mean"][:, BASE, None] + cold * beliefs["mean"][:, HEATING, None])


def _fit_tails(errors: Floats, fills: Records) -> Floats:
    """The quantiles of the errors at `TAIL_CHANCES`, in standard deviations, shrunk towards the usual ones.

    Too few errors lie beyond 1 in 200 to count them, so that knot comes from the mean excess over 1 in 20. For an
    exponential tail it lies ln 10 such excesses further out. That is close for a normal law and for Student's t.
    """
    reach = fills["reach"]
    stretched = np.where(errors < 0, reach * np.log1p(np.clip(errors / reach, -_LEAST_USE, 0.0)), errors)
    scores, usual = np.clip(_HINDSIGHT * stretched / fills["sd"], _LOWEST_SCORE, _HIGHEST_SCORE), np.array(USUAL_TAILS)
    trust, tail_trust = (len(scores) / (len(scores) + prior) for prior in (_PRIOR_FILLS, _PRIOR_TAIL_FILLS))
    sides = []
    for sign, (near, far, farthest) in ((-1, -usual[2::-1]), (1, usual[3:])):
        own_near, own_far = np.quantile(sign * scores, [0.75, 0.95])
        unit = np.sqrt(USUAL_SD / fills["sd"]) if sign > 0 else 1.0
        excess = np.mean(np.maximum(sign * scores - own_far, 0.0) / unit) / 0.05 * math.log(10)
        edge = max(far + trust * (own_far - far), _LEAST_EDGE)
        quartile = np.clip(near + trust * (own_near - near), _LEAST_QUARTILE * edge, _MOST_QUARTILE * edge)
        beyond = tail_trust * excess + (1 - tail_trust) * (farthest - far) * edge / far
        sides.append(sign * np.array([quartile, edge, edge + max(beyond, _LEAST_BEYOND * edge)]))
    return np.concatenate([sides[0][::-1], sides[1]])
