"""What reaches the dispatcher when a day goes otherwise than planned, and what the planner does meanwhile."""

import pytest
from tests.builders import Bench, at, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.tours.model import Visit
from ullage_simulator.replay.account import tanks_of


def morning(*trucks, **settings):
    bench = Bench(network_of([tank("A", name="Bakery"), tank("B", 52.15)], trucks or [truck()], **settings))
    (tour,) = bench.morning(A=10, B=12)
    return bench, tour


def promised(bench):
    return {name for tour in bench.tours() for name in tour.promised}


@pytest.mark.parametrize("not_today", [True, False])
def test_a_skipped_stop_is_told_with_its_reason_and_a_locked_gate_gets_no_second_truck(not_today):
    bench, tour = morning()
    bench.tick(at(6, 30))
    bench.act(ev.SkipStop, tour=tour.id, tank="A", reason="No access: gate locked", not_today=not_today)
    (alert,) = bench.alerts("skipped")
    assert alert.message.startswith("Bakery was skipped: No access: gate locked")
    bench.act(ev.Replan)
    assert ("A" in promised(bench)) != not_today
    bench.act(ev.AcknowledgeAlert, alert=alert.id)
    bench.tick(at(6, 31))
    assert (bench.alerts("skipped"), "A" in promised(bench)) == ([], True)


@pytest.mark.parametrize(("trucks", "left"), [([truck()], {"A", "B"}), ([truck(), truck("V2")], set())])
def test_a_breakdowns_stops_are_listed_until_they_are_on_a_tour_again(trucks, left):
    bench, tour = morning(*trucks)
    bench.act(ev.TakeOutOfService, vehicle=tour.vehicle)
    assert {alert.tank for alert in bench.alerts("dropped")} == left == {"A", "B"} - promised(bench)


def test_a_delivery_to_a_tank_on_hold_is_told():
    bench, _ = morning()
    bench.act(ev.HoldTank, tank="A", reason="credit")
    bench.send([ev.Delivery(tank="A", vehicle="V1", time=at(7), quantity=900.0)])
    assert [alert.message for alert in bench.alerts("served_on_hold")] == [
        "Bakery got a delivery while on hold: credit"
    ]


@pytest.mark.parametrize("paper", [True, False])
def test_with_paper_tickets_a_stop_with_none_is_asked_about_before_it_is_planned_again(paper):
    bench, tour = morning(paper_tickets=paper)
    bench.tick(at(6, 1))
    bench.tick(at(20))
    bench.tick(at(5, day=1))
    assert {alert.tank for alert in bench.alerts("unticketed")} == {"A", "B"}
    assert promised(bench) == (set() if paper else {"A", "B"})
    if paper:
        bench.send([ev.Delivery(tank="A", vehicle="V1", time=tour.drops[0].eta, quantity=1700.0, filled=True)])
        (question,) = bench.alerts("unticketed")
        bench.act(ev.AcknowledgeAlert, alert=question.id)
        bench.tick(at(5, 1, day=1))
        assert (promised(bench), bench.tour(tour.id).status) == ({"B"}, "done")


@pytest.mark.parametrize("monitored", [True, False])
def test_a_customer_who_says_empty_is_believed_at_once(monitored):
    bench = Bench(network_of([tank("A", usage_per_day=10.0)]))
    readings = [ev.Reading(tank="A", time=at(hour), level=1500 - hour / 2.4) for hour in range(0, 72, 2)]
    bench.send(readings if monitored else [ev.Delivery(tank="A", time=at(0), quantity=900.0, filled=True)])
    bench.tick(at(1, day=3))
    bench.send([ev.Reading(tank="A", time=at(1, day=3), percent=0, by_eye=True)])
    (status,) = tanks_of(bench)
    assert (status.level, status.risk, "no_sensor" in status.flags) == (0, "empty", not monitored)
    assert sum(day.run_outs for day in bench.view(views.DAYS, "D1").values()) == 1


def test_while_history_loads_nothing_is_planned_or_raised_and_what_remains_is_the_present():
    bench = Bench(network_of([tank("A"), tank("B", 52.15)]))
    bench.act(ev.LoadHistory, until=at(5, 15, day=30))
    bench.tick(at(5, day=30))
    for day in range(31):
        levels = {"A": 1900 - 100 * (day % 20), "B": 1900 - 100 * ((day + 7) % 19)}
        bench.send([ev.Reading(tank=name, time=at(4, day=day), level=level) for name, level in levels.items()])
    assert bench.said(ev.AlertChanged) == bench.said(ev.PlanProposed) == []
    bench.act(ev.LoadHistory)
    assert {alert.tank for alert in bench.view(views.OPEN_ALERTS, "D1").values()} == {"B"}
    assert "B" in promised(bench)


def test_a_loader_that_dies_holds_up_the_plans_only_for_a_while():
    bench = Bench(network_of([tank("A")]))
    bench.act(ev.LoadHistory, until=at(5, 15))
    assert bench.morning(A=10) == []
    bench.tick(at(5, 15))
    assert promised(bench) == {"A"}


def test_a_removal_saves_even_when_the_tour_no_longer_fits_its_shift():
    tanks = [tank(name, 52.1 + n / 50) for n, name in enumerate("ABC")]
    bench = Bench(network_of(tanks, [truck(shift="06:00-10:00")]))
    (tour,) = bench.morning(A=10, B=10, C=10)
    first, second, third = tour.drops
    bench.send([ev.Delivery(tank=first.site, vehicle="V1", time=at(9, 50), quantity=1700.0), ev.Tick(time=at(9, 50))])
    kept = next(drop for drop in bench.tour(tour.id).drops if drop.site == second.site)
    verdict = bench.act(ev.EditTour, tour=tour.id, visits=(Visit(site=kept.site, quantity=kept.quantity),))
    assert verdict.accepted, verdict.reasons
    assert third.site not in bench.tour(tour.id).promised
