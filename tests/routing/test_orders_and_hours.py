"""What every policy must get right about orders, opening hours and a tank's room."""

from datetime import timedelta

import pytest
from tests.builders import Bench, at, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import ONLY
from ullage.network.model import Order
from ullage.rules.work import SLACK_SECONDS
from ullage_routing.policies import POLICIES

pytestmark = pytest.mark.parametrize("policy", POLICIES)


def depot(policy, tanks, trucks=None, **fields):
    return Bench(network_of(tanks, trucks, policy=policy, policies={"look-ahead": {"moves": 15_000}}, **fields))


def drops(tours, name="T1"):
    return sorted((drop for tour in tours for drop in tour.drops if drop.site == name), key=lambda drop: drop.eta)


def test_a_drop_is_capped_by_opening_hours_that_cannot_hold_the_largest(policy):
    big = tank("T1", capacity=30_000.0, usage_per_day=1500.0, hours="07:00-08:00")
    (drop,) = drops(depot(policy, [big], [truck(capacity=30_000.0, pump_per_minute=500.0)]).morning(T1=5))
    assert at(7) <= drop.eta < drop.leave <= at(8) + timedelta(seconds=SLACK_SECONDS)
    assert 19_000 <= drop.quantity <= 22_500


def test_a_deadline_is_kept_ahead_of_low_tanks(policy):
    low = [tank(f"L{n}", 51.95 - 0.02 * n, 5.0 + 0.03 * n) for n in range(7)]
    order = Order(id="O1", tank="T1", quantity=500.0, latest=at(8))
    bench = depot(policy, [tank("T1", 52.4, 5.0, call_in=True), *low], orders=[order])
    tours = bench.morning(**{one.id: 6 for one in low})
    assert drops(tours)[0].eta <= at(8)
    assert not any(tour.late for tour in tours)
    assert {one.id for one in low} <= {name for tour in tours for name in tour.promised}


def test_a_deadline_that_cannot_be_kept_is_listed_and_alerted(policy):
    order = Order(id="O1", tank="T1", quantity=500.0, latest=at(6, 45))
    bench = depot(policy, [tank("T1", 52.4, 5.0, call_in=True)], orders=[order])
    (tour,) = bench.morning()
    ((name, minutes),) = [(late.order, late.minutes) for late in tour.late]
    assert (name, minutes) == ("O1", pytest.approx((tour.drops[0].eta - at(6, 45)).seconds / 60, abs=1))
    assert minutes <= 60
    assert [alert.tank for alert in bench.alerts("order_late")] == ["T1"]


def test_of_two_orders_for_a_tank_the_one_due_first_is_taken(policy):
    orders = [
        Order(id="A", tank="T1", quantity=900.0, earliest=at(6, day=7)),
        Order(id="B", tank="T1", quantity=400.0, latest=at(17)),
    ]
    (drop,) = drops(depot(policy, [tank("T1", call_in=True)], orders=orders).morning())
    assert (drop.order, drop.quantity) == ("B", pytest.approx(400))


@pytest.mark.parametrize("hours", ["", "Mon 15:00-17:00"])
def test_what_a_dry_tank_went_without_is_not_room(policy, hours):
    thirsty = tank("T1", usage_per_day=1500.0, hours=hours)
    planned = drops(depot(policy, [thirsty], [truck(capacity=1500.0)]).morning(T1=0))
    assert planned
    level, time = 0.0, at(4)
    for drop in planned:
        level, time = max(0.0, level - 1500 * (drop.eta - time).seconds / 86400) + drop.quantity, drop.eta
        assert level <= thirsty.full * 1.02


def test_a_tank_that_will_be_dry_before_it_can_be_served_is_named(policy):
    bench = depot(policy, [tank("T1", usage_per_day=600.0, hours="15:00-17:00")])
    assert drops(bench.morning(T1=2))
    assert any("T1 is expected to be dry" in note for note in bench.view(views.PLAN, "D1")[ONLY].notes)


def test_an_order_larger_than_a_truck_gets_all_its_loads(policy):
    order = Order(id="O1", tank="T1", quantity=30_000.0, latest=at(18))
    bench = depot(policy, [tank("T1", capacity=40_000.0, call_in=True)], [truck(), truck("V2")], orders=[order])
    planned = drops(bench.morning())
    assert sum(drop.quantity for drop in planned) == pytest.approx(30_000, rel=0.01)
    assert {drop.order for drop in planned} == {"O1"}
    assert bench.left_out() == {}


def test_the_part_of_an_order_that_no_tour_has_time_for_is_named(policy):
    order = Order(id="O1", tank="T1", quantity=30_000.0, latest=at(18))
    bench = depot(policy, [tank("T1", 53.2, capacity=40_000.0, call_in=True)], orders=[order])
    planned = sum(drop.quantity for drop in drops(bench.morning()))
    assert planned == pytest.approx(12_000)
    assert bench.left_out()["T1"].short == pytest.approx(18_000)


def test_an_order_stays_open_until_most_of_it_has_come(policy):
    order = Order(id="O1", tank="T1", quantity=5000.0, earliest=at(0))
    bench = depot(policy, [tank("T1", capacity=8000.0, call_in=True)], orders=[order])
    bench.send([ev.Delivery(tank="T1", time=at(3), quantity=10.0)])
    assert sum(drop.quantity for drop in drops(bench.morning())) == pytest.approx(4990)
    bench.send([ev.Delivery(tank="T1", vehicle="V1", time=at(7), quantity=4800.0), ev.Tick(time=at(5, day=1))])
    assert bench.tours() == []


def test_the_quantity_on_a_tour_is_what_the_instruction_expects_to_pump(policy):
    tanks = [
        tank("A", 52.3, 5.3, capacity=10_000.0, usage_per_day=800.0),
        tank("B", 52.2, 5.2, capacity=6000.0, usage_per_day=430.0),
        tank("C", 52.2, 4.7, capacity=3000.0, usage_per_day=180.0),
        tank("E", 52.3, 5.0, capacity=3000.0, usage_per_day=240.0),
    ]
    bench = depot(policy, tanks, [truck(capacity=10_000.0)])
    tour = min(bench.morning(A=16, B=21.7, C=36.7, E=23.3), key=lambda tour: tour.start)
    loaded = tour.visits[0].leave
    bench.send([ev.Loading(vehicle="V1", time=loaded, on_board=10_000.0), ev.Tick(time=loaded)])
    for drop in tour.drops:
        bench.tick(drop.eta)
        instruction = bench.instruction("V1")
        assert (instruction.tank, instruction.expected_quantity) == (drop.site, pytest.approx(drop.quantity, rel=0.03))
        bench.send([ev.Delivery(tank=drop.site, vehicle="V1", time=drop.leave, quantity=drop.quantity)])
