"""The real deliveries as tours, and what they cost to drive on the network's own roads and rates.

Where the records leave it open, the answer is the cheapest, so that a saving is never made of guesses.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ullage.base.clock import DAY, HOUR, MINUTE, moment
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.depot.network import DepotNetwork
from ullage.network.model import Depot, Driver, Network, Site, Source, Tank, Vehicle
from ullage.rules.work import hourly_cost, may_drive, may_serve, work_seconds
from ullage_simulator.replay.hindsight import PastDelivery

_ITERATIONS_PER_STOP, _MOST_ITERATIONS = 30, 1000
_LOAD_STEPS = 10_000
_OVERLOAD = 1.02
"""Tickets may add up to a little more than the truck's stated capacity."""
_UNLISTED_SHIFT = (7 * HOUR, 17 * HOUR)
"""From midnight, on a day when the firm delivered and the network has nobody at work."""

Stop = tuple[Tank, PastDelivery]


class PastLoad(NamedTuple):
    site: Depot | Source
    stops: Sequence[Stop]


class PastTour(NamedTuple):
    """A truck's day."""

    time: float
    """Of its first delivery."""
    km: float
    cost: float
    recorded: bool
    """Whether tickets gave its truck and the order of its stops."""
    vehicle: Vehicle
    driver: str
    loads: list[PastLoad]
    starts: list[float]
    """When the truck sets out for each load, at the earliest."""


def trucks_for(network: Network, tank: Tank) -> list[Vehicle]:
    return [truck for truck in network.vehicles.values() if truck.depot == tank.depot and may_serve(truck, tank)]


def past_tours(network: Network, stops: Sequence[Stop]) -> Iterator[PastTour]:
    """One for each truck and local day. Deliveries that name no truck go on the largest that may serve their tanks."""
    depots = {name: DepotNetwork(name, State()) for name in network.depots}
    for name, commands in folder_changes(network).items():
        for command in commands:
            depots[name].apply(command)
    days: dict[tuple[date, str, bool], list[Stop]] = defaultdict(list)
    for tank, delivery in sorted(stops, key=lambda stop: stop[1].time):
        stated = delivery.ticket.vehicle if delivery.ticket else None
        truck = stated or max(trucks_for(network, tank), key=lambda truck: truck.capacity).id
        day = moment(delivery.time).astimezone(depots[tank.depot].zone).date()
        days[day, truck, bool(stated)].append((tank, delivery))
    for (day, truck, named), own in days.items():
        vehicle = network.vehicles[truck]
        truck_day = _TruckDay(depots[vehicle.depot], vehicle, day)
        if named and len({delivery.time for _, delivery in own}) == len(own):
            yield truck_day.tour(own, recorded=True)
        elif named:
            yield truck_day.tour([stop for load in truck_day.best_loads(own) for stop in load], recorded=False)
        else:
            yield from _shared_out(depots[vehicle.depot], vehicle, day, truck_day.best_loads(own))


def _shared_out(depot: DepotNetwork, first: Vehicle, day: date, loads: Sequence[Sequence[Stop]]) -> Iterator[PastTour]:
    """Each load goes to the first truck whose shift has time for it, or else to the one that runs over least."""
    others = [truck for truck in depot.vehicles.values() if truck.id != first.id and truck.capacity >= first.capacity]
    days = [_TruckDay(depot, truck, day) for truck in (first, *others)]
    seconds_left = {one: one.closes - one.opens for one in days}
    stops: dict[_TruckDay, list[Stop]] = defaultdict(list)
    for load in loads:
        able = [one for one in days if all(may_serve(one.truck, tank) for tank, _ in load)]
        seconds = days[0].seconds_for(load)
        chosen = max(able, key=lambda one: min(seconds_left[one] - seconds, 0.0))
        seconds_left[chosen] -= seconds
        stops[chosen] += load
    return (one.tour(own, recorded=False) for one, own in stops.items())


