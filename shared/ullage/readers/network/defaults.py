"""What the rows of a folder take from each other: products' spellings and fill limits, and places' columns."""

import re
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from ullage.network.model import Network, Part, Place, Tank, Vehicle
from ullage.network.places import SHARED_FIELDS, at_place

PROPANE_FILL_LIMIT = 80.0
Stated = Callable[[Part], frozenset[str]]
"""The fields that a part's row did not leave empty."""


def is_propane(product: str) -> bool:
    return re.search(r"\b(propa+ne?|propano|lpg?|gpl|glp|flüssiggas)\b", product.casefold()) is not None


def settle_products(network: Network, stated: Stated) -> None:
    """Case does not count. Where all tanks name one product, so do trucks that name none; and conversely.

    A truck with compartments that names none carries them all.
    """
    spellings = dict[str, str]()
    whole = {tank.product.casefold() for tank in network.tanks.values()}

    def spelt(product: str) -> str:
        return spellings.setdefault(product.casefold(), product)

    def listed(truck: Vehicle) -> str:
        names = [truck.product] if truck.product.casefold() in whole else re.split(r"[;,|]", truck.product)
        return ";".join(dict.fromkeys(spelt(name.strip()) for name in names if name.strip()))

    of_trucks = {name for truck in network.vehicles.values() for name in listed(truck).split(";")}
    of_tanks = {spelt(tank.product) for tank in network.tanks.values()}
    for_trucks, for_tanks = (min(named) if len(named) == 1 else "" for named in (of_tanks, of_trucks))
    every = ";".join(sorted(of_tanks - {""}))
    network.vehicles = {
        name: replace(truck, product=listed(truck) or (every if truck.compartments else for_trucks))
        for name, truck in network.vehicles.items()
    }
    network.tanks = {k: replace(v, product=spelt(v.product) or for_tanks) for k, v in network.tanks.items()}
    network.sources = {k: replace(v, products=tuple(map(spelt, v.products))) for k, v in network.sources.items()}
    network.products = {spelt(k): replace(v, id=spelt(k)) for k, v in network.products.items()}
    for name, tank in network.tanks.items():
        if "fill_limit" not in stated(tank):
            network.tanks[name] = with_product_limit(tank, network)


def with_product_limit(tank: Tank, network: Network) -> Tank:
    """For a tank that states no fill limit. Only a listed product has one, so a network without any keeps its own."""
    product = network.products.get(tank.product)
    limit = product and (product.fill_limit or (PROPANE_FILL_LIMIT if is_propane(product.id) else None))
    return replace(tank, fill_limit=limit) if limit else tank


def settle_places(network: Network, stated: Stated, *, listed: bool) -> Iterator[tuple[Tank, str]]:
    """Give each tank its place's columns, and yield those whose own say otherwise.

    What a place leaves empty comes from its tanks. Where no places are `listed`, the tanks' `place` makes them.
    """
    groups: dict[str, list[Tank]] = {}
    for tank in network.tanks.values():
        groups.setdefault(tank.place, []).append(tank)
    for name, tanks in groups.items():
        place = network.places.get(name)
        if not name or (listed and place is None):
            continue
        own = stated(place) if place else frozenset()
        lifted = {f: getattr(t, f) for t in reversed(tanks) for f in SHARED_FIELDS if f in stated(t) and f not in own}
        network.places[name] = place = replace(place or Place(id=name), **lifted)
        for tank in tanks:
            if other := [f for f in SHARED_FIELDS if f in stated(tank) and getattr(tank, f) != getattr(place, f)]:
                yield tank, f"its own {' and '.join(other)} cannot be used: all tanks of place {name} share the place's"
            network.tanks[tank.id] = at_place(tank, place)
