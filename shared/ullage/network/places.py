"""Places, the tanks at them, and the yards where trucks are based."""

from collections.abc import Mapping

from msgspec.structs import replace

from ullage.network.model import Depot, Network, Place, Site, Source, Tank, Vehicle

SHARED_FIELDS = ("lat", "lon", "located", "address", "phone", "account", "hours", "vehicles", "stop_minutes")
"""What a tank takes from its place. It keeps a name and notes of its own."""


def at_place(tank: Tank, place: Place | None) -> Tank:
    """The tank with a copy of its place's columns, so that no reader of tanks need know about places."""
    return replace(tank, **{name: getattr(place, name) for name in SHARED_FIELDS}) if place else tank


def name_and_notes(tank: Tank, place: Place | None) -> tuple[str, str]:
    """A tank's name and notes for its driver.

    A tank with no name goes by its place's. The notes are the place's, then its own.
    """
    if place is None:
        return tank.name, tank.notes
    return tank.name or place.name, " ".join(dict.fromkeys(filter(None, (place.notes, tank.notes))))


def place_of(site: Site) -> str:
    return (isinstance(site, Tank) and site.place) or site.id


def share_a_stop(one: Site, other: Site) -> bool:
    """Whether these are two tanks of one place."""
    return isinstance(one, Tank) and isinstance(other, Tank) and one.place == other.place != "" and one.id != other.id


def yard(place: Place) -> Depot:
    """A place as a site where trucks park."""
    return Depot(
        id=place.id,
        lat=place.lat,
        lon=place.lon,
        name=place.name,
        loads=False,
        address=place.address,
        located=place.located,
    )


def base_of(
    vehicle: Vehicle, depot: Depot, sources: Mapping[str, Source], places: Mapping[str, Place]
) -> Depot | Source:
    """Where a truck's day starts and ends."""
    if not vehicle.base:
        return depot
    return sources.get(vehicle.base) or (yard(places[vehicle.base]) if vehicle.base in places else depot)


def places_used(network: Network, depot: str) -> set[str]:
    """Where a depot has a tank, or bases a truck."""
    bases = {truck.base for truck in network.vehicles.values() if truck.depot == depot}
    return bases | {place_of(tank) for tank in network.tanks.values() if tank.depot == depot}


def sites_by_place(network: Network) -> dict[str, Site]:
    """One site for each spot where trucks stop. A place is stood for by its first tank."""
    sites: dict[str, Site] = {**network.depots, **network.sources}
    for truck in network.vehicles.values():
        if truck.base in network.places:
            sites[truck.base] = yard(network.places[truck.base])
    for tank in network.tanks.values():
        sites.setdefault(place_of(tank), tank)
    return sites
