import gc
import math
import weakref
from dataclasses import replace

import numpy as np
import pytest
from tests.planner.problems import EFFORT, driver, on_a_road, routes, tank

from ullage.errors import InputError
from ullage_routing.planner.memory import MOST_TRUCKS, allocate
from ullage_routing.planner.problem import Truck
from ullage_routing.planner.search import Effort, solve


def test_neighbours_due_on_different_days_share_one_trip_made_as_late_as_is_safe():
    solution = solve(on_a_road([100, 101], [tank(1, 600), tank(2, 900)]), EFFORT)
    assert [sorted(route) for route in routes(solution)] == [[0, 1]]
    assert solution.shifts[0].start >= 2 * 1440
    assert not solution.short


@pytest.mark.parametrize(("value", "served"), [(0.0, [0]), (0.05, [0, 1])])
def test_a_tank_that_needs_nothing_is_topped_up_only_if_stock_at_the_horizon_is_worth_the_stop(value, served):
    solution = solve(on_a_road([100, 101], [tank(1, 600), tank(2, 400, 1.0, value=value)]), EFFORT)
    assert sorted(routes(solution)[0]) == served


def test_with_time_for_one_tank_the_dearer_shortfall_is_spared():
    problem = on_a_road([200, -200], [tank(1, 300), tank(2, 300, short_cost=500)], drivers=[driver(days=1)])
    solution = solve(problem, EFFORT)
    assert routes(solution) == [[1]]
    assert solution.short == {0: 20 * 60}


def test_a_missing_road_is_never_driven():
    problem = on_a_road([50, 60, 70], [tank(1, 600), tank(2, 600), tank(3, 600)])
    km = problem.km.copy()
    km[0, 1] = km[:, 3] = math.inf
    solution = solve(replace(problem, km=km, minutes=km), EFFORT)
    assert routes(solution) == [[1, 0]]
    assert set(solution.short) == {2}


def test_pumping_takes_its_time_within_the_duty():
    tanks = [tank(point, 600) for point in (1, 2, 3)]
    quick, slow = (
        solve(
            on_a_road(
                [10, 11, 12], tanks, trucks=[Truck(capacity=5000, pump_minutes_per_unit=pump)], drivers=[driver(4)]
            ),
            EFFORT,
        )
        for pump in (0.0, 0.1)
    )
    assert len(quick.shifts) == 1 < len(slow.shifts)
    assert not slow.short
    for shift in slow.shifts:
        assert shift.end - shift.start >= sum(0.1 * stop.quantity for stop in shift.stops if not stop.loads) + 35


def test_a_truck_waits_until_it_is_free_and_uses_what_it_has_on_board():
    truck = Truck(capacity=5000, load=3000, free=(1500, math.inf))
    (shift,) = solve(on_a_road([100], [tank(1, 400)], trucks=[truck]), EFFORT).shifts
    assert shift.start >= 1500
    assert not any(stop.loads for stop in shift.stops)


def test_two_trucks_are_not_promised_to_one_tank():
    thirsty = tank(1, 500, 100.0, trucks=[0, 1])
    trucks, drivers = [Truck(capacity=300)] * 2, [driver(truck=0), driver(truck=1)]
    solution = solve(on_a_road([60], [thirsty], trucks=trucks, drivers=drivers, commit_minutes=1440), EFFORT)
    assert len({shift.truck for shift in solution.shifts if shift.start < 1440}) == 1
    assert len({shift.truck for shift in solution.shifts}) == 2


@pytest.mark.parametrize(("bonus", "truck"), [(30.0, 1), (5.0, 0)])
def test_a_drop_changes_truck_only_for_more_than_the_stability_bonus(bonus, truck):
    urgent = tank(1, 200, 8.0, trucks=[0, 1], last_truck=1, last_after=0)
    trucks, drivers = [Truck(capacity=5000), Truck(capacity=5000, cost_per_km=1.1)], [driver(truck=0), driver(truck=1)]
    problem = on_a_road([50], [urgent], trucks=trucks, drivers=drivers, commit_minutes=1440, stability_bonus=bonus)
    assert [shift.truck for shift in solve(problem, EFFORT).shifts] == [truck]


def test_a_warm_start_is_never_made_worse():
    rng = np.random.default_rng(0)
    problem = on_a_road(
        rng.uniform(-90, 90, 30), [tank(point, rng.uniform(300, 900), value=0) for point in range(1, 31)]
    )
    good = solve(problem, Effort(moves=100_000))
    brief = Effort(moves=1, heat=5)
    assert solve(problem, brief, start=good.shifts).cost <= good.cost + 1e-6 < solve(problem, brief).cost


def test_with_no_driver_the_tanks_that_will_fall_short_are_named():
    solution = solve(on_a_road([10, 20], [tank(1, 300), tank(2, 1000, 1.0)], drivers=[]), EFFORT)
    assert (solution.shifts, solution.short) == ([], {0: 20 * 60})


def test_a_problem_past_the_limits_is_refused():
    with pytest.raises(InputError, match="up to 512 trucks"):
        solve(on_a_road([10], [tank(1, 300)], trucks=[Truck(capacity=1)] * (MOST_TRUCKS + 1)), EFFORT)


def test_a_search_gives_its_memory_back(monkeypatch):
    allocated = []

    def watched():
        memory = allocate()
        allocated.append(weakref.ref(memory))
        return memory

    monkeypatch.setattr("ullage_routing.planner.memory.allocate", watched)
    solve(on_a_road([100, 101], [tank(1, 600), tank(2, 900)]), EFFORT)
    gc.collect()
    assert [memory() for memory in allocated] == [None]


def test_searches_side_by_side_repeat_and_end_with_a_sound_plan():
    rng = np.random.default_rng(0)
    places = rng.uniform(-90, 90, 30)
    problem = on_a_road(places, [tank(point, rng.uniform(300, 900), value=0) for point in range(1, 31)])
    found = solve(problem, Effort(moves=20_000, cores=3))
    assert found == solve(problem, Effort(moves=20_000, cores=3))
    assert (found.moves, found.short) == (60_000, {})
    assert solve(problem, Effort(moves=0), start=found.shifts).cost == pytest.approx(found.cost)


@pytest.mark.parametrize(("hand_cost", "shifts"), [(0.0, 1), (10.0, 2)])
def test_a_shift_that_would_end_on_the_minute_is_split_when_time_in_hand_is_worth_it(hand_cost, shifts):
    tanks, trucks = [tank(n, 200, 2.0, trucks=[0, 1], value=0) for n in (1, 2)], [Truck(capacity=5000)] * 2
    crew = [driver(hours=7.6, truck=n, days=1) for n in (0, 1)]
    problem = on_a_road([100, -100], tanks, trucks=trucks, drivers=crew, hand_minutes=45, hand_cost=hand_cost)
    assert len(solve(problem, EFFORT).shifts) == shifts
