from datetime import UTC

import pytest
from msgspec.structs import replace
from tests.builders import Bench, at, closed, depot_of, network_of, tank, truck

from ullage import events as ev
from ullage.network.model import Driver, Place, Source
from ullage.network.schedule import Schedule
from ullage_routing.policies import POLICIES

WEEK = at(0).timestamp(), at(23, day=6).timestamp()


def days(schedule):
    return [((a - WEEK[0]) / 3600, (b - a) / 3600) for a, b in schedule.windows(*WEEK)]


def calendar_of(*entries, **fields):
    drivers = [Driver(id=name, depot="D1", shift="Mon-Wed 6-18") for name in "AB"]
    depot = depot_of(network_of([tank("T")], [truck(), truck("V2")], drivers=drivers, calendar=entries, **fields))
    return depot.calendar, depot


def test_the_narrower_exception_wins():
    holiday = ((at(0).date(), "Holiday"), (at(0, day=1).date(), "Holiday"))
    entries = (
        closed("", 1, hours="usual"),
        closed("D1", 5, hours="8-12"),
        closed("A", 2, 6),
        closed("A", 3, hours="7-9"),
    )
    calendar, depot = calendar_of(*entries, holiday_dates=holiday)
    assert days(calendar.of_driver(depot.drivers["B"])) == [(30, 12), (54, 12), (128, 4)]
    assert days(calendar.of_driver(depot.drivers["A"])) == [(30, 12), (79, 2)]
    assert calendar.of_site(depot.tanks["T"]).always_open


def test_a_truck_given_hours_on_a_holiday_goes_out_alone():
    calendar, depot = calendar_of(closed("", 0), closed("V1", 0, hours="8-12"))
    assert days(calendar.of_driver(depot.drivers["A"]))[0] == (8, 4)
    noon = at(10).timestamp()
    assert calendar.of_vehicle(depot.vehicles["V1"]).windows(noon, noon)
    assert not calendar.of_vehicle(depot.vehicles["V2"]).windows(noon, noon)


def test_a_place_closes_its_tanks_and_the_next_opening_is_found_weeks_later():
    network = network_of(
        [tank("T", place="P")], places=[Place(id="P", lat=52.1, lon=5.1)], calendar=[closed("P", 0, 20)]
    )
    depot = depot_of(network)
    assert depot.calendar.of_site(depot.tanks["T"]).next_opening(at(9).timestamp(), 600) == at(0, day=21).timestamp()
    assert Schedule("", UTC).next_opening(5.0, 600) == 5.0


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("subject", ["", "D1", "V1", "A"])
def test_a_tank_that_would_run_dry_during_a_closure_is_served_before_it(policy, subject):
    tanks = [tank("A", capacity=3000.0, usage_per_day=200.0, refill_point=10.0)]
    options = {"policy": policy, "policies": {"look-ahead": {"moves": 20_000}}}
    (tour,) = Bench(network_of(tanks, calendar=[closed(subject, 1, 7)], **options)).morning(A=45)
    assert tour.promised == {"A"}
    if policy in ("look-ahead", "reorder-point"):
        assert not Bench(network_of(tanks, **options)).morning(A=45)


@pytest.mark.parametrize("policy", ["look-ahead", "reorder-point"])
@pytest.mark.parametrize(("hours", "calendar"), [("", [closed("near", 0, 7)]), ("21-23", [])])
def test_a_truck_loads_far_away_while_the_source_on_its_way_is_closed(policy, hours, calendar):
    options = {"policy": policy, "policies": {"look-ahead": {"moves": 20_000}}}
    network = network_of([tank("A", lat=52.2, lon=5.0)], calendar=calendar, **options)
    network.depots["D1"] = replace(network.depots["D1"], loads=False)
    network.sources["near"] = Source(id="near", lat=52.1, lon=5.0, hours=hours)
    network.sources["far"] = Source(id="far", lat=52.1, lon=5.5)
    tour, *_ = Bench(network).morning(A=5)
    assert [visit.site for visit in tour.visits[:2]] == ["far", "A"]


def test_a_closure_entered_while_running_calls_off_that_days_tours_and_says_why():
    bench = Bench(network_of([tank("A")]))
    (tour,) = bench.morning(A=5)
    assert bench.act(ev.SetCalendarEntry, entry=closed("", 0, reason="Snow")).accepted
    assert not bench.tours()
    assert "closed on Mon 05 Jan: Snow" in bench.tour(tour.id).reason
    assert bench.alerts("unserved")
