"""Each paper's rule decides where it should, can be turned off, is counted, and is warned of where it does not suit."""

import json

import pytest
from msgspec.structs import replace
from pytest import approx
from tests.papers.test_fixed_partition_and_direct_delivery_live import (
    MONDAY,
    drops,
    morning,
    plan,
    tank,
    truck,
    village,
)
from tests.papers.test_tour_policies_live import levels
from typer.testing import CliRunner

from ullage.tours.model import Change, Tour
from ullage_cli.main import build_app
from ullage_routing.policies import PAPERS_POLICIES
from ullage_routing.policies.needs import excess_hours
from ullage_routing.policies.regions import RegionOptions, fit_regions
from ullage_routing.policies.suitability import misfits
from ullage_simulator.choices import ChoiceCounts, ChoiceTally
from ullage_simulator.scenarios import PAPERS_SCENARIOS, build_scenario

BUSY = {"usage": 1000, "capacity": 5000, "stop_minutes": 60, "refill_point": 5, "run_out_cost": 2000}
VALLEY = [
    tank(name, *place, **BUSY) for name, place in zip("ABCE", [(40, -20), (55, -8), (55, 8), (40, 20)], strict=True)
]
TOWN = village("S", 60, 3, usage=9000, capacity=55_000, refill_point=20)


def valley(last_level, **options):
    """The default route's last tank is at that level, and the others can wait two days."""
    trucks = [truck(capacity=20_000, shift="06:00-20:00")]
    (usual,) = plan(VALLEY, levels(VALLEY, 900), trucks, policy="change-revert", options={"reroute": False}).tours
    last = usual.drops[-1].site
    return last, plan(
        VALLEY, levels(VALLEY, 2600, **{last: last_level}), trucks, policy="change-revert", options=options
    )


def town(found, **options):
    found = dict(zip((each.id for each in TOWN), found, strict=True))
    return plan(TOWN, found, [truck(capacity=30_000)], policy="heavy-traffic", options=options)


def test_a_round_waits_a_day_for_a_tank_that_a_changed_route_can_reach_first():
    last, waiting = valley(1950)
    assert not waiting.tours
    assert not any(out.urgent for out in waiting.left_out)
    for off in ({"reroute": False}, {"threshold": 1}):
        assert last in drops(valley(1950, **off)[1])[0]


def test_the_threshold_does_not_hold_back_a_change_that_keeps_the_service_level():
    last, proposal = valley(550, threshold=0.99)
    (tour,) = proposal.tours
    assert (tour.choice, tour.drops[0].site) == ("route_change", last)
    assert f"reaching {last} sooner" in tour.reason and "h earlier" in tour.reason
    (kept,) = valley(550, reroute=False)[1].tours
    assert kept.choice != "route_change" and kept.drops[-1].site == last


def test_tanks_that_each_take_a_load_share_a_region_only_if_asked_to():
    situation = morning(TOWN, {}, [truck(capacity=30_000)])
    assert len(fit_regions(situation).regions) == 3
    assert len(fit_regions(situation, None, RegionOptions(tanks_to_a_load=3)).regions) == 1
    halves = morning(TOWN, {}, [truck(capacity=80_000)])
    assert fit_regions(halves, None, RegionOptions(tanks_to_a_load=3)).regions == fit_regions(halves).regions


@pytest.mark.parametrize(
    ("found", "choice", "why"),
    [
        ((12_000, 14_000, 15_000), "tour_by_threshold", "the load is spread"),
        ((15_000, 30_000, 42_000), "direct_by_threshold", "there is room for direct loads"),
    ],
)
def test_the_side_of_the_threshold_decides_the_mode_and_the_load_is_whole(found, choice, why):
    tour = town(found).tours[0]
    assert tour.choice == choice and why in tour.reason
    assert (len(tour.drops) == 1) == (choice == "direct_by_threshold")
    assert sum(drop.quantity for drop in tour.drops) == approx(30_000, rel=0.02)
    assert {tour.choice for mode in ("tour", "direct") for tour in town(found, mode=mode).tours} == {""}


