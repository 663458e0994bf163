"""What the default policy is measured against: the trade's practice below, and perfect forecasts above."""

import numpy as np
import pytest
from msgspec.structs import replace
from tests.builders import Bench, closed, network_of, situation, tank, truck

from ullage.base.clock import DAY, HOUR
from ullage.estimator.outlook import Estimates
from ullage.network.model import Place
from ullage_cli import wiring
from ullage_routing.policies import build_policy
from ullage_simulator.foresight import foresight
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import past_events


def planned(policy, network, levels, **fields):
    plan = build_policy(policy, network.settings).plan(situation(network, levels, **fields))
    return {drop.site: drop.quantity for tour in plan.tours for drop in tour.drops}


def test_the_trade_fills_what_reaches_the_trigger_and_passes_by_its_neighbour():
    network = network_of([tank("A"), tank("B", 52.101)])
    assert planned("trade-practice", network, [34, 38]) == pytest.approx({"A": 0.61 * 2000}, rel=0.03)
    assert set(planned("reorder-point", network, [28, 38])) == {"A", "B"}


def test_the_trade_drives_twice_rather_than_leave_a_tank_part_full():
    network = network_of([tank("A"), tank("B", 52.101)], [truck(capacity=2400.0)])
    assert planned("trade-practice", network, [25, 25]) == pytest.approx({"A": 1400, "B": 1400}, rel=0.03)


@pytest.mark.parametrize("policy", ["trade-practice", "reorder-point"])
def test_no_due_tank_is_left_out_for_want_of_one_more_load(policy):
    tanks = [tank(f"T{number}", 52.1 + number / 1000, always_fill=True) for number in range(5)]
    assert len(planned(policy, network_of(tanks, [truck(capacity=2400.0)]), [25] * 5)) == 5


def test_the_trade_fills_the_other_tanks_where_it_stops():
    tanks = [tank("A", place="P"), tank("B", place="P"), tank("C", 52.101)]
    network = network_of(tanks, places=[Place(id="P", lat=52.1, lon=5.1)])
    assert set(planned("trade-practice", network, [25, 50, 50])) == {"A", "B"}


@pytest.mark.parametrize(("calendar", "tours"), [([], 0), ([closed("", 1, 2)], 1)])
def test_the_trade_delivers_ahead_of_a_closure(calendar, tours):
    assert len(Bench(network_of([tank("A")], policy="trade-practice", calendar=calendar)).morning(A=42)) == tours


@pytest.mark.parametrize(("scale", "served"), [(1.0, {"A"}), (30.0, set())])
def test_reorder_point_may_take_more_risk_than_the_service_level(scale, served):
    network = network_of([tank("A")], policies={"reorder-point": {"refill_scale": 0.0, "risk_scale": scale}})
    assert set(planned("reorder-point", network, [27], level_sd=200.0)) == served


def small_world():
    network, spec = build_scenario("industrial-gas-rough", 8, 3)
    options = {"reorder-point": {"iterations": 30, "refill_scale": 0.0, "top_up_room": 1.0}}
    network = Variant("reorder-point", options=options).applied(network)
    return World(network, replace(spec, ticket_days=10, reading_days=2, without_sensor=tuple(network.tanks)), 3)


def test_foresight_knows_the_levels_that_come_and_changes_none():
    world, untouched = small_world(), small_world()
    for each in (world, untouched):
        past_events(each)
        each.tanks.advance(each.start + 5.5 * HOUR)
    names, later = list(world.tanks.row)[::-1], world.start + 20.3 * DAY
    with foresight(world, 5):
        outlook = Estimates.outlook(None, list(world.tanks.row)).of(names)
    mean, spread = outlook.level([later])
    days = outlook.days_until(0.0, world.tanks.now, 0.005)
    for each in (world, untouched):
        each.tanks.advance(later)
    assert mean[::-1, 0] == pytest.approx(world.tanks.levels - world.tanks.unmet) and not spread.any()
    assert outlook.chance_reached(0.0, later)[::-1].tolist() == (world.tanks.unmet > 0).tolist()
    dry = dict(world.tanks.run_outs)
    assert len(dry) > 4
    assert [world.start + 5.5 * HOUR + DAY * days[names.index(name)] for name in dry] == pytest.approx(
        list(dry.values()), abs=1, rel=0
    )
    assert np.array_equal(world.tanks.demanded, untouched.tanks.demanded)


def test_with_foresight_tanks_are_left_to_fall_further():
    def level_found(world):
        simulate(wiring.services(strict=True), world, 12)
        return np.mean([drop.level_before / world.network.tanks[drop.tank].capacity for drop in world.tanks.drops])

    world = small_world()
    with foresight(world, 12):
        seeing = level_found(world)
    assert seeing < level_found(small_world()) - 0.05
