"""Where a truck loads, and where a tour needs it to."""

from collections.abc import Iterable

from ullage.depot.network import DepotNetwork
from ullage.network.model import Depot, Site, Source, Vehicle
from ullage.rules.cargo import Cargo
from ullage.tours.model import Visit


def loading_site(network: DepotNetwork, vehicle: Vehicle, origin: Site, destination: Site) -> Depot | Source | None:
    """The one that is least out of the way; None if the truck can load nowhere."""
    leg = network.travel.leg
    sites = network.loading_sites(vehicle)
    return min(sites, key=lambda site: leg(origin, site).km + leg(site, destination).km, default=None)


def load_visit(network: DepotNetwork, vehicle: Vehicle, origin: Site, destination: Site) -> list[Visit]:
    """A full load on the way; nothing if the truck can load nowhere."""
    site = loading_site(network, vehicle, origin, destination)
    return [Visit(site=site.id, kind="load")] if site else []


def with_loads(drops: Iterable[Visit], network: DepotNetwork, vehicle: Vehicle, on_board: float) -> list[Visit]:
    """The drops, with a load before each run of them that the truck could not otherwise serve."""
    drops, cargo = list(drops), Cargo.of(vehicle, on_board)
    place: Site = network.depot
    visits: list[Visit] = []
    for index, drop in enumerate(drops):
        site = network.site(drop.site) or place
        needed = drop.quantity if index else min(vehicle.capacity, sum(drop.quantity for drop in drops))
        added = [*(load_visit(network, vehicle, place, site) if needed > cargo.quantity else []), drop]
        visits += added
        place, cargo = site, cargo.after_all(added)
    return visits
