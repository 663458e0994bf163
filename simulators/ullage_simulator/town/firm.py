"""A generated fuel distributor in the generated town: three compartment trucks, and customers of several trades."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from ullage.network.model import Depot, Driver, Network, Place, Product, Settings, Tank, Vehicle
from ullage.network.places import at_place
from ullage_simulator.chance import Floats, around_one, stream
from ullage_simulator.scenarios.layout import STATED_USAGE_ERROR, Scenario
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec
from ullage_simulator.town.router import on_earth
from ullage_simulator.town.streets import TOWN, TREES, Town, Way

TOWN_SCENARIO = "town"
FIRM = f"{TOWN} Fuels"
_DEPOT = "D1"
_DENSITIES = {"diesel": 0.84, "petrol": 0.745, "kerosene": 0.8}
_COMPARTMENTS = (
    (4000.0, 2000.0, 1000.0, 2000.0, 3000.0),
    (3000.0, 2000.0, 2000.0, 3000.0),
    (3000.0, 1500.0, 1500.0, 3000.0),
)
_FILL_LIMIT, _REFILL_POINT = 90.0, 20.0


class _Trade(NamedTuple):
    tanks: dict[str, float]
    """The capacity for each product, in litres."""
    days_between_fills: float
    hours: str = ""
    notes: str = ""
    call_in: bool = False


_STATION = _Trade({"diesel": 10000.0, "petrol": 8000.0}, 7, notes="Fill points are behind the shop.")
_FARM = _Trade({"diesel": 3000.0}, 9, notes="Close the gate.")
_IN_TOWN = {
    "Buses": _Trade({"diesel": 20000.0}, 7),
    "Clinic": _Trade({"kerosene": 9000.0, "diesel": 3000.0}, 11, notes="Use the service entrance."),
    "Laundry": _Trade({"kerosene": 6000.0}, 8, "Mon-Sat 07:00-17:00"),
    "Baths": _Trade({"kerosene": 6000.0}, 10),
    "Bakery": _Trade({"kerosene": 3000.0}, 9, "Mon-Sat 06:00-14:00"),
    "Library": _Trade({"kerosene": 1500.0}, 20, call_in=True),
}
_IN_VILLAGES = {
    "Haulage": _Trade({"diesel": 10000.0}, 9),
    "School": _Trade({"kerosene": 3000.0}, 14, "Mon-Fri 09:30-15:00", "No reversing while pupils are outside."),
    "Dairy": _Trade({"kerosene": 6000.0, "diesel": 3000.0}, 10),
    "Inn": _Trade({"kerosene": 1500.0}, 12),
    "Sawmill": _Trade({"diesel": 6000.0}, 10, "Mon-Fri 07:00-17:00"),
    "Hotel": _Trade({"kerosene": 4000.0}, 11),
}


def generate_firm(town: Town, seed: int) -> Scenario:
    """The network has no legs yet: `TownRouter.measure` adds them."""
    rng = stream(seed, "firm")
    lat, lon = on_earth(next(way for way in town.roads if way.kind == "main").points[3])
    network = Network(
        settings=Settings(
            time_zone="Europe/Dublin",
            currency="EUR",
            silence_hours=12.0,
            run_out_warning_days=1.5,
            policies={
                "look-ahead": {"horizon_days": 7.0, "moves": 100_000},
                "reorder-point": {"refill_scale": 0.25, "top_up_room": 0.8},
            },
        ),
        depots={_DEPOT: Depot(id=_DEPOT, name=FIRM, lat=lat, lon=lon)},
        products={name: Product(id=name, density=kg, fill_limit=_FILL_LIMIT) for name, kg in _DENSITIES.items()},
    )
    factors = {}
    for number, (name, trade, way, point) in enumerate(_customers(town, rng), 101):
        place = _place(number, name, trade, way, point)
        network.places[place.id] = place
        for tank, factor in _tanks(place, trade, rng):
            network.tanks[tank.id], factors[tank.id] = tank, factor
    for number, sizes in enumerate(_COMPARTMENTS, 1):
        truck = Vehicle(
            id=f"V{number}",
            name=f"Truck {number}",
            depot=_DEPOT,
            product=";".join(_DENSITIES),
            compartments=sizes,
            pump_per_minute=250.0,
        )
        network.vehicles[truck.id] = truck
        shift = "Mon-Sat 07:00-14:00" if number == 1 else "Mon-Fri 07:30-14:00"
        network.drivers[f"C{number}"] = Driver(
            id=f"C{number}", name=f"Driver {number}", depot=_DEPOT, shift=shift, vehicles=(truck.id,), rules="eu"
        )
    spec = WorldSpec(
        scenario=TOWN_SCENARIO,
        seed=seed,
        start=date(2026, 3, 6),  # A Friday, so that the demo opens on a Monday with the week ahead.
        ticket_days=42,
        reading_days=10,
        demand=DemandSpec(daily_noise=0.15),
        sensors=SensorSpec(every_hours=3),
        without_sensor=tuple(tank.id for tank in network.tanks.values() if tank.capacity < 2000),
        usage_factors=factors,
    )
    return Scenario(network, spec)


def _customers(town: Town, rng: np.random.Generator) -> Iterator[tuple[str, _Trade, Way, Floats]]:
    """Each with its name, and a street of its own."""
    in_villages = list(_IN_VILLAGES.items())
    for number, settlement in enumerate(town.settlements):
        own = [way for way in town.roads if way.settlement == settlement]
        local = [in_villages[(2 * number + step) % len(in_villages)] for step in range(2 + number % 2)]
        trades = list(_IN_TOWN.items()) if settlement == TOWN else local
        streets = [way for way in own if way.kind == "street"]
        for (word, trade), at in zip(trades, rng.permutation(len(streets)), strict=False):
            yield f"{settlement} {word}", trade, streets[at], streets[at].points[-1]
        if number % 2 == 0:
            yield f"{settlement} Garage", _STATION, *_on_the_high_street(own)
    for lane in (way for way in town.roads if way.kind == "lane"):
        if (word := lane.name.removesuffix(" Lane")) in TREES:
            yield f"{word} Farm", _FARM, lane, lane.points[-1]


def _on_the_high_street(ways: list[Way]) -> tuple[Way, Floats]:
    street = next(way for way in ways if way.name == "High Street")
    return street, street.points[1]


def _place(number: int, name: str, trade: _Trade, way: Way, point: Floats) -> Place:
    lat, lon = on_earth(point)
    house = "" if way.kind == "lane" else f"{number * 7 % 40 + 1} "
    return Place(
        id=f"P{number}",
        name=name,
        lat=lat,
        lon=lon,
        address=f"{house}{way.name}, {way.settlement}",
        phone=f"020 910 0{number}",  # Ireland keeps 020 91 for fiction.
        account=f"A{number}",
        notes=trade.notes,
        hours=trade.hours,
        stop_minutes=20.0,
    )


def _tanks(place: Place, trade: _Trade, rng: np.random.Generator) -> Iterator[tuple[Tank, float]]:
    """Each with its true usage over the one that the firm's books state."""
    for number, (product, capacity) in enumerate(trade.tanks.items(), 1):
        usual = capacity * (_FILL_LIMIT - _REFILL_POINT) / 100 / trade.days_between_fills
        tank = Tank(
            id=f"{place.id.removeprefix('P')}-{number}",
            name=f"{place.name} {product}" if len(trade.tanks) > 1 else place.name,
            depot=_DEPOT,
            place=place.id,
            product=product,
            capacity=capacity,
            fill_limit=_FILL_LIMIT,
            refill_point=_REFILL_POINT,
            usage_per_day=round(usual, -1),
            call_in=trade.call_in,
            run_out_cost=1000.0,
        )
        yield at_place(tank, place), round(float(around_one(rng.standard_normal(1), STATED_USAGE_ERROR)[0]), 4)
