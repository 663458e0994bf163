"""The expected cost of one order of stops, cheap enough for a planner to compare many."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ullage.models.allocation.levels import Level
from ullage.models.allocation.stages import by_reserve


def order_cost(
    load: float,
    capacities: ArrayLike,
    levels: Sequence[Level],
    shortfall_costs: ArrayLike,
    *,
    return_cost: float = 0.0,
    steps: int = 100,
) -> float:
    """The cost of `solve` under `dp1`, with no dump, for these levels on arrival, in driving order.

    `capacities` are the levels of filled tanks. `shortfall_costs` are per unit of room left (`Stop.shortfall_cost`),
    and `return_cost` is per unit brought home. With nothing else to choose by, the dearest shortfall goes first
    (Theorem 2).
    """
    columns = np.array([capacities, shortfall_costs], dtype=np.float64)
    if not np.isfinite(columns).all():
        raise ValueError("every stop needs a finite capacity and cost")
    step = max(load, float(columns[0].max(initial=0.0)) / steps) / steps or 1.0
    costs = return_cost * step * np.arange(round(load / step) + 1, dtype=np.float64)
    for (capacity, cost), level in zip(columns.T.tolist()[::-1], levels[::-1], strict=True):
        costs, _ = by_reserve(costs, level.room_chances(capacity, step), cost * step)
    return float(costs[-1])
