"""From the plan to the rack, the station and the next load."""

from random import Random

import pytest
from tests.builders import Bench, at, depot_of, network_of, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Depot, Place, Product, Source
from ullage.rules.cargo import total
from ullage.rules.feasibility import refusals
from ullage.rules.loading import with_loads
from ullage.rules.timeline import timed
from ullage.tours.model import Compartment, Tour, Visit
from ullage_routing.policies import cannot_plan

DENSITY = {"diesel": 0.84, "petrol": 0.74}
SIZES = (8000.0, 4000.0, 6000.0, 5000.0)
BOTH = pytest.mark.parametrize("policy", ["look-ahead", "reorder-point"])


def stations(count=1, *, policy="look-ahead", sources=(), depot=None, **fields):
    tanks = [
        tank(f"{name}{n}", place=f"P{n}", product=name, capacity=12000.0, usage_per_day=1500.0)
        for n in range(count)
        for name in DENSITY
    ]
    return network_of(
        tanks,
        [truck(**{"capacity": 23000.0, "compartments": SIZES, "product": "diesel;petrol"} | fields)],
        places=[Place(id=f"P{n}", lat=52.1 + n / 50, lon=5.1, stop_minutes=20.0) for n in range(count)],
        products=[Product(id=name, density=density) for name, density in DENSITY.items()],
        policy=policy,
        policies={"look-ahead": {"moves": 10_000}},
        sources=sources,
        depot=depot,
    )


def kilograms(load):
    return sum(one.quantity * DENSITY[one.product] for one in load.compartments)


def told(bench):
    return bench.view(views.INSTRUCTIONS, "D1")["V1"]


def follow(tour, network, held=()):
    """Books of its own: what is in each compartment after the tour."""
    vehicle, inside = network.vehicles["V1"], {one.number: (one.product, one.quantity) for one in held}
    for visit in tour.visits:
        for one in visit.compartments:
            product, before = inside.get(one.number, (one.product, 0.0))
            if visit.kind == "load":
                assert product == one.product
                assert before - 0.1 <= one.quantity <= vehicle.sizes[one.number - 1] + 0.1
                inside[one.number] = product, one.quantity
            else:
                assert product == network.tanks[visit.site].product
                assert one.quantity <= before + 0.1
                assert vehicle.metered or one.quantity == pytest.approx(before)
                inside[one.number] = product, before - one.quantity
        inside = {
            n: pair
            for n, pair in inside.items()
            if pair[1] > 0.002 * vehicle.sizes[n - 1]
            or visit.kind == "load"
            or (pair[1] > 0.1 and visit is not tour.visits[-1])
        }
        if visit.kind == "load":
            assert kilograms(visit) <= (vehicle.payload_kg or 1e9) + 0.1
        else:
            assert total(visit.compartments) == pytest.approx(visit.quantity, abs=0.1)
    return inside


@BOTH
@pytest.mark.parametrize("metered", [True, False])
def test_both_tanks_of_a_station_are_served_from_one_load_within_the_payload(policy, metered):
    bench = Bench(stations(policy=policy, metered=metered, payload_kg=14000.0))
    tour, *_ = bench.morning(diesel0=10, petrol0=10)
    load, first, second = tour.visits[:3]
    assert {first.site, second.site} == {"diesel0", "petrol0"}
    assert kilograms(load) > 13500
    assert (second.leave - second.eta).total_seconds() == pytest.approx(second.quantity / 23000 * 2700, abs=2)
    follow(tour, bench.network)


