"""PyVRP has no move that adds a client with the reload that it needs, so it can leave out a tank that is due."""

from collections.abc import Iterator, Sequence

import pyvrp
from pyvrp import Activity, ActivityType


def with_further_loads(
    data: pyvrp.ProblemData, solution: pyvrp.Solution, due: Sequence[Sequence[int]]
) -> pyvrp.Solution | None:
    """Each due tank that was left out gets a load of its own, where that fits. None if none does.

    `due` holds, for each such tank, the clients that stand for it, the best first.
    """
    routes = {route.vehicle_type(): route for route in solution.routes()}
    served = {step.idx for route in routes.values() for step in route if step.is_client()}
    added = False
    for clients in (clients for clients in due if served.isdisjoint(clients)):
        ways = (
            longer
            for client in clients
            for truck in range(data.num_vehicle_types)
            for longer in _with_a_trip(data, truck, routes.get(truck), client)
        )
        if found := next((route for route in ways if route.is_feasible()), None):
            routes[found.vehicle_type()], added = found, True
    return pyvrp.Solution(data, list(routes.values())) if added else None


def _with_a_trip(data: pyvrp.ProblemData, truck: int, route: pyvrp.Route | None, client: int) -> Iterator[pyvrp.Route]:
    """Last in the day, or first."""
    drop = Activity(ActivityType.CLIENT, client)
    if route is None:
        yield pyvrp.Route(data, [drop], truck)
        return
    steps = [Activity(step.type, step.idx) for step in route][1:-1]
    for depot in data.vehicle_type(truck).reload_depots:
        load = Activity(ActivityType.DEPOT, depot)
        yield pyvrp.Route(data, [*steps, load, drop], truck)
        yield pyvrp.Route(data, [drop, load, *steps], truck)
