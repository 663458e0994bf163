"""What a rule is told: the drops from the next one to the next reload, and what is believed of each tank."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ullage.base.clock import DAY, HOUR, daily_times
from ullage.base.units import symbol
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Outlook
from ullage.network.model import Order, Tank, Vehicle
from ullage.network.schedule import next_chance
from ullage.pumping.belief import LevelBelief, beliefs_at
from ullage.rules.cargo import Cargo, OnBoard
from ullage.rules.quantities import usual_drop
from ullage.rules.work import drop_before_closing
from ullage.rules.worth import Worth
from ullage.tours.model import Tour, Visit

_REACH_SECONDS = 12 * HOUR
"""How long a later tour may take to reach a tank once it can."""
_PLAN_DOUBT = 0.25
"""Of the planned quantity: the standard deviation of the room in a tank whose level is unknown."""


@dataclass(frozen=True, kw_only=True)
class TripDrop:
    visit: Visit
    tank: Tank
    arrival: float
    """Seconds since 1970."""
    level: LevelBelief
    unit_value: float
    """The later cost that each unit pumped here saves."""
    skip_saving: float = 0.0
    """What the truck saves if it is empty by then and turns back."""
    usual_drop: float
    """What a visit at the refill point delivers."""
    safe_level: float
    """What lasts, at the service level, until a later tour can come."""
    due_level: float
    """A tank left below this is due again in the next plan."""
    at_least: float = 0.0
    asked: float = math.inf
    """The quantity that a customer who is served only on order has asked for."""
    time_for: float = math.inf
    """The most that the opening hours and the plan allow."""
    always_fill: bool = False
    ordered: bool = False
    known: bool = True
    """False where the level is only inferred from the planned quantity."""
    by_tickets: bool = False
    """No sensor will show the level after the drop."""
    margin: float = 0.0
    """How far under its expected level it may be on arrival, at the service level."""

    @property
    def at_most(self) -> float:
        return min(self.asked, self.time_for)

    @property
    def visit_cost(self) -> float:
        return self.unit_value * self.usual_drop

    @property
    def fill_value(self) -> float:
        """What a fill saves beyond its quantity, where only a fill shows the level.

        Without one, this cycle's doubt adds to the next one's. The margin grows by √2, and the next visit comes sooner.
        """
        return self.unit_value * min((math.sqrt(2) - 1) * self.margin, self.usual_drop) if self.by_tickets else 0.0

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
    """Of the first drop's product, on board there."""
    cargo: Cargo
    """All that is on board there."""
    drops: Sequence[TripDrop]
    """Those of that product. The one to be settled comes first."""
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
    network: DepotNetwork,
    outlook_of: Callable[[Sequence[str]], Outlook],
    tours: Sequence[Tour],
    on_board: OnBoard,
    *,
    found: LevelBelief | None = None,
    raised: Mapping[str, float] | None = None,
) -> Trip | None:
    """None if the truck has no drop ahead. `tours` are its own, in order.

    `found` overrides the first tank's level. `raised` is how far drops that are not on `tours` will have raised tanks.
    """
    ahead = [
        (tour, visit)
        for tour in tours
        for visit in tour.visits
        if visit.open and (visit.kind == "load" or visit.site in network.tanks)
    ]
    first = next((at for at, (_, visit) in enumerate(ahead) if visit.kind == "drop"), None)
    vehicle = network.vehicles.get(tours[0].vehicle) if tours else None
    if first is None or vehicle is None:
        return None
    tour = ahead[first][0]
    # Between two tours a truck can load at its base, unless that is only a yard.
    carries_over = network.base(vehicle) not in network.loading_sites(vehicle)
    product = network.tanks[ahead[first][1].site].product
    visits = []
    for other, visit in ahead[first:]:
        if visit.kind == "load" or not (other is tour or carries_over):
            break
        if network.tanks[visit.site].product == product or not vehicle.loads_to_order:
            visits.append(visit)
    cargo = Cargo.of(vehicle, on_board).after_all(visit for _, visit in ahead[:first])
    outlook = outlook_of([visit.site for visit in visits])
    return Trip(
        tour=tour,
        vehicle=vehicle,
        load=cargo.of_product(product),
        cargo=cargo,
        drops=_drops(network, tour, visits, outlook, found, dict(raised or {})),
        outlook=outlook,
        unit=network.settings.unit,
        loads_at=ahead[first - 1][1].site if first else None,
    )


