"""What makes a part of the network sound, whether it comes from the folder or through the API."""

import math
from collections.abc import Iterator
from itertools import pairwise

from msgspec.structs import replace

from ullage.base import units
from ullage.errors import InputError
from ullage.network.hours import parse_hours
from ullage.network.model import Depot, Driver, Network, Order, Part, Site, Source, Tank, Vehicle
from ullage.network.shapes import level_from_depth
from ullage.network.travel import Travel, looks_swapped, position, straight_km
from ullage.readers.network.settings_file import check_zone
from ullage.rules.work import may_drive, may_serve


def with_depot(part: Tank | Vehicle | Driver, network: Network) -> str:
    """The depot that a part names; else the only one; else, for a tank, the nearest."""
    if part.depot or len(network.depots) == 1:
        return part.depot or next(iter(network.depots))
    if isinstance(part, Driver) and (trucks := [network.vehicles[v] for v in part.vehicles if v in network.vehicles]):
        return trucks[0].depot
    if not isinstance(part, Tank) or not network.depots:
        return ""
    travel = Travel(network.settings, network.roads)
    placed = replace(part, lat=part.lon, lon=part.lat) if _swapped(part, network) else part
    return min(network.depots.values(), key=lambda depot: travel.leg(depot, placed).km).id


def _swapped(site: Site, network: Network) -> bool:
    point = position(site)
    homes = [(depot, home) for depot in network.depots.values() if (home := position(depot))]
    if point and any(straight_km(*point, *home) < 200 for _, home in homes):
        return False
    return any(looks_swapped(site, depot) for depot, _ in homes)


def errors_of(part: Part, network: Network) -> Iterator[str]:
    """`network` need not hold the part yet."""
    try:
        for field in ("hours", "shift"):
            parse_hours(getattr(part, field, ""))
        if isinstance(part, Depot) and part.time_zone:
            check_zone(part.time_zone)
        if isinstance(part, Vehicle) and part.speed_unit:
            units.to_kmh(part.speed_unit)
        if isinstance(part, Tank) and part.sensor_unit:
            measure, _ = units.sensor_measure(part.sensor_unit, network.settings.unit)
            if measure == "depth_cm":
                level_from_depth(part, 0.0)
    except InputError as error:
        yield str(error)
    if isinstance(part, Tank | Vehicle | Driver | Source):
        if part.depot and part.depot not in network.depots:
            yield f"unknown depot {part.depot!r}"
        elif not part.depot and not isinstance(part, Source):
            yield "there are several depots, so it must name one"
    if isinstance(part, Tank | Driver | Source):
        yield from (f"unknown vehicle {name!r}" for name in part.vehicles if name not in network.vehicles)
    if isinstance(part, Tank | Depot | Source):
        yield from _site_errors(part, network)
    if isinstance(part, Tank):
        yield from _tank_errors(part)
    if isinstance(part, Vehicle) and part.initial_load > part.capacity:
        yield "initial_load is above capacity"
    if isinstance(part, Order):
        if part.tank not in network.tanks:
            yield f"unknown tank {part.tank!r}"
        elif part.quantity and part.quantity > network.tanks[part.tank].full:
            yield f"the quantity is more than {part.tank} holds at its fill limit"
        if part.earliest and part.latest and part.latest <= part.earliest:
            yield "latest is not after earliest"


def _site_errors(site: Site, network: Network) -> Iterator[str]:
    for kind, others in ((Depot, network.depots), (Source, network.sources), (Tank, network.tanks)):
        if site.id in others and not isinstance(site, kind):
            yield f"the id {site.id!r} is also that of a {kind.__name__.lower()}; every site needs its own"
    if (site.lat is None) != (site.lon is None):
        yield "it has only one of lat and lon"
    elif site.lat is None and site.id not in network.roads:
        yield "it has no lat and lon, and no row in a travel table"
    elif site.lat is not None and abs(site.lat) > 90 and not _swapped(site, network):
        yield f"lat is {site.lat:g}: it must be between -90 and 90"


def _tank_errors(tank: Tank) -> Iterator[str]:
    if tank.refill_point >= tank.fill_limit:
        yield f"refill_point ({tank.refill_point:g} %) must be under fill_limit ({tank.fill_limit:g} %)"
    if tank.unusable >= tank.full:
        yield "unusable is as much as the tank holds at its fill limit"
    if tank.min_drop > tank.full:
        yield "min_drop is more than the tank holds at its fill limit"
    if any(low[0] >= high[0] or low[1] > high[1] for low, high in pairwise(tank.strapping)):
        yield "in its strapping table, the quantity must rise with the depth"


def warnings_of(part: Part, network: Network) -> Iterator[str]:
    if isinstance(part, Tank):
        depot, travel = network.depots[part.depot], Travel(network.settings, network.roads)
        if looks_swapped(part, depot):
            yield "its latitude and longitude look swapped, so it will not be served"
        elif math.isinf(travel.leg(depot, part).km + travel.leg(part, depot).km):
            yield f"there is no road between it and depot {depot.id}, so it will not be served"
        if not any(truck.depot == part.depot and may_serve(truck, part) for truck in network.vehicles.values()):
            yield f"no truck of depot {part.depot} both carries {part.product or 'its product'} and may enter the site"
    if isinstance(part, Vehicle):
        drivers = [driver for driver in network.drivers.values() if driver.depot == part.depot]
        if drivers and not any(may_drive(driver, part) for driver in drivers):
            yield "no driver may take it"
        if not network.depots[part.depot].loads and not network.sources:
            yield "it has nowhere to load"