def test_without_regions_only_the_tanks_that_are_due_are_served():
    tanks = village("N", 40)
    found = levels(tanks, 900, N1=100)
    assert [set(tour) for tour in drops(plan(tanks, found, options={"regions": False}))] == [{"N1"}]
    assert [len(tour) for tour in drops(plan(tanks, found))] == [4]


def test_a_lower_refill_scale_draws_the_regions_again_with_longer_intervals():
    situation = morning(village("N", 40), {})
    first = fit_regions(situation)
    (region,) = fit_regions(situation, first, RegionOptions(refill_scale=0)).regions
    assert (first.regions[0].interval_days, region.interval_days) == approx((14, 19))


def test_one_long_tour_does_not_make_the_days_to_come_full():
    situation = morning(village("N", 40), {})
    assert excess_hours(situation, [(10.5, 0.5)]) < 0 < excess_hours(situation, [(5.25, 0.5)] * 2)


def test_by_its_value_a_tank_under_its_refill_point_waits_for_a_larger_drop():
    tanks = [tank("A", 60, usage=500, capacity=12_000)]
    assert not plan(tanks, {"A": 2900}, policy="direct-delivery").tours
    (due,) = plan(tanks, {"A": 2900}, policy="direct-delivery", options={"look_ahead": False}).tours
    (valued,) = plan(tanks, {"A": 400}, policy="direct-delivery").tours
    assert (due.choice, valued.choice) == ("", "trip_by_value")


def test_changes_under_way_count_once_for_each_time_that_the_driver_was_told():
    tally, tour = ChoiceTally(), Tour(id="1", vehicle="V", driver="V", start=MONDAY, visits=(), choice="route_change")
    moved, later = Change(time=MONDAY, kind="moved", reason=""), MONDAY.replace(hour=9)
    tally.departs(tour)
    tally.revised(replace(tour, changes=(moved, moved)))
    tally.revised(replace(tour, changes=(moved, moved, replace(moved, time=later))))
    assert tally.choices() == ChoiceCounts(route_changes=3)


@pytest.mark.parametrize(
    ("scenario", "days", "counts"),
    [
        ("fixed-partition", 20, ["rounds_by_interval"]),
        ("change-revert", 30, ["route_changes"]),
        ("heavy-traffic", 14, ["direct_by_threshold", "tour_by_threshold"]),
        ("direct-delivery", 5, ["trips_by_value"]),
    ],
)
def test_in_its_own_scenario_a_policys_rule_acts(scenario, days, counts):
    result = CliRunner().invoke(build_app(), ["simulate", scenario, "--days", str(days), "--seed", "101", "--json"])
    (run,) = json.loads(result.stdout)["runs"]
    assert (run["policy"], run["infeasible_tours"]) == (scenario, 0)
    assert all(run["choices"][name] > 0 for name in counts), run["choices"]


def reasons(policy, scenario, seed=0):
    network = build_scenario(scenario, seed=seed).network
    return misfits(policy, list(network.tanks.values()), list(network.vehicles.values()))


def test_each_policy_suits_its_own_scenario_and_none_suits_propane():
    assert set(PAPERS_SCENARIOS) == set(PAPERS_POLICIES)
    for policy in PAPERS_POLICIES:
        assert not any(reasons(policy, policy, seed) for seed in range(20))
        assert reasons(policy, "propane")


def test_check_warns_of_a_policy_that_does_not_suit(tmp_path):
    def warnings():
        found = json.loads(CliRunner().invoke(build_app(), ["check", str(tmp_path / "n"), "--json"]).stdout)
        assert found["valid"]
        return found["warnings"]

    CliRunner().invoke(build_app(), ["init", str(tmp_path / "n"), "--scenario", "fixed-partition"])
    assert not warnings()
    settings = tmp_path / "n" / "network.toml"
    settings.write_text(settings.read_text().replace('policy = "fixed-partition"', 'policy = "direct-delivery"'))
    (warning,) = warnings()
    assert "direct-delivery does not suit depot D1: a tank takes 18 % of a truckload" in warning
