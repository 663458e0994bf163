import itertools
import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ullage.errors import InputError
from ullage.models.fixed_partition import PartitionProblem, best_partition, improve
from ullage.models.fixed_partition.concentrator import connection_costs, locate_concentrators
from ullage.models.fixed_partition.tours import shortest_tour, tour_length
from ullage_studies import fixed_partition as study
from ullage_studies.fixed_partition_paper import PARAMETER_SETS

PLACES = [(10, 20), (15, 80), (30, 35), (60, 90), (85, 70), (90, 15), (70, 40), (45, 5)]


def eight_retailers(parameter_set=1):
    return study.Input((50, 50), PLACES, [3, 9, 5, 4, 7, 11, 2, 6], 5, 74, *PARAMETER_SETS[parameter_set])


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for index, group in enumerate(rest):
            yield [*rest[:index], [items[0], *group], *rest[index + 1 :]]


def served(partition):
    return sorted(stop for tour in partition.tours for stop in tour)


@pytest.mark.parametrize(
    ("parameter_set", "bound", "zero_inventory", "given_cost", "optimum", "shared"),
    [
        (1, 1268.5199, 1300.6809, 1614.7891, 1600.9456, [[1, 3, 8], [4, 5], [6, 7]]),
        (3, 1890.9523, 1931.2381, 2271.6483, 2245.2607, [[1, 3, 8], [4, 5], [6, 7]]),
        (4, 681.0199, 687.7342, 912.5588, 838.1000, [[1, 3], [6, 7]]),
        (6, 12313.5199, 12345.7211, 12675.8638, 12659.2725, [[1, 3, 8], [4, 5], [6, 7]]),
        (10, 28880.9957, 28921.2814, 39115.9393, 29951.9957, []),
    ],
)
def test_bounds_costs_and_optimum_of_a_worked_case(parameter_set, bound, zero_inventory, given_cost, optimum, shared):
    case = eight_retailers(parameter_set)
    problem = case.problem()
    start = problem.partition([[1, 3, 8], [2, 4], [5], [6, 7]])
    assert case.bounds(problem) == pytest.approx((bound, zero_inventory), abs=1e-4)
    assert [region.length for region in start.regions] == pytest.approx(
        [133.3558, 133.4265, 80.6226, 107.527], abs=1e-4
    )
    assert start.cost == pytest.approx(given_cost, abs=1e-4)
    for found in (best_partition(problem, start), improve(problem, start.tours)):
        assert found.cost == pytest.approx(optimum, abs=1e-4)
        assert [sorted(tour) for tour in found.tours if len(tour) > 1] == shared


@pytest.mark.parametrize(
    ("changes", "interval", "limit"),
    [
        ({}, 5, "cost"),
        ({"min_interval": 8}, 8, "frequency"),
        ({"vehicle_capacity": 30}, 3, "truck"),
        ({"max_interval": np.array([0, 2.0])}, 2, "tank"),
        ({"holding_cost": 0}, 100, "truck"),
    ],
)
def test_the_reorder_interval_is_the_economic_one_unless_a_limit_binds(changes, interval, limit):
    problem = PartitionProblem(np.array([[0, 50.0], [50, 0]]), np.array([0, 10.0]), 1000, 25, 1, 1)
    region = replace(problem, **changes).region([1])
    assert (region.interval, region.limited_by) == (pytest.approx(interval), limit)


@pytest.mark.parametrize("connection", ["star", "insertion"])
@pytest.mark.parametrize("seed", range(3))
def test_concentrators_are_located_at_least_cost(connection, seed):
    problem = study.random_layout(7, 1, seed, (1, 8)).problem()
    costs = connection_costs(problem.travel, connection)
    least = min(
        sum(min(costs[0, site] + costs[group, site].sum() for site in group) for group in groups)
        for groups in partitions(list(range(1, 8)))
        if all(map(problem.fits, groups))
    )
    found = locate_concentrators(problem, connection)
    assert sum(costs[0, group[0]] + costs[group, group[0]].sum() for group in found) == pytest.approx(least)


def test_connection_costs_are_the_papers():
    travel = np.array([[0, 3, 4], [3, 0, 5], [4, 5, 0.0]])
    assert connection_costs(travel, "star").tolist()[:2] == [[0, 6, 8], [6, 0, 10]]
    assert connection_costs(travel, "insertion")[[1, 2], [2, 1]].tolist() == [3 + 5 - 4, 4 + 5 - 3]


