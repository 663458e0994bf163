from msgspec.structs import replace
from tests.builders import Bench, at, depot_of, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Driver, Order
from ullage.rules.timeline import timed
from ullage.tours.model import Tour, Visit

TANKS = [tank("T1"), tank("T2", 52.2)]


def planned(trucks=None, **settings):
    bench = Bench(network_of(TANKS, trucks, **settings))
    (tour,) = bench.morning(T1=10, T2=10)
    return bench, tour


def test_a_tour_that_waits_for_approval_reaches_no_driver():
    bench, tour = planned(approval="manual")
    bench.tick(at(7))
    assert (bench.tour(tour.id).status, bench.instruction("V1")) == ("proposed", None)
    assert bench.act(ev.ApproveTour, tour=tour.id).accepted
    assert (bench.tour(tour.id).start, bench.instruction("V1").tour) == (at(7), tour.id)


def test_a_new_plan_keeps_the_id_of_an_unchanged_tour_and_leaves_a_pinned_one_alone():
    bench, tour = planned()
    bench.act(ev.Replan)
    assert [found.id for found in bench.tours()] == [tour.id]
    assert bench.act(ev.EditTour, tour=tour.id, visits=(Visit(site="T2", quantity=300.0),)).accepted
    bench.act(ev.Replan)
    assert [(visit.site, visit.quantity) for visit in bench.tour(tour.id).drops] == [("T2", 300)]
    assert [found.promised for found in bench.tours() if found.id != tour.id] == [{"T1"}]


def test_an_edit_of_a_tour_that_has_changed_since_is_refused():
    bench, tour = planned()
    bench.act(ev.HoldTank, tank="T1")
    verdict = bench.act(ev.EditTour, tour=tour.id, revision=tour.revision, visits=tuple(tour.drops))
    assert "changed since" in verdict.reasons[0]
    assert bench.tour(tour.id).promised == {"T2"}


def test_a_breakdown_hands_the_tanks_to_another_truck():
    bench, tour = planned([truck(), truck("V2")])
    bench.tick(at(6, 30))
    bench.act(ev.TakeOutOfService, vehicle=tour.vehicle)
    (new,) = bench.tours()
    assert (bench.tour(tour.id).status, new.promised) == ("cancelled", {"T1", "T2"})
    assert new.vehicle != tour.vehicle


def test_a_change_that_makes_a_tour_infeasible_calls_it_off():
    bench, tour = planned()
    bench.act(ev.SetTank, tank=replace(TANKS[0], product="argon"))
    assert "does not carry" in bench.tour(tour.id).reason
    bench.tick(at(5, 1))
    assert [found.promised for found in bench.tours()] == [{"T2"}]


def test_the_first_answer_to_a_request_wins():
    bench, tour = planned()
    (plan,) = bench.said(ev.PlanProposed)
    bench.append({"D1": [replace(plan, tours=(), replaces=(tour.id,))]})
    assert bench.tours() == [tour]


def test_a_plan_that_went_stale_is_refused():
    bench, tour = planned()
    (plan,) = bench.said(ev.PlanProposed)
    bench.act(ev.CancelTour, tour=tour.id)
    bench.send([ev.Delivery(tank="T1", time=at(5), quantity=1500.0)])
    bench.append({"D1": [replace(plan, id="D1-P999999999")]})
    assert bench.tours() == []
    assert "T1 was served" in bench.view(views.VERDICTS, "D1")["D1-P999999999"].reasons[0]


def test_a_dump_stop_joins_the_tour_only_if_it_is_feasible_and_current():
    bench = Bench(network_of([*TANKS, tank("T3", 52.3, hours="20-22")]))
    (tour,) = bench.morning(T1=10, T2=90, T3=90)
    bench.send([ev.Delivery(tank="T1", vehicle="V1", time=at(7), quantity=1500.0)])
    revision = bench.tour(tour.id).revision
    for name, site, given in (("closed", "T3", revision), ("old", "T2", revision + 1), ("good", "T2", revision)):
        bench.append({"D1": [ev.DumpProposed(id=name, tour=tour.id, revision=given, tank=site, quantity=90.0)]})
    assert [verdict.accepted for verdict in bench.said(ev.Verdict)[-3:]] == [False, False, True]
    assert bench.tour(tour.id).promised == {"T2"}


def test_a_tour_approved_late_moves_the_next_tour_of_its_truck_back():
    bench, _ = planned(approval="manual")
    (plan,) = bench.said(ev.PlanProposed)
    tours, start = [], at(6)
    for name in ("T1", "T2"):
        visits = (Visit(site="D1", kind="load"), Visit(site=name, quantity=900.0))
        tours.append(timed(Tour(vehicle="V1", driver="V1", start=start, visits=visits), depot_of(bench.network), 0.0))
        start = tours[-1].end
    old = tuple(tour.id for tour in bench.tours())
    bench.append({"D1": [replace(plan, id="D1-P999999999", tours=tuple(tours), replaces=old)]})
    bench.tick(at(6, 20))
    assert bench.act(ev.ApproveTour, tour=bench.tours()[0].id).accepted
    first, second = bench.tours()
    assert (first.start, second.start, second.status) == (at(6, 20), first.end, "proposed")


