import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from ullage.models.heavy_traffic import (
    Thresholds,
    choose_tank,
    cycle_of,
    direct_mode,
    inventory_cost,
    lowest_levels,
    share_load,
    tour_mode,
)
from ullage.models.heavy_traffic.simulation import simulate
from ullage.models.heavy_traffic.switching import best_switching
from ullage_studies.heavy_traffic_paper import LOADS, PREDICTED, UTILISATIONS, pentagon, wedge


def switching_of(region):
    return best_switching(tour_mode(region), direct_mode(region))


def sawtooth_cost(cycle, lows):
    levels = lows[:, None] + cycle.drops[:, None] * (np.arange(2000) + 0.5) / 2000
    return np.maximum(cycle.holding[:, None] * levels, -cycle.backorder[:, None] * levels).mean(axis=1).sum()


def test_the_pentagon_has_its_known_placement():
    mode = tour_mode(pentagon(100, 0.9, unequal_costs=True))
    cycle, offset = mode.cycle, mode.depot_offset
    assert mode.decay == approx(1 / 45)
    assert (cycle.low + offset, cycle.high + offset) == approx((-33.12121, 45.19048), abs=1e-5)
    assert inventory_cost(cycle, np.array([-50, 0, 60]) - offset) == approx([312.8030, 104.8280, 86.5952], abs=1e-4)
    assert lowest_levels(cycle, -offset) == approx([-11.5412, -3.1476, -6.3748, -7.4373, -25.4992], abs=1e-4)


@pytest.mark.parametrize(
    ("utilisation", "expected"), [(0.9, (92.2055, 118.8007)), (0.7, (31.7892, 70.4597)), (0.5, (13.1385, 66.2175))]
)
def test_a_busier_truck_needs_a_higher_base_stock(utilisation, expected):
    mode = tour_mode(pentagon(100, utilisation, unequal_costs=True))
    assert (mode.base_stock + mode.depot_offset, mode.inventory_cost) == approx(expected, abs=1e-4)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(0, 1000), st.floats(-200, 200))
def test_no_shift_of_stock_between_tanks_beats_the_placement(seed, stock):
    random = np.random.default_rng(seed)
    cycle = cycle_of(random.uniform(5, 40, 4), random.integers(1, 4, 4) * 1.0, random.integers(4, 8, 4) * 1.0)
    lows = lowest_levels(cycle, stock)
    assert (lows + cycle.drops / 2).sum() == approx(stock, abs=1e-9)
    assert inventory_cost(cycle, stock) == approx(sawtooth_cost(cycle, lows), rel=1e-5)
    for shift in random.normal(0, 2, (5, 4)):
        assert sawtooth_cost(cycle, lows + shift - shift.mean()) >= sawtooth_cost(cycle, lows) - 1e-3


def test_predictions_rounded_as_in_the_paper_give_table_iv():
    for load in LOADS:
        for utilisation, printed in zip(UTILISATIONS, PREDICTED[load], strict=True):
            tour, direct = (
                round(mode(wedge(load, utilisation)).inventory_cost, 1) for mode in (tour_mode, direct_mode)
            )
            assert 100 * (tour / direct - 1) == approx(printed, abs=0.051)


@pytest.mark.parametrize(
    ("load", "utilisation", "expected"),
    [
        (100, 0.5, (19.6442, 45.0923, 177.3030, 209.0121)),
        (10, 0.9, (24.4071, 24.7946, 24.1169, 24.1637)),
        (5, 0.9, (16.1976, 16.3914, 13.1485, 13.1485)),
    ],
)
def test_the_wedge_has_its_known_base_stocks(load, utilisation, expected):
    tour, direct = tour_mode(wedge(load, utilisation)), direct_mode(wedge(load, utilisation))
    found = tour.base_stock + tour.depot_offset, tour.inventory_cost, direct.base_stock, direct.inventory_cost
    assert found == approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("load", "transport_cost", "thresholds", "cost"),
    [
        (100, 0, (-47.87, 137.18, 137.18), 137.1826),
        (100, 500, (-41.61, 133.62, 133.62), 583.6197),
        (100, 1000, (-33.76, 124.64, 198.66), 1024.4748),
        (10, 50, (-3.656, 16.305, 20.238), 62.0985),
        (10, 500, (-math.inf, -math.inf, 24.117), 429.1637),
    ],
)
def test_the_chain_finds_the_known_thresholds(load, transport_cost, thresholds, cost):
    found = switching_of(wedge(load, 0.9, transport_cost))
    assert found.cost == approx(cost, rel=1e-5)
    assert tuple(found.thresholds) == approx(thresholds, abs=2 * load / 500)


