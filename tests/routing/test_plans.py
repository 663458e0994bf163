import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.builders import Bench, at, network_of, situation, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import ONLY
from ullage.network.model import Depot, Driver, Order, Roads, Source
from ullage.rules.timeline import timed
from ullage.runtime.memory import MemorySystem
from ullage.tours.model import Tour, Visit
from ullage_cli.wiring import services
from ullage_routing.left_out import left_out
from ullage_routing.policies.look_ahead import LookAhead
from ullage_routing.policy import Plan
from ullage_routing.service import Routing

both = pytest.mark.parametrize("policy", ["reorder-point", "look-ahead"])


def served(tours):
    return {name for tour in tours for name in tour.promised}


@both
def test_of_three_urgent_tanks_the_one_that_can_be_is_served_and_the_others_get_their_reasons(policy):
    bench = Bench(network_of([tank("T1"), tank("T2", hours="20:00-23:00"), tank("T3", product="argon")], policy=policy))
    assert served(bench.morning(T1=5, T2=5, T3=5)) == {"T1"}
    assert "only outside the shifts" in bench.left_out()["T2"].reason
    assert "no truck carries argon" in bench.left_out()["T3"].reason
    assert {alert.tank for alert in bench.alerts("unserved")} == {"T2", "T3"}


@both
def test_with_time_for_one_of_two_the_more_urgent_is_served_and_the_other_raises_an_alert(policy):
    bench = Bench(network_of([tank("T1", 53.6), tank("T2", 50.4)], policy=policy))
    assert served(bench.morning(T1=8, T2=2)) == {"T2"}
    assert [alert.tank for alert in bench.alerts("unserved")] == ["T1"]


@both
def test_one_nearly_dry_tank_far_away_is_served(policy):
    assert served(Bench(network_of([tank("T1", 53.8, capacity=300.0)], policy=policy)).morning(T1=3)) == {"T1"}


@both
def test_a_tank_with_no_road_or_swapped_coordinates_is_named_and_the_others_are_planned(policy):
    roads = [Roads(id="D1", to=("T2",), minutes=(None,), km=(None,))]
    bench = Bench(network_of([tank("T1"), tank("T2"), tank("T3", 5.1, 52.1)], roads=roads, policy=policy))
    assert served(bench.morning(T1=5, T2=5, T3=5)) == {"T1"}
    assert "no road" in bench.left_out()["T2"].reason
    assert "swapped" in bench.left_out()["T3"].reason


@both
def test_a_truck_from_a_yard_loads_at_a_source_and_reloads(policy):
    yard, source = Depot(id="D1", lat=52.0, lon=5.0, loads=False), Source(id="S1", lat=52.05, lon=5.05)
    tanks = [tank(name, 52.1 + 0.01 * number, min_drop=1200.0) for number, name in enumerate(("T1", "T2", "T3"))]
    tours = Bench(network_of(tanks, [truck(capacity=2000.0)], depot=yard, sources=[source], policy=policy)).morning(
        T1=3, T2=3, T3=3
    )
    assert [visit.site for tour in tours for visit in tour.visits if visit.kind == "load"][:3] == ["S1"] * 3
    assert served(tours) == {"T1", "T2", "T3"}


@both
def test_a_call_in_tank_is_served_only_when_ordered_and_in_its_window(policy):
    order = Order(id="O1", tank="T2", quantity=700.0, earliest=at(13), latest=at(16))
    bench = Bench(network_of([tank("T1", call_in=True), tank("T2", call_in=True)], orders=[order], policy=policy))
    ((drop,),) = (tour.drops for tour in bench.morning(T1=5))
    assert (drop.site, drop.quantity, drop.order) == ("T2", pytest.approx(700), "O1")
    assert at(13) <= drop.eta <= at(16)


@both
@pytest.mark.parametrize("low", ["T1", "T2"])
def test_a_lone_driver_takes_the_truck_that_is_needed(policy, low):
    tanks, trucks = [tank("T1", product="a"), tank("T2", product="b")], [truck(product="a"), truck("V2", product="b")]
    bench = Bench(network_of(tanks, trucks, drivers=[Driver(id="A", depot="D1")], policy=policy))
    assert low in served(bench.morning(**{"T1": 90, "T2": 90, low: 5}))


