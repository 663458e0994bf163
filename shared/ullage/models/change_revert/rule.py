"""The change-revert rule. The simulation compiles the scalar functions, so they keep to what numba takes."""

import math

import numpy as np

from ullage.models.change_revert.region import ChangeRevertRegion, Floats, Ints, Routes


def shortage(stock: float, mean: float, sd: float) -> float:
    """Expected excess of a normal demand over the stock: σ R((x − μ) / σ), with R(z) = φ(z) − z (1 − Φ(z))."""
    if sd <= 0.0:
        return max(mean - stock, 0.0)
    z = (stock - mean) / sd
    return sd * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2)


def distinct_arrivals(routes: Routes) -> tuple[Ints, Floats, Ints]:
    """Many routes reach a tank at the same time. Gives each such tank and time, and its index by route and tank."""
    tanks = np.broadcast_to(np.arange(routes.lead.shape[1]), routes.lead.shape)
    pairs, index = np.unique(tanks + 1j * routes.lead.round(9), return_inverse=True)
    return pairs.real.astype(np.int64), pairs.imag.copy(), index.reshape(tanks.shape)


def route_costs(region: ChangeRevertRegion, routes: Routes, stock: Floats, stock_sd: Floats | None = None) -> Floats:
    """C* = Z* + T + (p + h) Σ s_i, equation 14, where s_i is tank i's expected shortage when the truck arrives.

    `stock_sd` is for stocks that are only estimated.
    """
    tanks, lead, index = distinct_arrivals(routes)
    variance = lead * region.sd[tanks] ** 2 + (0.0 if stock_sd is None else stock_sd[tanks] ** 2)
    short = np.array(list(map(shortage, stock[tanks], lead * region.mean[tanks], np.sqrt(variance))))
    costs: Floats = routes.cost + (region.backorder_cost + region.holding_cost) * short[index].sum(axis=1)
    return costs


def choose_route(costs: Floats, threshold: float, sequential: bool) -> int:
    """The cheapest route if it saves `threshold` of the default's cost, else the default, which is route 0.

    A `sequential` scan takes the routes in turn, and each must save that share of the cost of the best so far.
    """
    chosen = 0
    for route in range(1, len(costs)):
        saving = costs[chosen] - costs[route]
        if saving > 0.0 and (not sequential or saving >= threshold * costs[chosen]):
            chosen = route
    return chosen if costs[0] - costs[chosen] >= threshold * costs[0] else 0