@pytest.mark.parametrize("seed", range(60))
def test_loads_put_in_for_any_drops_mix_nothing_and_keep_what_was_left(seed):
    random = Random(seed)
    network = stations(3, metered=seed % 2 == 0, payload_kg=random.choice([None, 15000.0]))
    depot, vehicle = depot_of(network), network.vehicles["V1"]
    held = (Compartment(number=random.randint(1, 4), product=random.choice(list(DENSITY)), quantity=900.0),)
    drops = [Visit(site=name, quantity=random.uniform(1000, 11000)) for name in random.sample(list(network.tanks), 4)]
    visits = tuple(with_loads(drops, depot, vehicle, held))
    tour = timed(Tour(vehicle="V1", driver="V1", start=at(6), visits=visits), depot, held)
    assert refusals(tour, depot, held) == []
    follow(tour, network, held)


def test_a_tour_by_hand_that_the_compartments_cannot_hold_is_refused_with_the_reason():
    bench = Bench(stations(3, metered=False))
    bench.tick(at(5))
    visits = (
        Visit(site="D1", kind="load"),
        *(Visit(site=name, quantity=2000.0) for name in list(bench.network.tanks)[:5]),
    )
    verdict = bench.act(ev.EditTour, vehicle="V1", start=at(7), visits=visits)
    assert "whole compartments give 0 for a drop of 2,000" in verdict.reasons[0]
    assert bench.act(ev.EditTour, vehicle="V1", start=at(7), visits=visits[1:]).accepted


@BOTH
def test_a_truck_loads_only_where_all_its_products_are_to_be_had(policy):
    near, far = Source(id="S1", lat=52.01, lon=5.0, products=("diesel",)), Source(id="S2", lat=52.0, lon=5.3)
    bench = Bench(stations(policy=policy, sources=[near, far], depot=Depot(id="D1", lat=52.0, lon=5.0, loads=False)))
    tours = bench.morning(diesel0=10, petrol0=10)
    assert set().union(*(tour.promised for tour in tours)) == {"diesel0", "petrol0"}
    loads = [visit for tour in tours for visit in tour.visits if visit.kind == "load"]
    assert all(load.site == "S2" for load in loads if any(one.product == "petrol" for one in load.compartments))


def with_no_tours(percent):
    bench = Bench(stations(2, policy="reorder-point"))
    bench.morning(diesel0=percent, petrol0=percent, diesel1=percent, petrol1=percent)
    for planned in bench.tours():
        bench.act(ev.CancelTour, tour=planned.id)
    return bench


def by_hand(bench, **quantities):
    visits = tuple(Visit(site=name, quantity=quantity) for name, quantity in quantities.items())
    verdict = bench.act(ev.EditTour, vehicle="V1", visits=visits, start=max([at(6), *(t.end for t in bench.tours())]))
    assert verdict.accepted, verdict.reasons
    return verdict.tour


def test_a_compartment_that_may_not_fit_is_left_to_the_gauge_and_if_it_comes_back_the_next_load_goes_round_it():
    bench = Bench(stations(2, metered=False, policy="reorder-point"))
    bench.morning(diesel0=60, petrol0=60, diesel1=60, petrol1=60)
    first = by_hand(bench, diesel0=8000.0)
    second = by_hand(bench, petrol1=8000.0)
    assert [one.number for one in bench.tour(second).visits[0].compartments] == [1]
    bench.send([ev.Loading(vehicle="V1", time=at(6, 30))])
    assert (told(bench).compartments, [one.number for one in told(bench).if_room]) == ((), [1])
    assert "only if the gauge shows 3,400 L or less" in told(bench).reason
    bench.send([ev.Delivery(tank="diesel0", vehicle="V1", time=at(7), quantity=0.0)])
    assert bench.vehicle().compartments == (Compartment(number=1, product="diesel", quantity=8000.0),)
    assert bench.tour(first).drops[0].delivered == 0
    load, drop = bench.tour(second).visits
    assert load.compartments[0].product == "diesel"
    assert 1 not in [one.number for one in drop.compartments]
    assert drop.quantity == total(drop.compartments) == 8000


