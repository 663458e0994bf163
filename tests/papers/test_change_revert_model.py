import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ullage.models.change_revert import (
    ChangeRevertRegion,
    best_static_route,
    candidate_routes,
    choose_route,
    evaluate,
    expected_drops,
    route_costs,
)
from ullage.models.change_revert.analytical import predict
from ullage.models.change_revert.simulation import Rule, simulate
from ullage_studies.change_revert_paper import star, two_retailers

RULES = (Rule(0.0), Rule(0.1))


def routes_of(region):
    return candidate_routes(region, best_static_route(region))


def scattered(count, seed, cycle_periods=200):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 10, (count + 1, 2))
    travel = np.ceil(np.linalg.norm(places[:, None] - places, axis=2))
    mean, sd = random.uniform(50, 150, (2, count))
    return ChangeRevertRegion(travel, mean, sd, cycle_periods, 1.0, 20.0 * cycle_periods)


def test_the_base_case_has_its_known_composite_base_stock_and_cost():
    region = two_retailers()
    routes = routes_of(region)
    assert region.safety_factor == approx(1.647872, abs=1e-6)
    assert routes.lead.tolist() == [[1, 4], [5, 2]]
    assert routes.cover.tolist() == [[8, 8], [10, 4]]
    assert routes.composite_mean[:, 0] == approx(2100)
    assert routes.composite_sd[:, :2] == approx(np.array([[756.6822, 397.9950], [737.1283, 317.4902]]), abs=1e-4)
    assert routes.base_stock == approx([3346.916, 3314.693], abs=1e-3)
    assert routes.pipeline_cost == approx(5600 + 4000)
    assert routes.uncertainty_cost == approx([12502.297, 12179.217], abs=1e-3)


@pytest.mark.parametrize(
    ("stock", "costs", "chosen"),
    [
        ((500, 800), (22870.56, 39015.24), 0),
        ((700, 100), (72356.97, 48280.96), 1),
        ((400, 350), (41914.47, 51073.08), 0),
    ],
)
def test_the_route_changes_when_a_late_stop_is_low(stock, costs, chosen):
    region = two_retailers()
    found = route_costs(region, routes_of(region), np.array(stock, dtype=float))
    assert found == approx(costs, abs=0.01)
    assert choose_route(found, 0.1, False) == chosen


def test_the_threshold_is_against_the_default_unless_the_scan_is_sequential():
    costs = np.array([100.0, 89.0, 85.0])
    assert choose_route(costs, 0.1, False) == 2
    assert choose_route(costs, 0.1, True) == 1
    assert choose_route(costs, 0.2, False) == 0
    assert choose_route(np.array([100.0, 100.0]), 0.0, False) == 0


@pytest.mark.parametrize(
    ("route", "levels", "load", "drop"), [(0, (300, 700), 2100, 1052.333), (1, (100, 300), 2500, 1553.36)]
)
def test_the_first_drop_evens_the_chance_of_running_out(route, levels, load, drop):
    region = two_retailers()
    drops = expected_drops(
        load,
        np.array(levels, dtype=float),
        np.array([0.0, 3.0]),
        routes_of(region).cover[route],
        region.mean,
        region.sd,
    )
    assert drops == approx([drop, load - drop], abs=1e-3)


def test_the_best_static_route_weighs_demand_and_transport():
    travel = np.array([[0, 1, 2, 3], [1, 0, 2, 3], [2, 2, 0, 1], [3, 3, 1, 0]], dtype=float)
    region = ChangeRevertRegion(travel, np.array([50.0, 100, 200]), np.array([30.0, 90, 60]), 10, 1.0, 200.0)
    assert best_static_route(region).tolist() == [1, 2, 0]
    routes = evaluate(region, [[1, 2, 0], [0, 1, 2]])
    assert routes.composite_sd[:, 0] == approx([610.9515, 612.4618], abs=1e-4)
    assert routes.base_stock == approx([5606.402, 5658.890], abs=1e-3)
    assert routes.cost == approx([39364.903, 39896.087], abs=1e-3)
    toll = np.zeros((4, 4))
    toll[3, 1] = 1000
    assert best_static_route(replace(region, transport=toll)).tolist() == [0, 1, 2]


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_the_best_route_of_nine_stops(seed):
    region = scattered(9, seed)
    found = best_static_route(region)
    # Every order of all but the first stop; all 9! orders would take too long.
    rivals = [(found[0], *rest) for rest in itertools.permutations(found[1:])]
    assert evaluate(region, found).cost[0] == approx(evaluate(region, rivals).cost.min())


