from itertools import pairwise

import pytest
from tests.builders import at, depot_of, network_of, tank, truck

from ullage.network.model import Order, Roads
from ullage.rules.feasibility import violations
from ullage.rules.timeline import Resume, evaluate
from ullage.rules.worth import Worth
from ullage.tours.model import Late, Tour, Visit

ROADS = [
    Roads(id="D1", to=("T1", "T2"), minutes=(30.0, 40.0), km=(20.0, 30.0)),
    Roads(id="T1", to=("D1", "T2"), minutes=(30.0, 15.0), km=(20.0, 10.0)),
    Roads(id="T2", to=("D1", "T1"), minutes=(40.0, 15.0), km=(30.0, 10.0)),
]
TRUCK = truck(capacity=3000.0, pump_per_minute=100.0, cost_per_km=2.0, cost_per_hour=60.0)
VISITS = (Visit(site="D1", kind="load"), Visit(site="T1", quantity=1000.0), Visit(site="T2", quantity=500.0))
TOUR = Tour(vehicle="V1", driver="V1", start=at(6), visits=VISITS)


def depot(**fields):
    return depot_of(network_of([tank("T1"), tank("T2", 52.2, hours="08:00-12:00")], [TRUCK], roads=ROADS, **fields))


def test_each_activity_has_its_times_cargo_and_cost():
    timeline = evaluate(TOUR, depot(), 400.0)
    seen = [(one.kind, (one.end - one.start) / 60, one.cargo.quantity, one.cost) for one in timeline.activities]
    assert seen == [
        ("drive", 0, 400, 0),
        ("load", 30, 400, pytest.approx(30)),
        ("drive", 30, 3000, pytest.approx(40 + 30)),
        ("drop", 25, 3000, pytest.approx(25)),
        ("drive", 15, 2000, pytest.approx(20 + 15)),
        ("closed", 20, 2000, pytest.approx(20)),
        ("drop", 20, 2000, pytest.approx(20)),
        ("drive", 40, 1500, pytest.approx(60 + 40)),
    ]
    assert all(one.end == following.start for one, following in pairwise(timeline.activities))
    tour = timeline.timed()
    assert (tour.end, tour.distance_km, tour.expected_cost) == (at(9), 60, 300)
    assert [(visit.quantity, visit.on_board) for visit in tour.visits] == [(2600, 3000), (1000, 2000), (500, 1500)]
    assert (tour.visits[2].arrival, tour.visits[2].eta) == (at(7, 40), at(8))


def test_timing_a_timed_tour_changes_nothing():
    tour = evaluate(TOUR, depot(), 0.0).timed()
    assert evaluate(tour, depot(), 0.0).timed() == tour


def test_a_truck_under_way_goes_on_from_where_it_is():
    timeline = evaluate(TOUR, depot(), 0.0, Resume.on_site(at(7).timestamp()))
    assert timeline.timed().visits[1].eta == at(8)


def test_a_missed_deadline_is_a_soft_violation_with_its_visit_and_amount():
    network = depot(orders=[Order(id="O1", tank="T2", quantity=500.0, latest=at(7, 20))])
    tour = evaluate(TOUR, network, 0.0).timed()
    assert tour.late == (Late("O1", 40),)
    ((rule, _, visit, amount, hard),) = violations(tour, network, 0.0)
    assert (rule, visit, amount, hard) == ("order_times", 2, 2400, False)


def test_a_unit_is_worth_a_usual_visit_over_its_quantity_and_a_stated_visit_cost_wins():
    network = depot()
    worth, one = Worth(network), network.tanks["T1"]
    # The stop, the loading and the round trip; it has no neighbour to share them with.
    assert worth.unit(TRUCK, one) == pytest.approx((15 + 30 + 2 * 70) / 1400)
    assert worth.unit(TRUCK, tank("T1", visit_cost=70.0)) == pytest.approx(0.05)