def test_the_instruction_shares_each_product_apart_and_names_the_compartments():
    bench = with_no_tours(percent=50)
    tour = by_hand(bench, diesel0=5000.0, petrol0=4000.0, diesel1=5000.0)
    bench.send([ev.Loading(vehicle="V1", time=at(6, 30))])
    assert told(bench).max_quantity + told(bench).keep == pytest.approx(10000)
    bench.send([ev.Delivery(tank="diesel0", vehicle="V1", time=at(7, 30), quantity=5200.0)])
    assert (told(bench).tank, told(bench).max_quantity, told(bench).on_scene) == ("petrol0", 4000, True)
    assert "Draw from compartment 4 (4,000 L)" in told(bench).reason
    assert bench.tour(tour).drops[2].quantity == pytest.approx(4800)


def test_a_truck_that_leaves_a_place_with_no_ticket_has_served_all_its_tanks():
    bench = with_no_tours(percent=50)
    tour = by_hand(bench, diesel0=5000.0, petrol0=4000.0, diesel1=5000.0)
    for minute in (0, 5, 20):
        bench.fix(at(7, minute), "diesel0")
    for minute in (30, 40):
        bench.fix(at(7, minute), speed_kmh=60.0)
    assert [drop.status for drop in bench.tour(tour).drops] == ["done", "done", "pending"]
    assert (told(bench).tank, bench.vehicle().load) == ("diesel1", 5000)


@pytest.mark.parametrize(
    ("said", "reason"),
    [
        ({"quantity": 9000.0}, "has no load plan"),
        ({"compartments": (Compartment(number=9, product="diesel", quantity=5.0),)}, "has 4 compartments"),
        ({"compartments": (Compartment(number=2, product="diesel", quantity=5000.0),)}, "holds 4,000"),
        ({"compartments": (Compartment(number=2, quantity=5.0),)}, "must name one of diesel, petrol"),
    ],
)
def test_a_loading_that_does_not_say_what_is_where_is_set_aside(said, reason):
    bench = Bench(stations())
    bench.send([ev.Loading(vehicle="V1", time=at(4), **said)])
    assert reason in bench.rejects()[0].reason


@pytest.mark.parametrize("policy", ["look-ahead", "reorder-point", "direct-delivery", "change-revert"])
def test_a_truck_with_one_product_fills_up_to_its_payload(policy):
    tanks = [tank(f"T{n}", product="diesel", capacity=20000.0, usage_per_day=4000.0) for n in range(2)]
    fields = {"products": [Product(id="diesel", density=0.8)], "policies": {"look-ahead": {"moves": 10_000}}}
    bench = Bench(network_of(tanks, [truck(product="diesel", payload_kg=8000.0)], policy=policy, **fields))
    tours = bench.morning(T0=10, T1=10)
    assert tours
    assert all(visit.on_board == pytest.approx(10000) for t in tours for visit in t.visits if visit.kind == "load")


def test_a_papers_policy_says_that_it_cannot_plan_compartments():
    trucks = stations().vehicles.values()
    assert "carries several products" in cannot_plan("heavy-traffic", trucks)
    assert not cannot_plan("reorder-point", trucks)


def test_a_truck_that_lingers_at_a_place_has_not_come_back_with_its_next_load():
    bench = with_no_tours(percent=1)
    tour = by_hand(bench, diesel1=10000.0, diesel0=10000.0, petrol0=10000.0)
    assert [visit.kind for visit in bench.tour(tour).visits] == ["load", "drop", "drop", "load", "drop"]
    bench.send([ev.Delivery(tank="diesel1", vehicle="V1", time=at(7, 30), quantity=10000.0)])
    for minute in (0, 5):
        bench.fix(at(8, minute), "diesel0", speed_kmh=0.0)
    bench.send([ev.Delivery(tank="diesel0", vehicle="V1", time=at(8, 30), quantity=10000.0)])
    for minute in (30, 35, 40, 50):
        bench.fix(at(8, minute), "diesel0", speed_kmh=0.0)
    assert [visit.status for visit in bench.tour(tour).visits[3:]] == ["pending", "pending"]
