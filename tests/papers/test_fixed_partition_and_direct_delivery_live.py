"""Both policies on made-up mornings, through the routing service's own feasibility check."""

import math
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ullage import events as ev
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.depot.network import DepotNetwork
from ullage.errors import InputError
from ullage.estimator.outlook import Estimates
from ullage.models.direct_delivery import Training
from ullage.network.model import Depot, Driver, Network, Order, Settings, Source, Tank, Vehicle
from ullage_routing.planning import propose
from ullage_routing.policies import build_policy
from ullage_routing.policies.direct_delivery.depot import daily_demand
from ullage_routing.policies.direct_delivery.fitting import Memory
from ullage_routing.policies.needs import needs_of, share_load
from ullage_routing.policies.regions import fit_regions
from ullage_routing.situation import Situation

MONDAY = datetime(2026, 1, 5, 5, tzinfo=UTC)
both = pytest.mark.parametrize("policy", ["fixed-partition", "direct-delivery"])


def tank(name, north_km=20, east_km=0, usage=100, capacity=2000, **more):
    lat, lon = 52 + north_km / 111, 5 + east_km / 68
    return Tank(id=name, depot="D", lat=lat, lon=lon, capacity=capacity, usage_per_day=usage, **more)


def truck(name="V1", capacity=12000, **more):
    return Vehicle(id=name, depot="D", capacity=capacity, **more)


def village(prefix, north_km, count=4, **more):
    return [tank(f"{prefix}{number}", north_km, number / 2, **more) for number in range(count)]


def morning(tanks, levels, trucks=None, *, policy="fixed-partition", day=0, memory="", options=None, **parts):
    """Tanks that `levels` does not name are full."""
    network = Network(
        settings=Settings(policy=policy, policies={policy: options or {}}),
        depots={"D": Depot(id="D", lat=52, lon=5, loads="sources" not in parts)},
        tanks={each.id: each for each in tanks},
        vehicles={each.id: each for each in trucks or [truck()]},
        **{kind: {each.id: each for each in rows} for kind, rows in parts.items()},
    )
    state, now = State(), MONDAY + timedelta(days=day)
    depot = DepotNetwork("D", state)
    estimates = Estimates(depot, state)
    for event in [*folder_changes(network)["D"], ev.Tick(time=now)]:
        depot.apply(event)
    for each in tanks:
        rate, level = each.usage_per_day, levels.get(each.id, each.full)
        estimates.apply(
            ev.Estimate(tank=each.id, as_of=now, level=level, level_sd=10, usage_per_day=rate, volatility=rate / 5)
        )
    until = (now + timedelta(days=1)).timestamp()
    return Situation(depot, now.timestamp(), until, estimates.outlook(list(depot.tanks)), {}, memory=memory)


def plan(*arguments, **options):
    return propose("P1", morning(*arguments, **options), 0, strict=True)


def drops(proposal):
    return [{drop.site: drop.quantity for drop in tour.drops} for tour in proposal.tours]


def test_neighbours_share_a_region_and_regions_are_spread_over_the_trucks():
    regions = fit_regions(
        morning([*village("N", 40, 8), *village("S", -40, 8)], {}, [truck("V1"), truck("V2")])
    ).regions
    assert [{name[0] for name in region.tanks} for region in regions] == [{"N"}, {"S"}]
    assert {(region.vehicle, region.share) for region in regions} == {("V1", 1), ("V2", 1)}
    assert [region.interval_days for region in regions] == pytest.approx([14, 14])


def test_a_region_holds_only_tanks_that_its_truck_may_serve():
    tanks = [*village("A", 30), *village("B", 30, product="argon")]
    regions = fit_regions(morning(tanks, {}, [truck("V1"), truck("V2", product="argon")])).regions
    assert [(region.vehicle, {name[0] for name in region.tanks}) for region in regions] == [
        ("V1", {"A"}),
        ("V2", {"B"}),
    ]


def test_a_regions_tour_fits_the_shift():
    regions = fit_regions(
        morning(village("N", 30, 20, capacity=300, usage=5), {}, [truck(shift="08:00-12:00")])
    ).regions
    assert len(regions) > 1
    assert max(region.hours for region in regions) <= 4


