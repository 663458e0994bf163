"""What makes a part of the network sound, whether it comes from the folder or through the API."""

import math
from collections.abc import Container, Iterator
from itertools import pairwise

from msgspec.structs import replace

from ullage.base import units
from ullage.errors import InputError
from ullage.files.weekly_hours import check_hours
from ullage.network.model import CalendarEntry, Depot, Driver, Network, Order, Part, Place, Site, Source, Tank, Vehicle
from ullage.network.places import place_of, yard
from ullage.network.schedule import USUAL
from ullage.network.sensors import sensor_of
from ullage.network.shapes import level_from_depth
from ullage.network.travel import Travel, looks_swapped, position, straight_km
from ullage.readers.network.defaults import PROPANE_FILL_LIMIT, is_propane
from ullage.readers.network.settings_file import check_zone
from ullage.rules.work import may_drive, may_serve

_LONGEST_ENTRY_DAYS = 3660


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
            if not (isinstance(part, CalendarEntry) and part.hours == USUAL):
                check_hours(getattr(part, field, ""))
        if isinstance(part, Depot) and part.time_zone:
            check_zone(part.time_zone)
        if isinstance(part, Vehicle) and part.speed_unit:
            units.to_kmh(part.speed_unit)
        if isinstance(part, Tank) and (sensor_unit := sensor_of(part).unit):
            measure, _ = units.sensor_measure(sensor_unit, network.settings.unit)
            if measure == "depth_cm":
                level_from_depth(part, 0.0)
    except InputError as error:
        yield str(error)
    if isinstance(part, Tank | Vehicle | Driver | Source):
        if part.depot and part.depot not in network.depots:
            yield f"unknown depot {part.depot!r}"
        elif not part.depot and not isinstance(part, Source):
            yield "there are several depots, so it must name one"
    if isinstance(part, Tank | Driver | Source | Place):
        yield from (f"unknown vehicle {name!r}" for name in part.vehicles if name not in network.vehicles)
    if isinstance(part, Tank | Depot | Source):
        yield from _site_errors(part, network)
    if isinstance(part, Tank):
        yield from _tank_errors(part)
        if part.place and part.place not in network.places:
            yield f"unknown place {part.place!r}"
    if isinstance(part, Place):
        yield from _place_errors(part, network)
    if isinstance(part, Vehicle):
        yield from _vehicle_errors(part, network)
    if isinstance(part, Driver) and part.rules and part.layover_hours:
        yield f"layovers are not planned under the {part.rules} rules; empty layover_hours or rules"
    if isinstance(part, CalendarEntry):
        yield from _entry_errors(part, network)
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
    if (place := network.places.get(site.id)) and not (isinstance(site, Tank) and site.place == place.id):
        yield f"the id {site.id!r} is also that of a place; every site needs its own"
    yield from _position_errors(site, network)


def _position_errors(site: Site, network: Network) -> Iterator[str]:
    if (site.lat is None) != (site.lon is None):
        yield "it has only one of lat and lon"
    elif site.lat is None and site.id not in network.roads and place_of(site) not in network.roads:
        if not site.address:
            yield "it has no lat and lon, and no row in a travel table"
        elif site.located != "unknown":
            yield "it has no lat and lon; to look its address up, run `ullage roads NETWORK AREA.osm.pbf`"
        elif isinstance(site, Depot):
            yield f"it has no lat and lon, and its address {site.address!r} is not on the map"
    elif site.lat is not None and abs(site.lat) > 90 and not _swapped(site, network):
        yield f"lat is {site.lat:g}: it must be between -90 and 90"


def _place_errors(place: Place, network: Network) -> Iterator[str]:
    """A position that is missing is reported for each tank or truck that needs it."""
    if place.lat is not None or place.lon is not None:
        yield from _position_errors(yard(place), network)
    tank = network.tanks.get(place.id)
    if place.id in network.depots or place.id in network.sources or (tank and tank.place != place.id):
        yield f"the id {place.id!r} is also that of a depot, source or tank; every site needs its own"


