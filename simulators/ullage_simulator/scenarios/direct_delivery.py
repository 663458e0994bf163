"""Liquid oxygen to hospitals and works that lie far apart: each takes about a load, and trips are scarce."""

from datetime import date

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, assemble, by_share, ring
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

NAME = "direct-delivery"
_FILL_LIMIT, _REFILL_POINT = 95.0, 20.0


def direct_delivery(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 10, stream(seed, NAME)
    places = ring(rng, count, 30, 80)
    capacities = by_share(rng, {25000: 1, 30000: 1, 40000: 1}, count)
    usages = 2400 + 2000 * evenly(rng, count)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Site",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(usage),
                stop_minutes=45.0,
                run_out_cost=2000.0,
            ),
            place,
        )
        for capacity, usage, place in zip(capacities, usages, places, strict=True)
    ]
    spec = WorldSpec(
        scenario=NAME,
        seed=seed,
        start=date(2026, 3, 2),
        ticket_days=42,
        reading_days=21,
        demand=DemandSpec(pattern="homes", daily_noise=0.3, lump_share=0.1, shutdowns_per_year=0.0, shift_size=0.1),
        sensors=SensorSpec(every_hours=4, noise_percent=0.5, step_percent=0.5, silence_days=1.0),
    )
    return assemble(
        rng,
        spec,
        Settings(
            unit="kilograms",
            time_zone="America/New_York",
            currency="USD",
            speed_kmh=65.0,
            policy=NAME,
            service_level=0.9,
        ),
        Depot(id="D1", name="Air separation plant", lat=33.6, lon=-84.2, load_minutes=45.0),
        customers,
        truck=Vehicle(id="", capacity=20000.0, product="oxygen", shift="06:00-18:00", pump_per_minute=350.0),
        tanks_per_truck=10,
        sensor_share=1.0,
    )
