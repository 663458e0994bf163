import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.builders import Bench, at, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.tours.model import Visit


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


def test_tickets_from_a_day_out_of_coverage_complete_the_tour_that_had_lapsed():
    bench, tour, stops = started()
    bench.tick(at(20))
    assert bench.tour(tour).status == "cancelled"
    bench.send([ticket(name, at(7 + hour)) for hour, name in enumerate(stops)])
    made = bench.tour(tour)
    assert (made.status, [visit.delivered for visit in made.drops]) == ("done", [1500] * 3)
    assert bench.vehicle().load == 7500
    (day,) = bench.view(views.DAYS, "D1").values()
    assert (day.distance_km, day.cost) == pytest.approx((made.distance_km, made.expected_cost))
    assert day.distance_km > 50


@pytest.mark.parametrize("said", [{"on_board": 8000.0}, {"quantity": 8000.0}])
@pytest.mark.parametrize("shown_by", ["gps", "ticket"])
def test_a_late_loading_takes_the_place_of_the_full_load_that_was_assumed(shown_by, said):
    bench, _, (first, _, _) = started()
    for minute, site in ((0, "D1"), (35, "D1"), (40, None)) if shown_by == "gps" else ():
        bench.fix(at(6, minute), site)
    bench.send([ticket(first, at(7))])
    assert bench.vehicle().load == 10500
    bench.send([ev.Loading(vehicle="V1", time=at(6, 30), **said)])
    assert bench.vehicle().load == 6500


def test_a_stop_skipped_after_driving_off_puts_its_product_back_on_the_truck():
    bench, tour, (first, _, _) = started()
    for minute, site in ((0, first), (10, first), (15, None)):
        bench.fix(at(7, minute), site)
    assert bench.act(ev.SkipStop, tour=tour, tank=first).accepted
    assert (bench.vehicle().load, bench.tour(tour).drops[0].status) == (12000, "skipped")


def test_fixes_that_come_after_their_ticket_are_not_the_next_visit_to_that_tank():
    bench = Bench(network_of([tank("T1", capacity=20000.0, call_in=True)], [truck(capacity=5000.0)]))
    bench.tick(at(6))
    tour = bench.act(ev.EditTour, vehicle="V1", visits=(Visit(site="T1", quantity=5000.0),) * 2).tour
    bench.send([ticket("T1", at(7, 30), 5000.0)])
    for minute, site in ((0, "T1"), (32, "T1"), (35, None)):
        bench.fix(at(7, minute), site)
    assert [visit.status for visit in bench.tour(tour).drops] == ["done", "pending"]


def test_a_ticket_that_was_set_aside_counts_once_it_is_corrected_under_the_same_id():
    bench = Bench(network_of([tank("T1")], [truck(initial_load=5000.0)]))
    typed = [ev.Delivery(id="A1", tank="T1", vehicle="V1", time=at(7), quantity=q) for q in (90000.0, 900.0, 900.0)]
    bench.send(typed)
    assert (len(bench.rejects()), bench.vehicle().load) == (1, 4100)


def test_two_trucks_may_number_their_loadings_alike():
    bench = Bench(network_of([tank("T1")], [truck(), truck("V2")]))
    bench.send([ev.Loading(id="1", vehicle=name, time=at(6)) for name in ("V1", "V2")])
    assert bench.vehicle("V1").load == bench.vehicle("V2").load == 12000