def rise(level: LevelBelief, quantity: float) -> float:
    """How far a drop raises a tank's forecast. Demand that went unmet while it was dry is not made up for."""
    return quantity - min(0.0, level.mean)


def _drops(
    network: DepotNetwork,
    tour: Tour,
    visits: list[Visit],
    outlook: Outlook,
    found: LevelBelief | None,
    raised: dict[str, float],
) -> list[TripDrop]:
    vehicle, tanks = network.vehicles[tour.vehicle], [network.tanks[visit.site] for visit in visits]
    now = (network.now or tour.start).timestamp()
    arrivals = [max(now, (visit.eta or tour.start).timestamp()) for visit in visits]
    times = np.column_stack([arrivals, _next_chances(network, tour, tanks, arrivals[-1])])
    means, beliefs = outlook.level(times)[0], beliefs_at(outlook, arrivals)
    margins = np.maximum(means - outlook.level_quantile(times, 1 - network.settings.service_level), 0.0).tolist()
    worth, base = Worth(network), network.base(vehicle)
    drops: list[TripDrop] = []
    for row, (visit, tank) in enumerate(zip(visits, tanks, strict=True)):
        order = network.orders.served_by(visit)
        if outlook.known[row]:
            (mean, later_mean), (margin, later_margin) = means[row].tolist(), margins[row]
            level, usage = beliefs[row]._replace(mean=mean + raised.get(tank.id, 0.0)), mean - later_mean
            safe = tank.unusable + usage + math.sqrt(max(0.0, later_margin**2 - margin**2))
            raised[tank.id] = raised.get(tank.id, 0.0) + rise(level, visit.quantity)
        else:
            level = LevelBelief(tank.full - visit.quantity, visit.quantity * _PLAN_DOUBT)
            usage = safe = margin = 0.0
        asked = _share_of(order, network, visit, vehicle)
        time_for = max(
            visit.quantity, drop_before_closing(tank, vehicle, network.calendar.of_site(tank), arrivals[row])
        )
        skip_saving = worth.detour(vehicle, tanks[row - 1], tank, base) if row and not vehicle.loads_to_order else 0.0
        drops.append(
            TripDrop(
                visit=visit,
                tank=tank,
                arrival=arrivals[row],
                level=found if found and row == 0 else level,
                unit_value=worth.unit(vehicle, tank) if visit.unit_value is None else visit.unit_value,
                skip_saving=skip_saving if math.isfinite(skip_saving) else 0.0,
                usual_drop=usual_drop(tank, vehicle.capacity),
                safe_level=min(tank.full, safe),
                due_level=min(tank.full, tank.refill_level + usage),
                at_least=max(visit.at_least, asked or 0.0),
                asked=max(asked, visit.at_least, tank.min_drop) if asked and tank.call_in else math.inf,
                time_for=min(time_for, math.inf if visit.at_most is None else visit.at_most),
                always_fill=visit.always_fill or tank.always_fill or (order is not None and asked is None),
                ordered=order is not None,
                known=bool(outlook.known[row]),
                by_tickets=bool(outlook.by_tickets[row] or not outlook.known[row]),
                margin=margin,
            )
        )
    return drops


def _share_of(order: Order | None, network: DepotNetwork, visit: Visit, vehicle: Vehicle) -> float | None:
    """What is still to come of an order for a quantity; of one that takes several loads, only this drop's part."""
    if order is None or order.quantity is None:
        return None
    several_loads = (network.orders[order.id].quantity or 0.0) > vehicle.capacity
    return min(order.quantity, visit.quantity) if several_loads else order.quantity


def _next_chances(network: DepotNetwork, tour: Tour, tanks: list[Tank], after: float) -> list[float]:
    """When a tour of the next plan could be at each tank."""
    calendar, plan = network.calendar, next(daily_times(network.settings.plan_at, network.zone, after))
    shifts = {calendar.of_driver(one) for one in network.crew() if not one.vehicles or tour.vehicle in one.vehicles}
    opens = {hours: next_chance(hours, shifts, plan) or plan + DAY for hours in set(map(calendar.of_site, tanks))}
    return [opens[calendar.of_site(tank)] + _REACH_SECONDS for tank in tanks]
