"""A trip's direction and order, by what it costs to drive and by what is lost when the load may not cover it."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, permutations

import numpy as np

from ullage.base.clock import MINUTE
from ullage.models.allocation import order_cost
from ullage.network.places import place_of
from ullage.pumping.belief import beliefs_at
from ullage_routing.planner.problem import Shift, Stop
from ullage_routing.policies.look_ahead.model import Model
from ullage_routing.situation import Situation

_ALL_ORDERS_UP_TO = 4
_MOST_OFFERED = 3
_LEAST_GAIN = 0.002
"""Of the trip's driving cost: less is rounding."""


def _orders(count: int) -> Iterator[Sequence[int]]:
    """Every order of a few drops; of more, both directions, each also with a pair at its end exchanged."""
    if count <= _ALL_ORDERS_UP_TO:
        yield from permutations(range(count))
        return
    for way in (list(range(count)), list(reversed(range(count)))):
        yield way
        yield [*way[:-2], way[-1], way[-2]]
        yield [*way[:-3], way[-2], way[-3], way[-1]]


def better_orders(
    situation: Situation, model: Model, shift: Shift, trip: list[Stop], on_board: float
) -> list[list[Stop]]:
    """Orders of the trip's drops with a lower expected cost than the search's, the best first."""
    places = [index for index, stop in enumerate(trip) if not stop.loads]
    first, end = places[0], places[-1] + 1
    drops, problem = trip[first:end], model.problem
    demands = [model.demands[stop.site] for stop in drops if not stop.loads]
    timed_by_choice = any(stop.paused or stop.layover_before for stop in trip)
    if len({demand.tank.id for demand in demands}) < max(2, len(drops)) or timed_by_choice:
        return []
    if any(demand.level is None or demand.order for demand in demands):
        return []
    places_shared = len({place_of(demand.tank) for demand in demands}) < len(demands)
    if places_shared or problem.trucks[shift.truck].compartments or any(stop.break_before for stop in trip):
        return []
    truck, pay = problem.trucks[shift.truck], problem.drivers[shift.driver].cost_per_minute[shift.truck]
    load = truck.capacity if first else on_board
    tanks = [demand.tank for demand in demands]
    times = [model.horizon.time(stop.arrival) for stop in drops]
    levels = beliefs_at(situation.outlook.of([tank.id for tank in tanks]), sum(times) / len(times))
    room = sum(tank.room(level.mean) for tank, level in zip(tanks, levels, strict=True))
    if room + 3 * math.hypot(*(level.sd for level in levels)) <= load:
        return []
    laws, full = [level.law() for level in levels], np.array([tank.full for tank in tanks])
    values = np.array([problem.tanks[stop.site].value for stop in drops])
    points = [(problem.sources if stop.loads else problem.tanks)[stop.site].point for stop in trip]
    base = model.base_point(shift.truck)
    before, after = points[first - 1] if first else base, points[end] if end < len(trip) else base

    def legs(order: Sequence[int]) -> list[tuple[int, int]]:
        return list(pairwise([before, *(points[first + index] for index in order), after]))

    def driving(order: Sequence[int]) -> float:
        return float(sum(problem.km[leg] * truck.cost_per_km + problem.minutes[leg] * pay for leg in legs(order)))

    def in_time(order: Sequence[int]) -> bool:
        """No tank waits past its safety level, or past when the search would have come."""
        clock = times[0] - problem.minutes[before, points[first]] * MINUTE
        for index, leg in zip(order, legs(order), strict=False):
            clock += problem.minutes[leg] * MINUTE
            step = min(model.horizon.step(clock), model.horizon.steps) - 1
            if clock > times[index] + MINUTE and step >= 0 and demands[index].need[step] > 0:
                return False
            clock += (tanks[index].stop_minutes + drops[index].quantity * truck.pump_minutes_per_unit) * MINUTE
        return True

    def troubles_the_driver(order: Sequence[int]) -> bool:
        """Whether a drop that this truck already has would come after another stop than it does now."""
        planned = (problem.tanks[drops[index].site] for index in order)
        pairs = zip(planned, legs(order), strict=False)
        return any(tank.last_truck == shift.truck and tank.last_after != origin for tank, (origin, _) in pairs)

    def expected(order: Sequence[int]) -> float:
        rows = list(order)
        shortfall = order_cost(load, full[rows], [laws[row] for row in rows], values[rows], steps=50)
        return driving(order) + shortfall + problem.stability_bonus * troubles_the_driver(order)

    as_found = range(len(drops))
    bar = expected(as_found) - _LEAST_GAIN * driving(as_found)
    costs = sorted((expected(order), order) for order in _orders(len(drops)) if driving(order) < bar and in_time(order))
    return [
        [*trip[:first], *(drops[index] for index in order), *trip[end:]]
        for cost, order in costs[:_MOST_OFFERED]
        if cost < bar
    ]