def test_an_edit_waits_for_the_order_of_a_stop_and_ignores_one_for_next_week():
    orders = [Order(id="now", tank="T1", earliest=at(13)), Order(id="later", tank="T2", earliest=at(8, day=7))]
    bench = Bench(network_of(TANKS, orders=orders))
    (tour,) = bench.morning(T1=60, T2=90)
    verdict = bench.act(ev.EditTour, tour=tour.id, visits=tuple(Visit(site=t, quantity=100.0) for t in ("T1", "T2")))
    assert verdict.reasons == ()
    assert [visit.order for visit in bench.tour(tour.id).drops] == ["now", None]
    assert bench.tour(tour.id).drops[0].eta == at(13)


def test_a_tank_at_risk_that_loses_its_stop_raises_an_alert():
    bench = Bench(network_of(TANKS))
    (tour,) = bench.morning(T1=3, T2=24)
    bench.act(ev.CancelTour, tour=tour.id)
    assert [(alert.tank, "by desk" in alert.message) for alert in bench.alerts("unserved")] == [("T1", True)]


def test_hours_driven_before_a_breakdown_still_count():
    driver = Driver(id="A", depot="D1", max_driving_hours=4.0)
    bench = Bench(network_of([tank("T1", 52.5), tank("T2", 52.51)], [truck(), truck("V2")], drivers=[driver]))
    (tour,) = bench.morning(T1=10, T2=10)
    bench.send([ev.Delivery(tank=tour.drops[0].site, vehicle=tour.vehicle, time=at(8, 30), quantity=1700.0)])
    bench.tick(at(8, 40))
    bench.act(ev.TakeOutOfService, vehicle=tour.vehicle)
    assert bench.tours() == []
    assert bench.view(views.COUNTS, "D1")["tours_refused"] == 0


def by_hand(bench, *visits, **fields):
    return bench.act(ev.EditTour, visits=visits, **{"vehicle": "V1", "start": at(6)} | fields)


def test_a_part_load_stays_one_through_later_edits_and_on_the_road():
    bench = Bench(network_of(TANKS))
    bench.morning(T1=50, T2=50)
    name = by_hand(bench, Visit(site="D1", kind="load", quantity=700.0), Visit(site="T1", quantity=600.0)).tour

    def load():
        visit = bench.tour(name).visits[0]
        return visit.quantity, visit.part_load

    assert load() == (700, True)
    assert by_hand(bench, Visit(site="T1", quantity=500.0), tour=name).accepted
    assert load() == (700, True)
    assert by_hand(bench, Visit(site="T1", quantity=500.0), Visit(site="T2", quantity=400.0), tour=name).accepted
    assert load() == (900, True)
    bench.send([ev.Tick(time=at(7)), ev.Delivery(tank="T1", vehicle="V1", time=at(7), quantity=500.0)])
    assert bench.vehicle().load == 400


def test_a_part_load_that_does_not_cover_the_drops_is_refused():
    bench = Bench(network_of(TANKS))
    bench.morning(T1=50, T2=50)
    verdict = by_hand(bench, Visit(site="D1", kind="load", quantity=300.0), Visit(site="T1", quantity=600.0))
    assert verdict.reasons == ("the truck has 300 left for a drop of 600 at T1",)


def test_drops_made_by_hand_may_not_add_up_to_more_than_the_tank_holds():
    bench = Bench(network_of(TANKS))
    bench.morning(T1=50, T2=50)
    verdict = by_hand(bench, *[Visit(site="T1", quantity=1900.0)] * 3)
    assert "add up to 3,800, more than it holds" in verdict.reasons[0]
    assert by_hand(bench, Visit(site="T1", quantity=1000.0)).accepted
    assert "add up to 2,900" in by_hand(bench, Visit(site="T1", quantity=1900.0), start=at(10)).reasons[0]


def test_a_tour_made_by_hand_that_misses_a_deadline_is_saved_and_says_so():
    order = Order(id="O1", tank="T2", quantity=500.0, latest=at(10))
    bench = Bench(network_of(TANKS, orders=[order]))
    (tour,) = bench.morning(T1=50, T2=50)
    assert by_hand(bench, *tour.drops, tour=tour.id, start=at(11)).accepted
    assert [late.order for late in bench.tour(tour.id).late] == ["O1"]
    assert [alert.tank for alert in bench.alerts("order_late")] == ["T2"]
    assert by_hand(bench, *tour.drops, tour=tour.id, start=at(7)).accepted
    assert (bench.tour(tour.id).late, bench.alerts("order_late")) == ((), [])
