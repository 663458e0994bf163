"""Liquid nitrogen to plants in a few far-flung clusters: long drives, uneven draws and closed gates."""

from datetime import date

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, around, assemble, by_share, ring, within
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

_RADIUS_KM = 150
_FILL_LIMIT, _REFILL_POINT = 95.0, 30.0


def industrial_gas(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 60, stream(seed, "industrial-gas")
    clustered = round(0.85 * count)
    clusters = around(rng, ring(rng, 5, 15, _RADIUS_KM - 20), clustered, 8.0)
    places = within(rng, [clusters, ring(rng, count - clustered, 5, _RADIUS_KM)], _RADIUS_KM)
    capacities = by_share(rng, {3000: 30, 6000: 30, 10000: 20, 20000: 10, 30000: 5, 40000: 5}, count)
    cycle_days = 5 + 15 * evenly(rng, count)
    gated = evenly(rng, count) < 1 / 3
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Plant",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(capacity * (_FILL_LIMIT - _REFILL_POINT) / 100 / days),
                stop_minutes=30.0,
                hours="07:00-17:00" if gate else "",
                run_out_cost=2000.0,
            ),
            place,
        )
        for capacity, days, gate, place in zip(capacities, cycle_days, gated, places, strict=True)
    ]
    spec = WorldSpec(
        scenario="industrial-gas",
        seed=seed,
        start=date(2026, 3, 2),
        ticket_days=120,
        reading_days=21,
        demand=DemandSpec(
            pattern="plants",
            daily_noise=0.2,
            lump_share=0.12,
            lumps_per_week=1.5,
            shutdowns_per_year=2.0,
            shutdown_days=6.0,
            shutdown_usage=0.05,
            shifts_per_year=3.0,
            shift_size=0.2,
        ),
        sensors=SensorSpec(every_hours=1, noise_percent=0.5, step_percent=0.5, bias_percent=0.5),
    )
    return assemble(
        rng,
        spec,
        Settings(unit="kilograms", time_zone="Europe/Paris", currency="EUR", speed_kmh=60.0, silence_hours=12.0),
        Depot(id="D1", name="Air separation plant", lat=48.3, lon=4.1, load_minutes=45.0),
        customers,
        truck=Vehicle(id="", capacity=22000.0, product="nitrogen", shift="06:00-18:00", pump_per_minute=350.0),
        tanks_per_truck=20,
        sensor_share=0.9,
    )
