"""The compiled functions, run as plain Python with bounds checks."""

import importlib
import math
import pkgutil
from dataclasses import replace

import numpy as np
import pytest
from tests.planner.problems import driver, on_a_road, tank

from ullage.base.checked import as_numpy, view
from ullage.base.compiled import plain_python
from ullage_routing import planner
from ullage_routing.planner import edits, flow, stock
from ullage_routing.planner.drive import drive_shift
from ullage_routing.planner.memory import NONE, Search
from ullage_routing.planner.moves import ODDS, Move
from ullage_routing.planner.packing import pack
from ullage_routing.planner.problem import BreakRule, Compartment, Site, Truck
from ullage_routing.planner.search import Effort, solve
from ullage_routing.planner.shift_rules import calls_twice
from ullage_routing.planner.timing import schedule_edits
from ullage_routing.planner.tours import tour_end, tour_minutes

LOAD, A, B, C = 1, 2, 3, 4
"""Sites: the depot's rack, then the tanks."""
PUMPING = [Truck(capacity=5000, pump_minutes_per_unit=0.1)]
RESTING = [replace(driver(hours=24), layover_minutes=600, layover_cost=70)]


def search(places, tanks, **fields):
    s = view(Search, pack(on_a_road(places, tanks, **fields)))
    edits.begin(s)
    return s


def add_shift(s, sites, start=0.0):
    shift = edits.new_shift(s, 0)
    for position, site in enumerate(sites):
        edits.insert(s, shift, position, edits.new_stop(s, site))
    edits.assign(s, shift, 0, 0, start)
    return shift


def timed(s, sites, driving_limit=1e6):
    """The start, the arrivals and the end of a shift that may leave at 0. None if it breaks a rule."""
    end = drive_shift(s, add_shift(s, sites), 0.0, driving_limit)
    drive = s.scratch.drive
    return None if end == math.inf else (drive.start, [drive.stop[n].arrival for n in range(len(sites))], end)


def settled(s, *shifts):
    """The quantity of each drop of these (start, sites). None if the smallest drops do not fit."""
    added = [add_shift(s, sites, start) for start, sites in shifts]
    assert schedule_edits(s)
    for shift in added:
        flow.trace_loads(s, shift)
    for site in range(A, s.problem.sites):
        assert stock.order_drops(s, site)
    if not flow.settle(s):
        return None
    stops = [s.plan.stop[s.plan.shift[shift].stops[n]] for shift in added for n in range(s.plan.shift[shift].count)]
    return [stop.quantity for stop in stops if stop.site != LOAD]


def test_a_shift_takes_its_driving_its_stops_and_the_pumping_of_the_largest_drops():
    s = search([30, 50], [tank(1, 500, max_drop=400), tank(2, 500, max_drop=100)], trucks=PUMPING)
    assert timed(s, [LOAD, A, B]) == (0, [0, 50, 125], 200)
    assert (s.scratch.drive.km, s.scratch.drive.pumping) == (100, 50)


def test_no_time_is_allowed_for_pumping_more_than_the_truck_holds():
    s = search([30, 50], [tank(1, 500), tank(2, 500)], trucks=[Truck(capacity=300, pump_minutes_per_unit=0.1)])
    assert timed(s, [LOAD, A, B]) == (0, [0, 50, 115], 180)


@pytest.mark.parametrize(
    ("first", "times"),
    [
        ({}, (215, [215, 265, 300], 365)),
        ({"windows": [(0, 115)]}, (50, [50, 100, 300], 365)),
        ({"deadline": 80, "late_cost": 1}, (30, [30, 80, 300], 365)),
        ({"deadline": 40, "late_cost": 1}, (215, [215, 265, 300], 365)),
        ({"windows": [(0, 64)]}, None),
        ({"trucks": []}, None),
    ],
)
def test_a_shift_leaves_as_late_as_saves_waiting_and_keeps_its_stops_in_time(first, times):
    s = search([30, 50], [tank(1, 500, **first), tank(2, 500, windows=[(0, 60), (300, 400)])])
    assert timed(s, [LOAD, A, B]) == times


def test_a_drop_is_capped_by_closing_time():
    s = search([30], [tank(1, 500, windows=[(0, 90)])], trucks=PUMPING)
    assert timed(s, [LOAD, A]) == (0, [0, 50], 120)
    assert s.scratch.drive.stop[1].largest == 250