def test_with_thirty_stops_any_low_tank_is_brought_forward():
    region = scattered(30, 1)
    routes = routes_of(region)
    assert (np.sort(routes.stops) == np.arange(30)).all()
    for low in routes.stops[0, [10, 20, 29]]:
        stock = region.mean * region.cycle_periods
        stock[low] = 0
        chosen = choose_route(route_costs(region, routes, stock), 0.0, False)
        assert routes.lead[chosen, low] < routes.lead[0, low] / 2


def test_no_candidate_runs_into_the_next_cycle():
    routes = routes_of(replace(star(), cycle_periods=14))
    assert 1 < len(routes.stops) < 720
    assert routes.lead.max() == 14


def test_the_analytical_model_gives_the_base_case_s_saving():
    region = two_retailers()
    found = predict(region, routes_of(region))
    assert found.change_after == approx((0.1913, 0.1628), abs=5e-4)
    assert found.backorders_avoided == approx((2.497, 1.942), abs=2e-3)
    assert (found.savings_percent, found.change_percent) == (approx(3.56, abs=0.03), approx(18.6, abs=0.1))


def test_the_analytical_model_predicts_changes_for_unlike_retailers():
    region = replace(two_retailers(), mean=np.array([60.0, 150.0]), sd=np.array([70.0, 110.0]))
    routes = routes_of(region)
    simulated = simulate(region, routes, RULES, 100_000, 0)[1:]
    for rule, outcome in zip(RULES, simulated, strict=True):
        assert predict(region, routes, rule.threshold).change_percent == approx(outcome.change_percent, abs=0.6)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        (two_retailers(), (6.22, 18.73, 5.59, 4.22)),
        (two_retailers((1, 3, 5)), (2.00, 2.94, 1.85, 1.06)),
        (two_retailers(backorder_cost=40), (7.06, 15.09, 5.19, 4.85)),
    ],
)
def test_a_million_cycles_give_the_long_run_savings(region, expected):
    _, original, limited = simulate(region, routes_of(region), RULES, 1_000_000, 0)
    assert (original.savings_percent, limited.savings_percent) == approx(expected[::2], abs=0.3)
    assert original.change_percent == approx(expected[1], abs=0.2)
    assert limited.change_percent == approx(expected[3], abs=0.1)


def test_the_static_route_seldom_breaks_the_formulas_assumptions():
    region = two_retailers()
    (static,) = simulate(region, routes_of(region), (), 300_000, 0)
    assert static.cost_per_cycle == approx(23433, abs=150)
    assert (static.clipped_percent, static.early_backorder_percent) == approx((1.86, 4.5), abs=0.15)
    assert static.no_order_percent == approx(0.043, abs=0.02)


def test_the_star_matches_table_5_under_a_sequential_scan():
    routes = routes_of(star())
    assert (routes.base_stock[0], routes.uncertainty_cost[0]) == approx((22480.385, 149559.32), abs=0.01)
    _, original, scan = simulate(star(), routes, (Rule(0.0), Rule(0.1, sequential=True)), 100_000, 0)
    assert (original.savings_percent, scan.savings_percent) == approx((19.3, 12.1), abs=1.0)
    assert (original.change_percent, scan.change_percent) == approx((83.9, 10.5), abs=0.5)


def test_negative_binomial_demand_saves_about_as_much():
    region = two_retailers(sd=100)
    _, original, _ = simulate(region, routes_of(region), RULES, 100_000, 0, "negative-binomial")
    assert (original.savings_percent, original.change_percent) == approx((8.0, 12.1), abs=0.8)
