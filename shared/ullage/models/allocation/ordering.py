"""The expected cost of one order of stops, cheap enough for a planner to compare many."""

import numpy as np
from numpy.typing import ArrayLike

from ullage.base.compiled import compiled
from ullage.models.allocation.levels import Floats, normal_room_chances
from ullage.models.allocation.stages import by_reserve


def order_cost(
    load: float,
    capacities: ArrayLike,
    level_means: ArrayLike,
    level_sds: ArrayLike,
    shortfall_costs: ArrayLike,
    *,
    return_cost: float = 0.0,
    steps: int = 100,
) -> float:
    """The cost of `solve` under `dp1`, with no dump, for normal levels on arrival, in driving order.

    `capacities` are the levels of filled tanks. `shortfall_costs` are per unit of room left (`Stop.shortfall_cost`),
    and `return_cost` is per unit brought home. With nothing else to choose by, the dearest shortfall goes first
    (Theorem 2).
    """
    columns = np.array([capacities, level_means, level_sds, shortfall_costs], dtype=np.float64)
    if not np.isfinite(columns).all():
        raise ValueError("every stop needs a finite capacity, level and cost")
    step = max(load, float(columns[0].max(initial=0.0)) / steps) / steps or 1.0
    return _recurse(columns, step, round(load / step), float(return_cost))


@compiled
def _recurse(columns: Floats, step: float, load: int, return_cost: float) -> float:
    costs = np.empty(load + 1)
    for left in range(load + 1):
        costs[left] = return_cost * step * left
    for stop in range(columns.shape[1] - 1, -1, -1):
        capacity, mean, sd = columns[0, stop] / step, columns[1, stop] / step, columns[2, stop] / step
        costs, _ = by_reserve(costs, normal_room_chances(capacity - mean, sd, capacity), columns[3, stop] * step)
    return float(costs[load])
