"""The default route, and the routes that are worth weighing against it."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from ullage.models.change_revert.region import ChangeRevertRegion, Floats, Ints, Routes, evaluate

MOST_STOPS_FOR_EVERY_STATIC_ROUTE = 8
MOST_STOPS_FOR_EVERY_CANDIDATE = 6
MOST_CANDIDATES = 1000
_RESTARTS = 30
_LONGEST_MOVED_STRETCH = 3
_SLACK_PERIODS = 1e-9


@cache
def _every_order(count: int) -> Ints:
    return np.array(list(itertools.permutations(range(count))), dtype=np.int64)


@cache
def _moves(count: int) -> Ints:
    """Orders one step from 0, 1, 2, ...: a stretch reversed, or a short one moved. The unchanged order is first."""
    order = tuple(range(count))
    moves = {order, *(order[cut:] + order[:cut] for cut in order)}
    for start, end in itertools.combinations(range(count + 1), 2):
        stretch, rest = order[start:end], order[:start] + order[end:]
        moves.add(rest[:start] + stretch[::-1] + rest[start:])
        if len(stretch) <= _LONGEST_MOVED_STRETCH:
            moves.update(rest[:place] + stretch + rest[place:] for place in range(len(rest) + 1))
    return np.array(sorted(moves), dtype=np.int64)


def overrun(region: ChangeRevertRegion, routes: Routes) -> Floats:
    """Periods by which the last stop falls after the next cycle has begun."""
    late: Floats = np.maximum(routes.lead.max(axis=1) - region.cycle_periods - _SLACK_PERIODS, 0.0)
    return late


def _best(region: ChangeRevertRegion, orders: Ints) -> tuple[tuple[float, float], Ints]:
    routes = evaluate(region, orders)
    late, cost = overrun(region, routes), routes.cost
    cost = np.where(late == late.min(), cost, np.inf)
    best = int(np.argmax(cost <= cost.min() + 1e-12 * abs(cost.min())))  # the first of those that tie
    return (float(late[best]), float(cost[best])), orders[best]


def _descend(region: ChangeRevertRegion, route: Ints) -> tuple[tuple[float, float], Ints]:
    while True:
        score, better = _best(region, route[_moves(len(route))])
        if np.array_equal(better, route):
            return score, route
        route = better


def _nearest_first(region: ChangeRevertRegion) -> Ints:
    left, route = list(range(len(region.mean))), [-1]
    while left:
        route.append(left.pop(int(region.travel[route[-1] + 1, np.add(left, 1)].argmin())))
    return np.array(route[1:], dtype=np.int64)


def best_static_route(region: ChangeRevertRegion, start: Sequence[int] | None = None) -> Ints:
    """The route with the least Z + T if driven every cycle (equation 12), among those that end within the cycle.

    Exact up to 8 stops. Beyond, a local search: one descent from `start`, or many from shaken routes if there is none.
    Where no route ends in time, the one that overruns least.
    """
    count = len(region.mean)
    if count <= (MOST_STOPS_FOR_EVERY_STATIC_ROUTE if start is None else MOST_STOPS_FOR_EVERY_CANDIDATE):
        return _best(region, _every_order(count))[1]
    if start is not None:
        return _descend(region, np.array(start, dtype=np.int64))[1]
    best = _descend(region, _nearest_first(region))
    random = np.random.default_rng(0)
    for _ in range(min(_RESTARTS, _RESTARTS * 30**3 // count**3)):
        a, b, c, d = np.split(best[1], np.sort(random.choice(np.arange(1, count), 3, replace=False)))
        best = min(best, _descend(region, np.concatenate([a, d, c, b])), key=lambda found: found[0])
    return best[1]


def candidate_routes(region: ChangeRevertRegion, default: Sequence[int] | Ints) -> Routes:
    """The default route, then the others that end in time, in lexicographic order of the default's stops.

    Up to 6 stops that is every route. Beyond, it is routes one move from the default: for each tank those that bring
    it forward at the least added travel for the time gained, then the shortest of the rest.
    """
    order = np.asarray(default, dtype=np.int64)
    count = len(order)
    routes = evaluate(
        region, order[(_every_order if count <= MOST_STOPS_FOR_EVERY_CANDIDATE else _moves)(count)], order
    )
    late = overrun(region, routes)
    kept = np.flatnonzero(late <= late[0])
    if len(kept) > MOST_CANDIDATES:
        by_length = kept[np.argsort(routes.lead[kept].max(axis=1), kind="stable")]
        lead = routes.lead[by_length]
        sooner = (lead[1:] < np.minimum.accumulate(lead)[:-1]).any(axis=1)
        ranked = np.concatenate([by_length[:1], by_length[1:][sooner], by_length[1:][~sooner]])
        kept = np.union1d([0], ranked[: MOST_CANDIDATES - 1])
    return evaluate(region, routes.stops[kept], order)
