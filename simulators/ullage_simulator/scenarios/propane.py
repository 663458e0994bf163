"""Rural propane through a winter: many small tanks, slow and driven by the weather."""

from datetime import date

import numpy as np

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import around_one, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, around, assemble, by_share, ring, within
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

_RADIUS_KM = 40
_SIZES_A_YEAR = 1.5


def propane(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 1000, stream(seed, "propane")
    in_villages = round(0.6 * count)
    villages = around(rng, ring(rng, 20, 2, _RADIUS_KM - 2), in_villages, 0.8)
    places = within(rng, [villages, ring(rng, count - in_villages, 1, _RADIUS_KM)], _RADIUS_KM)
    capacities = by_share(rng, {250: 25, 500: 60, 1000: 15}, count)
    sizes_a_year = _SIZES_A_YEAR * around_one(np.clip(rng.standard_normal(count), -3, 3), 0.5)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Home",
                capacity=float(capacity),
                fill_limit=80.0,
                refill_point=25.0,
                usage_per_day=float(capacity * sizes / 365),
                stop_minutes=15.0,
            ),
            place,
        )
        for capacity, sizes, place in zip(capacities, sizes_a_year, places, strict=True)
    ]
    spec = WorldSpec(
        scenario="propane",
        seed=seed,
        start=date(2025, 11, 17),
        ticket_days=730,
        reading_days=35,
        demand=DemandSpec(
            pattern="homes",
            heating_share=0.75,
            daily_noise=0.2,
            lump_share=0.04,
            lumps_per_week=0.25,
            shutdowns_per_year=1.5,
            shutdown_days=7.0,
            shutdown_usage=0.4,
            shifts_per_year=0.5,
            shift_size=0.15,
        ),
        sensors=SensorSpec(every_hours=24, noise_percent=0.5, step_percent=1.0, bias_percent=1.0, silence_days=5.0),
    )
    return assemble(
        rng,
        spec,
        Settings(unit="gallons", time_zone="America/Chicago", currency="USD", speed_kmh=50.0),
        Depot(id="D1", name="Bulk plant", lat=42.3, lon=-93.2, load_minutes=30.0),
        customers,
        truck=Vehicle(id="", capacity=3000.0, product="propane", shift="Mon-Sat 07:00-17:00", pump_per_minute=50.0),
        tanks_per_truck=500,
        sensor_share=0.6,
    )
