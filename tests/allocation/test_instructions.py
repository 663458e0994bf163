import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from tests.allocation.depot import Yard, tank

from ullage import events as ev
from ullage.base.state import State
from ullage.network.model import Order
from ullage.pumping.sharing import RULES
from ullage.pumping.trip import next_trip
from ullage.tours.model import Visit
from ullage_allocation.service import Allocation


def near_then_far(near=None, far=None, levels=(3000, 3000), loaded=10_000, **options):
    """Two tanks that want 14,000 between them, and a truck of 10,000."""
    tanks = [tank("near", 5, **(near or {})), tank("far", 60, **(far or {}))]
    yard = Yard(tanks, dict(zip(("near", "far"), levels, strict=True)), **options)
    yard.drive(("near", 5000), ("far", 5000), loaded=loaded)
    return yard


def test_a_short_load_is_kept_for_the_tank_that_is_dearer_to_come_back_to():
    told = near_then_far().instruction
    assert (told.tank, told.on_scene) == ("near", False)
    assert told.keep == pytest.approx(7000, abs=150)
    assert told.max_quantity + told.keep == 10_000
    assert "far would cost more to come back to" in told.reason


def test_a_tank_with_no_sensor_is_offered_more_as_only_a_fill_shows_its_level():
    yard = Yard([tank("near", 55), tank("far", 60)], {"far": 3000})
    yard.estimate("near", 6000, sd=800)
    yard.drive(("near", 4000), ("far", 6000), loaded=10_000)
    allocation = yard.allocation
    trip = next_trip(allocation._network, allocation._estimates.outlook, [yard.tour], 10_000)
    blind = dataclasses.replace(trip, drops=[dataclasses.replace(trip.drops[0], by_tickets=True), trip.drops[1]])
    assert RULES["dp1"](trip).limit < 4000 < RULES["dp1"](blind).limit


def test_the_reason_names_the_tank_that_the_product_is_really_kept_for():
    tanks = [tank("near", 5), tank("small", 40, capacity=1000), tank("large", 60, capacity=20_000)]
    yard = Yard(tanks, {"near": 3000, "small": 100, "large": 6000})
    yard.drive(("near", 2000), ("small", 900), ("large", 7000), loaded=10_000)
    assert "Later on, large would" in yard.instruction.reason


def test_the_dearer_tank_is_filled_when_it_comes_first():
    yard = Yard([tank("near", 5), tank("far", 60)], {"near": 3000, "far": 3000})
    yard.drive(("far", 5000), ("near", 5000), loaded=10_000)
    assert yard.instruction.expected_quantity == pytest.approx(7000, abs=50)


def test_nothing_is_kept_for_a_top_up_that_is_not_worth_the_drive_unless_the_tank_needs_it():
    yard = Yard([tank("near", 30, capacity=20_000), tank("far", 60)], {"near": 5000, "far": 9000})
    yard.drive(("near", 9000), ("far", 1000), loaded=10_000)
    assert (yard.instruction.max_quantity, yard.instruction.keep) == (10_000, 0)
    yard.estimate("far", 300)
    assert yard.instruction.keep > 2000


def test_a_cheap_tank_that_is_about_to_run_dry_is_not_starved():
    yard = Yard([tank("near", 5), tank("far", 60, capacity=20_000)], {"far": 6000})
    yard.estimate("near", 200, usage=2000)
    yard.drive(("far", 5000), ("near", 5000), loaded=10_000)
    assert yard.instruction.keep > 2700, "it needs that to last until tomorrow evening"
    assert "near could run dry" in yard.instruction.reason


def test_the_tank_on_scene_is_not_starved_for_a_dearer_one_either():
    yard = near_then_far(far={"capacity": 20_000}, levels=(3000, 6000))
    assert yard.instruction.max_quantity < 500
    yard.estimate("near", 200, usage=2000)
    assert yard.instruction.max_quantity > 2700


