"""Heating oil to suburban homes through a winter. No tank has a sensor, so all is known from tickets and weather.

Sizes, usage, climate and the scatter of fills follow five years of one Pennsylvania dealer's tickets. The map and the
fleet are invented.
"""

from datetime import date

import numpy as np
from msgspec.structs import replace

from ullage.network.model import Depot, Settings, Tank, Vehicle
from ullage_simulator.chance import around_one, evenly, stream
from ullage_simulator.scenarios.layout import Scenario, SitedTank, around, assemble, by_share, ring, within
from ullage_simulator.spec import ClimateSpec, DemandSpec, WorldSpec

NAME = "heating-oil"
_RADIUS_KM = 20
_SIZES = {230: 4, 275: 88, 550: 7, 1000: 1}
_GALLONS_A_YEAR = 570.0
"""In a 275-gallon tank. It grows as the size to the power of 0.6."""
_HEAT_ONLY_SHARE = 0.3


def heating_oil(tanks: int | None, seed: int) -> Scenario:
    count, rng = tanks or 700, stream(seed, NAME)
    in_towns = round(0.8 * count)
    towns = around(rng, ring(rng, 14, 1, _RADIUS_KM - 3), in_towns, 1.5)
    places = within(rng, [towns, ring(rng, count - in_towns, 1, _RADIUS_KM)], _RADIUS_KM)
    capacities = by_share(rng, _SIZES, count)
    a_year = _GALLONS_A_YEAR * (capacities / 275) ** 0.6 * around_one(np.clip(rng.standard_normal(count), -3, 3), 0.38)
    customers = [
        SitedTank(
            Tank(
                id="",
                name="House",
                capacity=float(capacity),
                fill_limit=90.0,
                refill_point=25.0,
                usage_per_day=float(gallons / 365),
                stop_minutes=12.0,
                run_out_cost=250.0,
            ),
            place,
        )
        for capacity, gallons, place in zip(capacities, a_year, places, strict=True)
    ]
    spec = WorldSpec(
        scenario=NAME,
        seed=seed,
        start=date(2025, 12, 1),
        ticket_days=1095,
        reading_days=0,
        demand=DemandSpec(
            pattern="homes",
            heating_share=0.86,
            daily_noise=0.25,
            lump_share=0.03,
            lumps_per_week=0.25,
            shutdowns_per_year=1.5,
            shutdown_days=10.0,
            shutdown_usage=0.4,
            shifts_per_year=1.0,
            shift_size=0.2,
        ),
        climate=ClimateSpec(mean_celsius=13.8, season_celsius=11.5, spell_celsius=4.3),
    )
    network, spec = assemble(
        rng,
        spec,
        Settings(unit="gallons", time_zone="America/New_York", currency="USD", speed_kmh=40.0),
        Depot(id="D1", name="Oil yard", lat=40.2, lon=-75.3, load_minutes=25.0),
        customers,
        truck=Vehicle(id="", capacity=2800.0, product="heating oil", shift="Mon-Fri 07:00-17:00", pump_per_minute=60.0),
        tanks_per_truck=350,
        sensor_share=0.0,
    )
    heating = np.where(evenly(rng, count) < _HEAT_ONLY_SHARE, 1.0, rng.uniform(0.6, 1.0, count))
    unsteadiness = around_one(np.clip(rng.standard_normal(count), -2.5, 2.5), 0.7)
    by_tank = (dict(zip(network.tanks, figures.round(3).tolist(), strict=True)) for figures in (heating, unsteadiness))
    return Scenario(network, replace(spec, heating_shares=next(by_tank), shift_factors=next(by_tank)))
