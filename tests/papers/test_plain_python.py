"""The models' compiled functions, run as plain Python with bounds checks.

Each small case runs both ways, which must agree. The models' own tests hold the compiled results to the papers.
"""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from tests.compiling import compiled_in

from ullage.base.compiled import plain_python
from ullage.models import change_revert, heavy_traffic
from ullage.models.allocation.levels import normal_room_chances
from ullage.models.allocation.stages import by_measurement, by_reserve, by_threshold
from ullage.models.change_revert import simulation as change_revert_simulation
from ullage.models.direct_delivery.knapsack import add_customer, best_deliveries, share_trucks, vary_one_customer
from ullage.models.fixed_partition import PartitionProblem, improve
from ullage.models.fixed_partition.search import regroup
from ullage.models.heavy_traffic import simulation as heavy_traffic_simulation
from ullage.models.heavy_traffic.switching import best_switching
from ullage_studies.change_revert_paper import two_retailers
from ullage_studies.heavy_traffic_paper import pentagon


def allocation():
    for mean, loads in itertools.product((-3.0, 4.0, 30.0), (1, 6, 14)):
        chances = normal_room_chances(mean, 1.5, 8.0)
        after, left_cost = 0.1 * (np.arange(loads) - 4.0) ** 2, 0.7 * np.arange(len(chances))
        yield chances
        yield from by_reserve(after, chances, 0.7)
        for least, min_drop in ((0, 0), (3, 2)):
            yield from by_threshold(after, chances, left_cost, least, 7, min_drop)
            for pump_back in (False, True):
                yield from by_measurement(after, chances, left_cost, least, min_drop, pump_back)


def direct_delivery():
    random = np.random.default_rng(0)
    after, capacity = random.uniform(0, 5, (3, 6)).cumsum(axis=1), np.array([5, 3, 4])
    worth, targets = best_deliveries(after, capacity, np.array([2, 3, 1]), np.ones(3), np.full(3, 1.5), 2)
    yield from (worth, targets)
    levels, trip_slots = random.integers(0, capacity + 1, (5, 3)), np.array([1, 2, 3])
    for slots in (0, 4):
        yield share_trucks(worth, levels, trip_slots, slots)
        yield from vary_one_customer(worth, levels, trip_slots, slots)
    yield from add_customer(random.uniform(0, 5, (3, 2, 4, 2)), np.array([0.0, 1, 2, 3]), np.array([0, 1, 1, 2]))


def fixed_partition():
    random = np.random.default_rng(0)
    places = random.uniform(0, 100, (9, 2))
    travel, demand = np.linalg.norm(places[:, None] - places, axis=2), np.append(0.0, random.uniform(2, 10, 8))
    problem = PartitionProblem(travel, demand, 74.0, 5.0, 1.0, 3.0, duration=travel, max_duration=220.0)
    yield improve(problem, effort=0.002).cost
    yield from regroup(problem, (), travel, stars=True, effort=0.002, scale=10.0, seed=0)


def changing_routes():
    region, rules = two_retailers(), [change_revert_simulation.Rule(0.0), change_revert_simulation.Rule(0.1, True)]
    routes = change_revert.candidate_routes(region, change_revert.best_static_route(region))
    for outcome in change_revert_simulation.simulate(region, routes, rules, 200, 0):
        yield from astuple(outcome)


def tours_and_direct_loads():
    for region in (pentagon(20, 0.7, unequal_costs=True), pentagon(20, 0.9, unequal_costs=False)):
        modes = heavy_traffic.tour_mode(region), heavy_traffic.direct_mode(region)
        switching = best_switching(*modes, steps_per_load=4).thresholds
        for thresholds in (switching, *(mode.thresholds for mode in modes)):
            yield astuple(heavy_traffic_simulation.simulate(region, thresholds, 300, 0))


CASES = {
    "allocation": allocation,
    "direct_delivery": direct_delivery,
    "fixed_partition": fixed_partition,
    "change_revert": changing_routes,
    "heavy_traffic": tours_and_direct_loads,
}


def test_every_model_has_a_case():
    assert {name.split(".")[2] for name in compiled_in("ullage.models")} == set(CASES)


@pytest.mark.parametrize("model", CASES)
def test_every_compiled_function_stays_in_bounds_and_agrees_with_its_plain_form(model):
    with plain_python() as called:
        plain = list(CASES[model]())
    assert compiled_in(f"ullage.models.{model}") <= called
    for found, expected in zip(plain, CASES[model](), strict=True):
        assert np.asarray(found) == approx(np.asarray(expected))
