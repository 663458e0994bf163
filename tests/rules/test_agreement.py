"""The search's kernel and the timeline agree on feasibility, times and cost. Each rule has a case in `RULES`."""

from random import Random

import pytest
from tests.builders import at, network_of, situation, tank, truck

from ullage.base.clock import moment
from ullage.network.model import Depot, Driver, Order, Place, Product, Roads, Source
from ullage.rules.feasibility import violations
from ullage.rules.timeline import evaluate
from ullage.tours.model import Tour, Visit
from ullage_routing.planner.problem import Shift, Stop
from ullage_routing.planner.search import Effort, solve
from ullage_routing.policies import look_ahead
from ullage_routing.policies.look_ahead.model import build_model
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.policies.look_ahead.recall import site_name

NAMES = [f"T{number}" for number in range(6)]
HOURS = ["", "Mon 06:00-09:00", "Mon 07:30-08:00; Mon 10:00-11:00"]
INSTANT = 1e9
"""A pump's rate. The kernel allows time for the largest drop, so times are equal only where pumping takes none."""

RULES = {
    "shift": lambda random: {"driver": {"shift": random.choice(["06:00-10:00", "06:00-12:30"])}},
    "driving_limit": lambda random: {"driver": {"max_driving_hours": random.uniform(2, 5)}},
    "opening_hours": lambda random: {"tanks": {name: {"hours": random.choice(HOURS)} for name in NAMES}},
    "site_access": lambda random: {"tanks": {name: {"vehicles": ("V2",)} for name in random.sample(NAMES, 1)}},
    "roads": lambda random: {
        "roads": [
            Roads(id=name, to=(other,), minutes=(None,), km=(None,))
            for name, other in zip(NAMES, [*NAMES[1:], NAMES[0]], strict=True)
        ]
    },
    "places": lambda random: {
        "tanks": {name: {"place": random.choice(["P0", "P1"])} for name in NAMES},
        "driver": {"shift": "06:00-09:30"},
    },
    "pause": lambda random: {"driver": {"shift": random.choice(["06:00-07:30, 08:00-11:00", "6-8, 9-12"])}},
    "overtime": lambda random: {
        "driver": {"shift": "06:00-09:30", "overtime_after_hours": random.choice([None, 2.0])},
        "truck": {"max_overtime_hours": 1.5, "cost_per_day": 80.0},
    },
    "legal_hours": lambda random: {
        "driver": {"rules": random.choice(["eu", "us"]), "shift": random.choice(["06:00-23:00", "6-11, 12-22"])},
        "settings": {"speed_kmh": 20.0},
    },
    "base": lambda random: {"truck": {"base": random.choice(["P0", "S1"])}, "driver": {"shift": "06:00-11:00"}},
    "compartments": lambda random: {
        "truck": {
            "compartments": random.choice([(6000.0, 1000.0, 5000.0), (1500.0, 800.0, 1000.0, 8700.0)]),
            "product": "a;b",
            "metered": random.random() < 0.5,
            "payload_kg": random.choice([None, 3000.0]),
        },
        "tanks": {name: {"product": random.choice(["a", "b"]), "min_drop": 900.0} for name in NAMES},
    },
    "quantities": lambda random: {
        "truck": {"capacity": 3000.0},
        "tanks": {name: {"min_drop": 900.0} for name in NAMES},
    },
}


def depot(random, *changes, pump=INSTANT, **fields):
    """Six low tanks, a source and a driver for V1. Each change is what a rule needs in order to bind."""

    def changed(part, name=None):
        own = (change.get(part, {}) for change in changes)
        return {key: value for one in own for key, value in (one.get(name, {}) if name else one).items()}

    def place():
        return {"lat": 52 + random.uniform(-0.3, 0.3), "lon": 5 + random.uniform(-0.4, 0.4)}

    network = network_of(
        [tank(name, **place(), stop_minutes=random.uniform(5, 25), **changed("tanks", name)) for name in NAMES],
        [truck(pump_per_minute=pump, **changed("truck")), truck("V2", pump_per_minute=pump)],
        depot=Depot(id="D1", lat=52.0, lon=5.0, load_minutes=random.uniform(10, 40)),
        drivers=[
            Driver(**{"id": "A", "depot": "D1", "shift": "06:00-23:00", "vehicles": ("V1",)} | changed("driver")),
            Driver(id="B", depot="D1", vehicles=("V2",), cost_per_hour=90.0),
        ],
        sources=[Source(id="S1", **place())],
        roads=[roads for change in changes for roads in change.get("roads", [])],
        places=[Place(id=name, **place(), stop_minutes=random.uniform(5, 25)) for name in ("P0", "P1")],
        products=[Product(id="a", density=0.84), Product(id="b", density=0.7)],
        **changed("settings"),
        **fields,
    )
    return situation(network, [random.uniform(2, 12) for _ in NAMES])


