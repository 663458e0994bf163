"""What bounds a drop: its window, its tank's deadline, and what the tank holds."""

import numpy as np
import pytest
from tests.planner.problems import EFFORT, HOURS, driver, on_a_road, tank

from ullage_routing.planner.problem import Tank, Truck
from ullage_routing.planner.search import Effort, solve


def drops(solution, site=0):
    stops = [stop for shift in solution.shifts for stop in shift.stops if not stop.loads and stop.site == site]
    return sorted(stops, key=lambda stop: stop.arrival)


def order(point, quantity, **fields):
    need = np.where(np.arange(HOURS) >= 2, quantity, 0.0)
    usual = {"trucks": [0], "stop_minutes": 15, "min_drop": quantity, "short_cost": 5}
    return Tank(point=point, need=need, room=np.full(HOURS, quantity), **usual | fields)


@pytest.mark.parametrize(("min_drop", "first"), [(10, [450]), (450, [450]), (451, [])])
def test_a_drop_is_capped_by_the_time_left_in_its_window(min_drop, first):
    hours = [(1440 * day + 120, 1440 * day + 180) for day in range(4)]
    short_hours = tank(1, 50, 20.0, windows=hours, min_drop=min_drop, max_drop=1000)
    solution = solve(on_a_road([30], [short_hours], trucks=[Truck(capacity=5000, pump_minutes_per_unit=0.1)]), EFFORT)
    assert [drop.quantity for drop in drops(solution)[:1]] == pytest.approx(first)
    assert all(drop.arrival % 1440 + 15 + 0.1 * drop.quantity <= 180 + 1e-6 for drop in drops(solution))


@pytest.mark.parametrize("seed", range(10))
def test_a_deadline_is_kept_to_the_minute_among_low_tanks(seed):
    rng = np.random.default_rng(seed)
    low = [tank(point, rng.uniform(90, 130)) for point in range(2, 9)]
    tanks = [order(1, 500, deadline=141, late_cost=5000), *low]
    trucks = [Truck(capacity=5000, pump_minutes_per_unit=0.01)]
    problem = on_a_road([120, *rng.uniform(-40, 60, 7)], tanks, trucks=trucks)
    assert drops(solve(problem, Effort(moves=10_000), seed=seed))[0].arrival <= 141


@pytest.mark.parametrize(("deadline", "late_cost", "served"), [(90, 500, 1), (90, 50, 0), (60, 500, 0), (9999, 500, 0)])
def test_a_deadline_is_worth_its_cost_only_if_it_can_be_met_within_the_horizon(deadline, late_cost, served):
    idle = tank(1, 500, 0.0, deadline=deadline, late_cost=late_cost)
    assert len(drops(solve(on_a_road([50], [idle]), EFFORT))) == served


def test_leaving_late_to_save_waiting_stops_at_a_deadline():
    tanks = [order(1, 500, deadline=100, late_cost=5000), order(2, 500, windows=[(300, 400)], short_cost=50)]
    solution = solve(on_a_road([70, 71], tanks, drivers=[driver(days=1)]), EFFORT)
    assert (drops(solution, 0)[0].arrival, drops(solution, 1)[0].arrival) == (100, 300)


@pytest.mark.parametrize(("one_truck", "loads"), [(True, 1), (False, 2)])
def test_an_order_of_several_loads_may_take_several_trucks(one_truck, loads):
    large = order(1, 2000, min_drop=500, trucks=[0, 1], depth_cost=1, one_truck=one_truck)
    trucks, drivers = [Truck(capacity=1000)] * 2, [driver(truck=0, days=1), driver(truck=1, days=1)]
    solution = solve(on_a_road([200], [large], trucks=trucks, drivers=drivers, commit_minutes=1440), EFFORT)
    assert solution.delivered == pytest.approx(1000 * loads)


@pytest.mark.parametrize("seed", range(10))
def test_a_tank_that_runs_dry_is_never_overfilled(seed):
    rng = np.random.default_rng(seed)
    per_hour, level = rng.uniform(30, 150, 3), rng.uniform(0, 300, 3)
    # As in a depot's model, a step's room is that at its start.
    tanks = [tank(n + 1, level[n] + per_hour[n], per_hour[n], holds=1000, max_drop=1000) for n in range(3)]
    trucks = [Truck(capacity=rng.uniform(600, 2500), free=(rng.uniform(0, 1800), np.inf))]
    solution = solve(on_a_road(rng.uniform(5, 40, 3), tanks, trucks=trucks), EFFORT, seed=seed)
    assert solution.delivered > 2000
    for site in range(3):
        held, time = level[site], 0.0
        for drop in drops(solution, site):
            held, time = max(0.0, held - per_hour[site] * (drop.arrival - time) / 60) + drop.quantity, drop.arrival
            assert held <= 1000 + 1e-6


def test_what_a_dry_tank_went_without_is_not_made_up_for():
    dry = tank(1, 0, 10.0, holds=1000, max_drop=1000, value=0)
    solution = solve(on_a_road([30], [dry], trucks=[Truck(capacity=5000, free=(1440, np.inf))]), EFFORT)
    ((arrival, quantity),) = [(drop.arrival, drop.quantity) for drop in drops(solution)]
    assert arrival < 1440 + 60
    assert quantity == pytest.approx(1000)
