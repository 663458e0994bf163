"""Autogas to small stations around a remote valley: a round takes all day, and sales swing with the tourists."""

import math
from datetime import date

import numpy as np

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, assemble, by_share
from ullage_simulator.spec import DemandSpec, SensorSpec, WorldSpec

NAME = "change-revert"
_FILL_LIMIT, _REFILL_POINT = 95.0, 10.0
_TANKS_PER_VALLEY = 7
_TO_VALLEY_KM, _VALLEY_RADIUS_KM = 55, 30


def change_revert(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or _TANKS_PER_VALLEY, stream(seed, NAME)
    valleys = math.ceil(count / _TANKS_PER_VALLEY)
    valley, number = np.divmod(np.arange(count), _TANKS_PER_VALLEY)
    bearing = 2 * np.pi * (valley / valleys + rng.random())
    turn = 2 * np.pi * (number + rng.random(count)) / _TANKS_PER_VALLEY
    points = _TO_VALLEY_KM * np.exp(1j * bearing) + _VALLEY_RADIUS_KM * np.exp(1j * turn)
    capacities = by_share(rng, {3000: 1, 4000: 1, 5000: 1}, count)
    cycle_days = 4.5 + evenly(rng, count)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="Station",
                capacity=float(capacity),
                fill_limit=_FILL_LIMIT,
                refill_point=_REFILL_POINT,
                usage_per_day=float(capacity * (_FILL_LIMIT - _REFILL_POINT) / 100 / days),
                stop_minutes=45.0,
                run_out_cost=2000.0,
            ),
            np.array([point.real, point.imag]),
        )
        for capacity, days, point in zip(capacities, cycle_days, points, strict=True)
    ]
    spec = WorldSpec(
        scenario=NAME,
        seed=seed,
        start=date(2026, 6, 1),
        ticket_days=28,
        reading_days=21,
        demand=DemandSpec(
            pattern="forecourts",
            daily_noise=0.25,
            lump_share=0.1,
            lumps_per_week=5.0,
            shutdowns_per_year=0.0,
            shift_size=0.1,
        ),
        sensors=SensorSpec(every_hours=2, noise_percent=0.3, silence_days=1.0),
    )
    return assemble(
        rng,
        spec,
        Settings(
            unit="litres", time_zone="Europe/Madrid", currency="EUR", speed_kmh=60.0, policy=NAME, service_level=0.95
        ),
        Depot(id="D1", name="Gas terminal", lat=41.6, lon=-1.9),
        customers,
        truck=Vehicle(id="", capacity=24000.0, product="autogas", shift="06:00-20:00", pump_per_minute=250.0),
        tanks_per_truck=_TANKS_PER_VALLEY,
        sensor_share=1.0,
    )