def as_tour(model, shift):
    visits = (
        Visit(
            site=site_name(stop, model),
            kind="load" if stop.loads else "drop",
            quantity=stop.quantity,
            break_before=stop.break_before,
        )
        for stop in shift.stops
    )
    vehicle, driver = model.fleet.vehicles[shift.truck].id, model.fleet.crew[shift.driver].id
    return Tour(vehicle=vehicle, driver=driver, start=moment(model.horizon.time(shift.start)), visits=tuple(visits))


def broken(now, tour):
    timed = evaluate(tour, now.network, 0.0).timed()
    return {found.rule for found in violations(timed, now.network, 0.0) if found.hard}


@pytest.mark.parametrize("rule", RULES)
def test_the_kernel_takes_a_random_tour_if_and_only_if_the_rules_do_and_at_the_same_times_and_cost(rule):
    verdicts = set()
    for seed in range(30):
        random = Random(seed)
        now = depot(random, RULES[rule](random))
        model = build_model(now, Options(stability=0, minutes_in_hand=0), 1.0)
        chosen = random.sample(range(len(model.demands)), random.randint(1, len(model.demands)))
        drops = [Stop(index, quantity=model.demands[index].min_drop) for index in chosen]
        draft = Shift(
            0,
            0,
            model.horizon.minutes(at(6).timestamp()),
            [Stop(len(model.sources) - random.randint(1, 2), loads=True), *drops],
        )
        solution = solve(model.problem, Effort(moves=0), start=[draft])
        whole = [shift for shift in solution.shifts if [s.site for s in shift.stops] == [s.site for s in draft.stops]]
        faults = broken(now, as_tour(model, draft))
        verdicts.add(bool(faults))
        assert bool(whole) == (not faults), f"seed {seed}: the rules find {faults}"
        for shift in whole:
            tour = as_tour(model, shift)
            timeline, time = evaluate(tour, now.network, 0.0), model.horizon.time
            assert not broken(now, tour)
            starts = [stop.start for stop in timeline.of_kind("load", "drop")]
            assert starts == pytest.approx([time(stop.arrival) for stop in shift.stops], abs=1)
            assert timeline.end == pytest.approx(time(shift.end), abs=1)
            delay = model.problem.delay_cost * (shift.start - draft.start)
            assert timeline.cost == pytest.approx(solution.cost - delay, abs=0.02)
    assert verdicts == {True, False}, "the case must have tours on both sides of its rule"


@pytest.mark.parametrize("seed", range(25))
def test_whatever_the_rules_the_searchs_tours_pass_them_and_end_no_later_than_it_said(seed):
    random = Random(seed)
    changes = [RULES[rule](random) for rule in random.sample(list(RULES), 3)]
    order = Order(
        id="O1", tank="T0", quantity=1000.0, earliest=at(random.randint(6, 9)), latest=at(random.randint(10, 14))
    )
    now = depot(random, *changes, pump=random.uniform(30, 400), orders=[order])
    model = build_model(now, Options(), 1.0)
    solution = solve(model.problem, Effort(moves=5000), seed=seed)
    committed = look_ahead.Commitments(now, model, solution)
    for shift in solution.shifts:
        before = len(committed.tours)
        committed.add(shift)
        assert all(tour.span[1] <= model.horizon.time(shift.end) + 61 for tour in committed.tours[before:])
    assert committed.tours
    for tour in committed.tours:
        assert [found for found in violations(tour, now.network, 0.0, committed.tours) if found.hard] == []
    today = [shift for shift in solution.shifts if shift.start < model.problem.commit_minutes]
    found = sorted(site_name(stop, model) for shift in today for stop in shift.stops if not stop.loads)
    assert sorted(drop.site for tour in committed.tours for drop in tour.drops) == found
