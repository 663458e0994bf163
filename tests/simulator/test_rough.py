"""Each way in which a rough world breaks what the services assume."""

import json
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.readers.network.folder import load_network
from ullage_cli import wiring
from ullage_simulator.export import write_folder
from ullage_simulator.loop import Simulation
from ullage_simulator.rough.demand import RoughDemand
from ullage_simulator.rough.roads import Traffic
from ullage_simulator.rough.tickets import Paperwork
from ullage_simulator.rough.weather import RoughClimate
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import SCENARIOS, build_scenario
from ullage_simulator.scenarios.starter import starter
from ullage_simulator.spec import ClimateSpec, RoughSpec, WorldSpec, read_spec
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import past_events

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)


class NoTours:
    def __init__(self):
        self.heard = []

    def send(self, events):
        self.heard += events

    def tours(self):
        return []


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_rough_variant_has_the_same_customers_and_survives_being_written(name, tmp_path):
    smooth, rough = (build_scenario(name + suffix, 12, 4) for suffix in ("", "-rough"))
    assert rough.network.tanks == smooth.network.tanks
    assert rough.spec.roughness and rough.network.settings.holiday_dates and not smooth.spec.roughness
    write_folder(*rough, tmp_path)
    assert (load_network(tmp_path), read_spec(tmp_path)) == rough


def test_a_smooth_world_is_written_with_the_first_releases_keys(tmp_path):
    write_folder(*build_scenario("fuel", 3), tmp_path)
    assert list(json.loads((tmp_path / "simulation.json").read_text()))[-2:] == ["without_sensor", "usage_factors"]


@pytest.mark.parametrize(
    ("text", "roughness"),
    [("true", RoughSpec()), ("{}", RoughSpec()), ("false", None), ('{"road_slowness": 2}', RoughSpec(road_slowness=2))],
)
def test_any_network_can_ask_for_a_rough_world(text, roughness, tmp_path):
    (tmp_path / "simulation.json").write_text(f'{{"rough": {text}}}')
    assert read_spec(tmp_path).roughness == roughness


def test_tickets_are_wrong_late_lost_or_falsely_full_as_often_as_stated():
    paperwork = Paperwork(starter(), RoughSpec(wrong_ticket_share=0.2), 1)
    true = [ev.Delivery(tank="T1", time=MONDAY + timedelta(days=day), quantity=500.0) for day in range(2000)]
    written = [one for one in map(paperwork.written, true) if one]
    shares = [
        1 - len(written) / len(true),
        np.mean([ticket.tank != "T1" for _, ticket in written]),
        np.mean([ticket.quantity != 500 for _, ticket in written]),
        np.mean([ticket.filled for _, ticket in written]),
        np.mean([arrives > ticket.time.timestamp() for arrives, ticket in written]),
    ]
    assert shares == pytest.approx([0.04, 0.04, 0.125, 0.3, 0.1], rel=0.25)


def test_a_hose_that_shuts_off_early_leaves_room_in_a_tank_that_is_called_full():
    world = World(starter(), WorldSpec(rough=RoughSpec(short_fill_share=1.0)))
    tank = world.tanks.all[0]
    drop = world.pump(tank, tank.capacity, 10.0)
    assert drop.filled and 0.59 < drop.quantity / tank.room(drop.level_before) < 0.95


def test_habits_change_for_good_and_plants_rest_on_holidays():
    holiday = (MONDAY + timedelta(days=1)).date()
    rough = RoughSpec(bursts_per_year=0)
    demand = RoughDemand(lambda _: np.ones((500, 24)), 500, rough, "plants", {holiday}, 1, UTC)
    days = np.array([demand(MONDAY.timestamp() + day * DAY).mean(axis=1) for day in range(364)])
    assert days[1].mean() < 0.5 * days[2].mean()
    last_month = days[-28:].mean(axis=0)
    assert last_month.mean() == pytest.approx(1, abs=0.04)
    assert 0.05 < np.mean(np.abs(last_month - 1) > 0.25) < 0.3


