"""From the solver's routes to tours that pass the feasibility check."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Depot, Site, Source, Vehicle
from ullage.rules.cargo import Cargo
from ullage.rules.load_plan import allotted, cut_to_load_plan, with_load_plan
from ullage.rules.loading import load_visit
from ullage.tours.model import Tour, Visit
from ullage_routing.dispatch import Dispatch
from ullage_routing.policies.reorder_point.solver import CandidateDrop, Route
from ullage_routing.scheduling import schedule
from ullage_routing.situation import Situation

_Trip = tuple[Depot | Source | None, list[CandidateDrop]]
_MOST_ON_A_FURTHER_TOUR = 12


class Tours:
    """The solver does not know every rule. Drops that break one go on further tours, or are left out by name."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._displaced: list[CandidateDrop] = []
        self.dispatch = Dispatch(situation)
        self.why_not: dict[str, str] = {}

    def add(self, route: Route) -> None:
        """The least valuable drops make way until the route passes the check."""
        trips: list[_Trip] = [(None, [])]
        for stop in route.stops:
            if isinstance(stop, CandidateDrop):
                trips[-1][1].append(stop)
            else:
                trips.append((stop, []))
        situation, truck, planned = self._situation, route.shift.vehicle, self.dispatch.tours
        cargo = situation.cargo_at(truck, route.start, planned)
        while drops := [drop for _, served in trips for drop in served]:
            if truck.loads_to_order:
                visits = tuple(_visits_to_order(situation, cargo, trips, route.start))
            else:
                visits = tuple(_visits(situation, cargo, trips, route.start))
            draft = Tour(vehicle=truck.id, driver=route.shift.driver.id, start=moment(route.start), visits=visits)
            tour, problems = schedule(situation, draft, planned)
            if not problems:
                for drop in (drop for drop in drops if drop.call.tank.id not in tour.promised):
                    self.why_not[drop.call.tank.id] = f"truck {truck.id} has no compartment or payload left for it"
                drops = [drop for drop in drops if drop.call.tank.id in tour.promised]
                planned.append(replace(tour, reason=_reason(drops)))
                break
            least = min(drops, key=lambda drop: drop.prize)
            self.why_not[least.call.tank.id] = f"with it, the tour of truck {truck.id} breaks a rule: {problems[0]}"
            trips = [(site, [drop for drop in served if drop is not least]) for site, served in trips]
        self._displaced += [
            stop
            for stop in route.stops
            if isinstance(stop, CandidateDrop) and stop.call.due and not any(stop is d for d in drops)
        ]

    def add_displaced(self) -> None:
        """In the solver's order, as many to a tour as fit."""
        waiting = self._displaced
        while waiting:
            for count in range(min(len(waiting), _MOST_ON_A_FURTHER_TOUR), 0, -1):
                drops = waiting[:count]
                if self.dispatch.add([_visit(drop, drop.quantity) for drop in drops], reason=_reason(drops)):
                    break
            else:
                self.why_not[waiting[0].call.tank.id] += (
                    f"; and a tour of its own does not fit: {self.dispatch.refusal}"
                )
            waiting = waiting[count:]


def _visit(drop: CandidateDrop, quantity: float) -> Visit:
    return replace(Situation.drop(drop.call.tank, quantity, drop.call.order), unit_value=drop.call.unit_value)


def _visits_to_order(situation: Situation, cargo: Cargo, trips: Sequence[_Trip], start: float) -> Iterator[Visit]:
    """Each load's compartments go first to the solver's quantities for due tanks, and then to all the room there is."""
    network, truck = situation.network, cargo.vehicle
    origin: Site = network.base(truck)
    for site, drops in trips:
        drops = [drop for drop in drops if (want := _want(situation, truck, drop, start))[1] <= want[3]]
        while drops:
            wants = [_want(situation, truck, drop, start) for drop in drops]
            quantities = allotted(network, cargo, wants).quantities
            short = [drop for drop, want, got in zip(drops, wants, quantities, strict=True) if got < want[1] - 1e-6]
            if not short:
                visits = [_visit(drop, quantity) for drop, quantity in zip(drops, quantities, strict=True)]
                stocked = site in network.loading_sites(truck, {drop.call.tank.product for drop in drops})
                loads = (
                    [Visit(site=site.id, kind="load")]
                    if site and stocked
                    else load_visit(network, truck, origin, visits, start)
                )
                planned = cut_to_load_plan(with_load_plan([*loads, *visits], network, cargo))
                cargo, origin = cargo.after_all(planned), drops[-1].call.tank
                yield from planned
                break
            worst = min(short, key=lambda drop: drop.prize)
            drops = [drop for drop in drops if drop is not worst]


def _want(situation: Situation, truck: Vehicle, drop: CandidateDrop, start: float) -> tuple[str, float, float, float]:
    call, tank = drop.call, drop.call.tank
    most = call.quantity if truck.metered else min(call.quantity, situation.sure_room(tank, start))
    least = max(tank.min_drop, call.least / 2)
    return tank.id, least, min(most, drop.quantity if call.due else least), most


def _visits(situation: Situation, cargo: Cargo, trips: Sequence[_Trip], start: float) -> Iterator[Visit]:
    network, truck = situation.network, cargo.vehicle
    for number, (site, drops) in enumerate(trip for trip in trips if trip[1]):
        loads = [Visit(site=site.id, kind="load")] if site and number else []
        if not loads and cargo.quantity < min(truck.capacity, sum(drop.call.quantity for drop in drops)):
            loads = load_visit(network, truck, network.base(truck), [_visit(drops[0], 0.0)], start)
        if truck.needs_load_plan:
            loads = list(with_load_plan(loads, network, cargo))
        cargo = cargo.after_all(loads)
        # The solver counts loads in whole steps, so its drops may exceed the load by a trifle.
        excess = max(0.0, sum(drop.quantity for drop in drops) - cargo.quantity)
        largest = max(drops, key=lambda drop: drop.quantity)
        visits = [_visit(drop, drop.quantity - excess * (drop is largest)) for drop in drops]
        cargo = cargo.after_all(visits)
        yield from (*loads, *visits)


def _reason(drops: Sequence[CandidateDrop]) -> str:
    ordered = sum(drop.call.order is not None for drop in drops)
    due = sum(drop.call.due and drop.call.order is None for drop in drops)
    parts = (
        (due, "due before the next chance to deliver"),
        (ordered, "ordered"),
        (len(drops) - due - ordered, "topped up on the way"),
    )
    return "; ".join(f"{count} tank{'s' * (count != 1)} {why}" for count, why in parts if count) + "."
