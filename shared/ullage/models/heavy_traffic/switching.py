"""The best choice among touring, direct shipping and resting at each regional stock, by a Markov chain (section 4)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ullage.base.compiled import compiled
from ullage.models.heavy_traffic.placement import Floats, inventory_cost
from ullage.models.heavy_traffic.region import Mode, Thresholds

_STEPS_PER_LOAD = 1000
_MOST_STEPS = 200_000
_DEPTH = 30
"""The grid goes down until the stock's density has fallen by e to this power."""
_HALVINGS = 44


class Switching(NamedTuple):
    thresholds: Thresholds
    cost: float
    """Inventory and transport, per unit of time."""


def best_switching(
    tour: Mode, direct: Mode, steps_per_load: int = _STEPS_PER_LOAD, highest: float = math.inf
) -> Switching:
    """Where neither mode keeps up, the cost is infinite and the advice is to work the faster one without rest.

    On a grid of step δ, mode R moves down at rate d = σ² / (2δ²) · νδ / (e^νδ − 1) and up at u = d + μ/δ, which gives
    the diffusion's own stationary density whatever the step. With D_k the rise in relative value from point k to the
    next, c_R = g_R + transport and γ the average cost, the optimality equation is

        D_k = max_R (γ − c_R(y_k) + d_R D_{k−1}) / u_R.

    The optimal γ is the least for which some D_k reaches 0, and that k is where the truck rests. The paper's tanks
    have no limit; real ones end the grid at the `highest` regional stock that they can hold.
    """
    modes = (tour, direct)
    faster = max(modes, key=lambda mode: mode.drift)
    if not faster.keeps_up:
        return Switching(faster.thresholds, math.inf)
    cheaper = min(modes, key=lambda mode: mode.cost)
    load = float(tour.cycle.drops.sum())
    depth = max(_DEPTH / faster.decay, 3 * load)
    bottom = min(mode.cycle.low for mode in modes) - depth
    # The truck rests no later than where holding alone would cost more than the better single mode.
    top = (cheaper.cost - min(mode.transport_cost for mode in modes)) / tour.cycle.holding.min() + load
    limited = highest < top
    top = max(min(top, highest), bottom + depth)
    grid, step = np.linspace(bottom, top, min(int((top - bottom) / load * steps_per_load), _MOST_STEPS), retstep=True)
    costs = np.array([inventory_cost(mode.cycle, grid) + mode.transport_cost for mode in modes])
    down, up = (
        np.array([mode.variance / (2 * step**2 * exprel(sign * mode.decay * step)) for mode in modes])
        for sign in (1, -1)
    )
    # A mode that falls behind with no noise never steps up; it is then never the better one.
    up = np.maximum(up, 1e-30 * down)
    tours = np.zeros(len(grid), dtype=np.bool_)
    least, cost = 0.0, 2 * (float(costs.max()) if limited else cheaper.cost)
    for _ in range(_HALVINGS):
        middle = (least + cost) / 2
        least, cost = (least, middle) if _climb(costs, up, down, middle, tours) >= 0 else (middle, cost)
    rest = _climb(costs, up, down, cost, tours)
    edge = int(depth / 3 / step)  # next to the grid's lower edge, the choice is an artefact of the edge
    toured = edge + np.flatnonzero(tours[edge : rest + 1])
    if limited and not len(toured):
        return Switching(Thresholds(-math.inf, -math.inf, float(grid[rest])), cost)
    if not limited and (cost >= cheaper.cost or len(toured) in (0, rest + 1 - edge)):
        return Switching(cheaper.thresholds, cheaper.cost)
    lower = -math.inf if toured[0] == edge else float(grid[toured[0]])
    return Switching(Thresholds(lower, float(grid[min(toured[-1] + 1, rest)]), float(grid[rest])), cost)


@compiled
def _climb(costs: Floats, up: Floats, down: Floats, average: float, tours: NDArray[np.bool_]) -> int:
    """The first point where relative value stops falling, or −1. Marks in `tours` the points where touring is best."""
    rise = 0.0
    for point in range(costs.shape[1]):
        by_tour = (average - costs[0, point] + down[0] * rise) / up[0]
        by_direct = (average - costs[1, point] + down[1] * rise) / up[1]
        tours[point] = by_tour > by_direct
        rise = max(by_tour, by_direct)
        if rise >= 0.0:
            return point
    return -1
