"""The world with the real services."""

from dataclasses import replace as changed

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Depot, Driver, Network, Source, Tank, Vehicle
from ullage.rules.cargo import HEEL_SHARE
from ullage.runtime.memory import MemorySystem
from ullage_cli import wiring
from ullage_simulator.export import Recorder
from ullage_simulator.live import Narrator, paced
from ullage_simulator.loop import Simulation
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import SCENARIOS, build_scenario
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.model import World

QUICK = Variant("reorder-point", options={"reorder-point": {"iterations": 30}})


def world_of(name, seed, variant=QUICK):
    network, spec = build_scenario(name, 60 if name == "propane" else 10, seed)
    return World(variant.applied(network), replace(spec, ticket_days=min(spec.ticket_days, 200), reading_days=5), seed)


def run(name, seed, days, variant=QUICK):
    return simulate(wiring.services(strict=True), world_of(name, seed, variant), days)


@settings(max_examples=3)
@given(st.sampled_from(SCENARIOS), st.integers(0, 10**6))
def test_the_same_seed_gives_the_same_run_however_it_is_stepped(name, seed):
    outcome, _ = run(name, seed, 4)
    world = world_of(name, seed)
    stepped = Simulation(world, MemorySystem(wiring.services(strict=True), world.network))
    while stepped.now < world.start + 4 * 86400:
        stepped.run_until(min(stepped.now + 777, world.start + 4 * 86400))
    assert stepped.outcome() == replace(outcome, refused_tours=None)


def test_another_seed_gives_another_digest():
    assert run("fuel", 1, 3)[0].digest != run("fuel", 2, 3)[0].digest


@settings(max_examples=5)
@given(st.sampled_from(SCENARIOS), st.integers(0, 10**6), st.sampled_from(["dp1", "dp2", "fill-all"]))
def test_product_is_conserved_and_neither_tank_nor_truck_is_overdrawn(name, seed, rule):
    world = world_of(name, seed, changed(QUICK, allocation=rule))
    system = MemorySystem(wiring.services(strict=True), world.network)
    recorder = Recorder(system)
    simulation = Simulation(world, recorder)
    outcome = simulation.run(4)
    on_board, loaded = dict.fromkeys(world.network.vehicles, 0.0), 0.0
    for event in recorder.events:
        if isinstance(event, ev.Loading):
            now_on_board = event.on_board or world.network.vehicles[event.vehicle].capacity
            loaded += now_on_board - on_board[event.vehicle]
            on_board[event.vehicle] = now_on_board
        elif isinstance(event, ev.Delivery) and event.vehicle:
            on_board[event.vehicle] -= event.quantity
            assert on_board[event.vehicle] >= -1e-6
    assert loaded == pytest.approx(outcome.stock_change + outcome.demanded - outcome.unmet, abs=0.01)
    assert all(d.level_before + d.quantity <= world.network.tanks[d.tank].full + 1e-6 for d in world.tanks.drops)
    tracked = {name: state.load for name, state in system.view(views.VEHICLE_STATES, "D1").items()}
    heels = sum(sum(truck.compartments) for truck in list(world.network.vehicles.values())[:1]) * HEEL_SHARE
    assert tracked == pytest.approx(on_board, abs=0.01 + heels)
    assert outcome.infeasible_tours == 0


@pytest.mark.parametrize("policy", ["reorder-point", "look-ahead"])
def test_filling_stations_are_served_with_nothing_mixed_overweight_or_illegal(policy):
    network, spec = build_scenario("filling-stations", 36, 1)
    variant = Variant(policy, options={"look-ahead": {"moves": 8000}})
    outcome, simulation = simulate(wiring.services(strict=True), World(variant.applied(network), spec, 1), 7)
    assert (outcome.mixed_compartments, outcome.overweight_loads, outcome.broken_legal_limits) == (0, 0, 0)
    assert (outcome.infeasible_tours, outcome.refused_tours, outcome.uninstructed_stops) == (0, 0, 0)
    assert {drop.vehicle for drop in simulation.world.tanks.drops} == {"V1", "V2"}
    assert outcome.payload_percent > 80


def test_policies_meet_identical_demand():
    one, other = (run("fuel", 5, 5, variant)[0] for variant in (QUICK, Variant("direct-delivery")))
    assert one.digest != other.digest
    assert one.demanded == pytest.approx(other.demanded, abs=0.002)


def test_depots_products_drivers_sources_and_call_in_tanks_are_all_served():
    def tank(name, depot, lat, product, **more):
        return Tank(id=name, depot=depot, lat=lat, lon=5.1, capacity=2000, usage_per_day=250, product=product, **more)

    tanks = [
        tank("oil", "North", 53.1, "oil"),
        tank("gas", "North", 53.05, "gas", hours="Mon-Fri 9-15"),
        tank("caller", "South", 51.1, "oil", call_in=True, refill_point=40),
        tank("far", "South", 51.5, "oil"),
    ]
    trucks = [("N1", "North", "oil"), ("N2", "North", "gas"), ("S1", "South", "oil")]
    network = Network(
        depots={
            "North": Depot(id="North", lat=53, lon=5),
            "South": Depot(id="South", lat=51, lon=5, loads=False, time_zone="Asia/Kolkata"),
        },
        tanks={tank.id: tank for tank in tanks},
        vehicles={v: Vehicle(id=v, depot=depot, product=product, capacity=6000) for v, depot, product in trucks},
        drivers={"Both": Driver(id="Both", depot="North", max_driving_hours=9, rest_hours=11)},
        sources={"Rack": Source(id="Rack", lat=51.2, lon=5, depot="South", hours="7-16")},
    )
    world = World(QUICK.applied(network), WorldSpec(ticket_days=30, reading_days=5))
    outcome, _ = simulate(wiring.services(strict=True), world, 14)
    assert {(drop.tank, drop.vehicle) for drop in world.tanks.drops} == {
        ("oil", "N1"),
        ("gas", "N2"),
        ("caller", "S1"),
        ("far", "S1"),
    }
    assert (outcome.infeasible_tours, outcome.refused_tours) == (0, 0)
    assert {dry.tank for dry in world.tanks.run_outs} <= {"caller"}


def test_the_account_tells_each_delivery_once():
    world = world_of("fuel", 1)
    simulation = Simulation(world, MemorySystem(wiring.services(strict=True), world.network))
    account = Narrator(simulation)
    lines = [line for _ in paced(simulation, world.start + 2 * 86400, None) for line in account.news()]
    assert sum(" pumps " in line for line in lines) == simulation.outcome().deliveries > 0
