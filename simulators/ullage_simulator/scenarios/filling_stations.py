"""Three fuels to filling stations, on six-compartment trucks from two terminals, under the EU's rules on hours."""

import math

from msgspec.structs import replace

from ullage.network.model import Depot, Driver, Network, Place, Product, Settings, Source, Tank, Vehicle
from ullage.network.places import at_place
from ullage_simulator.chance import around_one, evenly, stream
from ullage_simulator.scenarios.fuel import FORECOURTS, station_points
from ullage_simulator.scenarios.layout import STATED_USAGE_ERROR, Scenario, degrees
from ullage_simulator.scenarios.tuning import POLICY_OPTIONS

NAME = "filling-stations"
_DEPOT = Depot(id="D1", name="West terminal", lat=52.1, lon=9.9, load_minutes=35.0)
_TERMINAL = Source(id="S1", name="East terminal", lat=52.15, lon=10.55, load_minutes=35.0)
_MIDDLE = 52.12, 10.2
_GRADES = {"diesel": (0.84, 0.48, 30000.0), "petrol": (0.745, 0.38, 30000.0), "super": (0.755, 0.14, 15000.0)}
"""Density, share of a station's sales, and the tank's size at a middling station."""
_STATIONS_PER_TRUCK = 10
_TRUCK = Vehicle(
    id="V",
    depot=_DEPOT.id,
    product=";".join(_GRADES),
    compartments=(10000.0, 4000.0, 6000.0, 7000.0, 5000.0, 8000.0),
    payload_kg=29000.0,
    pump_per_minute=900.0,
    cost_per_day=100.0,
    max_overtime_hours=1.0,
)


def filling_stations(tanks: int | None, seed: int) -> Scenario:
    """`tanks` is rounded up to whole stations."""
    count, rng = math.ceil((tanks or 180) / len(_GRADES)), stream(seed, NAME)
    network = Network(
        settings=Settings(
            unit="litres",
            time_zone="Europe/Berlin",
            currency="EUR",
            speed_kmh=55.0,
            silence_hours=12.0,
            policies={name: dict(options) for name, options in POLICY_OPTIONS[NAME].items()},
        ),
        depots={_DEPOT.id: _DEPOT},
        sources={_TERMINAL.id: _TERMINAL},
        products={name: Product(id=name, density=grade[0], fill_limit=90.0) for name, grade in _GRADES.items()},
    )
    factors = {}
    sales = 3000 + 5000 * evenly(rng, count)
    for number, (point, per_day) in enumerate(zip(station_points(rng, count), sales, strict=True), 1):
        lat, lon = degrees(_MIDDLE, point)
        place = Place(
            id=f"P{number:0{len(str(count))}d}", name=f"Station {number}", lat=lat, lon=lon, stop_minutes=20.0
        )
        network.places[place.id] = place
        for product, (_, share, size) in _GRADES.items():
            usage = float(per_day * share * around_one(rng.standard_normal(1), 0.15)[0])
            stated = float(f"{usage * around_one(rng.standard_normal(1), STATED_USAGE_ERROR)[0]:.2g}")
            tank = Tank(
                id=f"{place.id}-{product}",
                name=f"{place.name} {product}",
                depot=_DEPOT.id,
                place=place.id,
                product=product,
                capacity=size * (2 / 3 if per_day < 4500 else 4 / 3 if per_day > 6500 else 1),
                fill_limit=90.0,
                refill_point=20.0,
                usage_per_day=stated,
                run_out_cost=2000.0,
            )
            network.tanks[tank.id], factors[tank.id] = at_place(tank, place), round(usage / stated, 4)
    for number in range(1, max(2, math.ceil(count / _STATIONS_PER_TRUCK)) + 1):
        base = _TERMINAL.id if number % 4 in (0, 3) else ""
        truck = replace(_TRUCK, id=f"V{number}", name=f"Truck {number}", metered=number % 2 == 1, base=base)
        network.vehicles[truck.id] = truck
        network.drivers[f"C{number}"] = Driver(
            id=f"C{number}",
            name=f"Driver {number}",
            depot=_DEPOT.id,
            shift="Mon-Fri 06:00-17:00" if number % 3 else "Tue-Sat 06:00-17:00",
            vehicles=(truck.id,),
            rules="eu",
        )
    return Scenario(network, replace(FORECOURTS, scenario=NAME, seed=seed, usage_factors=factors))
