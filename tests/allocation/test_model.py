"""The model against published figures, and against a recursion that tries everything."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from ullage.models.allocation import (
    AllocationProblem,
    AllocationStop,
    Discrete,
    Dump,
    Normal,
    distance_shares,
    order_cost,
    play_out,
    solve,
)
from ullage.models.allocation.problem import rising_below
from ullage_studies.allocation import paper_tour


def stop(capacity, unit_cost, levels, chances=None, **more):
    level = Discrete(levels, chances or [1] * len(levels))
    return AllocationStop(
        tank="T", capacity=capacity, refill_level=0, visit_cost=unit_cost * capacity, level=level, **more
    )


@pytest.mark.parametrize(
    ("middle", "dp1", "fill_all", "expected_emptiness", "keep_first", "keep_second"),
    [
        (0, 12.4389, 15.7623, 17.0857, 0, 700),
        (0.02, 16.8749, 17.0823, 21.0457, 0, 100),
        (0.04, 18.4023, 18.4023, 25.0057, 0, 0),
        (0.06, 19.7223, 19.7223, 28.9657, 400, 0),
        (0.08, 21.0240, 21.0423, 32.9257, 700, 0),
        (0.10, 22.1566, 22.3623, 36.8857, 900, 0),
        (0.12, 22.9966, 23.6823, 40.8457, 900, 0),
        (0.14, 23.7303, 25.0023, 44.8057, 1000, 0),
        (0.16, 24.2446, 26.3223, 48.7657, 1200, 0),
        (0.2, 24.2446, 28.9623, 56.6857, 1200, 0),
        (0.3, 24.2446, 35.5623, 76.4857, 1200, 0),
        (10, 24.2446, 675.7623, 1997.0857, 1200, 0),
    ],
)
def test_the_papers_example(middle, dp1, fill_all, expected_emptiness, keep_first, keep_second):
    tour = paper_tour(middle)
    costs = [solve(tour, rule).cost for rule in ("dp1", "dp2", "fill-all", "expected-emptiness")]
    assert costs == pytest.approx([dp1, dp1, fill_all, expected_emptiness], abs=1e-4)
    assert solve(tour).reserves == [keep_first, keep_second, 0]
    assert solve(tour, "dp2", pump_back=True).cost == pytest.approx(dp1 if middle else 12.3589, abs=1e-4)
    assert tour.timing_cost() == pytest.approx(168 + 290 * 0.04 + 300 * middle + 220 * 0.04)


DUMP = Dump(stop(600, 0.1, [100, 300, 500], [0.3, 0.4, 0.3]), detour_cost=20)


@pytest.mark.parametrize("steps", [None, 14, 140, 700])
def test_the_example_with_a_dump(steps):
    tour = replace(paper_tour(0.04), dumps=[DUMP])
    cases = [("dp1", False), ("dp2", False), ("dp2", True), ("fill-all", False)]
    costs = [solve(tour, rule, pump_back=back, steps=steps).cost for rule, back in cases]
    assert costs == pytest.approx([12.953429, 12.863429, 12.850571, 12.979143], abs=1e-6)


def test_a_dump_is_made_only_where_it_beats_going_home():
    way_home = solve(AllocationProblem(vehicle_capacity=1400, load=1400, trip_cost=40, stops=[], dumps=[DUMP]))
    expected = [0, 2.857143, 3.857143, -2.285714, -4.285714, 21.428571]
    assert way_home.costs[[0, 1, 2, 3, 5, 14]] == pytest.approx(expected, abs=1e-6)
    assert play_out(way_home).dumps[0].loads == [(200, 1400)]


def test_with_a_dump_the_cost_is_not_convex_and_measuring_first_pays():
    dumps = [Dump(stop(10, 2, [0]), detour_cost=8)]
    tour = AllocationProblem(vehicle_capacity=10, load=10, trip_cost=10, stops=[stop(10, 1, [2, 8])], dumps=dumps)
    assert solve(tour, "dp1", steps=10).costs == pytest.approx([5, 4, 3, 3, 3, 2.5, 1, -1, -3, -5, -7])
    assert solve(tour, "dp2", steps=10).costs == pytest.approx([5, 4, 3, 3, 3, 1.5, 0, -1.5, -3, -5, -7])


def test_pumping_back_never_overfills_the_truck():
    tour = AllocationProblem(vehicle_capacity=10, load=10, trip_cost=10, stops=[stop(10, 1, [8]), stop(20, 5, [0])])
    assert solve(tour).cost == solve(tour, "dp2", pump_back=True).cost == pytest.approx(52)


def brute_force(tour, rule, pump_back):
    """The cost for every whole load, straight from the definitions."""
    full = int(tour.vehicle_capacity)

    def mean(tank, cost):
        levels, chances = tank.level.outcomes(tank.capacity)
        return sum(chance * cost(int(tank.capacity - level)) for level, chance in zip(levels, chances, strict=True))

    def dumped(dump, load):
        saved = mean(dump.stop, lambda room: min(room, load))
        return dump.detour_cost - dump.stop.shortfall_cost * saved + tour.return_cost * (load - saved)

    @cache
    def rest(at, load):
        if at == len(tour.stops):
            return min([tour.return_cost * load, *(dumped(dump, load) for dump in tour.dumps)])
        tank = tour.stops[at]
        least = tank.capacity if tank.always_fill else tank.at_least

        def pumped(room, drop):
            left = tank.leaving_cost(np.array([tank.capacity - room + drop]))[0] if tank.leaving_cost else 0
            return tank.shortfall_cost * (room - drop) + left + rest(at + 1, load - drop)

        offers = [offer for offer in range(load + 1) if offer >= max(min(least, load), tank.min_drop)]
        offers += [0] * (least == 0 or not offers)
        fixed = tank.broken_promise_cost * mean(tank, lambda room: max(0, min(least, room) - load))
        fixed -= tank.skip_saving * (load == 0)
        if rule == "fill-all":
            offers = [max(offers)]
        if rule != "dp2":
            return fixed + min(mean(tank, lambda room, t=t: pumped(room, min(room, t))) for t in offers)

        def measured(room):
            back = min(tank.capacity - room, full - load) if pump_back and not tank.bound_by_rules else 0
            return min(pumped(room, min(room, offer)) for offer in (*range(-back, 0), *offers))

        return fixed + mean(tank, measured)

    return [rest(0, load) for load in range(full + 1)]


@st.composite
def stops(draw, ruled):
    capacity = draw(st.integers(1, 15))
    levels = draw(st.lists(st.integers(0, capacity), min_size=1, max_size=4))
    rules = st.fixed_dictionaries(
        {},
        optional={
            "at_least": st.integers(0, 8),
            "always_fill": st.booleans(),
            "min_drop": st.integers(0, 6),
            "broken_promise_cost": st.integers(0, 9),
            "skip_saving": st.integers(0, 9),
            "leaving_cost": st.just(rising_below(4, 30, 2)),
        },
    )
    chances = [draw(st.integers(1, 5)) for _ in levels]
    return stop(capacity, draw(st.integers(0, 30)) / 7, levels, chances, **(draw(rules) if ruled else {}))


def tours(*, ruled=False, dumps=0):
    return st.builds(
        AllocationProblem,
        vehicle_capacity=st.just(12),
        load=st.just(12),
        trip_cost=st.integers(0, 20),
        stops=st.lists(stops(ruled), min_size=1, max_size=4),
        dumps=st.lists(st.builds(Dump, stops(False), st.integers(0, 10)), max_size=dumps),
    )


CASES = [("dp1", False), ("dp2", False), ("dp2", True), ("fill-all", False)]


@settings(max_examples=80)
@given(tours())
def test_the_reserve_shortcut_is_exact_where_it_is_used(tour):
    for rule in ("dp1", "dp2"):
        solution = solve(tour, rule, steps=12)
        assert None not in solution.reserves
        assert solution.costs == pytest.approx(brute_force(tour, rule, False), abs=1e-8)


@settings(max_examples=150)
@given(tours(ruled=True, dumps=2) | tours(ruled=True) | tours(dumps=2))
def test_every_rule_matches_brute_force_with_dumps_and_side_rules(tour):
    for rule, pump_back in CASES:
        costs = solve(tour, rule, pump_back=pump_back, steps=12).costs
        assert costs == pytest.approx(brute_force(tour, rule, pump_back), abs=1e-8)


@settings(max_examples=60)
@given(tours(dumps=0) | tours(dumps=1), st.sampled_from([*CASES, ("expected-emptiness", False)]))
def test_following_the_rule_conserves_product_and_costs_what_was_said(tour, case):
    solution = solve(tour, case[0], pump_back=case[1], steps=12)
    outcome = play_out(solution)
    dumped = tour.load - sum(result.expected_quantity for result in outcome.stops) - outcome.expected_return
    short = sum(r.expected_shortfall * s.shortfall_cost for r, s in zip(outcome.stops, tour.stops, strict=True))
    cost = short + outcome.expected_return * tour.return_cost
    if outcome.dumps:
        cost += outcome.dumps[0].probability * tour.dumps[0].detour_cost - dumped * tour.dumps[0].stop.shortfall_cost
    else:
        assert dumped == pytest.approx(0, abs=1e-9)
    assert cost == pytest.approx(solution.cost, abs=1e-8)


@settings(max_examples=25)
@given(tours())
def test_the_dearest_shortfall_first_is_the_best_order_and_then_filling_all_is_optimal(tour):
    costs = [solve(replace(tour, stops=order), steps=12).cost for order in permutations(tour.stops)]
    best = sorted(tour.stops, key=lambda tank: -tank.shortfall_cost)
    assert solve(replace(tour, stops=best), "fill-all", steps=12).cost == pytest.approx(min(costs), abs=1e-8)
    assert solve(replace(tour, stops=best[::-1]), steps=12).cost == pytest.approx(max(costs), abs=1e-8)


@pytest.mark.parametrize(
    ("mean", "sd"), [(400, 120), (-50, 100), (990, 60), (333, 0), (-900, 5), (2000, 5), (500, 1e5)]
)
@pytest.mark.parametrize("step", [7.3, 400])
def test_a_normal_level_keeps_its_mean_room_on_any_grid(mean, sd, step):
    chances = Normal(mean, sd).room_chances(1000, step)
    levels = np.clip(mean + sd * norm.ppf((np.arange(200_000) + 0.5) / 200_000), 0, 1000)
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1)
    assert chances @ np.arange(len(chances)) * step == pytest.approx(1000 - levels.mean(), abs=0.02)


def test_levels_that_fit_no_grid_give_nearly_the_exact_cost():
    tour = paper_tour(0.1)
    nudged = replace(tour, stops=[replace(tank, capacity=tank.capacity + 0.0137) for tank in tour.stops])
    assert solve(nudged).cost == pytest.approx(solve(tour).cost, rel=1e-3)


def test_the_planners_shortcut_agrees_with_the_full_model():
    tanks = [(5000, 1500, 400, 0.02), (3000, 500, 600, 0.07), (8000, 3000, 900, 0.04)]
    for order in (tanks, tanks[::-1]):
        built = [replace(stop(full, cost, [0]), level=Normal(mean, sd)) for full, mean, sd, cost in order]
        exact = solve(AllocationProblem(vehicle_capacity=10_000, load=10_000, trip_cost=50, stops=built)).cost
        columns = zip(*((full, Normal(mean, sd), cost) for full, mean, sd, cost in order), strict=True)
        assert order_cost(10_000, *columns, return_cost=0.005) == pytest.approx(exact, rel=0.003)
    assert order_cost(0, [10], [Normal(4, 0)], [2]) == pytest.approx(12)
    assert order_cost(100, [], [], []) == 0


def test_lateness_need_not_be_linear():
    tank = replace(stop(100, 1, [0, 20, 60]), refill_level=40, stockout_cost=90)
    assert tank.lateness_cost() == pytest.approx((90 + 45) / 3)
    assert replace(tank, lateness=rising_below(40, 90, 2)).lateness_cost() == pytest.approx((90 + 22.5) / 3)
    assert replace(tank, refill_level=0).lateness_cost() == pytest.approx(90 / 3)


def test_a_tours_distance_is_shared_as_if_the_stops_lay_on_a_line():
    assert distance_shares([40, 10, 20], 80) == pytest.approx([170 / 3, 20 / 3, 50 / 3])
    assert distance_shares([40, 10, 20], 140) == pytest.approx([80, 20, 40]), "with no saving, each pays its own trip"
    assert distance_shares([40, 10, 20], 110) == pytest.approx([205 / 3, 40 / 3, 85 / 3])


@given(st.lists(st.floats(0, 500), min_size=1, max_size=8), st.floats(0, 3000))
def test_the_shares_add_up_to_the_tour(distances, tour):
    shares = distance_shares(distances, tour)
    assert shares.sum() == pytest.approx(tour, abs=1e-6)
    assert shares.min() >= -1e-9