def test_with_no_gps_and_no_loading_events_each_stop_still_gets_its_instruction():
    yard = near_then_far(loaded=None, dump=False)
    assert yard.instruction.reason.startswith("After loading at D, fill near")
    yard.ticket("near", 3000)
    assert (yard.instruction.tank, yard.instruction.max_quantity, yard.instruction.keep) == ("far", 7000, 0)
    yard.ticket("far", 6900)
    assert yard.instruction is None
    assert isinstance(yard.said[-1], ev.InstructionWithdrawn)


def test_a_ticket_never_brings_a_new_instruction_for_the_tank_just_served():
    yard = near_then_far()
    yard.arrive("near")
    seen = len(yard.said)
    yard.ticket("near", 3000)
    assert [told.tank for told in yard.said[seen:]] == ["far"]


def test_nothing_is_kept_for_stops_after_a_reload():
    yard = Yard([tank("near", 5), tank("far", 60)], {"near": 3000, "far": 3000})
    yard.drive(("near", 7000), ("far", 7000), loaded=10_000)
    assert [visit.kind for visit in yard.tour.visits] == ["load", "drop", "load", "drop"]
    assert (yard.instruction.max_quantity, yard.instruction.keep) == (10_000, 0)


def test_the_instruction_follows_a_driver_who_changes_the_order():
    yard = near_then_far()
    yard.arrive("far")
    assert (yard.instruction.tank, yard.instruction.on_scene) == ("far", True)


def test_news_of_a_later_tank_changes_the_instruction_but_noise_does_not():
    yard = near_then_far()
    yard.arrive("near")
    before = yard.instruction
    yard.estimate("far", 2980)
    assert yard.instruction is before
    yard.estimate("far", 8000)
    assert yard.instruction.keep == pytest.approx(2000, abs=150)


def test_a_reading_taken_while_pumping_does_not_cut_the_drop_short():
    yard = near_then_far(far={"capacity": 20_000}, levels=(200, 6000))
    yard.arrive("near")
    before = yard.instruction.max_quantity
    yard.wait(20)
    yard.estimate("near", 1500)
    yard.estimate("far", 5000)
    assert yard.instruction.max_quantity == pytest.approx(before, abs=200)
    assert before > 1500


def test_a_ticket_for_a_tank_off_the_tour_lowers_the_load_that_is_shared_out():
    yard = Yard([tank("near", 5), tank("other", 6)], {"near": 1000})
    yard.drive(("near", 9000), loaded=10_000)
    yard.ticket("other", 4000)
    assert yard.instruction.max_quantity == 6000


@pytest.mark.parametrize(("rule", "most"), [("fill-all", 10_000), ("planned", 5000), ("expected-emptiness", 7010)])
def test_the_simple_rules(rule, most):
    assert near_then_far(allocation=rule).instruction.max_quantity == pytest.approx(most, abs=10)


def test_a_tour_names_its_own_rule_and_an_unknown_one_is_stood_in_for():
    yard = near_then_far()
    least_cost = yard.instruction.max_quantity

    def under(rule):
        change = ev.TourChanged(tour=replace(yard.tour, allocation=rule), time=yard.now, cause="edited")
        return yard.allocation.handle([change])[-1]

    assert under("planned").max_quantity == 5000
    stand_in = under("guess")
    assert stand_in.max_quantity == least_cost
    assert "no rule named 'guess'" in stand_in.reason


SELF_CONTAINED = ["dp1", "dp2", "fill-all", "expected-emptiness", "planned"]


@pytest.mark.parametrize("rule", SELF_CONTAINED)
def test_always_fill_overrides_every_rule(rule):
    told = near_then_far(near={"always_fill": True}, allocation=rule).instruction
    assert (told.max_quantity, told.keep) == (10_000, 0)


@pytest.mark.parametrize("rule", SELF_CONTAINED)
def test_every_rule_keeps_enough_for_a_later_order(rule):
    yard = Yard([tank("far", 60), tank("caller", 5, call_in=True)], {"far": 1000}, allocation=rule)
    yard.send(ev.SetOrder(order=Order(id="O", tank="caller", quantity=4000)))
    yard.drive(("far", 6000), ("caller", 4000), loaded=10_000)
    assert yard.instruction.keep >= 4000
    yard.ticket("far", 5000)
    assert yard.instruction.max_quantity == 4000, "a call-in customer gets what was ordered, and no more"


