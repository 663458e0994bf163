"""Breaks, legal limits, pauses, overtime and bases."""

import pytest
from msgspec.structs import replace
from tests.builders import Bench, at, closed, depot_of, network_of, situation, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Driver, Order, Place, Roads, Source
from ullage.rules.feasibility import refusals
from ullage.rules.timeline import timed
from ullage.tours.model import Tour, Visit

BOTH = pytest.mark.parametrize("policy", ["look-ahead", "reorder-point"])
QUICK = {"look-ahead": {"moves": 10_000}}


def away(hours, *, vehicle=None, stop_minutes=15.0, calendar=(), policy="reorder-point", **driver):
    """One tank that is so many hours from the depot."""
    legs = {"minutes": (hours * 60.0,), "km": (hours * 60.0,)}
    return network_of(
        [tank("A", stop_minutes=stop_minutes)],
        [truck(pump_per_minute=1e9, **(vehicle or {}))],
        drivers=[Driver(**{"id": "C", "depot": "D1", "shift": "05:30-22:00"} | driver)],
        roads=[Roads(id="D1", to=("A",), **legs), Roads(id="A", to=("D1",), **legs)],
        calendar=calendar,
        policy=policy,
        policies=QUICK,
    )


def tour_at(network, start, name=""):
    visits = (Visit(site="D1", kind="load"), Visit(site="A", quantity=100.0))
    return timed(Tour(id=name, vehicle="V1", driver="C", start=start, visits=visits), depot_of(network), 0.0)


def driven(network, starts):
    return [replace(tour_at(network, start, f"old{n}"), status="done") for n, start in enumerate(starts)]


def problems(network, start, others=()):
    return refusals(tour_at(network, start), depot_of(network), 0.0, others)


def spans(tour):
    return [(one.start, one.end) for one in tour.breaks]


def test_an_eu_driver_breaks_after_four_and_a_half_hours_at_the_wheel_or_six_of_work():
    assert spans(tour_at(away(3, rules="eu"), at(6))) == [(at(11, 15), at(12))]
    assert spans(tour_at(away(2, rules="eu", stop_minutes=120.0), at(6))) == [(at(12), at(12, 45))]
    assert tour_at(away(3, rules="eu"), at(6)).end == at(13, 30)
    assert spans(tour_at(away(3), at(6))) == []


def test_a_break_that_falls_due_as_lunch_begins_is_taken_with_it():
    network = away(2, rules="eu", stop_minutes=120.0, shift="6-12, 12:30-18")
    assert spans(tour_at(network, at(6))) == [(at(12), at(12, 45))]


def test_in_the_us_a_long_stop_is_the_break():
    assert spans(tour_at(away(5, rules="us"), at(6))) == [(at(14, 45), at(15, 15))]
    assert spans(tour_at(away(5, rules="us", stop_minutes=30.0), at(6))) == []


def test_daily_limits_are_hard_unless_the_calendar_suspends_them():
    assert "9 h of driving in a day, and would be 60 min over" in problems(away(5, rules="eu"), at(6))[0]
    assert problems(away(5, rules="us"), at(6)) == []
    assert problems(away(5, rules="eu", calendar=[closed("", 0, exempt=True)]), at(6)) == []
    network = away(1, rules="eu")
    assert "needs 11 h of rest after 13 h" in problems(network, at(5, 30, day=1), driven(network, [at(17)]))[0]
    assert problems(network, at(7, day=1), driven(network, [at(17)])) == []


def test_two_tours_in_a_row_need_a_break_between_them_only_if_they_are_long():
    short, long = away(0.5, rules="eu"), away(1.5, rules="eu")
    assert problems(short, at(7, 45), driven(short, [at(6)])) == []
    assert "needs a break of 45 min between" in problems(long, at(9, 45), driven(long, [at(6)]))[0]
    assert problems(long, at(10, 30), driven(long, [at(6)])) == []


@pytest.mark.parametrize(
    ("rules", "hours", "stop", "days", "limit"),
    [
        ("eu", 4.4, 15.0, [-7, -6, -5, -4, -3, -2, 0, 1, 2, 3], "90 h of driving in two weeks"),
        ("eu", 3, 240.0, [-1, 0, 1, 2, 3, 4], "60 h of work in a week"),
        ("eu", 1, 15.0, [-2, -1, 0, 1, 2, 3], "24 h of rest after 144 h"),
        ("us", 5, 60.0, [-1, 0, 1, 2, 3], "60 h of work in a week"),
    ],
)
def test_weekly_totals_count_the_tours_already_driven(rules, hours, stop, days, limit):
    network = away(hours, rules=rules, stop_minutes=stop)
    past, next_day = driven(network, [at(6, day=day) for day in days]), days[-1] + 1
    assert any(limit in why for why in problems(network, at(6, day=next_day), past))
    assert problems(network, at(6, day=next_day + 3), past) == []
    now = situation(
        network, [5], fixed=past, now=at(5, day=next_day).timestamp(), until=at(5, day=next_day + 1).timestamp()
    )
    needed = tour_at(network, at(6))
    assert not any(
        duty.driving_seconds >= needed.driving_hours * 3600
        and min(duty.longest_seconds, duty.end - duty.start) >= needed.work_seconds
        for duty in now.duties(at(7, day=next_day).timestamp())
    )