def test_a_neighbour_with_room_is_topped_up_but_starts_no_tour():
    network = network_of([tank("T1", 52.5), tank("T2", 52.501), tank("T3", 51.5)])
    assert served(Bench(network).morning(T1=20, T2=45, T3=45)) == {"T1", "T2"}
    assert Bench(network).morning(T1=45, T2=45, T3=45) == []


def test_a_tank_that_will_not_last_the_weekend_is_served_on_friday():
    bench = Bench(network_of([tank("T1")], [truck(shift="Mon-Fri 6-18")]))
    bench.send([ev.Reading(tank="T1", time=at(4, day=3), percent=42.0), ev.Tick(time=at(5, day=3))])
    assert bench.tours() == []
    bench.tick(at(5, day=4))
    assert served(bench.tours()) == {"T1"}


def test_plans_are_made_at_the_local_planning_time():
    bench = Bench(network_of([tank("T1")], time_zone="America/Chicago"))
    for hour in range(30):
        bench.tick(at(hour))
    assert [plan.time for plan in bench.said(ev.PlanProposed)] == [at(0), at(11)]


def test_a_run_out_alert_during_the_shift_brings_a_new_plan():
    bench = Bench(network_of([tank("T1")]))
    assert bench.morning(T1=80) == []
    bench.send([ev.Reading(tank="T1", time=at(7, minute), percent=4.0) for minute in (0, 20, 40)])
    bench.tick(at(8))
    assert served(bench.tours()) == {"T1"}


def test_a_tour_that_fails_the_check_is_a_counted_fault_and_is_not_cut_to_fit(monkeypatch):
    def overfull(_, situation):
        draft = Tour(vehicle="V1", driver="V1", start=at(7), visits=(Visit(site="T1", quantity=5000),))
        return Plan([timed(draft, situation.network, 0.0)])

    monkeypatch.setattr(LookAhead, "plan", overfull)
    system = MemorySystem(services(), network_of([tank("T1")], policy="look-ahead", allocation="planned"))
    system.send([ev.Reading(tank="T1", time=at(4), percent=5.0), ev.Tick(time=at(5))])
    assert system.view(views.COUNTS, "D1")["plans_failed"] == 1
    assert "is more than T1 holds" in system.view(views.PLAN, "D1")[ONLY].error
    assert [tour.policy for tour in system.tours()] == ["reorder-point"]


def test_when_a_policy_fails_the_baseline_stands_in_and_an_alert_says_so():
    network = network_of([tank("T1")], policy="fixed-partition", policies={"fixed-partition": {"nonsense": 1.0}})
    system = MemorySystem(services(), network)
    system.send([ev.Reading(tank="T1", time=at(4), percent=5.0), ev.Tick(time=at(5))])
    assert [tour.policy for tour in system.tours()] == ["reorder-point"]
    assert "plan_failed" in [alert.kind for alert in system.view(views.OPEN_ALERTS, "D1").values()]


@pytest.mark.parametrize(
    "policy", ["reorder-point", "look-ahead", "change-revert", "heavy-traffic", "direct-delivery", "fixed-partition"]
)
@settings(max_examples=8)
@given(random=st.randoms(use_true_random=True))
def test_in_any_depot_every_tour_is_feasible_and_every_dry_tank_is_served_or_explained(policy, random):
    pick = random.choice
    trucks = [
        truck(f"V{n}", capacity=pick([1500.0, 9000.0]), product=pick(["a", "a", "b"])) for n in range(pick([1, 3]))
    ]
    tanks = [
        tank(
            f"T{n}",
            52 + random.uniform(-0.5, 0.5),
            5 + random.uniform(-0.5, 0.5),
            capacity=pick([500.0, 2000.0, 20000.0]),
            product=pick(["a", "a", "b"]),
            hours=pick(["", "", "7-9; 14-16", "20-22"]),
            vehicles=pick([(), (), ("V0",)]),
            min_drop=pick([0.0, 300.0]),
        )
        for n in range(pick([2, 12]))
    ]
    drivers = [
        Driver(
            id=f"A{n}",
            depot="D1",
            shift=pick(["6-14", "14-23", ""]),
            max_driving_hours=pick([None, 3.0]),
            rest_hours=9.0,
        )
        for n in range(pick([0, 1, 4]))
    ]
    bench = Bench(
        network_of(
            tanks, trucks, drivers=drivers, sources=[Source(id="S", lat=52.3, lon=5.3, hours="8-12")], policy=policy
        )
    )
    percents = {each.id: pick([1, 15, 50, 90]) for each in tanks}
    tours = bench.morning(**percents)
    assert bench.view(views.COUNTS, "D1")["tours_refused"] == 0
    assert {name for name, percent in percents.items() if percent == 1} <= served(tours) | bench.left_out().keys()