def test_at_least_this_much_is_pumped_whatever_it_costs():
    yard = Yard([tank("near", 5), tank("far", 60)], {"near": 3000, "far": 3000})
    yard.drive(Visit(site="near", quantity=5000, at_least=4567), ("far", 5000), loaded=10_000)
    assert 4567 <= yard.instruction.max_quantity < 4650


def test_a_tank_is_offered_its_smallest_drop_or_nothing():
    assert near_then_far(near={"min_drop": 3100}).instruction.max_quantity == 3100
    told = near_then_far(near={"min_drop": 3500}, loaded=3000).instruction
    assert told.max_quantity == 0
    assert near_then_far(near={"min_drop": 3500}, levels=(9000, 9000)).instruction.max_quantity == 0


def test_an_empty_truck_is_told_so():
    yard = near_then_far()
    yard.ticket("near", 10_000, on_its_way=True)
    assert (yard.instruction.max_quantity, yard.instruction.reason) == (0, "Pump nothing at far. The truck is empty.")


def test_a_tour_that_awaits_approval_or_is_cancelled_has_no_instruction():
    yard = near_then_far()
    proposed = ev.TourChanged(tour=replace(yard.tour, status="proposed"), time=yard.now, cause="planned")
    assert yard.allocation.handle([proposed]) == [ev.InstructionWithdrawn(vehicle="V")]
    yard = near_then_far()
    yard.send(ev.CancelTour(tour=yard.tour.id))
    assert yard.instruction is None


def test_restarting_after_every_event_changes_nothing():
    yard = Yard([tank("a", 30), tank("b", 40), tank("spare", 39)], {"a": 8000, "b": 7000, "spare": 3000})
    yard.drive(("a", 2000), ("b", 3000), loaded=10_000)
    for name in ("a", "b", "spare"):
        yard.arrive(name)
        yard.estimate("b", 6000)
        yard.ticket(name, 2500)
    assert yard.dumps
    saved, said = {}, []
    for event in yard.tracked:
        state = State(saved)
        said += Allocation("D", state).handle([event])
        for table, rows in state.take_changes().items():
            saved[table] = {key: row for key, row in (saved.get(table, {}) | rows).items() if row is not None}
    assert said == yard.said == Allocation("D", State()).handle(yard.tracked)


TANKS = st.fixed_dictionaries(
    {
        "km": st.floats(0, 40),
        "capacity": st.floats(500, 80_000),
        "refill_point": st.sampled_from([0, 25, 100]),
        "min_drop": st.sampled_from([0, 0, 400]),
        "always_fill": st.sampled_from([False, False, True]),
        "visit_cost": st.sampled_from([None, None, 0]),
    }
)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(TANKS, st.none() | st.floats(0, 1)), min_size=1, max_size=5),
    st.floats(0, 10_000),
    st.sampled_from(sorted(RULES)),
)
def test_no_instruction_exceeds_the_load_or_the_tank(stops, load, rule):
    tanks = [tank(f"T{at}", **fields) for at, (fields, _) in enumerate(stops)]
    levels = {one.id: share * one.capacity for one, (_, share) in zip(tanks, stops, strict=True) if share is not None}
    yard = Yard(tanks, levels, allocation=rule)
    yard.drive(*((one.id, 450) for one in tanks), loaded=load)
    for one in tanks:
        told = yard.instruction
        assert told.tank == one.id
        assert 0 <= told.expected_quantity <= told.max_quantity <= one.full
        assert told.keep >= 0
        assert told.max_quantity + told.keep <= load + 1e-6
        assert told.max_quantity == 0 or told.max_quantity >= one.min_drop
        yard.ticket(one.id, told.expected_quantity, on_its_way=True)
        load -= told.expected_quantity
