"""What the real deliveries cost to drive, on the network's own roads and rates.

Where the records leave it open, the answer is the cheapest, so that a saving is never made of guesses.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ullage.base.clock import HOUR, MINUTE, moment
from ullage.network.model import Depot, Network, Site, Source, Tank, Vehicle
from ullage.network.travel import Travel
from ullage.rules.work import may_serve
from ullage_simulator.replay.hindsight import PastDelivery

_ITERATIONS_PER_STOP, _MOST_ITERATIONS = 30, 1000
_LOAD_STEPS = 10_000

Stop = tuple[Tank, PastDelivery]


class PastTour(NamedTuple):
    time: float
    km: float
    cost: float
    recorded: bool
    """Whether tickets gave its truck and the order of its stops."""


def trucks_for(network: Network, tank: Tank) -> list[Vehicle]:
    return [truck for truck in network.vehicles.values() if truck.depot == tank.depot and may_serve(truck, tank)]


def past_tours(network: Network, stops: Sequence[Stop]) -> Iterator[PastTour]:
    """One for each truck and local day. A delivery that names no truck goes on the largest that may serve its tank."""
    days: dict[tuple[object, str, bool], list[Stop]] = defaultdict(list)
    for tank, delivery in sorted(stops, key=lambda stop: stop[1].time):
        stated = delivery.ticket.vehicle if delivery.ticket else None
        truck = stated or max(trucks_for(network, tank), key=lambda truck: truck.capacity).id
        zone = ZoneInfo(network.depots[tank.depot].time_zone or network.settings.time_zone)
        days[moment(delivery.time).astimezone(zone).date(), truck, bool(stated)].append((tank, delivery))
    for (_, truck, named), own in days.items():
        day = _Day(network, network.vehicles[truck])
        recorded = named and len({delivery.time for _, delivery in own}) == len(own)
        km, cost = day.drive(own if recorded else day.best_order(own))
        yield PastTour(own[0][1].time, km, cost, recorded)


class _Day:
    def __init__(self, network: Network, truck: Vehicle) -> None:
        self._truck, self._home = truck, network.depots[truck.depot]
        self._travel = Travel(network.settings, network.roads)
        sources: list[Depot | Source] = [
            source
            for source in network.sources.values()
            if source.depot in ("", truck.depot)
            and (not source.products or truck.product in source.products)
            and (not source.vehicles or truck.id in source.vehicles)
        ]
        self._loading = [self._home, *sources] if self._home.loads or not sources else sources
        rates = [driver.cost_per_hour for driver in network.drivers.values() if driver.depot == truck.depot]
        self._hourly = min(
            (truck.cost_per_hour if rate is None else rate for rate in rates), default=truck.cost_per_hour
        )

    def _way(self, *sites: Site) -> tuple[float, float]:
        """Cost and kilometres. A leg with no road counts for nothing."""
        legs = [leg for pair in pairwise(sites) if math.isfinite((leg := self._travel.leg(*pair)).km)]
        km, seconds = sum(leg.km for leg in legs), sum(leg.seconds for leg in legs)
        return km * self._truck.cost_per_km + seconds / HOUR * self._hourly, km

    def _by_loading(self, origin: Site, destination: Site) -> tuple[float, float]:
        return min(self._way(origin, site, destination) for site in self._loading)

    def drive(self, stops: Sequence[Stop]) -> tuple[float, float]:
        """Kilometres and cost of these stops in this order, with the reloads where they cost least."""
        truck, tanks = self._truck, [tank for tank, _ in stops]
        loads = [delivery.quantity for _, delivery in stops]
        onward = [np.array(self._way(*pair)) for pair in pairwise(tanks)]
        # best[n]: cost and km from home to the end of stop n - 1, where a load ends.
        best = [np.zeros(2)] + [np.full(2, np.inf)] * len(stops)
        for first, tank in enumerate(tanks):
            so_far = best[first] + self._by_loading(tanks[first - 1] if first else self._home, tank)
            for last in range(first, len(stops)):
                if last > first:
                    if sum(loads[first : last + 1]) > 1.02 * truck.capacity:
                        break
                    so_far = so_far + onward[last - 1]
                if so_far[0] < best[last + 1][0]:
                    best[last + 1] = so_far
        cost, km = best[-1] + self._way(tanks[-1], self._home)
        loading = min(site.load_minutes for site in self._loading) * MINUTE / truck.capacity
        work = sum(tank.stop_minutes for tank in tanks) * MINUTE + sum(loads) * (1 / truck.pump_per_second + loading)
        return float(km), float(cost + work / HOUR * self._hourly)

    def best_order(self, stops: Sequence[Stop]) -> list[Stop]:
        """The shortest loads that PyVRP finds, one after the other."""
        if len(stops) < 3:
            return list(stops)
        import pyvrp
        from pyvrp.stop import MaxIterations

        base = min(self._loading, key=lambda site: sum(self._way(site, tank)[1] for tank, _ in stops))
        km, _ = self._travel.matrix([base, *(tank for tank, _ in stops)])
        metres: Any = np.where(np.isfinite(km), km * 1000, 0).astype(np.int64)
        shares = [min(1.0, delivery.quantity / self._truck.capacity) for _, delivery in stops]
        data = pyvrp.ProblemData(
            locations=[pyvrp.Location(0, 0) for _ in metres],
            clients=[pyvrp.Client(at, delivery=[int(share * _LOAD_STEPS)]) for at, share in enumerate(shares, 1)],
            depots=[pyvrp.Depot(0)],
            vehicle_types=[pyvrp.VehicleType(num_available=len(stops), capacity=[_LOAD_STEPS])],
            distance_matrices=[metres],
            duration_matrices=[np.zeros_like(metres)],
        )
        stop = MaxIterations(min(_MOST_ITERATIONS, _ITERATIONS_PER_STOP * len(stops)))
        routes = pyvrp.solve(data, stop, seed=0, collect_stats=False).best.routes()
        return [stops[step.idx] for route in routes for step in route if step.is_client()]
