"""Whatever a fleet combines, a plan passes the check and a closed loop keeps the world's own books clean."""

import os
from random import Random

import pytest
from tests.builders import closed, network_of, situation, tank, truck

from ullage.network.model import Depot, Driver, Place, Product, Source
from ullage.tours.model import Compartment
from ullage_cli.wiring import services
from ullage_routing.planning import propose
from ullage_simulator.runs import simulate
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.model import World

SEEDS = range(int(os.environ.get("ULLAGE_FLEET_SEEDS", 12)))
PRODUCTS = ("a", "b", "c")


def random_fleet(random, policy):
    pick = lambda *options: random.choice(options)  # noqa: E731

    def point():
        return {"lat": 52 + random.uniform(-0.5, 0.5), "lon": 5 + random.uniform(-0.7, 0.7)}

    places = [Place(id=f"P{n}", **point(), hours=pick("", "", "7-15", "8-11, 13-19")) for n in range(6)]
    tanks = [
        tank(
            f"{place.id}{name}", place=place.id, product=name, capacity=size, usage_per_day=size / random.uniform(4, 9)
        )
        for place in places
        for name in random.sample(PRODUCTS, random.randint(1, 3))
        for size in [pick(6000.0, 15000.0, 30000.0)]
    ]
    trucks = [
        truck(
            f"V{n}",
            capacity=0.0,
            compartments=tuple(pick(3000.0, 5000.0, 9000.0) for _ in range(random.randint(1, 6))),
            product="a;b;c" if n == 0 else pick("a;b;c", "a;b", "a"),
            metered=pick(True, False),
            payload_kg=pick(None, 12000.0),
            base=pick("", "S1", "P0"),
            pump_per_minute=pick(300.0, 900.0),
            cost_per_day=pick(0.0, 90.0),
            max_overtime_hours=pick(0.0, 1.5),
        )
        for n in range(3)
    ]
    drivers = [
        Driver(
            id=f"C{n}",
            depot="D1",
            shift=pick("6-18", "6-12, 12:30-18", "5-11, 12-21", "always", "18-06"),
            rules=pick("", "eu", "eu", "us"),
            overtime_after_hours=pick(None, 8.0),
            vehicles=pick((), (f"V{n}",)),
        )
        for n in range(3)
    ]
    subjects = ("", "V1", "C0", "P1", "S1")
    return network_of(
        tanks,
        trucks,
        depot=Depot(id="D1", lat=52.0, lon=5.0, loads=pick(True, True, False)),
        drivers=drivers,
        sources=[Source(id="S1", **point(), hours=pick("", "5-20")), Source(id="S2", **point(), products=("a", "b"))],
        places=places,
        products=[Product(id=name, density=random.uniform(0.7, 0.9)) for name in PRODUCTS],
        calendar=[closed(one, random.randint(0, 3), hours=pick("", "8-14")) for one in random.sample(subjects, 2)],
        policy=policy,
        policies={"look-ahead": {"moves": 3000}, "reorder-point": {"iterations": 60}},
        dump=True,
    )


@pytest.mark.parametrize("policy", ["look-ahead", "reorder-point"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_with_product_left_in_the_compartments_passes_the_check(policy, seed):
    random = Random(seed)
    network = random_fleet(random, policy)
    loads = {
        one.id: (Compartment(number=1, product=random.choice(one.products), quantity=random.uniform(100, 3000)),)
        for one in network.vehicles.values()
    }
    levels = [random.uniform(5, 70) for _ in network.tanks]
    plan = propose("P1", situation(network, levels, level_sd=100.0, loads=loads, seed=seed), 0, strict=True)
    served = {name for tour in plan.tours for name in tour.promised}
    low = {name for name, level in zip(network.tanks, levels, strict=True) if level < 15}
    assert low <= served | {out.tank for out in plan.left_out}


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
def test_a_closed_loop_mixes_nothing_and_overloads_no_truck(seed):
    network = random_fleet(Random(seed), ["look-ahead", "reorder-point"][seed % 2])
    outcome, simulation = simulate(services(strict=True), World(network, WorldSpec(ticket_days=15, reading_days=4)), 4)
    assert (outcome.mixed_compartments, outcome.overweight_loads, outcome.broken_legal_limits) == (0, 0, 0)
    assert (simulation.link.infeasible, outcome.refused_tours) == ({}, 0)
    assert outcome.deliveries
