from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.network.model import Tank
from ullage_simulator.books import corrected_cost, standard_costs
from ullage_simulator.scenarios import SCENARIOS, build_scenario
from ullage_simulator.scenarios.starter import starter
from ullage_simulator.spec import ClimateSpec, WorldSpec
from ullage_simulator.world.model import RecordedPast, World
from ullage_simulator.world.practice import observe, past_events
from ullage_simulator.world.tanks import Tanks
from ullage_simulator.world.weather import Climate


def world_of(name, tanks, **changes):
    network, spec = build_scenario(name, tanks, 1)
    return World(network, replace(spec, **changes), 1)


def steady_tank(level):
    return Tanks([Tank(id="T", capacity=1000)], np.array([level]), lambda _: np.full((1, 24), 10.0), 0.0)


def test_an_empty_tank_loses_its_demand_and_runs_out_once():
    tanks = steady_tank(25.0)
    for hours in (1, 4, 30):
        tanks.advance(hours * HOUR)
    assert [(dry.tank, dry.time / HOUR) for dry in tanks.run_outs] == [("T", 2.5)]
    assert (tanks.seconds_dry[0] / HOUR, tanks.unmet[0], tanks.levels[0]) == pytest.approx((27.5, 275, 0))
    tanks.pump("T", 100, 1.0)
    tanks.advance(41 * HOUR)
    assert (len(tanks.run_outs), tanks.seconds_dry[0] / HOUR) == pytest.approx((2, 28.5))


def test_a_gauge_rises_while_the_truck_pumps():
    tanks = steady_tank(200.0)
    drop = tanks.pump("T", 5000, 750 / (2 * HOUR))
    assert (drop.quantity, drop.filled) == (750, True)
    tanks.advance(HOUR)
    assert tanks.gauges()[0] == pytest.approx(200 + 375 - 10)


@pytest.mark.parametrize("name", SCENARIOS)
def test_demand_averages_the_stated_usage_over_the_years(name):
    world = world_of(name, 60, ticket_days=0, reading_days=0)
    world.tanks.advance(world.start + 730 * DAY)
    assert world.tanks.demanded.sum() / 730 == pytest.approx(world.mean_usage.sum(), rel=0.06)


def test_heating_follows_the_weather_and_plants_rest_at_weekends():
    world = world_of("propane", 100, ticket_days=0, reading_days=0)
    used = np.diff(observe(world, 42).usage.sum(axis=0)[::24])
    celsius = [world.climate.celsius(world.spec.start + timedelta(days=day)) for day in range(42)]
    assert np.corrcoef(used, celsius)[0, 1] < -0.85
    week = np.diff(observe(world_of("industrial-gas", 60, ticket_days=0, reading_days=0), 7).usage.sum(axis=0)[::24])
    assert week[5:].mean() < 0.7 * week[:5].mean()


def test_forecasts_worsen_with_the_lead():
    first = date(2026, 1, 1)
    climate = Climate(ClimateSpec(), 1, first)
    days = [climate.forecasts(first + timedelta(days=day)) for day in range(200)]
    errors = np.std([[told.celsius - climate.celsius(told.day) for told in day] for day in days], axis=0)
    assert 0.3 < errors[0] < errors[3] < errors[7] < ClimateSpec().spell_celsius


def test_sensors_are_noisy_quantised_late_and_sometimes_silent_or_wrong():
    world = world_of("industrial-gas", 60, ticket_days=0, reading_days=0)
    seen = observe(world, 14)
    readings, now, late = [], world.start, 0
    for event in seen.events:
        if isinstance(event, ev.Tick):
            now = event.time.timestamp()
        elif isinstance(event, ev.Reading):
            readings.append(event)
            late += event.time.timestamp() <= now
    assert {reading.tank for reading in readings} == set(seen.tanks) - set(world.spec.without_sensor)
    assert 0.9 < len(readings) / (54 * 14 * 24) < 0.99
    assert 0.01 < late / len(readings) < 0.05
    assert any(reading.percent is None for reading in readings)
    false = {(tank, time) for tank, time, _ in seen.faults}
    errors = {True: [], False: []}
    for reading in (reading for reading in readings if reading.percent is not None):
        time = reading.time.timestamp()
        level = seen.levels[seen.tanks.index(reading.tank), round((time - world.start) / HOUR)]
        assert reading.percent % 0.5 == 0
        errors[(reading.tank, time) in false].append(
            abs(reading.percent - 100 * level / world.network.tanks[reading.tank].capacity)
        )
    assert 0.2 < np.mean(errors[False]) < 1 and max(errors[False]) < 5 < np.mean(errors[True])


def test_what_is_delivered_changes_neither_demand_nor_sensor_faults():
    served, left = (world_of("fuel", 10, ticket_days=3, reading_days=1) for _ in range(2))
    seen = observe(served, 10)
    past_events(left)
    for hour in range(1, 241):
        left.reports(left.start + hour * HOUR)
    assert left.tanks.run_outs and seen.refills
    assert left.tanks.demanded == pytest.approx(served.tanks.demanded, rel=1e-12)
    assert left.sensors.faults == seen.faults != []


def test_propane_tanks_start_across_their_cycle_with_tickets_to_learn_from():
    world = world_of("propane", 100)
    past = past_events(world)
    assert not any(isinstance(event, ev.Tick) for event in past)
    tickets = [sum(isinstance(e, ev.Delivery) and e.tank == tank for e in past) for tank in world.spec.without_sensor]
    assert np.median(tickets) >= 4
    shares = world.tanks.levels / [tank.capacity for tank in world.tanks.all]
    assert np.percentile(shares, [10, 50, 90]) == pytest.approx([0.31, 0.53, 0.75], abs=0.07)


def test_recorded_consumption_stands_in_for_the_invented():
    start = datetime(2021, 6, 1, 9, 30, tzinfo=UTC)
    usage = {"T1": (start.timestamp() + DAY * np.array([0, 1, 3]), np.array([0.0, 100, 500]))}
    world = World(starter(), WorldSpec(), recorded=RecordedPast(start, {"T1": 900}, usage, reading_hours={"T1": 1}))
    assert past_events(world) == []
    heard = [event for hour in range(49) for event in world.reports(world.start + hour * HOUR)]
    assert world.tanks.levels[:2] == pytest.approx([600, 4750])
    assert {event.tank for event in heard} == {"T1"}


def test_neither_deferring_nor_hoarding_changes_the_corrected_cost():
    standard, demanded = np.array([1.0, 5.0]), np.array([100.0, 100.0])
    for delivered in ([100, 100], [50, 50], [150, 150], [190, 10]):
        paid = 0.8 * standard @ delivered
        assert corrected_cost(paid, standard, demanded, np.array(delivered)) == pytest.approx(0.8 * 600)


def test_stock_is_worth_more_in_a_small_or_distant_tank():
    network = starter()
    near = network.tanks["T2"]
    costs = standard_costs(network, [near, replace(near, lat=52.9), replace(near, capacity=500.0)])
    assert costs[0] < min(costs[1:])
