"""What a rule is told: the drops from the next one to the next reload, and what is believed of each tank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ullage.base.clock import DAY, HOUR, daily_times
from ullage.base.units import symbol
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Estimates, Outlook
from ullage.network.hours import next_opening
from ullage.network.model import Order, Tank, Vehicle
from ullage.tours.model import Tour, Visit
from ullage_allocation.costs import Costs

_REACH_SECONDS = 12 * HOUR
"""How long a later tour may take to reach a tank once it can."""
_PLAN_DOUBT = 0.25
"""Of the planned quantity: the standard deviation of the room in a tank whose level is unknown."""


class Belief(NamedTuple):
    """A tank's level on arrival. Below zero the mean is demand that went unmet."""

    mean: float
    sd: float


@dataclass(frozen=True, kw_only=True)
class Drop:
    visit: Visit
    tank: Tank
    arrival: float
    """Seconds since 1970."""
    level: Belief
    visit_cost: float
    skip_saving: float = 0.0
    """What the truck saves if it is empty by then and turns back."""
    usual_drop: float
    """What a visit at the refill point delivers."""
    safe_level: float
    """What lasts, at the service level, until a later tour can come."""
    due_level: float
    """A tank left below this is due again in the next plan."""
    at_least: float = 0.0
    at_most: float = math.inf
    always_fill: bool = False
    ordered: bool = False

    @property
    def room(self) -> float:
        """What it is expected to take."""
        return min(self.tank.room(self.level.mean), self.at_most)

    @property
    def need(self) -> float:
        """What it must get to last until a later tour can come."""
        return min(self.room, max(0.0, self.safe_level - max(0.0, self.level.mean)))

    @property
    def owed(self) -> float:
        """What it has been promised, as far as it is expected to take it."""
        return self.room if self.always_fill else min(self.at_least, self.room + 2 * self.level.sd)


@dataclass(frozen=True, kw_only=True)
class Trip:
    tour: Tour
    vehicle: Vehicle
    load: float
    """On board at the first drop."""
    drops: Sequence[Drop]
    """The one to be settled comes first."""
    outlook: Outlook
    """Of these tanks; `outlook.row[tank.id]` finds one."""
    unit: str
    loads_at: str | None = None
    """Where the truck has yet to load before the first drop."""

    def amount(self, quantity: float) -> str:
        return amount(quantity, self.unit)


def amount(quantity: float, unit: str) -> str:
    return f"{quantity:,.0f} {symbol(unit)}" if quantity >= 100 else f"{quantity:.3g} {symbol(unit)}"


def next_trip(
    network: DepotNetwork, estimates: Estimates, tours: Sequence[Tour], on_board: float, found: Belief | None = None
) -> Trip | None:
    """None if the truck has no drop ahead. `tours` are its own, in order; `found` overrides the first tank's level."""
    ahead = [
        (tour, index, visit)
        for tour in tours
        for index, visit in enumerate(tour.visits)
        if visit.open and (visit.kind == "load" or visit.site in network.tanks)
    ]
    first = next((at for at, (_, _, visit) in enumerate(ahead) if visit.kind == "drop"), None)
    vehicle = network.vehicles.get(tours[0].vehicle) if tours else None
    if first is None or vehicle is None:
        return None
    tour, index, _ = ahead[first]
    # Between two tours a truck can load at its depot, unless that is only a yard.
    carries_over = network.depot not in network.loading_sites(vehicle)
    visits = []
    for other, _, visit in ahead[first:]:
        if visit.kind == "load" or not (other is tour or carries_over):
            break
        visits.append(visit)
    outlook = estimates.outlook([visit.site for visit in visits])
    return Trip(
        tour=tour,
        vehicle=vehicle,
        load=vehicle.capacity if first else min(on_board, vehicle.capacity),
        drops=_drops(network, tour, visits, outlook, Costs(network, tour, vehicle, index), found),
        outlook=outlook,
        unit=network.settings.unit,
        loads_at=ahead[first - 1][2].site if first else None,
    )


def _drops(
    network: DepotNetwork, tour: Tour, visits: list[Visit], outlook: Outlook, costs: Costs, found: Belief | None
) -> list[Drop]:
    tanks = [network.tanks[visit.site] for visit in visits]
    now = (network.now or tour.start).timestamp()
    arrivals = [max(now, (visit.eta or tour.start).timestamp()) for visit in visits]
    times = np.column_stack([arrivals, _next_chances(network, tour, tanks, arrivals[-1])])
    means, sds = (table.tolist() for table in outlook.level(times))
    sureness = NormalDist().inv_cdf(network.settings.service_level)
    visit_costs = costs.visits(tanks)
    drops: list[Drop] = []
    for row, (visit, tank) in enumerate(zip(visits, tanks, strict=True)):
        order = _order(network, visit)
        if outlook.known[row]:
            earlier = sum(drop.visit.quantity for drop in drops if drop.tank is tank)
            (mean, later_mean), (sd, later_sd) = means[row], sds[row]
            level, usage = Belief(mean + earlier, sd), mean - later_mean
            safe = usage + sureness * math.sqrt(max(0.0, later_sd**2 - sd**2))
        else:
            level = Belief(tank.full - visit.quantity, visit.quantity * _PLAN_DOUBT)
            usage = safe = 0.0
        asked = order.quantity if order else None
        drops.append(
            Drop(
                visit=visit,
                tank=tank,
                arrival=arrivals[row],
                level=found if found and row == 0 else level,
                visit_cost=visit_costs[tank.id],
                skip_saving=costs.last_stop(tanks[row - 1], tank) if row else 0.0,
                usual_drop=costs.usual_drop(tank),
                safe_level=min(tank.full, safe),
                due_level=min(tank.full, tank.refill_level + usage),
                at_least=max(visit.at_least, asked or 0.0),
                at_most=max(asked, visit.at_least, tank.min_drop) if asked and tank.call_in else math.inf,
                always_fill=visit.always_fill or tank.always_fill or (order is not None and asked is None),
                ordered=order is not None,
            )
        )
    return drops


def _order(network: DepotNetwork, visit: Visit) -> Order | None:
    """The order that this drop will close."""

    def is_open(order: Order, at: datetime | None) -> bool:
        return order.tank == visit.site and not (order.earliest and at and at < order.earliest)

    named = network.orders.get(visit.order or "")
    return named or next((order for order in network.orders.values() if is_open(order, visit.eta)), None)


def _next_chances(network: DepotNetwork, tour: Tour, tanks: list[Tank], after: float) -> list[float]:
    """When a tour of the next plan could be at each tank."""
    zone = network.zone
    plan = next(daily_times(network.settings.plan_at, zone, after))
    shifts = {driver.shift for driver in network.crew() if not driver.vehicles or tour.vehicle in driver.vehicles}
    start = min((next_opening(shift, zone, plan, 1.0) or plan + DAY for shift in shifts), default=plan)
    opens = {hours: next_opening(hours, zone, start, 1.0) or start for hours in {tank.hours for tank in tanks}}
    return [opens[tank.hours] + _REACH_SECONDS for tank in tanks]
