"""Where each tank's sawtooth should sit for a given regional stock, and the stock at which the truck should rest.

Regional stock is the sum of the tanks' levels averaged over their sawteeth: y = Σ (x_i + v_i / 2), where x_i is a
tank's lowest level and v_i its drop.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

Floats = NDArray[np.float64]


class Cycle(NamedTuple):
    """The best placement is linear in regional stock under `low`, between `low` and `high`, and over `high`."""

    drops: Floats
    holding: Floats
    backorder: Floats
    low: float
    high: float
    at_low: Floats
    at_high: Floats
    shortfall_share: Floats
    surplus_share: Floats


def cycle_of(drops: Floats, holding: Floats, backorder: Floats) -> Cycle:
    """Proposition 1: x_i = (L − h_i) v_i / (h_i + b_i), for a common marginal cost L from −min b to min h.

    Beyond those, the remainder goes where it costs least; tanks that tie share it in proportion to their drops.
    """
    weight = drops / (holding + backorder)
    at_low, at_high = (-backorder.min() - holding) * weight, (holding.min() - holding) * weight
    short, spare = drops * (backorder == backorder.min()), drops * (holding == holding.min())
    low, high = float((at_low + drops / 2).sum()), float((at_high + drops / 2).sum())
    return Cycle(drops, holding, backorder, low, high, at_low, at_high, short / short.sum(), spare / spare.sum())


def lowest_levels(cycle: Cycle, stock: float) -> Floats:
    """The level at which each tank should be refilled. The simulation compiles this."""
    levels = np.empty(len(cycle.drops))
    between = min(max((stock - cycle.low) / (cycle.high - cycle.low), 0.0), 1.0)
    for tank in range(len(levels)):
        levels[tank] = (
            (1 - between) * cycle.at_low[tank]
            + between * cycle.at_high[tank]
            + min(stock - cycle.low, 0.0) * cycle.shortfall_share[tank]
            + max(stock - cycle.high, 0.0) * cycle.surplus_share[tank]
        )
    return levels


def inventory_cost(cycle: Cycle, stock: ArrayLike) -> Floats:
    """g(y), per unit of time: the sum of equation 28 at the best placement. A parabola with straight edges."""
    holding, backorder = cycle.holding.min(), cycle.backorder.min()
    lows, drops = cycle.at_low, cycle.drops
    at_low = ((cycle.holding + cycle.backorder) * lows**2 / (2 * drops) + cycle.holding * (lows + drops / 2)).sum()
    above, width = np.asarray(stock, dtype=np.float64) - cycle.low, cycle.high - cycle.low
    curved = np.clip(above, 0, width) ** 2 / (2 * width) + np.maximum(above - width, 0)
    cost: Floats = at_low - backorder * above + (holding + backorder) * curved
    return cost


def base_stock(cycle: Cycle, decay: float) -> float:
    """Proposition 3: the regional stock z above which the truck rests. The inventory cost is then g(z).

    Below z the stock's density falls as exp(ν (y − z)), with ν the `decay`. With k = ν (high − low),

        z = high + [ln(1 + b/h) + ln((1 − e⁻ᵏ) / k)] / ν

    if that is over `high` (equation 31). Otherwise t = ν (z − low) solves t + e⁻ᵗ − 1 = k b / (b + h) (equation 32).
    """
    holding, backorder = float(cycle.holding.min()), float(cycle.backorder.min())
    width = decay * (cycle.high - cycle.low)
    above = math.log1p(backorder / holding) + math.log(-math.expm1(-width) / width)
    if above >= 0:
        return cycle.high + above / decay
    goal = width * backorder / (backorder + holding)
    return cycle.low + float(brentq(lambda t: t + math.expm1(-t) - goal, 0, goal + 2)) / decay
