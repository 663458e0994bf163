import numpy as np
import pytest
from tests.builders import Bench, at, network_of, situation, tank, truck

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Depot, Driver, Order, Source
from ullage.rules.feasibility import refusals
from ullage_routing.policies.look_ahead import build


def plan(situation, **options):
    made = build({"moves": 15_000} | options).plan(situation)
    for index, tour in enumerate(made.tours):
        others = [*situation.fixed, *made.tours[:index]]
        assert refusals(tour, situation.network, situation.loads.get(tour.vehicle, 0.0), others) == []
        assert situation.now <= tour.span[0] < situation.until
    return made


def served(made):
    return [visit.site for tour in made.tours for visit in tour.drops]


def test_a_tank_past_its_refill_point_waits_while_it_is_safe_and_is_told_its_day():
    made = plan(situation(network_of([tank("T1")]), [24]))
    assert served(made) == []
    assert "planned for" in made.why_not["T1"]


def test_a_higher_service_level_or_more_doubt_brings_the_visit_forward():
    def goes(service_level, level_sd):
        return bool(
            served(plan(situation(network_of([tank("T1")], service_level=service_level), [24], level_sd=level_sd)))
        )

    assert [goes(0.7, 120), goes(0.999, 120), goes(0.999, 10)] == [False, True, False]


def test_a_far_neighbour_that_will_be_due_next_week_is_served_with_todays_urgent_tank():
    made = plan(situation(network_of([tank("T1", 52.9), tank("T2", 52.91), tank("T3", 51.5)]), [8, 45, 45]))
    assert sorted(served(made)) == ["T1", "T2"]
    assert made.tours[0].reason == "Close to the safety level: T1. Cheaper to serve now than later: T2."


def test_work_is_brought_forward_when_the_coming_days_have_no_driver():
    def goes(shift):
        return served(plan(situation(network_of([tank("T1")], [truck(shift=shift)]), [24])))

    assert (goes("06:00-18:00"), goes("Mon 06:00-18:00")) == ([], ["T1"])


def test_a_tank_beyond_a_days_driving_is_served_with_a_layover():
    driver = Driver(id="A", depot="D1", shift="", max_driving_hours=9, rest_hours=11, layover_hours=10, layover_cost=80)
    (tour,) = plan(situation(network_of([tank("T1", 54.2)], drivers=[driver]), [5])).tours
    assert tour.layover_on_return or any(visit.layover_before for visit in tour.visits)


def test_when_the_load_may_not_cover_both_the_tank_in_doubt_comes_first():
    tanks = [tank("T1", 52.5, 5.0, usage_per_day=80.0), tank("T2", 52.5, 5.01, usage_per_day=400.0, capacity=14000.0)]
    network = network_of(tanks, [truck(capacity=12000.0, shift="Mon 06:00-11:30")], service_level=0.9)
    orders = {tuple(served(plan(situation(network, [25, 15], level_sd=[150, 10], seed=seed)))) for seed in range(6)}
    assert orders == {("T1", "T2")}


def test_planning_again_with_nothing_new_leaves_the_tours_as_they_are():
    rng = np.random.default_rng(1)
    tanks = [tank(f"T{n}", *(rng.uniform(-0.2, 0.2, 2) + np.array([52, 5])).tolist()) for n in range(25)]
    network, levels = network_of(tanks, [truck("V1"), truck("V2")]), rng.uniform(5, 80, 25).tolist()
    first = plan(situation(network, levels), moves=150_000)
    for seed in (1, 2, 3):
        again = plan(situation(network, levels, previous=first.tours, memory=first.memory, seed=seed))
        assert [(tour.vehicle, tour.start) for tour in again.tours] == [
            (tour.vehicle, tour.start) for tour in first.tours
        ]
        assert served(again) == served(first) != []


def test_a_fixed_tour_keeps_its_tank_and_its_truck():
    network = network_of([tank("T1", 52.5), tank("T2", 51.5)])
    (fixed,) = plan(situation(network, [5, 90])).tours
    (tour,) = plan(situation(network, [5, 5], fixed=[fixed])).tours
    assert tour.promised == {"T2"}


def test_a_breakdown_moves_the_work_to_the_other_truck():
    bench = Bench(network_of([tank("T1")], [truck("V1"), truck("V2", cost_per_km=3.0)], policy="look-ahead"))
    assert [tour.vehicle for tour in bench.morning(T1=5)] == ["V1"]
    bench.act(ev.TakeOutOfService, vehicle="V1")
    assert [tour.vehicle for tour in bench.tours()] == ["V2"]


def test_memory_that_cannot_be_read_only_costs_a_cold_start():
    assert served(plan(situation(network_of([tank("T1")]), [5], memory='{"version": "x"'))) == ["T1"]


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="horizon_dais"):
        build({"horizon_dais": 3})


@pytest.mark.parametrize("seed", range(25))
def test_every_tour_is_feasible_and_every_urgent_tank_served_whatever_the_rules(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def place():
        return {"lat": 52 + float(rng.uniform(-0.25, 0.25)), "lon": 5 + float(rng.uniform(-0.4, 0.4))}

    trucks = [truck(f"V{n}", product=product, capacity=pick(3000.0, 9000.0)) for n, product in enumerate("aab")]
    tanks = [
        tank(
            f"T{n}",
            **place(),
            product=pick("a", "b"),
            hours=pick("", "", "07:00-12:00; 13:00-17:00"),
            min_drop=pick(0.0, 800.0),
            always_fill=pick(False, False, True),
            call_in=n == 0,
            usage_per_day=pick(50.0, 300.0),
            vehicles=pick((), ("V0", "V2")),
        )
        for n in range(12)
    ]
    drivers = [
        Driver(
            id=f"P{n}",
            depot="D1",
            shift=pick("", "06:00-18:00", "Mon-Fri 05:00-20:00"),
            max_driving_hours=pick(None, 6.0),
            rest_hours=pick(0.0, 11.0),
            layover_hours=pick(0.0, 9.0),
            vehicles=pick((), (f"V{n}",)),
        )
        for n in range(3)
    ]
    network = network_of(
        tanks,
        trucks,
        depot=Depot(id="D1", lat=52.0, lon=5.0, loads=pick(True, False)),
        drivers=drivers,
        sources=[Source(id="S1", **place(), hours=pick("", "06:00-20:00"))],
        orders=[Order(id="O1", tank="T0", quantity=900.0, earliest=at(10), latest=at(17))],
    )
    made = plan(situation(network, [50, 3, 3, *rng.uniform(30, 90, 9).tolist()], loads={"V0": 1000.0}, seed=seed))
    assert {"T0", "T1", "T2"} <= set(served(made))
