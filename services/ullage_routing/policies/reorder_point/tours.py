"""From the solver's routes to tours that pass the feasibility check."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Depot, Source
from ullage.rules.feasibility import violations
from ullage.rules.timing import load_visit, timed
from ullage.tours.model import Tour, Visit
from ullage_routing.dispatch import leave_late
from ullage_routing.policies.reorder_point.solver import Drop, Route
from ullage_routing.situation import Situation

_Trip = tuple[Depot | Source | None, list[Drop]]


def as_tour(situation: Situation, route: Route, planned: Sequence[Tour]) -> Tour | None:
    """The solver sees driving limits and sources' hours only roughly, so the least valuable drops go until it fits."""
    trips: list[_Trip] = [(None, [])]
    for stop in route.stops:
        if isinstance(stop, Drop):
            trips[-1][1].append(stop)
        else:
            trips.append((stop, []))
    truck = route.shift.vehicle
    on_board = situation.load_at(truck, route.start, planned)
    while drops := [drop for _, own in trips for drop in own]:
        for stretch in (True, False):
            visits = tuple(_visits(situation, route, trips, on_board, stretch=stretch))
            draft = Tour(vehicle=truck.id, driver=route.shift.driver.id, start=moment(route.start), visits=visits)
            tour = leave_late(timed(draft, situation.network, on_board), situation, on_board)
            others = [*situation.fixed, *planned]
            if not violations(tour, situation.network, situation.loads.get(truck.id, 0.0), others):
                return replace(tour, reason=_reason(drops))
        least = min(drops, key=lambda drop: drop.prize)
        trips = [(site, [drop for drop in own if drop is not least]) for site, own in trips]
    return None


def _visits(
    situation: Situation, route: Route, trips: Sequence[_Trip], on_board: float, *, stretch: bool
) -> Iterator[Visit]:
    """With `stretch`, part drops grow to use what the load has to spare."""
    network, truck = situation.network, route.shift.vehicle
    for number, (site, drops) in enumerate(trip for trip in trips if trip[1]):
        wanted = min(truck.capacity, sum(drop.call.quantity for drop in drops))
        if site and number:
            yield Visit(site=site.id, kind="load")
            on_board = truck.capacity
        elif on_board < wanted and (load := load_visit(network, truck, network.depot, drops[0].call.tank)):
            yield from load
            on_board = truck.capacity
        spare = on_board - sum(drop.quantity for drop in drops)
        for call, planned, _, _ in drops:
            more = min(spare, call.quantity - planned) if stretch or spare < 0 else 0.0
            spare -= more
            yield Visit(
                site=call.tank.id,
                quantity=planned + more,
                not_before=call.order.earliest if call.order else None,
                order=call.order.id if call.order else None,
            )


def _reason(drops: Sequence[Drop]) -> str:
    ordered = sum(drop.call.order is not None for drop in drops)
    due = sum(drop.call.due and drop.call.order is None for drop in drops)
    parts = (
        (due, "due before the next chance to deliver"),
        (ordered, "ordered"),
        (len(drops) - due - ordered, "topped up on the way"),
    )
    return "; ".join(f"{count} tank{'s' * (count != 1)} {why}" for count, why in parts if count) + "."
