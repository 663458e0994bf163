"""Petrol to busy stations in a few towns: each tank holds a load or two, and the trucks are near their limit."""

import math
from datetime import date

import numpy as np

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, assemble, by_share
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

NAME = "heavy-traffic"
_FILL_LIMIT, _REFILL_POINT = 95.0, 20.0
_TANKS_PER_TOWN = 3
_TANKS_PER_TRUCK = 6


def heavy_traffic(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or _TANKS_PER_TRUCK, stream(seed, NAME)
    towns = math.ceil(count / _TANKS_PER_TOWN)
    km, bearing = 60 + 10 * evenly(rng, towns), 2 * np.pi * (np.arange(towns) / towns + rng.random())
    centres = np.column_stack([km * np.cos(bearing), km * np.sin(bearing)])
    places = rng.normal(centres[np.arange(count) // _TANKS_PER_TOWN], 2.0)
    capacities = by_share(rng, {45000: 1, 55000: 1, 65000: 1}, count)
    usages = 9000 + 2000 * evenly(rng, count)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Station",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(usage),
                stop_minutes=15.0,
                run_out_cost=2000.0,
            ),
            place,
        )
        for capacity, usage, place in zip(capacities, usages, places, strict=True)
    ]
    spec = WorldSpec(
        scenario=NAME,
        seed=seed,
        start=date(2026, 5, 4),
        ticket_days=28,
        reading_days=21,
        demand=DemandSpec(pattern="forecourts", daily_noise=0.15, shutdowns_per_year=0.0, shift_size=0.05),
        sensors=SensorSpec(every_hours=2, noise_percent=0.2, bias_percent=0.2, swing_percent=0.1, silence_days=1.0),
    )
    return assemble(
        rng,
        spec,
        Settings(
            unit="litres",
            time_zone="America/Chicago",
            currency="USD",
            speed_kmh=60.0,
            policy=NAME,
            service_level=0.95,
            dump=False,
        ),
        Depot(id="D1", name="Terminal", lat=41.6, lon=-93.5),
        customers,
        truck=Vehicle(id="", capacity=30000.0, product="petrol", shift="Mon-Sat 06:00-19:00", pump_per_minute=900.0),
        tanks_per_truck=_TANKS_PER_TRUCK,
        sensor_share=1.0,
    )
