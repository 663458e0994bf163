"""Feed to farms: steady use, and silos that were each sized to last about as long, a few of them to a load."""

from datetime import date

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, assemble, by_share, ring
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

NAME = "fixed-partition"
_FILL_LIMIT, _REFILL_POINT = 95.0, 15.0


def fixed_partition(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 20, stream(seed, NAME)
    places = ring(rng, count, 10, 50)
    capacities = by_share(rng, {3000: 1, 4500: 1, 6000: 1, 8000: 1}, count)
    cycle_days = 10 + evenly(rng, count)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Farm",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(capacity * (_FILL_LIMIT - _REFILL_POINT) / 100 / days),
                stop_minutes=20.0,
                run_out_cost=1000.0,
            ),
            place,
        )
        for capacity, days, place in zip(capacities, cycle_days, places, strict=True)
    ]
    spec = WorldSpec(
        scenario=NAME,
        seed=seed,
        start=date(2026, 4, 6),
        ticket_days=42,
        reading_days=21,
        demand=DemandSpec(
            pattern="homes",
            daily_noise=0.05,
            common_noise=0.02,
            lump_share=0.0,
            shutdowns_per_year=0.0,
            shifts_per_year=0.5,
            shift_size=0.03,
        ),
        sensors=SensorSpec(every_hours=6, noise_percent=0.3),
    )
    return assemble(
        rng,
        spec,
        Settings(unit="kilograms", time_zone="Europe/Copenhagen", currency="EUR", policy=NAME),
        Depot(id="D1", name="Feed mill", lat=56.2, lon=9.3),
        customers,
        truck=Vehicle(id="", capacity=24000.0, product="feed", shift="06:00-18:00", pump_per_minute=500.0),
        tanks_per_truck=24,
        sensor_share=1.0,
    )