class _TruckDay:
    def __init__(self, depot: DepotNetwork, truck: Vehicle, day: date) -> None:
        self.truck, self._base, self._travel = truck, depot.base(truck), depot.travel
        self._loading = depot.loading_sites(truck) or [depot.depot]
        midnight = datetime.combine(day, time(), depot.zone).timestamp()
        crew = [driver for driver in depot.crew() if may_drive(driver, truck)] or [Driver(id=truck.id)]
        self._hourly = min(hourly_cost(truck, driver) for driver in crew)
        shifts = {one.id: depot.calendar.of_driver(one).windows(midnight, midnight + DAY) for one in crew}
        at_work = [name for name, windows in shifts.items() if windows] or list(shifts)
        # Tickets name no driver, so each truck gets another one where the crew is large enough.
        self._driver = at_work[sorted(depot.vehicles).index(truck.id) % len(at_work)]
        windows = shifts[self._driver] or [(midnight + _UNLISTED_SHIFT[0], midnight + _UNLISTED_SHIFT[1])]
        self.opens, self.closes = max(windows[0][0], midnight), min(windows[-1][1], midnight + DAY)

    def _way(self, *sites: Site) -> tuple[float, float, float]:
        """Cost, kilometres and seconds. A leg with no road counts for nothing."""
        legs = [leg for pair in pairwise(sites) if math.isfinite((leg := self._travel.leg(*pair)).km)]
        km, seconds = sum(leg.km for leg in legs), sum(leg.seconds for leg in legs)
        return km * self.truck.cost_per_km + seconds / HOUR * self._hourly, km, seconds

    def _loading_between(self, origin: Site, destination: Site) -> Depot | Source:
        return min(self._loading, key=lambda site: self._way(origin, site, destination))

    def _work_seconds(self, stops: Sequence[Stop]) -> float:
        """Of stopping and pumping, and of loading in proportion to the quantity."""
        loading = min(site.load_minutes for site in self._loading) * MINUTE / self.truck.capacity
        earlier = [None, *(tank for tank, _ in stops[:-1])]
        return sum(
            work_seconds(tank, self.truck, delivery.quantity, after) + delivery.quantity * loading
            for (tank, delivery), after in zip(stops, earlier, strict=True)
        )

    def seconds_for(self, load: Sequence[Stop]) -> float:
        """From the base and back."""
        tanks = [tank for tank, _ in load]
        site = self._loading_between(self._base, tanks[0])
        return self._way(self._base, site, *tanks, self._base)[2] + self._work_seconds(load)

    def tour(self, stops: Sequence[Stop], *, recorded: bool) -> PastTour:
        loads = self._split(stops)
        sites = [site for load in loads for site in (load.site, *(tank for tank, _ in load.stops))]
        cost, km, _ = self._way(self._base, *sites, self._base)
        cost += self._work_seconds(stops) / HOUR * self._hourly + self.truck.cost_per_day
        starts = [self._start_for(load) if recorded else self.opens for load in loads]
        first = min(delivery.time for _, delivery in stops)
        return PastTour(first, km, cost, recorded, self.truck, self._driver, loads, starts)

    def _start_for(self, load: PastLoad) -> float:
        """So that its first drop ends when its ticket says."""
        tank, delivery = load.stops[0]
        work = load.site.load_minutes * MINUTE + work_seconds(tank, self.truck, delivery.quantity)
        return delivery.time - work - self._way(self._base, load.site, tank)[2]

    def _split(self, stops: Sequence[Stop]) -> list[PastLoad]:
        """These stops in this order, with the reloads where they cost least: a shortest path over the cuts."""
        tanks, quantities = [tank for tank, _ in stops], [delivery.quantity for _, delivery in stops]
        onward = [self._way(*pair)[0] for pair in pairwise(tanks)]
        # best[n]: the cost from the base to the end of stop n - 1, where a load ends, and the loads until then.
        best: dict[int, tuple[float, list[PastLoad]]] = {0: (0.0, [])}
        for first, tank in enumerate(tanks):
            origin = tanks[first - 1] if first else self._base
            site = self._loading_between(origin, tank)
            cost = best[first][0] + self._way(origin, site, tank)[0]
            for last in range(first, len(stops)):
                if last > first:
                    if sum(quantities[first : last + 1]) > _OVERLOAD * self.truck.capacity:
                        break
                    cost += onward[last - 1]
                if last + 1 not in best or cost < best[last + 1][0]:
                    best[last + 1] = cost, [*best[first][1], PastLoad(site, stops[first : last + 1])]
        return best[len(stops)][1]

    def best_loads(self, stops: Sequence[Stop]) -> list[list[Stop]]:
        """The shortest that PyVRP finds."""
        if len(stops) < 3:
            return [list(load.stops) for load in self._split(stops)]
        import pyvrp
        from pyvrp.stop import MaxIterations

        base = min(self._loading, key=lambda site: sum(self._way(site, tank)[1] for tank, _ in stops))
        km, _ = self._travel.matrix([base, *(tank for tank, _ in stops)])
        metres: Any = np.where(np.isfinite(km), km * 1000, 0).astype(np.int64)
        shares = [min(1.0, delivery.quantity / self.truck.capacity) for _, delivery in stops]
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
        return [[stops[step.idx] for step in route if step.is_client()] for route in routes]
