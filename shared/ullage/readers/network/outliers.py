"""Values that are valid, but more likely a slip than true."""

from collections.abc import Iterator
from statistics import median

from ullage.base import units
from ullage.network.model import Depot, Network, Product, Tank, Vehicle
from ullage.network.travel import looks_swapped, position, straight_km

_ALWAYS_FAR_KM, _NEVER_FAR_KM = 600.0, 150.0
_TIMES_THE_USUAL = 8
_LEAST_CAPACITY = {"litres": 20.0, "gallons": 5.0, "imperial_gallons": 5.0, "kilograms": 10.0, "pounds": 20.0}


def outliers(network: Network) -> Iterator[tuple[Depot | Product | Tank | Vehicle, str]]:
    yield from _odd_densities(network)
    for depot in network.depots.values():
        yield from _far_tanks(depot, [tank for tank in network.tanks.values() if tank.depot == depot.id])
    parts: list[Tank | Vehicle] = [*network.tanks.values(), *network.vehicles.values()]
    unit = network.settings.unit
    if parts and median(part.capacity for part in parts) > 10 * (least := _LEAST_CAPACITY.get(unit, 0.0)):
        yield from (
            (part, f"it holds only {part.capacity:g} {unit}; check its capacity")
            for part in parts
            if part.capacity < least
        )


def _odd_densities(network: Network) -> Iterator[tuple[Product, str]]:
    unit = network.settings.unit
    for product in network.products.values() if units.is_volume(unit) else ():
        if product.density and not 0.35 <= (per_litre := product.density / units.factor(unit, "litres")) <= 2.5:
            yield product, f"it would weigh {per_litre:.3g} kg a litre; name the unit, as in 'density (kg/m3)'"


def _far_tanks(depot: Depot, tanks: list[Tank]) -> Iterator[tuple[Depot | Tank, str]]:
    home = position(depot)
    points = [(tank, point) for tank in tanks if (point := position(tank)) and not looks_swapped(tank, depot)]
    if not home or not points:
        return
    away = [straight_km(*point, *home) for _, point in points]
    if len(away) > 2 and min(away) > _ALWAYS_FAR_KM:
        yield depot, f"even its nearest tank is {min(away):,.0f} km away; check its coordinates"
        return
    usual = median(away)
    for (tank, _), km in zip(points, away, strict=True):
        if km > max(_NEVER_FAR_KM, _TIMES_THE_USUAL * usual) or km > max(
            _ALWAYS_FAR_KM, 4 * min(away) * (len(away) > 2)
        ):
            yield tank, wrong_sign(tank, depot) or f"it is {km:,.0f} km from depot {depot.id}; check its coordinates"


def wrong_sign(tank: Tank, depot: Depot) -> str | None:
    """For a tank that is far from its depot, and would be near with a minus more or less."""
    home, point = position(depot), position(tank)
    if not home or not point or (km := straight_km(*point, *home)) <= _NEVER_FAR_KM:
        return None
    slips = {"longitude": (point[0], -point[1]), "latitude": (-point[0], point[1])}
    wrong = [name for name, other in slips.items() if straight_km(*other, *home) < min(km / 4, _ALWAYS_FAR_KM)]
    return f"it is {km:,.0f} km from depot {depot.id}; its {wrong[0]} may have the wrong sign" if wrong else None
