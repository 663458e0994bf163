"""Where a truck loads, and where a tour needs it to."""

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

from ullage.base.clock import HOUR, MINUTE
from ullage.depot.network import DepotNetwork
from ullage.network.hours import Window
from ullage.network.model import Depot, Site, Source, Vehicle
from ullage.rules.cargo import SLACK_SHARE, Cargo, OnBoard, total
from ullage.rules.load_plan import with_load_plan
from ullage.tours.model import Visit

_SHORT_WAIT = 2 * HOUR
"""A site that opens within this time counts as open."""


def loading_site(
    network: DepotNetwork,
    vehicle: Vehicle,
    origin: Site,
    destination: Site,
    products: Collection[str] = (),
    time: float | None = None,
) -> Depot | Source | None:
    """The loading site with these products that is least out of the way; None if the truck can load nowhere.

    Given the `time` at which the truck leaves `origin`, an open site comes before one that it would wait long for.
    """
    leg = network.travel.leg

    def rank(site: Depot | Source) -> tuple[float, float]:
        there, wait, hours = leg(origin, site), 0.0, network.calendar.of_site(site)
        if math.isinf(there.seconds):
            wait = math.inf
        elif time is not None and not hours.always_open:
            opens = hours.next_opening(time + there.seconds, site.load_minutes * MINUTE)
            wait = math.inf if opens is None else opens - time - there.seconds
        return wait if wait > _SHORT_WAIT else 0.0, there.km + leg(site, destination).km

    return min(network.loading_sites(vehicle, products), key=rank, default=None)


def sites_to_plan_with(network: DepotNetwork, vehicle: Vehicle, spans: Sequence[Window]) -> list[Depot | Source]:
    """A truck's loading sites, less each that is closed throughout `spans` while an open one has its products."""
    sites = network.loading_sites(vehicle)

    def opens_in(site: Depot | Source, start: float, end: float) -> bool:
        opens = network.calendar.of_site(site).next_opening(start, site.load_minutes * MINUTE)
        return opens is not None and opens < end

    is_open = {site for site in sites if any(opens_in(site, *span) for span in spans)}

    def has_stand_in(site: Depot | Source) -> bool:
        products = (site.products if isinstance(site, Source) else ()) or vehicle.products
        return not is_open.isdisjoint(network.loading_sites(vehicle, list(filter(vehicle.carries, products))))

    return [site for site in sites if site in is_open or not has_stand_in(site)]


def load_visit(
    network: DepotNetwork, vehicle: Vehicle, origin: Site, drops: Sequence[Visit], time: float | None = None
) -> list[Visit]:
    """A load on the way to these drops, for a truck that sets off at `time`; nothing if it can load nowhere."""
    tanks = [tank for drop in drops if (tank := network.tanks.get(drop.site))]
    products = {tank.product for tank in tanks if vehicle.carries(tank.product)}
    first = tanks[0] if tanks else origin
    # Where no source has them all, the check names the product that is missing.
    site = loading_site(network, vehicle, origin, first, products, time) or loading_site(
        network, vehicle, origin, first
    )
    return [Visit(site=site.id, kind="load")] if site else []


def with_loads(
    drops: Iterable[Visit], network: DepotNetwork, vehicle: Vehicle, on_board: OnBoard, time: float | None = None
) -> list[Visit]:
    """The drops, with a load before each run of them that the truck could not otherwise serve.

    The loading sites are chosen by their hours at `time`, the tour's start.
    """
    drops, cargo = list(drops), Cargo.of(vehicle, on_board)
    if vehicle.needs_load_plan:
        return _with_planned_loads(drops, network, cargo, time)
    place: Site = network.base(vehicle)
    visits: list[Visit] = []
    for index, drop in enumerate(drops):
        needed = drop.quantity if index else min(vehicle.capacity, sum(drop.quantity for drop in drops))
        added = [*(load_visit(network, vehicle, place, [drop], time) if needed > cargo.quantity else []), drop]
        visits += added
        place, cargo = network.site(drop.site) or place, cargo.after_all(added)
    return visits


def _with_planned_loads(drops: list[Visit], network: DepotNetwork, cargo: Cargo, time: float | None) -> list[Visit]:
    """Put loads among a compartment truck's drops.

    What is on board serves the first drops if it can. Each load then takes as many of the rest as fit.
    """
    vehicle, visits = cargo.vehicle, list[Visit]()
    place: Site = network.base(vehicle)

    def fits(trip: list[Visit]) -> bool:
        planned = (visit for visit in with_load_plan(trip, network, cargo) if visit.kind == "drop")
        return all(abs(total(one.compartments) - one.quantity) <= vehicle.capacity * SLACK_SHARE for one in planned)

    while drops:
        loads = bool(visits) or not fits(drops[:1])
        trips = (
            [*(load_visit(network, vehicle, place, drops[:n], time) * loads), *drops[:n]]
            for n in range(1, len(drops) + 1)
        )
        trip = [next(trips), *takewhile(fits, trips)][-1]
        visits += trip
        drops = drops[sum(visit.kind == "drop" for visit in trip) :]
        place, cargo = network.site(trip[-1].site) or place, cargo.after_all(with_load_plan(trip, network, cargo))
    return visits
