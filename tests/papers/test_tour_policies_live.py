"""The change-revert and heavy-traffic policies on made-up mornings, and their rules on scene."""

import re

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from tests.allocation.depot import Yard
from tests.allocation.depot import tank as yard_tank
from tests.papers.test_fixed_partition_and_direct_delivery_live import drops, morning, plan, tank, truck, village

from ullage.errors import InputError
from ullage.models import heavy_traffic
from ullage.network.model import Order
from ullage.pumping.sharing import RULES
from ullage_cli import wiring
from ullage_routing.policies.regions import Region, fit_regions
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World

both = pytest.mark.parametrize("policy", ["change-revert", "heavy-traffic"])
RING = [tank("A", 40, -30), tank("B", 60, -10), tank("C", 60, 10), tank("E", 40, 30)]
STATIONS = [tank(f"S{n}", 100, n, usage=2500, capacity=20_000) for n in range(4)]


def levels(tanks, level, **others):
    return {each.id: level for each in tanks} | others


@both
def test_a_well_stocked_region_is_left_alone(policy):
    assert not plan(RING, levels(RING, 1500), policy=policy).tours


@both
def test_a_due_region_is_filled_in_one_tour_that_names_its_rule(policy):
    proposal = plan(RING, levels(RING, 490), policy=policy)
    (tour,) = proposal.tours
    # The room at five, and what each tank uses until the truck comes.
    assert drops(proposal) == [approx(levels(RING, 1425), abs=15)]
    assert tour.reason.startswith({"change-revert": "default route", "heavy-traffic": "tour: "}[policy])
    assert tour.allocation in RULES.keys() - {"dp1"}
    assert plan(RING, levels(RING, 490), policy=policy, options={"own_allocation": False}).tours[0].allocation == "dp1"


@both
def test_a_rise_in_usage_brings_the_tour_forward(policy):
    summer = plan(RING, levels(RING, 600), policy=policy)
    busier = [tank(each.id, (each.lat - 52) * 111, (each.lon - 5) * 68, usage=400) for each in RING]
    winter = plan(busier, levels(RING, 600), policy=policy, memory=summer.memory, day=1)
    assert not summer.tours
    assert winter.tours[0].allocation_terms["cycle_days"] <= 3.5


@both
def test_an_order_from_a_tank_in_no_region_is_served(policy):
    tanks = [*RING, tank("call", 10, call_in=True)]
    proposal = plan(tanks, {}, policy=policy, orders=[Order(id="O", tank="call", quantity=700)])
    assert drops(proposal) == [{"call": 700}]


@both
def test_an_unknown_option_is_refused(policy):
    with pytest.raises(InputError, match="unknown field"):
        plan(RING, {}, policy=policy, options={"treshold": 0.2})


def test_the_route_changes_to_reach_a_dry_tank_unless_the_threshold_forbids():
    (usual,) = plan(RING, levels(RING, 490), policy="change-revert").tours
    last = usual.drops[-1].site
    dry = levels(RING, 490, **{last: 0})
    (changed,) = plan(RING, dry, policy="change-revert").tours
    assert changed.drops[0].site == last
    assert changed.reason.startswith(f"changed route: reaching {last} sooner")
    (kept,) = plan(RING, dry, policy="change-revert", options={"threshold": 0.9}).tours
    assert kept.drops[-1].site == last


def test_without_filling_a_slow_tank_gets_only_its_part_of_the_base_stock():
    tanks = [*village("N", 40, 3), tank("slow", 40, 2, usage=50)]
    (found,) = drops(plan(tanks, levels(tanks, 490), policy="change-revert", options={"fill": False}))
    assert found["N0"] == approx(1410, abs=10)
    assert 50 * 14 < found["slow"] < 50 * 14 + 200


def test_a_pinned_mode_is_kept():
    for mode, stops in (("tour", [4]), ("direct", [1, 1, 1, 1])):
        proposal = plan(
            RING, levels(RING, 200), [truck("V1"), truck("V2")], policy="heavy-traffic", options={"mode": mode}
        )
        assert [len(tour.drops) for tour in proposal.tours] == stops
        assert all(tour.reason.startswith(f"{mode}: the mode is pinned") for tour in proposal.tours)


