"""The long-run saving of the rule for two tanks, without simulation (the paper's appendix C)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ullage.models.change_revert.allocation import target_level
from ullage.models.change_revert.region import ChangeRevertRegion, Floats, Routes

_GRID = np.linspace(-6, 6, 601)


@dataclass(frozen=True)
class Prediction:
    savings_per_cycle: float
    savings_percent: float
    """Of the default route's cost less its pipeline cost."""
    change_percent: float
    change_after: tuple[float, float]
    """The chance of a change after a cycle on the default route, and after one on the other."""
    backorders_avoided: tuple[float, float]
    """Expected, after the same two."""


def predict(region: ChangeRevertRegion, routes: Routes, threshold: float = 0.0) -> Prediction:
    """`routes` are the default and the other one. The route taken is a Markov chain, and the saving per cycle is

        (p + h)(P_F L_F + P_G L_G) − P_G (Z_G − Z_F)

    with P a route's long-run share and L the backorders avoided after it. As in the paper, drops may be negative and
    backorders count only in the period before a delivery, so this understates what a simulation saves.
    """
    penalty, cost = region.backorder_cost + region.holding_cost, routes.cost
    weights = np.outer(*[np.exp(-(_GRID**2) / 2)] * 2)
    weights /= weights.sum()
    change, avoided = [], []
    for previous in (0, 1):
        stocks = _stocks_after(region, routes, previous)
        default, other = (
            sum(_shortages(stocks[tank], lead[tank], region.mean[tank], region.sd[tank]) for tank in (0, 1))
            for lead in routes.lead
        )
        saving = cost[0] - cost[1] + penalty * (default - other)
        changes = weights * ((saving > 0) & (saving >= threshold * (cost[0] + penalty * default)))
        change.append(float(changes.sum()))
        avoided.append(float((changes * (default - other)).sum()))
    share = change[0] / (1 + change[0] - change[1]) if change[0] else 0.0
    saved = float(penalty * ((1 - share) * avoided[0] + share * avoided[1]) - share * (cost[1] - cost[0]))
    manageable = float(cost[0] - routes.pipeline_cost[0])
    percent = 100 * saved / manageable if manageable else 0.0
    return Prediction(saved, percent, 100 * share, (change[0], change[1]), (avoided[0], avoided[1]))


def _stocks_after(region: ChangeRevertRegion, routes: Routes, route: int) -> dict[int, Floats]:
    """Both stocks at the end of a cycle on that route. They are jointly normal; here, on a grid of standard scores."""
    first, second = routes.stops[route]
    lead = routes.lead[route, first]
    terms = region.mean[first], region.sd[first], routes.cover[route, 0]
    rest = routes.composite_mean[route, 1], routes.composite_sd[route, 1]
    pooled = routes.base_stock[route] - lead * region.mean.sum()
    pooled_sd = math.sqrt(lead * (region.sd**2).sum())
    level = target_level(pooled, *terms, *rest)
    swing = target_level(pooled + pooled_sd, *terms, *rest) - level
    left = region.cycle_periods - lead
    first_sd = math.sqrt(swing**2 + left * region.sd[first] ** 2)
    shared = swing * (pooled_sd - swing) / first_sd if first_sd else 0.0
    own = math.sqrt(max((pooled_sd - swing) ** 2 + left * region.sd[second] ** 2 - shared**2, 0.0))
    return {
        first: level - left * region.mean[first] + first_sd * _GRID[:, None],
        second: pooled - level - left * region.mean[second] + shared * _GRID[:, None] + own * _GRID,
    }


def _shortages(stocks: Floats, lead: float, mean: float, sd: float) -> Floats:
    spread = max(sd * math.sqrt(lead), 1e-12)
    z = (stocks - lead * mean) / spread
    short: Floats = spread * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
    return short
