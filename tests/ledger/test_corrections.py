"""After a correction, everything is what it would have been without the mistake."""

import random

import pytest
from msgspec.structs import replace
from tests.builders import Bench, at, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.depot.orders import ORDERS
from ullage.events.ledger import id_of, subject_of
from ullage.network.model import Order
from ullage_simulator.replay.account import tanks_of

NAMES = ("A", "B", "C")


def revise(bench, old, new, revision=2):
    first = old or new
    fields = {"entry": id_of(first), "subject": subject_of(first), "revision": revision, "depot": "D1"}
    return bench.act(ev.Revise, **fields, old=old, new=new)


def books(bench):
    levels = [(round(one.level or 0, 1), round(one.usage_per_day, 1)) for one in tanks_of(bench)]
    orders = {order.id: order.delivered for order in bench.state("tracking", "D1").table(ORDERS).values()}
    assert orders == {order.id: order.delivered for order in bench.state("routing", "D1").table(ORDERS).values()}
    days = {day.day: (day.deliveries, day.delivered) for day in bench.view(views.DAYS, "D1").values() if day.deliveries}
    return levels, orders, days, bench.vehicle().load


def history(chance):
    events = []
    for step in range(24):
        time = at(9 + step % 2, day=3 * (step // 2) + 1)
        if step % 6 == 0:
            amount = chance.choice([{}, {"quantity": 3000.0}, {"on_board": 9000.0}])
            events.append(ev.Loading(id=f"L{step}", vehicle="V1", time=time, **amount))
        else:
            fields = {"quantity": float(chance.randrange(200, 1200)), "filled": chance.random() < 0.4}
            events.append(ev.Delivery(id=f"K{step}", tank=chance.choice(NAMES), vehicle="V1", time=time, **fields))
    return events


def run(events):
    orders = [Order(id=f"O{name}", tank=name, quantity=2500.0, earliest=at(0, day=20)) for name in NAMES]
    bench = Bench(network_of([tank(name, call_in=True) for name in NAMES], orders=orders))
    bench.send(events)
    return bench


@pytest.mark.parametrize("seed", range(40))
def test_a_corrected_history_ends_as_one_that_was_right_from_the_start(seed):
    chance = random.Random(seed)
    right = history(chance)
    place = chance.randrange(len(right))
    true = right[place]
    if isinstance(true, ev.Loading):
        wrong = replace(true, quantity=None, on_board=100.0)
    else:
        slips = [{"quantity": true.quantity + 500}, {"tank": chance.choice(NAMES)}, {"filled": not true.filled}]
        wrong = replace(true, **chance.choice([*slips, {"time": at(15, day=chance.randrange(36))}]))
    void = chance.random() < 0.3
    mistaken = run([*right[:place], wrong, *right[place + 1 :]])
    assert revise(mistaken, wrong, None if void else true).accepted
    assert books(mistaken) == books(run([one for one in right if not (void and one is true)]))


def test_of_two_changes_to_one_revision_the_later_is_refused():
    first = ev.Delivery(id="K", tank="A", time=at(9), quantity=700.0)
    bench = run([first])
    assert revise(bench, first, replace(first, quantity=200.0)).accepted
    assert revise(bench, first, replace(first, quantity=300.0)).reasons == ("K has been changed since you opened it",)
    assert [day.delivered for day in bench.view(views.DAYS, "D1").values()] == [200]


def test_a_ticket_older_than_the_journal_still_corrects_the_days_figures():
    first = ev.Delivery(id="K", tank="A", time=at(0), quantity=700.0)
    bench = run([first, *(ev.Reading(tank="A", time=at(hour), level=1900 - hour) for hour in range(1, 24 * 40, 3))])
    before = books(bench)[0]
    assert revise(bench, first, replace(first, quantity=70.0)).accepted
    assert (books(bench)[0], [day.delivered for day in bench.view(views.DAYS, "D1").values()]) == (before, [70])
    assert bench.rejects() == []


def test_a_ticket_on_the_wrong_stop_gives_that_stop_back_to_the_driver():
    bench = Bench(network_of([tank("A"), tank("B", 52.15)], [truck()]))
    (tour,) = bench.morning(A=10, B=12)
    first, second = (drop.site for drop in tour.drops)
    wrong = ev.Delivery(id="K", tank=first, vehicle="V1", time=at(7, 30), quantity=1500.0)
    bench.send([wrong])
    assert revise(bench, wrong, replace(wrong, tank=second)).accepted
    stops = {drop.site: (drop.status, drop.delivered) for drop in bench.tour(tour.id).drops}
    assert stops == {second: ("done", 1500), first: ("pending", None)}
    assert bench.instruction("V1").tank == first
