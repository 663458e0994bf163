"""The one cost model: what a visit to a tank costs in the long run, and so what a unit in that tank is worth."""

import math
from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ullage.base.clock import HOUR
from ullage.depot.network import DepotNetwork
from ullage.network.model import Site, Tank, Vehicle
from ullage.network.places import share_a_stop
from ullage.network.travel import position
from ullage.rules.loading import loading_site
from ullage.rules.quantities import usual_drop
from ullage.rules.work import work_seconds

_NEIGHBOUR = 3
"""Few tanks are due together, so a tour's next stop is typically as far as the third nearest tank."""


class Worth:
    """For a depot as it is now. Costs are at the truck's own rates.

    Pumping is left out: a unit takes as long to pump on one day as on another.
    """

    def __init__(self, network: DepotNetwork) -> None:
        self._network = network
        self._travel = network.travel
        self._neighbours: dict[str, Tank | None] = {}

    def driving(self, truck: Vehicle, origin: Site, destination: Site) -> float:
        """Infinite where there is no road."""
        km, seconds = self._travel.leg(origin, destination)
        return km * truck.cost_per_km + seconds * truck.cost_per_hour / HOUR if math.isfinite(km) else math.inf

    def stopping(self, truck: Vehicle, site: Site) -> float:
        return work_seconds(site, truck, 0.0) * truck.cost_per_hour / HOUR

    def detour(self, truck: Vehicle, before: Site, tank: Tank, after: Site) -> float:
        """What a stop between two sites adds; infinite if a road to or from it is missing."""
        extra = self.driving(truck, before, tank) + self.driving(truck, tank, after)
        if math.isinf(extra):
            return extra
        if share_a_stop(before, tank) or share_a_stop(tank, after):
            return 0.0
        return self.stopping(truck, tank) + max(0.0, extra - self.driving(truck, before, after))

    def own_trip(self, truck: Vehicle, tank: Tank) -> float:
        """A visit that shares its load and its driving with no other."""
        return self.stopping(truck, tank) + self._haul(truck, tank)

    def visit(self, truck: Vehicle, tank: Tank, drop: float, hop_share: float = 1.0) -> float:
        """visit = stop + share × haul + (1 - share) × hop, where share = drop / truck capacity; or `tank.visit_cost`.

        This is the continuous approximation of a delivery tour: the haul (loading, and the round trip from there) is
        shared by quantity, and each stop adds a hop from a neighbour. The tanks of a place share its stop and its hop.
        """
        if tank.visit_cost is not None:
            return tank.visit_cost
        haul, share, neighbour = self._haul(truck, tank), min(1.0, drop / truck.capacity), self._neighbour(tank)
        hop = min(haul, hop_share * self.driving(truck, tank, neighbour)) if neighbour else haul
        sharing = self._tanks_at[tank.place, truck.product] if tank.place else 1
        return share * haul + (self.stopping(truck, tank) + (1 - share) * hop) / max(1, sharing)

    def unit(self, truck: Vehicle, tank: Tank, refill_level: float | None = None, hop_share: float = 1.0) -> float:
        """The later cost that a unit delivered now saves: a usual visit's cost over its quantity."""
        drop = usual_drop(tank, truck.capacity, refill_level)
        return self.visit(truck, tank, drop, hop_share) / drop

    def _haul(self, truck: Vehicle, tank: Tank) -> float:
        """A leg with no road counts for nothing."""
        depot = self._network.depot
        at_depot = depot.loads and not truck.base
        base = depot if at_depot else loading_site(self._network, truck, tank, tank, [tank.product])
        legs = (self.driving(truck, base or depot, tank), self.driving(truck, tank, base or depot))
        return self.stopping(truck, base or depot) + sum(cost for cost in legs if math.isfinite(cost))

    def _neighbour(self, tank: Tank) -> Tank | None:
        """Among the tanks of its product: by the straight line, or by the travel table if it has no position."""
        if tank.id not in self._neighbours:
            tanks, lat, lon = self._by_product[tank.product]
            if here := position(tank):
                east = (lon - here[1] + 180) % 360 - 180
                apart = np.hypot(lat - here[0], east * math.cos(math.radians(here[0])))
            else:
                known = self._network.roads.get(tank.id)
                minutes = {**dict(zip(known.to, known.minutes, strict=True)), tank.id: 0.0} if known else {}
                apart = np.array([minutes.get(other.id) for other in tanks], dtype=np.float64)
            found = None
            if len(tanks) > _NEIGHBOUR and not np.isnan(limit := np.partition(apart, _NEIGHBOUR)[_NEIGHBOUR]):
                found = tanks[int(np.argmax(apart == limit))]
            self._neighbours[tank.id] = found
        return self._neighbours[tank.id]

    @cached_property
    def _tanks_at(self) -> Counter[tuple[str, str]]:
        """By place and a truck's `product`, how many tanks such a truck serves there."""
        kinds = {truck.product: truck for truck in self._network.vehicles.values()}
        placed = (tank for tank in self._network.tanks.values() if tank.place)
        return Counter((t.place, kind) for t in placed for kind, truck in kinds.items() if truck.carries(t.product))

    @cached_property
    def _by_product(self) -> dict[str, tuple[list[Tank], NDArray[np.float64], NDArray[np.float64]]]:
        groups: dict[str, list[Tank]] = {}
        for tank in self._network.tanks.values():
            groups.setdefault(tank.product, []).append(tank)
        places = {name: np.array([position(t) or (np.nan, np.nan) for t in tanks]) for name, tanks in groups.items()}
        return {name: (tanks, places[name][:, 0], places[name][:, 1]) for name, tanks in groups.items()}