def test_thresholds_name_the_mode():
    assert [Thresholds(-30, 120, 200).mode(stock) for stock in (-40, 0, 150, 250)] == [
        "direct",
        "tour",
        "direct",
        "direct",
    ]
    assert Thresholds(-30, 120, 120).mode(250) == "tour"
    assert Thresholds(-math.inf, -math.inf, 24).mode(0) == "direct"


@pytest.mark.parametrize("utilisation", [0.999999, 1.0, 1.05])
def test_direct_shipping_carries_a_region_that_the_tour_cannot(utilisation):
    region = wedge(100, utilisation)
    found = switching_of(region)
    assert found.cost < direct_mode(region).cost < tour_mode(region).cost
    assert found.thresholds.mode(-1e4) == "direct"


def test_an_overloaded_truck_never_rests_and_takes_the_faster_mode():
    found = switching_of(wedge(100, 1.2))
    assert found == ((-math.inf, -math.inf, math.inf), math.inf)


def test_with_nothing_uncertain_the_cost_is_that_of_the_best_sawtooth():
    region = replace(wedge(100, 0.9), variances=np.zeros(5), travel_cv2=0.0)
    assert tour_mode(region).inventory_cost == approx(100 / 2 * 5 / 6)
    assert switching_of(region).cost == approx(100 / 2 * 5 / 6, rel=1e-3)


def test_small_tanks_make_direct_shipping_slower():
    region = wedge(100, 0.5)
    assert direct_mode(replace(region, direct_drops=np.full(5, 25.0))).utilisation == approx(4 * 0.45)
    assert tour_mode(replace(region, availability=0.5)).utilisation == approx(1.0)


def test_a_load_leaves_tanks_of_equal_costs_with_equal_cover():
    region = wedge(100, 0.9)
    levels = np.array([5.0, 0.0, 8.0, 2.0, 11.0])
    drops = share_load(tour_mode(region).cycle, levels, 100.0)
    assert (levels + drops) / region.rates == approx(126 / 9)


def test_a_direct_load_goes_to_the_tank_that_is_due():
    rates, times, drops = np.ones(3), np.ones(3), np.full(3, 30.0)
    since = np.array([9.0, 29.0, 19.0])
    assert choose_tank(30 - since, since, rates, times, drops, np.zeros(3)) == 1


@pytest.mark.parametrize(
    ("region", "mode", "duration", "cost"),
    [
        (wedge(100, 0.5), tour_mode, 400_000, 58.99),
        (wedge(100, 0.5), direct_mode, 400_000, 307.7),
        (wedge(100, 0.7), tour_mode, 400_000, 74.42),
        (wedge(100, 0.7), direct_mode, 400_000, 293.0),
        (wedge(10, 0.7), tour_mode, 100_000, 12.15),
        (wedge(10, 0.7), direct_mode, 100_000, 34.82),
        (pentagon(100, 0.5), tour_mode, 100_000, 55.16),
        (pentagon(100, 0.7), tour_mode, 100_000, 60.44),
    ],
)
def test_the_simulation_gives_the_long_run_cost(region, mode, duration, cost):
    outcome = simulate(region, mode(region).thresholds, duration, 0)
    assert outcome.inventory_cost == approx(cost, rel=0.02)
    assert outcome.utilisation == approx(mode(region).utilisation, abs=0.01)


def test_switching_beats_the_tour_alone_in_simulation():
    region = wedge(100, 0.9)
    assert simulate(region, switching_of(region).thresholds, 1_000_000, 0).cost == approx(154.9, rel=0.05)
    assert simulate(region, tour_mode(region).thresholds, 1_000_000, 0).cost == approx(189.9, rel=0.15)


def test_drops_fixed_at_departure_cost_more():
    region = pentagon(10, 0.7)
    fixed, recomputed = (
        simulate(region, tour_mode(region).thresholds, 50_000, 0, fixed_at_departure=at_departure).cost
        for at_departure in (True, False)
    )
    assert fixed > 1.05 * recomputed
