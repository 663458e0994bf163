"""From the placement to a truck's decisions. The simulation compiles some of these, so they are written as loops."""

import numpy as np
from numpy.typing import NDArray

from ullage.models.heavy_traffic.placement import Cycle, Floats, cycle_of, lowest_levels
from ullage.models.limits import split_within


def share_load(cycle: Cycle, levels: Floats, load: float) -> Floats:
    """Drops that raise tanks from their `levels` on arrival to the top of the best placement, d_i = x_i + v_i − Q_i.

    This is equation 37. The drops add up to `load`, and may be negative.
    """
    stock = float(levels.sum() + load - cycle.drops.sum() / 2)
    return lowest_levels(cycle, stock) + cycle.drops - levels


def drops_within(load: float, least: Floats, most: Floats, *, levels: Floats, usual_drops: Floats) -> Floats:
    """`share_load` for real tanks with equal costs, whose placement then does not depend on what the costs are."""

    def split(free: NDArray[np.bool_], left: float) -> Floats:
        equal = np.ones(free.sum())
        return share_load(cycle_of(usual_drops[free], equal, equal), levels[free], left)

    return split_within(split, load, least, most)


def averaged_stock(levels: Floats, since_visit: Floats, rates: Floats, times: Floats, drops: Floats) -> float:
    """Regional stock under direct shipping: Σ (Q_i − max(v_i − λ_i t_i, λ_i θ_i) + v_i / 2), equation 44.

    t_i is the time since a tank's last drop and θ_i the time to reach it.
    """
    stock = 0.0
    for tank in range(len(levels)):
        ahead = max(drops[tank] - rates[tank] * since_visit[tank], rates[tank] * times[tank])
        stock += levels[tank] - ahead + drops[tank] / 2
    return stock


def choose_tank(
    levels: Floats, since_visit: Floats, rates: Floats, times: Floats, drops: Floats, lowest: Floats
) -> int:
    """The tank whose load leaves all levels nearest, in Euclidean distance, to the `lowest` placement (section 2.2)."""
    best, least = 0, np.inf
    for chosen in range(len(levels)):
        trip, distance = times[chosen], 0.0
        for tank in range(len(levels)):
            gap = levels[tank] - rates[tank] * trip - lowest[tank]
            if tank != chosen:
                gap -= max(drops[tank] - rates[tank] * (since_visit[tank] + trip), rates[tank] * (trip + times[tank]))
            distance += gap * gap
        if distance < least:
            best, least = chosen, distance
    return best