def test_a_tank_that_the_last_plan_knew_nothing_of_does_not_wait_out_the_gap_between_plans():
    bench = Bench(network_of([tank("T1")]))
    bench.tick(at(9))
    bench.send([ev.Reading(tank="T1", time=at(8, day=-days), level=100.0 + 200 * days) for days in range(6, -1, -1)])
    bench.tick(at(9, 1))
    assert served(bench.tours()) == {"T1"}


def test_an_order_is_closed_by_no_ticket_from_before_the_call_and_by_none_for_nothing():
    bench = Bench(network_of([tank("T1", call_in=True)]))
    bench.tick(at(20))
    bench.send([ev.SetOrder(order=Order(id="O1", tank="T1", quantity=500.0))])
    bench.send([ev.Delivery(tank="T1", time=at(9), quantity=400.0), ev.Delivery(tank="T1", time=at(21), quantity=0.0)])
    bench.tick(at(5, day=1))
    assert served(bench.tours()) == {"T1"}
    bench.send([ev.Delivery(tank="T1", vehicle="V1", time=at(7, day=1), quantity=500.0)])
    bench.tick(at(5, day=2))
    assert bench.tours() == []


def test_plans_that_keep_coming_too_late_raise_an_alert_and_are_not_made_again_at_every_tick():
    network = network_of([tank("T1")])
    system = MemorySystem(services(), network, propose=False)
    system.send([ev.Reading(tank="T1", time=at(4), percent=3.0), ev.Tick(time=at(7))])
    made = 0
    for hour in range(7, 14):
        if job := Routing("D1", system.state("routing", "D1")).job():
            made += 1
            system.append({"D1": [ev.Tick(time=at(hour, 30)), job.run()]})
        system.send([ev.Tick(time=at(hour + 1))])
    assert (made, system.tours()) == (5, [])
    assert "unserved" in [alert.kind for alert in system.view(views.OPEN_ALERTS, "D1").values()]


def test_a_low_tank_that_is_planned_for_tomorrow_in_time_raises_no_unserved_alert():
    bench = Bench(network_of([tank("T1")], policy="look-ahead"))
    bench.send([ev.Reading(tank="T1", time=at(hour - 240), percent=68.5 - hour * 5 / 24) for hour in range(244)])
    assert served(bench.morning(T1=17.5)) == set()
    assert "in time" in bench.left_out()["T1"].reason
    assert bench.alerts("unserved") == []


def test_a_refill_that_the_sensor_sees_closes_the_unserved_alert():
    bench = Bench(network_of([tank("T1", hours="20:00-23:00")]))
    bench.morning(T1=5)
    assert [alert.tank for alert in bench.alerts("unserved")] == ["T1"]
    bench.send([ev.Reading(tank="T1", time=at(hour), percent=90 - hour / 5) for hour in range(6, 12)])
    assert bench.alerts("unserved") == []


@pytest.mark.parametrize(("usage", "urgent"), [(5.0, False), (200.0, True)])
def test_on_a_day_with_no_driver_a_low_tank_is_urgent_only_if_it_may_not_last(usage, urgent):
    network = network_of([tank("T1", usage_per_day=usage)], [truck(shift="Tue-Fri 07:00-17:00")])
    (waiting,) = left_out(situation(network, [10]), Plan())
    assert (waiting.reason, waiting.urgent) == ("no driver is free before the next plan", urgent)