@BOTH
def test_a_plan_has_its_breaks_and_a_tank_out_of_legal_reach_gets_the_reason(policy):
    (tour,) = Bench(away(4, rules="eu", policy=policy)).morning(A=3)
    assert len(tour.breaks) == 1
    bench = Bench(away(5, rules="eu", policy=policy))
    assert not bench.morning(A=3)
    assert "9 h of driving in a day" in bench.left_out()["A"].reason


@BOTH
def test_a_tour_spans_the_lunch_pause_which_is_not_paid(policy):
    (tour,) = Bench(away(4, shift="6-12, 12:30-18", policy=policy)).morning(A=3)
    assert spans(tour) == [(at(12), at(12, 30))]
    assert tour.expected_cost == pytest.approx(480 * 1.2 + 45 * (tour.span[1] - tour.span[0] - 1800) / 3600, abs=0.1)


@BOTH
def test_overtime_is_planned_against_a_run_out_and_has_its_price(policy):
    options = {"shift": "6-12", "policy": policy}
    assert not Bench(away(3, **options)).morning(A=3)
    (tour,) = Bench(away(3, vehicle={"max_overtime_hours": 2.0, "cost_per_day": 70.0}, **options)).morning(A=3)
    assert (tour.end, tour.overtime_hours) == (at(12, 45), 0.75)
    assert tour.expected_cost == pytest.approx(360 * 1.2 + 45 * 6.75 + 45 * 0.75 / 2 + 70, abs=0.01)


def test_a_dispatcher_may_overrule_a_shift_but_not_the_law_and_that_is_recorded():
    drop = {"vehicle": "V1", "start": at(7, day=5), "visits": (Visit(site="A", quantity=500.0),)}
    bench = Bench(away(1, shift="Mon-Fri 6-18", rules="eu", vehicle={"cost_per_day": 70.0}))
    bench.tick(at(6, day=5))
    assert "outside the shift of C" in bench.act(ev.EditTour, **drop).reasons[0]
    tour = bench.tour(bench.act(ev.EditTour, overrule=True, **drop).tour)
    assert (tour.overruled_by, tour.overtime_hours) == ("desk", 2.75)
    assert list(bench.view(views.ACTS, "D1").values())[-1].event.overrule
    second = bench.tour(bench.act(ev.EditTour, overrule=True, **drop | {"start": at(11, day=5)}).tour)
    assert second.expected_cost == pytest.approx(120 * 1.2 + 2.25 * 45 * 1.5, abs=0.01)
    bench = Bench(away(5, shift="Mon-Fri 6-18", rules="eu"))
    bench.tick(at(6, day=5))
    assert "by the EU rules" in bench.act(ev.EditTour, overrule=True, **drop).reasons[0]


@BOTH
def test_a_truck_from_the_nearer_yard_serves_the_tank_and_its_tour_ends_there(policy):
    network = network_of(
        [tank("A", lat=53.5, lon=5.0, call_in=True)],
        [truck(), truck("V2", base="Yard")],
        places=[Place(id="Yard", lat=53.45, lon=5.0)],
        sources=[Source(id="S1", lat=53.4, lon=5.0)],
        orders=[Order(id="O1", tank="A", quantity=1000.0)],
        policy=policy,
        policies=QUICK,
    )
    bench = Bench(network)
    (tour,) = bench.morning()
    assert (tour.vehicle, [visit.site for visit in tour.visits]) == ("V2", ["S1", "A"])
    assert tour.distance_km == pytest.approx(0.2 * 111.2 * 1.3, rel=0.01)
    bench.send([ev.Delivery(tank="A", vehicle="V2", time=tour.drops[0].leave, quantity=1000.0)])
    for minutes in (5, 10):
        bench.fix(tour.drops[0].leave + (at(0, minutes) - at(0)), vehicle="V2", lat=53.45, lon=5.0)
    assert bench.tour(tour.id).status == "done"


def test_the_second_tank_of_a_place_is_topped_up_since_that_is_nearly_free():
    def served(**second):
        tanks = [tank("A", place="P"), tank("B", **second)]
        places = [Place(id="P", lat=52.1, lon=5.1, stop_minutes=90.0)]
        (tour,) = Bench(network_of(tanks, places=places, policies={"reorder-point": {"top_up_room": 0.2}})).morning(
            A=5, B=70
        )
        return tour.promised

    assert served(place="P") == {"A", "B"}
    assert served(stop_minutes=90.0) == {"A"}
