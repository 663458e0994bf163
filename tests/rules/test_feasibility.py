import pytest
from msgspec.structs import replace
from tests.builders import at, depot_of, network_of, tank, truck

from ullage import events as ev
from ullage.network.model import Depot, Driver, Roads
from ullage.rules.feasibility import refusals
from ullage.rules.timeline import timed
from ullage.tours.model import Tour, Visit

LOAD = Visit(site="D1", kind="load")
DROP = Visit(site="T1", quantity=1500.0)


def tour_in(depot, visits=(LOAD, DROP), **fields):
    return timed(Tour(**{"vehicle": "V1", "driver": "V1", "start": at(6), "visits": visits} | fields), depot, 0.0)


def test_a_tour_is_timed_and_costed_from_roads_stops_and_pumping():
    roads = [Roads(id=a, to=(b,), minutes=(m,), km=(20.0,)) for a, b, m in (("D1", "T1", 30.0), ("T1", "D1", 45.0))]
    depot = depot_of(network_of([tank("T1")], [truck(pump_per_minute=100.0)], roads=roads))
    tour = tour_in(depot)
    assert [(visit.eta, visit.leave) for visit in tour.visits] == [(at(6), at(6, 30)), (at(7), at(7, 30))]
    assert (tour.end, tour.distance_km, tour.expected_cost) == (at(8, 15), 40, 40 * 1.2 + 2.25 * 45)
    assert refusals(tour, depot, 0.0) == []


@pytest.mark.parametrize(
    ("network", "fields", "reason"),
    [
        (network_of([tank("T1")]), {"visits": (DROP,)}, "has 0 left"),
        (network_of([tank("T1", capacity=1000.0)]), {}, "fill limit"),
        (network_of([tank("T1", min_drop=1600.0)]), {}, "smallest drop"),
        (network_of([tank("T1", product="argon")]), {}, "does not carry"),
        (network_of([tank("T1", vehicles=("V2",))]), {}, "may not enter"),
        (network_of([tank("T1", hours="7:00-7:10")]), {}, "is not open"),
        (network_of([tank("T1")]), {"start": at(17)}, "outside the shift"),
        (network_of([tank("T2")]), {}, "not a site"),
        (network_of([tank("T1")], depot=Depot(id="D1", lat=52.0, lon=5.0, loads=False)), {}, "cannot load"),
        (network_of([tank("T1")], roads=[Roads(id="T1", to=("D1",), minutes=(None,), km=(None,))]), {}, "no road"),
        (network_of([tank("T1")], drivers=[Driver(id="V1", depot="D1", vehicles=("V2",))]), {}, "may not take"),
        (network_of([tank("T1")], drivers=[Driver(id="V1", depot="D1", max_driving_hours=0.5)]), {}, "more than 0.5 h"),
        (network_of([tank("T1")]), {"layover_on_return": True}, "no layovers"),
    ],
)
def test_each_broken_rule_is_named(network, fields, reason):
    depot = depot_of(network)
    (problem,) = refusals(tour_in(depot, **fields), depot, 0.0)
    assert reason in problem


def test_times_that_cannot_be_driven_are_refused():
    depot = depot_of(network_of([tank("T1")]))
    tour = tour_in(depot)
    hasty = replace(tour, visits=(tour.visits[0], replace(tour.visits[1], eta=at(6, 31))))
    assert "cannot be reached" in refusals(hasty, depot, 0.0)[0]


def test_no_tank_is_promised_to_two_trucks_and_no_truck_is_on_two_tours():
    depot = depot_of(network_of([tank("T1")], [truck(), truck("V2")]))
    first = tour_in(depot, id="first")
    assert "already promised" in refusals(tour_in(depot, vehicle="V2", driver="V2"), depot, 0.0, [first])[0]
    assert "is on tour first" in refusals(tour_in(depot, start=at(6, 30)), depot, 0.0, [first])[0]


def test_a_driver_rests_between_shifts_and_driving_adds_up_within_one():
    driver = Driver(id="V1", depot="D1", shift="2-22", rest_hours=11.0, max_driving_hours=1.0)
    depot = depot_of(network_of([tank("T1", capacity=5000.0)], drivers=[driver]))
    evening = tour_in(depot, id="evening", start=at(19))
    assert any(
        "11 h of rest" in problem for problem in refusals(tour_in(depot, start=at(3, day=1)), depot, 0.0, [evening])
    )
    assert "without rest" in refusals(tour_in(depot, start=at(15)), depot, 0.0, [evening])[0]
    assert refusals(tour_in(depot, start=at(9, day=1)), depot, 0.0, [evening]) == []


def test_a_layover_makes_a_long_tour_legal():
    driver = Driver(id="V1", depot="D1", shift="Mon 6:00-Fri 18:00", max_driving_hours=9.0, layover_hours=11.0)
    depot = depot_of(network_of([tank("T1", lat=54.2)], drivers=[driver]))
    assert refusals(tour_in(depot), depot, 0.0)
    assert refusals(tour_in(depot, layover_on_return=True), depot, 0.0) == []


def test_a_hold_and_a_breakdown_count():
    depot = depot_of(network_of([tank("T1")]))
    depot.apply(ev.HoldTank(tank="T1"))
    depot.apply(ev.TakeOutOfService(vehicle="V1"))
    assert refusals(tour_in(depot), depot, 0.0) == ["truck V1 is out of service", "T1 is on hold"]