def test_forecasts_see_a_cold_snap_late_and_too_mild():
    first = date(2020, 7, 1)
    climate = RoughClimate(ClimateSpec(), RoughSpec(), 1, first, southern=False)
    cold = [day for step in range(10, 3000) if climate.snap(day := first + timedelta(days=step)) > 5]
    assert {day.month for day in cold} <= {11, 12, 1, 2, 3}
    today, in_five_days = (
        np.mean([climate.forecasts(day - timedelta(days=lead))[lead].celsius - climate.celsius(day) for day in cold])
        for lead in (0, 5)
    )
    assert 0 < today < 3 and in_five_days > 6


def test_roads_are_slower_than_the_map_and_slowest_in_the_rush_hour():
    traffic = Traffic(RoughSpec(), 1, lambda _: 0.0)
    noon, rush = (
        np.array([traffic.seconds(HOUR, MONDAY.replace(hour=hour), "D", str(to)) for to in range(500)]) / HOUR
        for hour in (12, 8)
    )
    assert np.median(noon) == pytest.approx(1.1) and np.median(rush) > 1.2 and noon.max() > 1.5


def test_every_customer_who_is_left_to_run_dry_phones_once_within_hours():
    network, spec = build_scenario("fuel-rough", 20, 1)
    spec = replace(spec, ticket_days=5, reading_days=0, rough=RoughSpec(urgent_call_share=0))
    world, office = World(network, spec, 1), NoTours()
    outcome = Simulation(world, office).run(16)
    seen = [event for event in office.heard if isinstance(event, ev.Reading) and event.by_eye]
    ordered = [event.order.tank for event in office.heard if isinstance(event, ev.SetOrder)]
    assert sorted(ordered) == sorted(reading.tank for reading in seen) == sorted(network.tanks)
    dry = dict(world.tanks.run_outs)
    hours_after = np.array([(reading.time.timestamp() - dry[reading.tank]) / HOUR for reading in seen])
    assert -24 < hours_after.min() < 0 < hours_after.max() < 24
    assert outcome.urgent_calls == outcome.late_calls == 20


def test_policies_meet_the_same_rough_world_and_hear_each_late_ticket_after_its_stop():
    network, spec = build_scenario("fuel-rough", 10, 2)
    rough = RoughSpec(urgent_call_share=0.5, late_ticket_share=1.0, late_ticket_hours=2, wrong_ticket_share=0)
    spec, outcomes = replace(spec, ticket_days=20, reading_days=5, rough=rough), []
    for scale in (0.5, 2.0):
        variant = Variant("reorder-point", options={"reorder-point": {"iterations": 30, "refill_scale": scale}})
        world, waits, now = World(variant.applied(network), spec, 2), [], [0.0]

        def watch(topic, record, waits=waits, now=now):
            for event in record.events if topic == "events" else ():
                if isinstance(event, ev.Tick):
                    now[0] = event.time.timestamp()
                elif isinstance(event, ev.Delivery) and event.vehicle:
                    waits.append(now[0] - event.time.timestamp())

        outcomes.append(simulate(wiring.services(strict=True), world, 6, watch=watch)[0])
        assert np.mean(waits) > HOUR and outcomes[-1].deliveries - 2 <= len(waits) <= outcomes[-1].deliveries
    assert outcomes[0].digest != outcomes[1].digest
    assert outcomes[0].demanded == pytest.approx(outcomes[1].demanded, abs=0.01)
    assert outcomes[0].urgent_calls > outcomes[0].late_calls


def test_heating_oil_is_known_by_tickets_that_look_like_the_dealers():
    network, spec = build_scenario("heating-oil", 100, 1)
    world = World(network, replace(spec, ticket_days=730), 1)
    past = past_events(world)
    drops = [e.quantity / network.tanks[e.tank].full for e in past if isinstance(e, ev.Delivery)]
    assert not any(isinstance(event, ev.Reading) for event in past)
    assert np.median(drops) == pytest.approx(0.69, abs=0.04)
    assert sum(drops) / 100 / 2 == pytest.approx(2.3, rel=0.15)
    winter = [e.time.month in (12, 1, 2) for e in past if isinstance(e, ev.Delivery)]
    assert np.mean(winter) == pytest.approx(0.55, abs=0.08)