@pytest.mark.parametrize(
    ("limit", "allowed", "times", "layover_at"),
    [
        (400, True, (0, [100, 215], 430), NONE),
        (250, True, (0, [100, 215], 1030), 2),
        (199, True, None, 1),
        (250, False, None, 2),
    ],
)
def test_a_shift_past_the_driving_limit_takes_one_layover_if_a_tank_allows_it(limit, allowed, times, layover_at):
    s = search([100, 200], [tank(1, 500, allows_layover=False), tank(2, 500, allows_layover=allowed)], drivers=RESTING)
    assert (timed(s, [A, B], limit), s.scratch.drive.layover_at) == (times, layover_at)


def test_a_drop_after_the_horizon_is_refused():
    assert timed(search([30], [tank(1, 500, windows=[(96 * 60, math.inf)])]), [LOAD, A]) is None


@pytest.mark.parametrize(("allowed", "times"), [(False, None), (True, (0, [0], 20))])
def test_a_shift_only_loads_if_the_problem_allows_it(allowed, times):
    assert timed(search([30], [tank(1, 500)], loading_shifts=allowed), [LOAD]) == times


@pytest.mark.parametrize(("sites", "twice"), [([A, B, A], True), ([A, LOAD, A, B], False)])
def test_a_tank_is_called_at_twice_only_within_one_trip(sites, twice):
    s = search([30, 50], [tank(1, 500), tank(2, 500)])
    assert calls_twice(s, add_shift(s, sites)) == twice


def tours(s, sites, driving_limit=1e6):
    shift = add_shift(s, sites)
    assert drive_shift(s, shift, 0.0, driving_limit) < math.inf
    first, found = 0, []
    while first < len(sites):
        end = tour_end(s, shift, first)
        found.append((sites[first:end], tour_minutes(s, shift, first, end)))
        first = end
    return found


def test_a_shift_is_cut_into_tours_where_it_reloads_at_the_base_between_drops():
    s = search([30, 50], [tank(1, 500), tank(2, 500)], drivers=RESTING)
    assert tours(s, [LOAD, A, LOAD, B, LOAD]) == [([LOAD, A], 95), ([LOAD, B, LOAD], 155)]
    assert tours(s, [A, LOAD, B], driving_limit=120) == [([A, LOAD, B], 810)]
    away = search([30, 50], [tank(1, 500), tank(2, 500)], sources=[Site(point=1, trucks=[0])])
    assert tours(away, [A, LOAD, B]) == [([A, LOAD, B], 130)]


def test_a_shift_costs_its_distance_and_its_time_without_pumping_and_pushes_the_next():
    s = search([30], [tank(1, 500, max_drop=400)], trucks=PUMPING)
    first, second = add_shift(s, [LOAD, A]), add_shift(s, [A], start=100.0)
    assert schedule_edits(s)
    assert (s.plan.shift[first].cost, s.plan.shift[first].end, s.plan.shift[second].start) == (60 + 95 / 2, 135, 135)


def test_a_shift_longer_than_its_duty_is_refused():
    s = search([300], [tank(1, 500)])
    add_shift(s, [A])
    assert not schedule_edits(s)


def test_a_load_covers_every_need_before_it_fills_any_tank():
    tanks = [tank(1, 300, 5.0), tank(2, 300, 5.0), tank(3, 500, 5.0)]
    s = search([10, 20, 30], tanks, trucks=[Truck(capacity=800)])
    assert settled(s, (0.0, [LOAD, A, B, C])) == pytest.approx([440, 280, 80])


@pytest.mark.parametrize(("value", "quantity"), [(0.005, 280), (0.02, 520)])
def test_a_new_drop_takes_another_tanks_surplus_only_if_it_is_worth_more_there(value, quantity):
    s = search([10, 20], [tank(1, 300, 5.0), tank(2, 300, 5.0, value=value)], trucks=[Truck(capacity=800)])
    assert settled(s, (0.0, [LOAD, A])) == [705]
    edits.keep(s)
    edits.begin(s)
    assert settled(s, (1440.0, [B])) == [quantity]


def test_product_moves_through_a_tank_with_two_drops_to_reach_one_that_falls_short():
    s = search([10, 20], [tank(1, 400), tank(2, 600)], trucks=[Truck(capacity=560)])
    assert settled(s, (0.0, [LOAD, A]), (1440.0, [LOAD, A, B])) == pytest.approx([560, 100, 460])


@pytest.mark.parametrize(
    ("capacity", "level", "quantities"), [(600, 500, [300, 300]), (599, 500, None), (600, 900, None)]
)
def test_the_smallest_drops_must_fit_the_truck_and_the_tanks(capacity, level, quantities):
    s = search([10, 20], [tank(n, level, min_drop=300) for n in (1, 2)], trucks=[Truck(capacity=capacity)])
    assert settled(s, (0.0, [LOAD, A, B])) == quantities


