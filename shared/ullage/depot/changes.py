"""The network folder as events."""

import hashlib
from collections.abc import Iterator

import msgspec

from ullage import events as ev
from ullage.depot.network import ONLY
from ullage.network.model import FALLBACK, Network, Part, Roads
from ullage.network.places import places_used


def part_of(command: ev.Command) -> tuple[str, Part | None] | None:
    """The `kind/id` of the part of the network that a command sets or retires, and what it is set to."""
    match command:
        case ev.SetSettings():
            return f"settings/{ONLY}", command.settings
        case ev.SetDepot():
            return f"depot/{command.depot.id}", command.depot
        case ev.SetTank():
            return f"tank/{command.tank.id}", command.tank
        case ev.SetVehicle():
            return f"vehicle/{command.vehicle.id}", command.vehicle
        case ev.SetDriver():
            return f"driver/{command.driver.id}", command.driver
        case ev.SetSource():
            return f"source/{command.source.id}", command.source
        case ev.SetPlace():
            return f"place/{command.place.id}", command.place
        case ev.SetProduct():
            return f"product/{command.product.id}", command.product
        case ev.SetCalendarEntry():
            return f"calendar/{command.entry.id}", command.entry
        case ev.SetOrder():
            return f"order/{command.order.id}", command.order
        case ev.SetRoads():
            return f"roads/{command.roads.id}", command.roads
        case ev.Retire():
            return f"{command.kind}/{command.name}", None
    return None


def stated(part: Part) -> str:
    """The fields that differ from their defaults, as JSON, so that a release that adds a column changes no row."""
    fields = {
        field.name: getattr(part, field.name)
        for field in _fields(type(part))
        if getattr(part, field.name) != (field.default if field.default_factory is msgspec.NODEFAULT else {})
    }
    return _to_sorted_json(fields).decode()


def digest(row: str) -> str:
    return hashlib.blake2b(row.encode(), digest_size=8).hexdigest()


def fingerprint(part: Part) -> str:
    return digest(stated(part))


_to_sorted_json = msgspec.json.Encoder(order="sorted").encode
_FIELDS: dict[type[Part], tuple[msgspec.structs.FieldInfo, ...]] = {}


def _fields(kind: type[Part]) -> tuple[msgspec.structs.FieldInfo, ...]:
    return _FIELDS.get(kind) or _FIELDS.setdefault(kind, msgspec.structs.fields(kind))


def _within(roads: Roads, sites: set[str]) -> Roads:
    kept = [index for index, name in enumerate(roads.to) if name in sites]
    return msgspec.structs.replace(
        roads,
        to=tuple(roads.to[index] for index in kept),
        minutes=tuple(roads.minutes[index] for index in kept),
        km=tuple(roads.km[index] for index in kept),
    )


def _commands(network: Network) -> Iterator[tuple[str, ev.Command]]:
    sites = {name: {name, FALLBACK} for name in network.depots}
    for name, depot in network.depots.items():
        yield name, ev.SetSettings(settings=network.settings, by=ev.FOLDER)
        yield name, ev.SetDepot(depot=depot, by=ev.FOLDER)
        # Every depot has these, so that a tank or truck which moves finds them there.
        for product in network.products.values():
            yield name, ev.SetProduct(product=product, by=ev.FOLDER)
        for place in network.places.values():
            sites[name].add(place.id)
            yield name, ev.SetPlace(place=place, by=ev.FOLDER)
        for entry in network.calendar.values():
            yield name, ev.SetCalendarEntry(entry=entry, by=ev.FOLDER)
    for source in network.sources.values():
        for name in [source.depot] if source.depot else network.depots:
            sites[name].add(source.id)
            yield name, ev.SetSource(source=source, by=ev.FOLDER)
    for tank in network.tanks.values():
        sites[tank.depot].add(tank.id)
        yield tank.depot, ev.SetTank(tank=tank, by=ev.FOLDER)
    for vehicle in network.vehicles.values():
        yield vehicle.depot, ev.SetVehicle(vehicle=vehicle, by=ev.FOLDER)
    for driver in network.drivers.values():
        yield driver.depot, ev.SetDriver(driver=driver, by=ev.FOLDER)
    for order in network.orders.values():
        yield network.tanks[order.tank].depot, ev.SetOrder(order=order, by=ev.FOLDER)
    for name, own in sites.items():
        unused = network.places.keys() - places_used(network, name)
        for site in sorted(own & network.roads.keys()):
            if network.roads[site].to or site not in unused:
                yield name, ev.SetRoads(roads=_within(network.roads[site], own), by=ev.FOLDER)


def folder_changes(network: Network) -> dict[str, list[ev.Event]]:
    """Per depot, a command for each row of the folder."""
    changes: dict[str, list[ev.Event]] = {}
    for depot, command in _commands(network):
        changes.setdefault(depot, []).append(command)
    return changes