@settings(max_examples=20)
@given(st.integers(1, 25), st.sampled_from(list(PARAMETER_SETS)), st.integers(0, 1000))
def test_search_lies_between_the_bounds_and_the_heuristic_and_near_the_optimum(retailers, parameter_set, seed):
    case = study.random_layout(retailers, parameter_set, seed)
    problem = case.problem()
    heuristic, found = study.searched(case, problem, study.heuristics(case, problem))
    optimum = best_partition(problem, heuristic)
    bound, zero_inventory = case.bounds(problem)
    assert served(found) == served(optimum) == list(range(1, retailers + 1))
    assert all(region.load <= 74 + 1e-9 and region.interval >= problem.min_interval - 1e-9 for region in found.regions)
    assert bound <= zero_inventory <= optimum.cost + 1e-9 <= found.cost + 2e-6
    assert found.cost <= min(heuristic.cost + 1e-9, 1.005 * optimum.cost)


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_regions_keep_to_the_shift_and_the_tanks_on_one_way_roads(seed):
    rng = np.random.default_rng(seed)
    legs = rng.uniform(1, 10, (31, 31)) * (1 - np.eye(31))
    lasts = rng.uniform(2, 40, 31)
    problem = PartitionProblem(legs, np.array([0, *rng.uniform(1, 5, 30)]), 300, 5, 0, 1, lasts, legs + 1, 22)
    found = improve(problem, effort=0.05, seed=seed)
    assert served(found) == list(range(1, 31))
    assert len(found.regions) < 30
    for region in found.regions:
        assert len(region.stops) == 1 or tour_length(legs + 1, region.stops) <= 22 + 1e-6
        assert region.interval <= lasts[list(region.stops)].min()


def test_the_same_seed_gives_the_same_regions():
    problem = study.random_layout(80, 1, 0).problem()
    assert improve(problem, effort=0.05, seed=3) == improve(problem, effort=0.05, seed=3)


def test_a_long_tour_is_untangled():
    angles = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    points = np.exp(1j * angles)
    shuffled = np.random.default_rng(0).permutation(np.arange(1, 20))
    assert shortest_tour(abs(points[:, None] - points), shuffled) in (tuple(range(1, 20)), tuple(range(19, 0, -1)))


def test_no_reversal_or_move_shortens_a_long_tour_on_one_way_roads():
    travel = np.random.default_rng(0).uniform(1, 10, (13, 13))
    tour = list(shortest_tour(travel, range(1, 13)))
    for i, j in itertools.permutations(range(12), 2):
        moved = tour[:i] + tour[i + 1 :]
        moved.insert(j, tour[i])
        reversed_ = tour[:i] + tour[i : j + 1][::-1] + tour[j + 1 :] if i < j else tour
        assert min(tour_length(travel, moved), tour_length(travel, reversed_)) >= tour_length(travel, tour) - 1e-6


def test_the_optimum_is_left_out_where_the_regions_are_too_many_to_list():
    case = msgspec.structs.replace(study.random_layout(40, 1, 0, (1, 1)), effort=0.05)
    report = study.run(case, lambda _: None)
    assert not report.document["proven_optimal"]
    assert "too many" in report.notes[0]


def test_retailers_at_the_depot_with_no_costs_cost_nothing():
    report = study.run(study.Input((0, 0), [(0, 0)] * 3, [1, 2, 3], 5, 74, 0, 0, 10), lambda _: None)
    assert (report.document["cost"], report.document["cost_over_bound"]) == (0, None)


@pytest.mark.parametrize(
    ("retailers", "multipliers", "message"),
    [(2, [1], "2 retailers but 1 multipliers"), (2, [1, 15], "retailer 2 needs 75"), (600, [0.01] * 600, "one tour")],
)
def test_impossible_input_is_refused_with_its_cause(retailers, multipliers, message):
    with pytest.raises(InputError, match=message):
        study.Input((0, 0), [(1, 1)] * retailers, multipliers, 5, 74, 2, 6, 10)


def test_the_command_prints_the_regions(ullage, tmp_path):
    file = tmp_path / "retailers.json"
    file.write_bytes(msgspec.json.encode(eight_retailers()))
    document = json.loads(ullage("study", "fixed-partition", file, "--json").stdout)
    assert (document["lower_bound"], document["cost"]) == pytest.approx((1268.5199, 1600.9456), abs=1e-4)
    assert sum(region["cost"] for region in document["regions"]) == pytest.approx(document["cost"])