def test_regions_stand_until_usage_drifts_and_a_new_tank_joins_one():
    tanks = village("N", 40)
    first = fit_regions(morning(tanks, {}))
    assert fit_regions(morning(tanks, {}, day=3), first) is first
    winter = fit_regions(morning(village("N", 40, usage=200), {}), first)
    assert winter.regions[0].interval_days == pytest.approx(first.regions[0].interval_days / 2)
    (grown,) = fit_regions(morning([*tanks, tank("new", 41, usage=60)], {}), first).regions
    assert set(grown.tanks) == {*first.regions[0].tanks, "new"}


def test_a_region_is_served_whole_once_its_interval_has_passed():
    tanks = [*village("N", 40, 8), *village("S", -40, 8)]
    proposal = plan(tanks, {each.id: 520 for each in tanks[:8]})
    assert [set(tour) for tour in drops(proposal)] == [{each.id for each in tanks[:8]}]
    assert "interval of 14.0 days" in proposal.tours[0].reason


def test_one_tank_that_may_run_dry_brings_its_region_forward():
    proposal = plan(village("N", 40), {"N0": 900, "N1": 100, "N2": 900, "N3": 900})
    assert [len(tour) for tour in drops(proposal)] == [4]
    assert "N1 may run dry" in proposal.tours[0].reason


def test_a_tank_that_cannot_wait_is_served_apart_from_a_region_that_was_just_filled():
    proposal = plan(village("N", 40, 8), {"N1": 100})
    assert [set(tour) for tour in drops(proposal)] == [{"N1"}]
    assert proposal.tours[0].reason.startswith("Catch-up")


def test_a_short_load_is_shared_so_that_the_tanks_last_equally_long():
    needs = needs_of(morning([tank("slow", usage=100), tank("fast", usage=300)], {"slow": 200, "fast": 100}))
    quantities = {visit.site: visit.quantity for visit in share_load(list(needs.values()), 1500)}
    assert sum(quantities.values()) == pytest.approx(1500)
    days = [(need.level + quantities[name]) / need.usage_per_day for name, need in needs.items()]
    assert days[0] == pytest.approx(days[1])


def test_direct_trips_go_to_the_emptiest_tanks_when_time_is_short():
    tanks = [tank(f"T{number}", 60, number) for number in range(6)]
    levels = {"T0": 700, "T1": 50, "T2": 600, "T3": 120, "T4": 1800, "T5": 800}
    proposal = plan(tanks, levels, [truck(shift="06:00-14:00")], policy="direct-delivery")
    assert [list(tour) for tour in drops(proposal)] == [["T1"], ["T3"]]
    assert all("may run dry" in tour.reason for tour in proposal.tours)


def test_direct_delivery_starts_early_on_tanks_that_would_all_fall_due_on_one_day():
    def trips(count):
        tanks = [tank(f"T{number}", 60, number) for number in range(count)]
        return len(plan(tanks, dict.fromkeys((each.id for each in tanks), 370), policy="direct-delivery").tours)

    assert trips(2) == 0
    assert trips(12) > 0


def test_direct_delivery_says_when_the_fleet_cannot_keep_up_and_prices_the_trucks_again_on_drift():
    def fitted(usage, memory=""):
        proposal = plan(village("N", 60, 20, usage=usage), {"N0": 0}, policy="direct-delivery", memory=memory)
        return proposal, msgspec.json.decode(proposal.memory, type=Memory).products[""].price

    summer, summer_price = fitted(100)
    winter, winter_price = fitted(500, summer.memory)
    assert fitted(105, summer.memory)[0].memory == summer.memory
    assert winter_price > summer_price
    assert ["cannot keep up" in " ".join(one.notes) for one in (summer, winter)] == [False, True]


def test_a_fit_by_simulation_serves_the_next_plan_too(monkeypatch):
    monkeypatch.setattr(Training, "best", property(lambda training: training.rounds[-1]))
    tanks, same = village("N", 60, 12, usage=400), {"policy": "direct-delivery", "options": {"rounds": 2}}
    first = plan(tanks, {"N0": 100, "N1": 300}, **same)
    assert first.tours and len(msgspec.json.decode(first.memory, type=Memory).products[""].weights) == 12
    assert drops(plan(tanks, {"N0": 100, "N1": 300}, memory=first.memory, **same)) == drops(first)


