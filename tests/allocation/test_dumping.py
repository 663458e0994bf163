import pytest
from tests.allocation.depot import Yard, tank

from ullage import events as ev


def one_stop(*spares, levels=None, **options):
    """A tour that will have 6,000 left, 60 km from home."""
    levels = {"last": 6000} | (dict.fromkeys((spare.id for spare in spares), 3000) if levels is None else levels)
    yard = Yard([tank("last", 60), *spares], levels, **options)
    yard.drive(("last", 4000), loaded=10_000)
    return yard


def test_what_is_left_goes_to_the_tank_where_it_saves_most():
    yard = one_stop(tank("by the depot", 2), tank("next door", 58), tank("beyond", 90))
    yard.ticket("last", 4000)
    assert [(dump.tank, round(dump.quantity)) for dump in yard.dumps] == [("next door", 6000)]
    assert yard.tour.visits[-1].dump
    assert (yard.instruction.tank, yard.instruction.max_quantity) == ("next door", 6000)
    assert "The detour costs" in yard.instruction.reason
    assert not yard.allocation.awaits_verdict()


def test_product_goes_home_when_no_detour_pays():
    yard = one_stop(tank("beyond", 140), tank("nearly full", 59), levels={"beyond": 6000, "nearly full": 9800})
    yard.ticket("last", 4000)
    assert (yard.dumps, yard.instruction) == ([], None)


@pytest.mark.parametrize(
    "fields",
    [{"product": "argon"}, {"call_in": True}, {"min_drop": 6500}, {"always_fill": True}, {"hours": "Sat 8-12"}],
    ids=str,
)
def test_a_tank_whose_rules_forbid_it_gets_no_dump(fields):
    yard = one_stop(tank("next door", 58, **fields), tank("second best", 45))
    yard.ticket("last", 4000)
    assert [dump.tank for dump in yard.dumps] == ["second best"]


def test_no_dump_goes_to_a_tank_on_hold_or_of_unknown_level():
    yard = one_stop(tank("held", 58), tank("unknown", 57), levels={"held": 3000})
    yard.send(ev.HoldTank(tank="held"))
    yard.ticket("last", 4000)
    assert yard.dumps == []


def test_dumping_can_be_switched_off():
    yard = one_stop(tank("next door", 58), dump=False)
    yard.ticket("last", 4000)
    assert yard.dumps == []


def test_no_dump_takes_a_driver_past_the_shift():
    yard = one_stop(tank("next door", 58), shift="06:00-11:30")
    yard.wait(90)
    yard.ticket("last", 4000)
    assert yard.dumps == []


def test_a_dump_waits_for_the_ticket_that_says_what_is_left():
    yard = one_stop(tank("next door", 58))
    yard.arrive("last")
    for lat in (52.533, 52.526):
        yard.wait(1)
        yard.send(ev.Position(vehicle="V", time=yard.now, lat=lat, lon=5.0, speed_kmh=50.0))
    assert yard.tour.visits[-1].status == "done"
    assert yard.dumps == []
    yard.send(ev.Delivery(tank="last", vehicle="V", time=yard.now, quantity=4500))
    assert [round(dump.quantity) for dump in yard.dumps] == [5500]


def test_a_ticket_that_comes_when_the_truck_is_long_gone_brings_no_dump():
    yard = one_stop(tank("next door", 58))
    yard.wait(100)
    pumped_at = yard.now
    yard.wait(40)
    yard.send(ev.Delivery(tank="last", vehicle="V", time=pumped_at, quantity=4000))
    assert yard.dumps == []


def test_the_load_for_a_closed_gate_goes_next_door():
    yard = Yard([tank("first", 50), tank("shut", 60), tank("next door", 58)], {"first": 6000, "next door": 3000})
    yard.drive(("first", 4000), ("shut", 6000), loaded=10_000)
    yard.ticket("first", 4000)
    assert yard.dumps == []
    yard.send(ev.SkipStop(tour=yard.tour.id, tank="shut"))
    assert yard.instruction.tank == "next door"


def test_a_refused_dump_is_awaited_and_not_proposed_again():
    yard = one_stop(tank("next door", 58))
    yard.wait(100)
    tracked = yard.tracking.handle([ev.Delivery(tank="last", vehicle="V", time=yard.now, quantity=4000)])
    proposal, _withdrawal = yard.allocation.handle(tracked)
    assert yard.allocation.awaits_verdict()
    assert yard.allocation.handle([ev.Verdict(id=proposal.id, accepted=False), tracked[-1]]) == []
    assert not yard.allocation.awaits_verdict()