@pytest.mark.parametrize(
    ("level", "stops", "reason"),
    [
        (1500, 1, "direct: .* under the threshold .* direct loads raise it fastest"),
        (4000, 4, "tour: .* over the threshold .* the load is spread"),
    ],
)
def test_regional_stock_decides_between_touring_and_going_direct(level, stops, reason):
    region = Region(
        name="S0",
        tanks=("S0", "S1", "S2", "S3"),
        vehicle="V1",
        interval_days=1.2,
        load=12e3,
        hours=8,
        limited_by="truck",
    )
    regions = msgspec.structs.replace(fit_regions(morning(STATIONS, {})), regions=(region,))
    memory, options = msgspec.json.encode(regions).decode(), {"holding_cost": 0.01}
    trucks = [truck()]
    tour = plan(
        STATIONS, levels(STATIONS, level), trucks, policy="heavy-traffic", memory=memory, options=options
    ).tours[0]
    assert re.match(reason, tour.reason)
    assert [drop.quantity for drop in tour.drops] == approx([12_000 / stops] * stops, rel=0.03)


def test_an_overloaded_fleet_is_said_to_be_and_still_goes_out():
    proposal = plan(STATIONS, levels(STATIONS, 4000), [truck(capacity=4000)], policy="heavy-traffic")
    assert any(note.startswith("The fleet cannot keep up: the regions") for note in proposal.notes)
    assert [sum(tour.values()) for tour in drops(proposal)] == approx([4000])


@both
@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 1000))
def test_every_tour_is_feasible_and_fits_the_tanks(policy, seed):
    random = np.random.default_rng(seed)
    tanks = [
        tank(
            f"T{number}",
            *random.uniform(-40, 40, 2).tolist(),
            usage=float(random.choice([0, 30, 300, 3000])),
            capacity=float(random.choice([1000, 5000, 30_000])),
            hours=str(random.choice(["", "08:00-12:00"])),
            min_drop=float(random.choice([0, 300])),
            refill_point=float(random.choice([0, 25])),
        )
        for number in range(12)
    ]
    found = {each.id: float(random.uniform(0, each.full)) for each in tanks}
    options = {
        "change-revert": {"fill": bool(seed % 2)},
        "heavy-traffic": {"mode": ["switching", "tour", "direct"][seed % 3]},
    }
    proposal = plan(tanks, found, [truck("V1"), truck("V2", 5000)], policy=policy, options=options[policy])
    for each in tanks:
        given_ = sum(tour.get(each.id, 0) for tour in drops(proposal))
        assert given_ <= each.room(found[each.id] - each.usage_per_day) + 1
    assert all(tour.reason and tour.allocation for tour in proposal.tours)
    assert msgspec.json.decode(msgspec.json.encode(proposal), type=type(proposal)) == proposal


@both
@pytest.mark.parametrize(("scenario", "tanks"), [("propane", 40), ("industrial-gas", 8), ("fuel", 8)])
def test_in_closed_loop_tanks_are_kept_supplied_by_feasible_tours(policy, scenario, tanks):
    network, spec = build_scenario(scenario, tanks, 1)
    outcome, _ = simulate(wiring.services(strict=True), World(Variant(policy=policy).applied(network), spec, 1), 10)
    assert outcome.deliveries > 0
    assert (outcome.run_outs, outcome.infeasible_tours) == (0, 0)


@pytest.mark.parametrize("rule", ["equal-risk", "cycle-placement"])
def test_on_scene_a_short_load_is_shared_and_shared_again_at_each_stop(rule):
    yard = Yard(
        [yard_tank(name, km) for name, km in zip("ABC", (10, 11, 12), strict=True)], levels([], 0), allocation=rule
    )
    for name, level in zip("ABC", (3000, 2000, 1000), strict=True):
        yard.estimate(name, level)
    yard.drive(("A", 3000), ("B", 3000), ("C", 3000), loaded=9000)
    assert yard.instruction.max_quantity == approx(2000, abs=50)
    yard.arrive("A")
    yard.estimate("C", 3000)
    yard.ticket("A", 2000)
    assert (yard.instruction.tank, yard.instruction.max_quantity) == ("B", approx(4000, abs=50))


def test_what_a_full_tank_cannot_take_goes_to_the_others():
    found = heavy_traffic.drops_within(
        90.0, np.array([0.0, 0, 10]), np.array([20.0, 100, 100]), levels=np.array([0.0, 0, 500]), usual_drops=np.ones(3)
    )
    assert found == approx([20, 60, 10])
