"""One step back along the tour. Quantities are in grid steps.

`after[x]` is the expected cost of the rest of the tour on leaving with x, `chances[e]` the chance of room for e, and
`left_cost[s]` the cost of leaving room for s. Of two equally good drops, the larger is taken.
"""

import numpy as np
from numpy.typing import NDArray

from ullage.base.compiled import compiled
from ullage.models.allocation.levels import Floats

Steps = NDArray[np.int32]

_TIE = 1e-11


@compiled
def by_reserve(after: Floats, chances: Floats, shortfall_cost: float) -> tuple[Floats, int]:
    """The cost before the stop, and the reserve X: fill, but keep X on board (Lemma 3).

    With g(u) = after(u) + CE u and X its smallest minimiser, f(x) = CE (E[e] - x) + E g(min(x, max(X, x - e))).
    This is the optimum only where `after` is convex and the cost of room left is linear.
    """
    loads = len(after)
    held = np.empty(loads)
    reserve = 0
    for load in range(loads):
        held[load] = after[load] + shortfall_cost * load
        if held[load] < held[reserve] - _TIE * (abs(after[load]) + shortfall_cost * load):
            reserve = load
    before = np.zeros(loads)
    mean_room = 0.0
    least, leaving = held[reserve], held[reserve:]
    for room in range(len(chances)):
        chance = chances[room]
        if chance > 0:
            mean_room += room * chance
            # Counting from the start of a slice lets the compiler use vector instructions.
            arriving = before[reserve + room :]
            for spare in range(len(arriving)):
                arriving[spare] += chance * (leaving[spare] - least)
    for load in range(loads):
        before[load] += held[min(load, reserve)] + shortfall_cost * (mean_room - load)
    return before, reserve


@compiled
def by_threshold(
    after: Floats, chances: Floats, left_cost: Floats, least: int, most: int, min_drop: int
) -> tuple[Floats, Steps]:
    """The cost before the stop and the best limit T for each load, by trying every T (equation 8).

    f(x) = min over T of E[left_cost((e - T)+) + after(x - min(T, e))]. The sum over e < T is carried from one T to
    the next, so the search costs no more than one convolution.
    """
    loads, rooms = len(after), len(chances)
    before = np.full(loads, np.inf)
    limits = np.zeros(loads, np.int32)
    filled = np.zeros(loads)
    for limit in range(min(loads, rooms)):
        stopped = cost = 0.0
        for room in range(limit, rooms):
            stopped += chances[room]
            cost += chances[room] * left_cost[room - limit]
        # A limit under `least` is open only to a truck that has no more to offer.
        end = loads if limit >= least else min(loads, max(limit + 1, min_drop))
        if limit <= most and not 0 < limit < min_drop:
            for load in range(limit, end):
                total = cost + filled[load] + stopped * after[load - limit]
                if total <= before[load] + _TIE * abs(total):
                    before[load], limits[load] = total, limit
        if chances[limit] > 0:
            for load in range(limit, loads):
                filled[load] += chances[limit] * (left_cost[0] + after[load - limit])
    return before, limits


@compiled
def by_measurement(
    after: Floats, chances: Floats, left_cost: Floats, least: int, min_drop: int, pump_back: bool
) -> tuple[Floats, Steps]:
    """The cost before the stop and the best drop v for each [room, load], where the room is known first (equation 12).

    f(x) = E min over v of [left_cost(e - v) + after(x - v)]. With `pump_back`, v may be negative as far as the tank
    holds product and the truck has room; `chances` must then reach to an empty tank, and `after` to a full truck.
    """
    loads, rooms = len(after), len(chances)
    free = np.zeros((rooms, loads), np.int32)
    for room in range(1, rooms):
        for load in range(1, loads):
            # Pumping at all is pumping one step and then the best from there.
            drop = free[room - 1, load - 1] + 1
            total = left_cost[room - drop] + after[load - drop]
            if total <= left_cost[room] + after[load] + _TIE * abs(total):
                free[room, load] = drop
    before = np.zeros(loads)
    drops = np.zeros((rooms, loads), np.int32)
    for room in range(rooms):
        for load in range(loads if chances[room] > 0 else 0):
            forced = -min(rooms - 1 - room, loads - 1 - load) if pump_back else min(max(least, min_drop), room, load)
            drop = forced + free[room - forced, load - forced]
            total, idle = left_cost[room - drop] + after[load - drop], left_cost[room] + after[load]
            if load < min_drop or (least == 0 and idle < total - _TIE * abs(total)):
                drop, total = 0, idle
            drops[room, load] = drop
            before[load] += chances[room] * total
    return before, drops