def test_a_tank_scores_its_shortfall_and_lateness_less_the_value_of_what_it_gets():
    s = search([10], [tank(1, 500, deadline=20, late_cost=7)], trucks=[Truck(capacity=530)])
    assert settled(s, (0.0, [LOAD, A])) == [510]
    # It is short by 10, 20 ... 50 in the last five hours.
    assert stock.score(s, A, False) == pytest.approx(5 * 50 + 0.5 * 150 + 7 - 0.01 * 510)
    assert (s.plan.tank[A].due, s.plan.tank[A].late) == (91, True)


def test_a_dry_tank_has_room_for_no_more_than_it_holds():
    s = search([10], [tank(1, 0, holds=1000)])
    assert settled(s, (1440.0, [LOAD, A])) == [1000]


def test_undo_puts_every_row_back():
    s = search([10, 20], [tank(1, 400), tank(2, 600)])
    settled(s, (0.0, [LOAD, A]))
    edits.keep(s)
    tables = (s.plan.stop, s.plan.shift, s.plan.tank)
    before = [as_numpy(table).copy() for table in tables]
    edits.begin(s)
    assert settled(s, (1440.0, [LOAD, A, B]))
    edits.undo(s)
    assert all(np.array_equal(as_numpy(table), old) for table, old in zip(tables, before, strict=True))


def compiled_functions():
    modules = [
        importlib.import_module(info.name) for info in pkgutil.iter_modules(planner.__path__, f"{planner.__name__}.")
    ]
    found = [value for module in modules for value in vars(module).values() if hasattr(value, "__wrapped__")]
    return {f"{one.__module__}.{one.__name__}" for one in found if one.__module__.startswith(planner.__name__)}


def busy_problem(seed):
    """Two crews, with windows, deadlines, dry tanks and layovers."""
    rng = np.random.default_rng(seed)
    hours = [(1440 * day + 60, 1440 * day + 400) for day in range(4)]
    kinds = [{}, {"windows": hours}, {"deadline": 120, "late_cost": 500}, {"holds": 1000, "max_drop": 1000}]
    tanks = [tank(n + 1, rng.uniform(0, 600), rng.uniform(5, 25), trucks=[0, 1], **kinds[n % 4]) for n in range(10)]
    tanks[0] = replace(tanks[0], deadline=1, late_cost=500)  # always late
    resting = replace(driver(truck=1), layover_minutes=200)
    resting = replace(resting, duties=[duty._replace(driving_minutes=150) for duty in resting.duties])
    trucks = [Truck(capacity=2000, pump_minutes_per_unit=0.02), Truck(capacity=1500, load=700)]
    return on_a_road(rng.integers(-90, 90, 10), tanks, trucks=trucks, drivers=[driver(), resting], commit_minutes=1440)


def mixed_fleet(seed):
    """The same, with places, a second base, a truck with compartments, a lunch, breaks and overtime."""
    problem = busy_problem(seed)
    tanks = [replace(one, product=n % 2, density=0.8, margin=20, place=n // 2) for n, one in enumerate(problem.tanks)]
    compartments = [Compartment(800), Compartment(500, held=100, product=1), Compartment(700)]
    first, second = problem.trucks
    first = replace(first, compartments=compartments, metered=seed == 0, payload=1400, held_weight=80, day_cost=20)
    day = {"breaks": BreakRule(45, 100, 150, stop_counts=True), "usual_minutes": 200, "longest_minutes": 550}
    duties = [duty._replace(lunch=(duty.start + 250, duty.start + 280), **day) for duty in problem.drivers[0].duties]
    lawful = replace(problem.drivers[0], duties=duties, overtime_factor=1.5, one_committed_shift=True)
    return replace(
        problem,
        tanks=tanks,
        sources=[*problem.sources, Site(point=3, trucks=())],
        trucks=[first, replace(second, base=1)],
        drivers=[lawful, problem.drivers[1]],
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_search_in_plain_python_reaches_every_function_within_bounds_and_finds_the_compiled_plan(seed):
    effort, reached = Effort(moves=1), set()
    for problem in (busy_problem(seed), mixed_fleet(seed)):
        start = solve(problem, effort, seed=seed).shifts
        with plain_python() as called:
            plain = solve(problem, effort, seed=seed, start=start)
            tours(search([30], [tank(1, 500)]), [A, LOAD, A])
        reached |= called
        assert plain == solve(problem, effort, seed=seed, start=start)
    assert reached == compiled_functions()


def test_every_move_has_its_odds():
    assert set(ODDS) == set(Move)
