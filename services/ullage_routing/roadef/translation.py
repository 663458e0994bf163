"""Puts an instance in the planner's terms, and its plan in the challenge's."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ullage_routing.planner import problem as planner
from ullage_routing.planner.search import Effort, solve
from ullage_routing.roadef.instance import Instance, RoadefCustomer, RoadefOrder, Window
from ullage_routing.roadef.solution import Operation, RoadefShift

_HOURS_PER_TRIP = 20.0
"""At first, this many hours under a safety level weigh as much as a typical trip. The search then adjusts each."""


def _trip_cost(instance: Instance) -> float:
    per_km = max((trailer.distance_cost for trailer in instance.trailers.values()), default=0.0)
    per_minute = max((driver.time_cost for driver in instance.drivers.values()), default=0.0)
    return float(2 * np.mean(instance.distance[0] * per_km + instance.minutes[0] * per_minute)) or 1.0


def _outside(spans: Sequence[Window], order: RoadefOrder) -> list[Window]:
    parts = [(start, min(end, order.earliest - 1)) for start, end in spans]
    parts += [(max(start, order.latest + 1), end) for start, end in spans]
    return [(start, end) for start, end in parts if start <= end]


def _separate(customer: RoadefCustomer, horizon: float) -> Iterator[tuple[list[Window], float, float]]:
    """For each order: when a drop may be made for it, and the least and most that such drops add up to.

    A drop counts towards every order that is open. So each order keeps to the times at which it alone is; one that has
    no such time gets a fixed quantity, which the orders around it count on.
    """

    def open_for(spans: Sequence[Window]) -> list[Window]:
        both = [(max(a, c), min(b + customer.setup, d)) for a, b in spans for c, d in customer.windows]
        return [(opens, closes) for opens, closes in both if opens + customer.setup <= closes]

    orders = sorted(customer.orders, key=lambda order: order.latest - order.earliest)
    counted = [0.0] * len(orders)
    for index, order in enumerate(orders):
        spans, sharing = [(order.earliest, order.latest)], []
        for other_index, other in enumerate(orders):
            if other_index < index or (other_index > index and open_for(_outside(spans, other))):
                spans = _outside(spans, other)
            elif other_index > index:
                sharing.append(other_index)
        least, most = order.least - counted[index], order.most - counted[index]
        if sharing:
            least = most = max(0.0, min(most, *(orders[other].most - counted[other] for other in sharing)))
            for other_index in sharing:
                counted[other_index] += most
        if most > 0:
            yield open_for(spans), least if order.latest <= horizon else 0.0, most


def _tanks(instance: Instance, trucks: dict[int, int]) -> Iterator[planner.Tank]:
    trip_cost = _trip_cost(instance)
    short_cost = trip_cost / _HOURS_PER_TRIP * instance.unit / 60
    for point, customer in instance.customers.items():
        site: dict[str, Any] = {
            "point": point,
            "trucks": [trucks[trailer] for trailer in customer.trailers],
            "stop_minutes": customer.setup,
            "allows_layover": customer.allows_layover,
        }
        if customer.call_in:
            for windows, least, most in _separate(customer, instance.horizon * instance.unit):
                need = np.zeros(instance.horizon)
                need[-1] = least
                room = np.full(instance.horizon, most)
                yield planner.Tank(
                    **site, windows=windows, need=need, room=room, short_cost=trip_cost, depth_cost=4 * trip_cost / most
                )
            continue
        level = customer.initial - np.cumsum(customer.forecast)
        usage = max(float(np.mean(customer.forecast)), 1e-6)
        yield planner.Tank(
            **site,
            windows=customer.windows,
            need=max(customer.safety, 0.0) - level,
            room=customer.capacity - level,
            min_drop=customer.min_drop,
            max_drop=customer.capacity,
            short_cost=short_cost,
            depth_cost=short_cost / usage / 24,
        )


def to_problem(instance: Instance) -> planner.Problem:
    trucks = {trailer: index for index, trailer in enumerate(instance.trailers)}
    return planner.Problem(
        steps=instance.horizon,
        step_minutes=instance.unit,
        km=instance.distance,
        minutes=np.ceil(instance.minutes),
        sources=[
            planner.Site(point=point, trucks=[trucks[one] for one in source.trailers], stop_minutes=source.setup)
            for point, source in instance.sources.items()
        ],
        tanks=list(_tanks(instance, trucks)),
        trucks=[
            planner.Truck(capacity=trailer.capacity, load=trailer.initial, cost_per_km=trailer.distance_cost)
            for trailer in instance.trailers.values()
        ],
        drivers=[
            planner.Driver(
                duties=[planner.Duty(start, end, driver.max_driving) for start, end in driver.windows],
                cost_per_minute={trucks[trailer]: driver.time_cost for trailer in sorted(driver.trailers)},
                rest_minutes=driver.rest,
                layover_minutes=driver.layover,
                layover_cost=driver.layover_cost,
            )
            for driver in instance.drivers.values()
        ],
        per_unit=True,
        loading_shifts=True,
        split_drops=True,
    )


def to_shifts(instance: Instance, problem: planner.Problem, solution: planner.Solution) -> list[RoadefShift]:
    drivers, trailers = list(instance.drivers), list(instance.trailers)

    def operation(stop: planner.Stop) -> Operation:
        site = (problem.sources if stop.loads else problem.tanks)[stop.site]
        return Operation(site.point, round(stop.arrival), -stop.quantity if stop.loads else stop.quantity)

    return [
        RoadefShift(drivers[shift.driver], trailers[shift.truck], round(shift.start), [*map(operation, shift.stops)])
        for shift in solution.shifts
    ]


def plan_instance(
    instance: Instance, effort: Effort, *, seed: int = 0, progress: Callable[[float], None] | None = None
) -> list[RoadefShift]:
    problem = to_problem(instance)
    return to_shifts(instance, problem, solve(problem, effort, seed=seed, progress=progress))
