"""The trucks alone, against a dispatcher who says what the test says."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.network.model import Depot, Driver, Network, Roads, Source, Tank, Vehicle
from ullage.tours.model import Tour, Visit
from ullage_simulator.loop import Simulation
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.model import RecordedPast, World

START = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
LOAD = Visit(site="D", kind="load")


class Dispatcher:
    def __init__(self, *tours, limits=None, on_event=None):
        self.open, self.heard, self.calls = list(tours), [], []
        self.limits, self.on_event = limits or {}, on_event

    def send(self, events):
        self.calls.append({type(event) for event in events})
        for event in events:
            self.heard.append(event)
            if self.on_event:
                self.on_event(self, event)

    def tours(self):
        return self.open

    def instruction(self, vehicle):
        fix = self.of(ev.Position)[-1]
        tank = {0.1: "A", 0.2: "B", 0.3: "C"}.get(round(fix.lat - 52, 3))
        if tank not in self.limits:
            return None
        most = self.limits[tank]
        return ev.Instruction(vehicle=vehicle, tour="1", tank=tank, time=fix.time, max_quantity=most, keep=0, reason="")

    def of(self, kind):
        return [event for event in self.heard if isinstance(event, kind)]

    def tickets(self):
        return [(ticket.tank, ticket.quantity, ticket.filled) for ticket in self.of(ev.Delivery)]


def tour(*visits, hour=6, **more):
    return Tour(
        **{"id": "1", "vehicle": "V", "driver": "V", "start": moment(START + hour * HOUR)} | more, visits=visits
    )


def drop(site, quantity=500.0, **more):
    return Visit(site=site, quantity=quantity, **more)


def drive(dispatcher, *, hours="", truck=3000.0, usage=0.0, noise=0.0, days=1, **parts):
    tanks = {
        name: Tank(id=name, depot="D", lat=52 + step / 10, lon=5, capacity=1000, fill_limit=90, hours=hours)
        for step, name in enumerate("ABC", 1)
    }
    network = Network(
        depots={"D": Depot(id="D", lat=52, lon=5)},
        tanks=tanks,
        vehicles={"V": Vehicle(id="V", depot="D", capacity=truck, pump_per_minute=100)},
        **parts,
    )
    used = dict.fromkeys(tanks, (np.array([START, START + DAY]), np.array([0.0, usage])))
    recorded = RecordedPast(moment(START), dict.fromkeys(tanks, 100.0), used)
    simulation = Simulation(World(network, WorldSpec(time_noise=noise), recorded=recorded), dispatcher)
    return simulation.run(days), simulation


def test_a_tour_costs_its_distance_and_its_hours():
    dispatcher = Dispatcher(tour(LOAD, drop("A")))
    outcome, _ = drive(dispatcher)
    km = 2 * 11.1195 * 1.3
    assert outcome.distance == pytest.approx(km, abs=0.01)
    assert outcome.cost == pytest.approx(1.2 * km + 45 * (km / 50 + (30 + 15 + 8) / 60), abs=0.05)
    assert dispatcher.of(ev.Loading)[0].time == moment(START + 6.5 * HOUR)
    assert dispatcher.tickets() == [("A", 800, True)]


def test_a_driver_stands_long_enough_to_be_seen_and_never_reports_with_a_tick():
    dispatcher = Dispatcher(tour(LOAD, drop("A")))
    drive(dispatcher)
    there = [fix.time for fix in dispatcher.of(ev.Position) if fix.lat == 52.1]
    assert (there[1] - there[0]).total_seconds() == 180
    assert not any(ev.Tick in call and call & {ev.Position, ev.Delivery, ev.Loading} for call in dispatcher.calls)


def test_pumping_stops_at_the_instruction_the_fill_limit_or_an_empty_truck():
    dispatcher = Dispatcher(tour(LOAD, *map(drop, "ABC")), limits={"A": 300, "B": 5000, "C": 5000})
    drive(dispatcher, truck=1500.0)
    assert dispatcher.tickets() == [("A", 300, False), ("B", 800, True), ("C", 400, False)]


def test_with_no_instruction_the_driver_keeps_what_the_plan_needs():
    dispatcher = Dispatcher(tour(LOAD, drop("A"), drop("B", 600.0)))
    outcome, _ = drive(dispatcher, truck=1200.0)
    assert (dispatcher.tickets(), outcome.uninstructed_stops) == ([("A", 600, False), ("B", 600, False)], 2)


def test_an_empty_truck_does_not_drive_on():
    dispatcher = Dispatcher(tour(LOAD, drop("A"), drop("C")), limits={"A": 5000})
    outcome, _ = drive(dispatcher, truck=700.0)
    assert [(skip.tank, skip.reason) for skip in dispatcher.of(ev.SkipStop)] == [("C", "the truck was empty")]
    assert outcome.distance < 30


def test_a_driver_waits_for_the_gate_to_open_but_not_until_tomorrow():
    early, late = Dispatcher(tour(LOAD, drop("A"))), Dispatcher(tour(LOAD, drop("A"), hour=12))
    drive(early, hours="8-12")
    drive(late, hours="8-12")
    assert early.of(ev.Delivery)[0].time == moment(START + 8 * HOUR + 23 * 60)
    assert (late.tickets(), late.of(ev.SkipStop)[0].reason) == ([], "it was closed")


@pytest.mark.parametrize(
    ("change", "served"),
    [
        (lambda t: [replace(t, visits=(*t.visits[:2], drop("C", dump=True), t.visits[2]))], "ACB"),
        (lambda t: [replace(t, visits=(*t.visits[:2], replace(t.visits[2], status="skipped")))], "A"),
        (lambda t: [], "A"),
    ],
)
def test_dump_stops_edits_and_cancellations_reach_the_driver(change, served):
    def after_first_ticket(dispatcher, event):
        if isinstance(event, ev.Delivery) and event.tank == "A":
            dispatcher.open = change(dispatcher.open[0])

    dispatcher = Dispatcher(tour(LOAD, drop("A"), drop("B")), on_event=after_first_ticket)
    outcome, _ = drive(dispatcher)
    assert "".join(tank for tank, _, _ in dispatcher.tickets()) == served
    assert (outcome.dumps, dispatcher.of(ev.Position)[-1].lat) == ("C" in served, 52)


def test_a_tour_that_awaits_approval_is_not_driven():
    assert drive(Dispatcher(tour(LOAD, drop("A"), status="proposed")))[0].tours == 0


def test_a_layover_costs_its_fee_and_no_hours():
    crew = {"N": Driver(id="N", depot="D", shift="", layover_hours=10, layover_cost=80)}
    plain, rested = (Dispatcher(tour(LOAD, drop("A", layover_before=rest), driver="N")) for rest in (False, True))
    assert drive(rested, drivers=crew)[0].cost == pytest.approx(drive(plain, drivers=crew)[0].cost + 80)
    assert (rested.of(ev.Delivery)[0].time - plain.of(ev.Delivery)[0].time).total_seconds() == 10 * HOUR


def test_known_roads_and_other_sources_are_used():
    dispatcher = Dispatcher(tour(Visit(site="S", kind="load"), drop("A"), drop("B")))
    roads = {
        "D": Roads(id="D", to=("S",), minutes=(10,), km=(7,)),
        "S": Roads(id="S", to=("A",), minutes=(10,), km=(5,)),
        "A": Roads(id="A", to=("B", "D"), minutes=(None, 10), km=(None, 9)),
    }
    outcome, _ = drive(dispatcher, sources={"S": Source(id="S")}, roads=roads)
    assert (outcome.distance, outcome.deliveries, outcome.skipped_stops) == (21, 1, 1)


def test_a_tour_that_breaks_a_rule_is_counted():
    assert drive(Dispatcher(tour(drop("A"), depot="D")))[0].infeasible_tours == 1


def test_the_digest_changes_with_a_decision():
    digests = [drive(Dispatcher(tour(LOAD, drop("A")), limits={"A": most}))[0].digest for most in (300, 300, 301)]
    assert digests[0] == digests[1] != digests[2]


QUANTITIES = st.floats(0, 1e5)
VISITS = st.just(LOAD) | st.builds(drop, st.sampled_from("ABC"), QUANTITIES)


@settings(max_examples=60)
@given(
    st.lists(VISITS, min_size=1, max_size=8),
    st.dictionaries(st.sampled_from("ABC"), QUANTITIES),
    st.floats(10, 5000),
    st.floats(0, 3000),
)
def test_whatever_it_is_told_the_world_conserves_product_within_tank_and_truck(visits, limits, truck, usage):
    dispatcher = Dispatcher(tour(*visits), limits=limits)
    outcome, simulation = drive(dispatcher, truck=truck, usage=usage, noise=0.15)
    on_board = 0.0
    for event in dispatcher.of(ev.Loading | ev.Delivery):
        on_board = truck if isinstance(event, ev.Loading) else on_board - event.quantity
        assert on_board >= -1e-9
    tanks = simulation.world.tanks
    assert all(drop.level_before + drop.quantity <= 900 + 1e-9 for drop in tanks.drops)
    assert 300 + simulation.books.loaded == pytest.approx(tanks.levels.sum() + on_board + 3 * usage - tanks.unmet.sum())
    assert outcome.delivered == pytest.approx(sum(quantity for _, quantity, _ in dispatcher.tickets()), abs=1e-3)


def test_once_the_system_fails_nobody_calls_it_again():
    def fail(dispatcher, event):
        raise KeyboardInterrupt

    dispatcher = Dispatcher(tour(LOAD, drop("A")), on_event=fail)
    with pytest.raises(KeyboardInterrupt):
        drive(dispatcher)
    assert len(dispatcher.calls) == 1