def _vehicle_errors(truck: Vehicle, network: Network) -> Iterator[str]:
    if truck.initial_load > truck.capacity:
        yield "initial_load is above capacity"
    if truck.initial_load and len(truck.products) > 1:
        yield "initial_load cannot say which product is in which compartment; send a loading with its compartments"
    if truck.compartments and not math.isclose(truck.capacity, total := sum(truck.compartments), rel_tol=1e-6):
        yield f"capacity is {truck.capacity:g}, but its compartments add up to {total:g}; leave capacity empty"
    dense = {product.id for product in network.products.values() if product.density}
    if truck.payload_kg and (unknown := [name for name in truck.products if name not in dense]):
        yield f"payload_kg needs a density for {' and '.join(unknown) or 'its product'}, in products.csv"
    source, place = network.sources.get(truck.base), network.places.get(truck.base)
    if place:
        yield from (f"its base {place.id}: {error}" for error in _position_errors(yard(place), network))
    elif truck.base not in ("", truck.depot) and not (source and source.depot in ("", truck.depot)):
        yield f"unknown place {truck.base!r}: a base is a place, a source of the truck's depot, or that depot"


def _entry_errors(entry: CalendarEntry, network: Network) -> Iterator[str]:
    if entry.last < entry.first:
        yield f"to ({entry.last}) is before from ({entry.first})"
    elif (entry.last - entry.first).days > _LONGEST_ENTRY_DAYS or not 1970 < entry.first.year < 9000:
        yield f"an entry lies after 1970, and covers up to {_LONGEST_ENTRY_DAYS:,} days"
    groups: dict[str, list[Container[str]]] = {
        "depot": [network.depots],
        "site": [network.sources, network.places, network.tanks],
        "truck": [network.vehicles],
        "driver": [network.drivers],
    }
    kinds = [kind for kind, parts in groups.items() if any(entry.subject in part for part in parts)]
    if entry.subject and not kinds:
        yield f"unknown id {entry.subject!r}: it is no depot, source, place, tank, truck or driver"
    elif len(kinds) > 1:
        yield f"{entry.subject!r} is the id of both a {kinds[0]} and a {kinds[1]}; give one of them another"
    elif entry.exempt and kinds and kinds[0] not in ("depot", "driver"):
        yield "only a driver, a depot or every depot can be exempt from the rules on drivers' hours"


def _tank_errors(tank: Tank) -> Iterator[str]:
    if tank.refill_point >= tank.fill_limit:
        yield f"refill_point ({tank.refill_point:g} %) must be under fill_limit ({tank.fill_limit:g} %)"
    if tank.unusable >= tank.full:
        yield "unusable is as much as the tank holds at its fill limit"
    if tank.sensor_min is not None and tank.sensor_max is not None and tank.sensor_min >= tank.sensor_max:
        yield "sensor_min must be under sensor_max"
    if tank.min_drop > tank.full:
        yield "min_drop is more than the tank holds at its fill limit"
    if any(low[0] >= high[0] or low[1] > high[1] for low, high in pairwise(tank.strapping)):
        yield "in its strapping table, the quantity must rise with the depth"


def warnings_of(part: Part, network: Network) -> Iterator[str]:
    if isinstance(part, Tank):
        depot, travel = network.depots[part.depot], Travel(network.settings, network.roads)
        if part.k_factor and not units.is_volume(network.settings.unit):
            yield f"its k_factor is for gallons, so it is not used in a network that counts {network.settings.unit}"
        if looks_swapped(part, depot):
            yield "its latitude and longitude look swapped, so it will not be served"
        elif part.located == "unknown" and part.lat is None:
            yield "it will not be served until it has coordinates, or a pin on the dashboard's map"
        elif math.isinf(travel.leg(depot, part).km + travel.leg(part, depot).km):
            yield f"there is no road between it and depot {depot.id}, so it will not be served"
        if not any(truck.depot == part.depot and may_serve(truck, part) for truck in network.vehicles.values()):
            yield f"no truck of depot {part.depot} both carries {part.product or 'its product'} and may enter the site"
        if is_propane(part.product) and part.fill_limit > PROPANE_FILL_LIMIT:
            yield (
                f"it would be filled to {part.fill_limit:g} %, and propane is usually filled to"
                f" {PROPANE_FILL_LIMIT:g} %; check its fill_limit"
            )
    if isinstance(part, Vehicle):
        drivers = [driver for driver in network.drivers.values() if driver.depot == part.depot]
        if drivers and not any(may_drive(driver, part) for driver in drivers):
            yield "no driver may take it"
        if not network.depots[part.depot].loads and not network.sources:
            yield "it has nowhere to load"
