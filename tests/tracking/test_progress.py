import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.builders import Bench, at, network_of, tank, truck

from ullage import events as ev
from ullage import views


def started(capacity=12000.0):
    bench = Bench(
        network_of([tank("T1"), tank("T2", 52.2), tank("T3", 52.3), tank("T4", 52.4)], [truck(capacity=capacity)])
    )
    (tour,) = bench.morning(T1=10, T2=10, T3=10, T4=90)
    bench.tick(at(6))
    return bench, tour.id, [visit.site for visit in tour.drops]


def ticket(name, time, quantity=1500.0, vehicle="V1"):
    return ev.Delivery(tank=name, vehicle=vehicle, time=time, quantity=quantity)


def test_with_no_gps_the_tour_follows_the_tickets_in_any_order():
    bench, tour, (first, second, third) = started()
    bench.send([ticket(third, at(7))])
    assert [(v.site, v.status) for v in bench.tour(tour).drops] == [
        (third, "done"),
        (first, "pending"),
        (second, "pending"),
    ]
    assert bench.tour(tour).drops[1].eta > at(7)
    assert (bench.vehicle().load, bench.instruction("V1").tank) == (10500, first)
    bench.send([ticket(first, at(8)), ticket(second, at(9))])
    bench.tick(at(11))
    assert (bench.tour(tour).status, bench.vehicle().tour, bench.instruction("V1")) == ("done", None, None)
    (day,) = bench.view(views.DAYS, "D1").values()
    assert (day.deliveries, day.delivered, day.distance_km) == (3, 4500, bench.tour(tour).distance_km)


def test_a_stop_that_is_never_made_is_released_when_the_tour_lapses():
    bench, tour, (first, _, _) = started()
    bench.send([ticket(first, at(7))])
    bench.tick(at(20))
    assert [visit.status for visit in bench.tour(tour).drops] == ["done", "skipped", "skipped"]
    bench.tick(at(5, day=1))
    assert len(bench.tours()[0].drops) == 2


def test_a_visit_seen_by_gps_is_corrected_by_its_late_ticket():
    bench, tour, (first, _, _) = started()
    planned = bench.tour(tour).drops[0].quantity
    for minute, site in ((0, first), (20, first), (30, None)):
        bench.fix(at(7, minute), site)
    assert bench.vehicle().load == pytest.approx(12000 - planned)
    bench.send([ticket(first, at(7, 18), 1000.0, vehicle=None)])
    assert (bench.vehicle().load, bench.tour(tour).drops[0].delivered) == (11000, 1000)


def test_a_ticket_beyond_a_planned_reload_shows_that_the_truck_has_reloaded():
    bench, _, stops = started(capacity=1800.0)
    for hour, name in enumerate(stops):
        bench.send([ticket(name, at(8 + 2 * hour), 1700.0)])
        assert bench.vehicle().load == 100


def test_an_unplanned_drop_joins_the_tour_and_one_by_another_hand_takes_the_stop_off():
    bench, tour, (first, second, _) = started()
    bench.send([ticket(first, at(7)), ticket("T4", at(8), 100.0)])
    assert [visit.site for visit in bench.tour(tour).drops if visit.status == "done"] == [first, "T4"]
    other = Bench(network_of([tank("T1"), tank("T2", 52.2)]))
    other.morning(T1=10, T2=10)
    other.send([ticket("T1", at(5, 30), vehicle=None)])
    assert other.tours()[0].promised == {"T2"}
    assert second in bench.tour(tour).promised


def test_coming_home_ends_the_tour():
    bench, tour, stops = started()
    bench.send([ticket(name, at(7 + hour)) for hour, name in enumerate(stops)])
    bench.fix(at(9, 20), "D1")
    bench.fix(at(9, 25), "D1")
    assert (bench.tour(tour).status, bench.tour(tour).end) == ("done", at(9, 20))


@settings(max_examples=20)
@given(order=st.permutations(range(4)))
def test_the_load_does_not_depend_on_the_order_in_which_papers_come_in(order):
    papers = [
        ticket("T1", at(1), 700.0),
        ev.Loading(vehicle="V1", time=at(2), on_board=5000.0),
        ticket("T1", at(3), 400.0),
        ticket("T1", at(4), 100.0),
    ]
    bench = Bench(network_of([tank("T1")]))
    bench.send([papers[index] for index in order])
    assert bench.vehicle().load == 4500
