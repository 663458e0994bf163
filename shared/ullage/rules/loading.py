"""Where a truck loads, and where a tour needs it to."""

from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

from ullage.depot.network import DepotNetwork
from ullage.network.model import Depot, Site, Source, Vehicle
from ullage.rules.cargo import SLACK_SHARE, Cargo, OnBoard, total
from ullage.rules.load_plan import with_load_plan
from ullage.tours.model import Visit


def loading_site(
    network: DepotNetwork, vehicle: Vehicle, origin: Site, destination: Site, products: Collection[str] = ()
) -> Depot | Source | None:
    """Of those with these products, the one that is least out of the way; None if the truck can load nowhere."""
    leg = network.travel.leg
    sites = network.loading_sites(vehicle, products)
    return min(sites, key=lambda site: leg(origin, site).km + leg(site, destination).km, default=None)


def load_visit(network: DepotNetwork, vehicle: Vehicle, origin: Site, drops: Sequence[Visit]) -> list[Visit]:
    """A load on the way to these drops; nothing if the truck can load nowhere."""
    tanks = [tank for drop in drops if (tank := network.tanks.get(drop.site))]
    products = {tank.product for tank in tanks if vehicle.carries(tank.product)}
    first = tanks[0] if tanks else origin
    # Where no source has them all, the check names the product that is missing.
    site = loading_site(network, vehicle, origin, first, products) or loading_site(network, vehicle, origin, first)
    return [Visit(site=site.id, kind="load")] if site else []


def with_loads(drops: Iterable[Visit], network: DepotNetwork, vehicle: Vehicle, on_board: OnBoard) -> list[Visit]:
    """The drops, with a load before each run of them that the truck could not otherwise serve."""
    drops, cargo = list(drops), Cargo.of(vehicle, on_board)
    if vehicle.needs_load_plan:
        return _with_planned_loads(drops, network, cargo)
    place: Site = network.base(vehicle)
    visits: list[Visit] = []
    for index, drop in enumerate(drops):
        needed = drop.quantity if index else min(vehicle.capacity, sum(drop.quantity for drop in drops))
        added = [*(load_visit(network, vehicle, place, [drop]) if needed > cargo.quantity else []), drop]
        visits += added
        place, cargo = network.site(drop.site) or place, cargo.after_all(added)
    return visits


def _with_planned_loads(drops: list[Visit], network: DepotNetwork, cargo: Cargo) -> list[Visit]:
    """What is on board serves the first drops if it can. Each load then takes as many of the rest as fit."""
    vehicle, visits = cargo.vehicle, list[Visit]()
    place: Site = network.base(vehicle)

    def fits(trip: list[Visit]) -> bool:
        planned = (visit for visit in with_load_plan(trip, network, cargo) if visit.kind == "drop")
        return all(abs(total(one.compartments) - one.quantity) <= vehicle.capacity * SLACK_SHARE for one in planned)

    while drops:
        loads = bool(visits) or not fits(drops[:1])
        trips = (
            [*(load_visit(network, vehicle, place, drops[:n]) * loads), *drops[:n]] for n in range(1, len(drops) + 1)
        )
        trip = [next(trips), *takewhile(fits, trips)][-1]
        visits += trip
        drops = drops[sum(visit.kind == "drop" for visit in trip) :]
        place, cargo = network.site(trip[-1].site) or place, cargo.after_all(with_load_plan(trip, network, cargo))
    return visits
