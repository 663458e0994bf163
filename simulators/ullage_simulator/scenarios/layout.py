"""What the scenarios share: places on a map, and the way that their parts are put together."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ullage.network.model import Depot, Network, Settings, Tank, Vehicle
from ullage_simulator.chance import Floats, around_one, evenly
from ullage_simulator.scenarios.tuning import POLICY_OPTIONS
from ullage_simulator.spec import WorldSpec

_KM_PER_DEGREE = 111.195
STATED_USAGE_ERROR = 0.25


class Scenario(NamedTuple):
    network: Network
    spec: WorldSpec


class SitedTank(NamedTuple):
    tank: Tank
    """With its true mean usage, and as yet no id or place."""
    place: Floats
    """Kilometres east and north of the depot."""


def ring(rng: np.random.Generator, count: int, nearest_km: float, farthest_km: float) -> Floats:
    """Points spread evenly over the area between two circles."""
    km = np.sqrt(nearest_km**2 + evenly(rng, count) * (farthest_km**2 - nearest_km**2))
    turn = 2 * np.pi * evenly(rng, count)
    return np.column_stack([km * np.cos(turn), km * np.sin(turn)])


def around(rng: np.random.Generator, centres: Floats, count: int, spread_km: float) -> Floats:
    """Points in clusters, of which the largest is up to three times the smallest."""
    sizes = dict(enumerate(rng.uniform(1, 3, len(centres))))
    return np.asarray(rng.normal(centres[by_share(rng, sizes, count).astype(int)], spread_km))


def within(rng: np.random.Generator, groups: Sequence[Floats], radius_km: float) -> Floats:
    """The groups' points, shuffled, with any that fall outside the area drawn back to its edge."""
    points = rng.permutation(np.concatenate(groups))
    return np.asarray(points / np.maximum(1.0, np.hypot(*points.T) / (0.99 * radius_km))[:, None])


def by_share(rng: np.random.Generator, shares: Mapping[int, float], count: int) -> Floats:
    """`count` of the keys, in these proportions."""
    edges = np.cumsum(list(shares.values()))
    return np.array(list(shares), dtype=np.float64)[np.searchsorted(edges / edges[-1], evenly(rng, count))]


def degrees(home: tuple[float, float], place: Floats) -> tuple[float, float]:
    """Latitude and longitude of a place that is so many kilometres east and north of `home`."""
    lat = home[0] + place[1] / _KM_PER_DEGREE
    lon = home[1] + place[0] / _KM_PER_DEGREE / math.cos(math.radians((lat + home[0]) / 2))
    return round(float(lat), 5), round(float(lon), 5)


def assemble(
    rng: np.random.Generator,
    spec: WorldSpec,
    settings: Settings,
    depot: Depot,
    customers: Sequence[SitedTank],
    *,
    truck: Vehicle,
    tanks_per_truck: float,
    sensor_share: float,
) -> Scenario:
    """The network states each tank's usage only roughly; the world keeps the truth."""
    count, home = len(customers), (depot.lat or 0.0, depot.lon or 0.0)
    errors = around_one(rng.standard_normal(count), STATED_USAGE_ERROR)
    tanks, factors = {}, {}
    for number, ((tank, place), error) in enumerate(zip(customers, errors, strict=True), 1):
        name, usage = f"T{number:0{len(str(count))}d}", tank.usage_per_day or 0.0
        lat, lon = degrees(home, place)
        stated = float(f"{usage * error:.2g}")
        factors[name] = round(usage / stated, 4)
        tanks[name] = replace(
            tank,
            id=name,
            name=f"{tank.name} {number}",
            depot=depot.id,
            product=truck.product,
            lat=lat,
            lon=lon,
            usage_per_day=stated,
        )
    fleet = [f"V{number + 1}" for number in range(math.ceil(count / tanks_per_truck - 1e-9))]
    network = Network(
        settings=replace(settings, policies={name: dict(o) for name, o in POLICY_OPTIONS[spec.scenario].items()}),
        depots={depot.id: depot},
        tanks=tanks,
        vehicles={name: replace(truck, id=name, name=f"Truck {name[1:]}", depot=depot.id) for name in fleet},
    )
    unwatched = tuple(name for name, draw in zip(tanks, evenly(rng, count), strict=True) if draw > sensor_share)
    return Scenario(network, replace(spec, without_sensor=unwatched, usage_factors=factors))
