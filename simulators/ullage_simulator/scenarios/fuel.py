"""Diesel to filling stations: a few large tanks that empty within days, each taking most of a load."""

from datetime import date

import numpy as np
from msgspec.structs import replace

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import Floats, evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, around, assemble, by_share, ring, within
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

_RADIUS_KM = 60
_FILL_LIMIT, _REFILL_POINT = 95.0, 20.0
FORECOURTS = WorldSpec(
    start=date(2026, 5, 4),
    ticket_days=42,
    reading_days=21,
    demand=DemandSpec(
        pattern="forecourts",
        daily_noise=0.1,
        lump_share=0.04,
        lumps_per_week=3.0,
        shutdowns_per_year=0.5,
        shutdown_days=2.0,
        shutdown_usage=0.0,
        shifts_per_year=3.0,
        shift_size=0.1,
    ),
    sensors=SensorSpec(every_hours=1, noise_percent=0.2, bias_percent=0.2, swing_percent=0.1, silence_days=1.0),
)


def station_points(rng: np.random.Generator, count: int) -> Floats:
    towns, in_towns = ring(rng, 6, 5, _RADIUS_KM - 5), round(0.65 * count)
    # The main roads run from the terminal through each town to the edge of the area.
    ends = towns[rng.integers(len(towns), size=count - in_towns)]
    km = _RADIUS_KM * (0.1 + 0.9 * evenly(rng, len(ends)))
    roadside = ends * (km / (ends**2).sum(axis=1) ** 0.5)[:, None] + rng.normal(0, 0.5, ends.shape)
    return within(rng, [around(rng, towns, in_towns, 2.5), roadside], _RADIUS_KM)


def fuel(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 40, stream(seed, "fuel")
    places = station_points(rng, count)
    capacities = by_share(rng, {20000: 1, 30000: 1, 40000: 1, 50000: 1}, count)
    cycle_days = 3 + 5 * evenly(rng, count)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Station",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(capacity * (_FILL_LIMIT - _REFILL_POINT) / 100 / days),
                stop_minutes=20.0,
                run_out_cost=2000.0,
            ),
            place,
        )
        for capacity, days, place in zip(capacities, cycle_days, places, strict=True)
    ]
    return assemble(
        rng,
        replace(FORECOURTS, scenario="fuel", seed=seed),
        Settings(unit="litres", time_zone="Europe/Berlin", currency="EUR", speed_kmh=55.0, silence_hours=12.0),
        Depot(id="D1", name="Terminal", lat=52.1, lon=10.2, load_minutes=30.0),
        customers,
        truck=Vehicle(id="", capacity=36000.0, product="diesel", shift="06:00-18:00", pump_per_minute=900.0),
        tanks_per_truck=40 / 3,
        sensor_share=1.0,
    )