def test_coarse_steps_keep_the_mean_demand():
    chances = daily_demand(np.array([0.07, 2.5, 6.0]), np.array([0.02, 0.0, 2.0]), 24)
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chances @ np.arange(25) == pytest.approx([0.07, 2.5, 6.0], rel=1e-4)


@both
def test_full_tanks_get_no_tour(policy):
    assert not plan(village("N", 40), {}, policy=policy).tours


@both
def test_an_order_is_delivered_as_ordered(policy):
    tanks = [*village("N", 40), tank("caller", call_in=True)]
    proposal = plan(tanks, {"caller": None}, policy=policy, orders=[Order(id="O1", tank="caller", quantity=700)])
    assert drops(proposal) == [{"caller": 700}]
    assert proposal.tours[0].drops[0].order == "O1"


@both
def test_a_tank_that_uses_more_than_a_load_a_day_gets_several(policy):
    proposal = plan([tank("plant", capacity=80_000, usage=20_000)], {"plant": 9000}, policy=policy)
    assert sum(tour["plant"] for tour in drops(proposal)) >= 24_000


@both
def test_an_unknown_option_is_refused(policy):
    with pytest.raises(InputError, match="dirft"):
        build_policy(policy, Settings(policies={policy: {"dirft": 0.1}}))


@both
def test_no_tank_runs_dry_in_a_month_of_steady_usage(policy):
    rng = np.random.default_rng(0)
    tanks = [tank(f"T{n}", *rng.uniform(-25, 25, 2), usage=rng.uniform(80, 300), capacity=3000) for n in range(16)]
    levels, memory, shares = {each.id: rng.uniform(900, 2800) for each in tanks}, "", []
    for day in range(30):
        proposal = plan(tanks, levels, [truck(shift="Mon-Sat 06:00-18:00")], policy=policy, day=day, memory=memory)
        memory = proposal.memory
        for name, quantity in (drop for tour in drops(proposal) for drop in tour.items()):
            levels[name] += quantity
            shares.append(quantity / 3000)
        levels = {each.id: levels[each.id] - each.usage_per_day for each in tanks}
        assert min(levels.values()) > 0 and max(levels.values()) <= 2850
    assert np.mean(shares) > 0.45


@both
@settings(max_examples=25)
@given(seed=st.integers(0, 10_000))
def test_every_tour_is_feasible_and_explained_in_an_awkward_depot(policy, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    tanks = [
        tank(
            f"T{number}",
            *rng.uniform(-70, 70, 2),
            usage=pick(0, 20, 300, 4000),
            capacity=pick(500, 5000, 40_000),
            hours=pick("", "", "Mon-Fri 07:00-12:00", "14:00-16:00"),
            vehicles=pick((), (), ("V2",)),
            product=pick("", "", "argon"),
            min_drop=pick(0, 0, 400),
            always_fill=pick(False, False, True),
            call_in=pick(False, False, False, True),
            refill_point=pick(25, 0, 95),
        )
        for number in range(rng.integers(1, 25))
    ]
    trucks = [truck("V1"), truck("V2", pick(300, 5000)), truck("V3", product="argon", cost_per_km=0, cost_per_hour=0)]
    parts = {"orders": [Order(id="O1", tank="T0", quantity=pick(None, 450), earliest=MONDAY + timedelta(hours=6))]}
    if pick(True, False):
        parts["drivers"] = [Driver(id=name, depot="D", max_driving_hours=6, rest_hours=9) for name in "AB"]
    if pick(True, False):
        parts["sources"] = [Source(id="terminal", lat=52.1, lon=5.1)]
    levels = {each.id: pick(None, 0, *rng.uniform(0, each.capacity, 4)) for each in tanks}
    situation = morning(tanks, levels, trucks, policy=policy, day=int(rng.integers(7)), **parts)
    proposal = propose("P1", situation, 0, strict=True)
    assert proposal == propose("P1", situation, 0, strict=True)
    for tour in proposal.tours:
        assert tour.reason and tour.allocation in ("", "dp1")
        assert policy == "fixed-partition" or len(tour.drops) == 1
    for each in tanks:
        given_ = math.fsum(tour.get(each.id, 0) for tour in drops(proposal))
        # A tank with a second drop has room for what it uses until then, which is within a day.
        room = each.room(levels[each.id] or 0) + each.usage_per_day
        assert each.id == "T0" or given_ <= (0 if each.call_in else room + 0.5)  # A meter counts whole litres.
