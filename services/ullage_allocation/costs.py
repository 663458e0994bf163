"""What a visit costs in the long run, from the truck's own rates."""

import math
from collections.abc import Sequence
from itertools import pairwise

from ullage.base.clock import HOUR, MINUTE
from ullage.depot.network import DepotNetwork
from ullage.models.allocation import distance_shares
from ullage.network.model import Site, Tank, Vehicle
from ullage.rules.timing import hourly_cost
from ullage.tours.model import Tour

_SMALLEST_USUAL_DROP = 0.1
"""Of a full tank, for one whose refill point is at or near its fill limit."""


class Costs:
    """For one trip of a tour: the drops between the loads on either side of the visit at `index`."""

    def __init__(self, network: DepotNetwork, tour: Tour, vehicle: Vehicle, index: int) -> None:
        driver = network.driver(tour.driver)
        self._travel = network.travel
        self._vehicle = vehicle
        self._legs: dict[tuple[str, str], float] = {}
        self._per_second = (hourly_cost(vehicle, driver) if driver else vehicle.cost_per_hour) / HOUR
        loads = [at for at, visit in enumerate(tour.visits) if visit.kind == "load"]
        start = max((at for at in loads if at <= index), default=-1)
        end = min((at for at in loads if at > index), default=len(tour.visits))
        self._base = (network.site(tour.visits[start].site) if start >= 0 else None) or network.depot
        names = dict.fromkeys(visit.site for visit in tour.visits[start + 1 : end])
        self._tanks = [tank for name in names if (tank := network.tanks.get(name))]

    def driving(self, origin: Site, destination: Site) -> float:
        """Infinite where there is no road."""
        km, seconds = self._travel.leg(origin, destination)
        return km * self._vehicle.cost_per_km + seconds * self._per_second if math.isfinite(km) else math.inf

    def stopping(self, tank: Tank) -> float:
        """Pumping is left out: a unit takes as long to pump on one day as on another."""
        return tank.stop_minutes * MINUTE * self._per_second

    def usual_drop(self, tank: Tank) -> float:
        return min(self._vehicle.capacity, max(tank.full - tank.refill_level, tank.full * _SMALLEST_USUAL_DROP))

    def own_trip(self, tank: Tank) -> float:
        """A visit that shares its driving with no other, which is the most that one can cost."""
        return self.stopping(tank) + self._round_trip(tank) if tank.visit_cost is None else tank.visit_cost

    def visits(self, added: Sequence[Tank] = ()) -> dict[str, float]:
        """By tank: its stop and its share of the trip's driving, with `added` at the end of the trip.

        However many stops share this trip, a tank pays at least for the part of a truck that its usual drop takes up.
        """
        tanks = [*{tank.id: tank for tank in (*self._tanks, *added)}.values()]
        round_trips = [self._round_trip(tank) for tank in tanks]
        route: list[Site] = [self._base, *tanks, self._base]
        shares = distance_shares([cost / 2 for cost in round_trips], sum(self._known(a, b) for a, b in pairwise(route)))
        return {
            tank.id: self.stopping(tank) + max(float(share), cost * self.usual_drop(tank) / self._vehicle.capacity)
            if tank.visit_cost is None
            else tank.visit_cost
            for tank, share, cost in zip(tanks, shares, round_trips, strict=True)
        }

    def last_stop(self, before: Tank, tank: Tank) -> float:
        """What it adds to go on from `before` to `tank`, and not straight back."""
        extra = self._known(before, tank) + self._known(tank, self._base) - self._known(before, self._base)
        return self.stopping(tank) + max(0.0, extra)

    def _round_trip(self, tank: Tank) -> float:
        return self._known(self._base, tank) + self._known(tank, self._base)

    def _known(self, origin: Site, destination: Site) -> float:
        """A leg with no road counts for nothing."""
        leg = origin.id, destination.id
        if leg not in self._legs:
            cost = self.driving(origin, destination)
            self._legs[leg] = cost if math.isfinite(cost) else 0.0
        return self._legs[leg]
