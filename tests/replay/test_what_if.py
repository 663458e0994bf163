from contextlib import closing

import pytest
from tests.builders import at, network_of, tank, truck

from ullage import events as ev
from ullage.network.travel import Travel
from ullage.readers.history.reader import read_history
from ullage_cli.wiring import services
from ullage_simulator.replay.hindsight import PastDelivery, look_back
from ullage_simulator.replay.past_tours import past_tours
from ullage_simulator.replay.what_if import reconstruct
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World


@pytest.mark.parametrize(("scenario", "tanks", "days"), [("propane", 30, 21), ("fuel", 6, 7)])
def test_an_exported_simulation_gives_back_its_own_consumption_and_cost(tmp_path, scenario, tanks, days):
    network, spec = build_scenario(scenario, tanks, 1)
    network = Variant("reorder-point", options={"reorder-point": {"iterations": 20.0}}).applied(network)
    world = World(network, spec, 1)
    truth, _ = simulate(services(), world, days, export=tmp_path)
    with closing(read_history([tmp_path], network)) as history:
        past = reconstruct(network, history, list(look_back(history, network)), (world.start, history.end))
    assert past.actual.deliveries == truth.deliveries > 0
    assert past.actual.run_outs == truth.run_outs
    assert past.actual.demanded == pytest.approx(truth.demanded, rel=0.05)
    assert past.actual.cost == pytest.approx(truth.cost, rel=0.1)
    assert all(
        event.time.timestamp() < world.start for event in past.recorded.past if not isinstance(event, ev.Weather)
    )


def test_policies_meet_the_real_consumption_and_stand_beside_what_happened(run, examples):
    files = [examples / name for name in ("readings.csv", "tickets.csv", "weather.csv")]
    options = ("--what-if", "reorder-point", "--start", "2026-02-08", "--runs", 2, "--json")
    found = run("replay", examples / "network", *files, *options)["what_if"]
    (policy,), actual = found["runs"], found["actual"]
    assert policy["demanded"] == pytest.approx(actual["demanded"], rel=0.001)
    assert policy["run_outs"] < actual["run_outs"]
    assert actual["deliveries_without_ticket"] == 0
    assert policy in found["all_runs"]
    assert len(found["all_runs"]) == 2
    assert any("costed alike" in line for line in found["assumptions"])


def day_of(order, quantity, vehicle):
    """Three tanks due north of the depot, 0.1° apart. Gives the day's distance in those steps."""
    tanks = {name: tank(name, lat=52.0 + 0.1 * step, lon=5.0) for step, name in enumerate("ABC", 1)}
    network = network_of(list(tanks.values()), [truck(capacity=3000)])
    tickets = [
        ev.Delivery(tank=name, time=at(8 + hour), quantity=quantity, vehicle=vehicle) for hour, name in enumerate(order)
    ]
    stops = [
        (network.tanks[one.tank], PastDelivery(one.time.timestamp(), quantity, one.time.timestamp(), one))
        for one in tickets
    ]
    (tour,) = past_tours(network, stops)
    return round(tour.km / Travel(network.settings, {}).leg(tanks["A"], tanks["B"]).km, 2)


def test_a_real_day_is_driven_in_its_tickets_order_where_they_name_the_truck():
    assert day_of("BAC", 500, "V1") == 8


def test_a_real_day_with_no_truck_named_gets_the_best_route():
    assert day_of("BAC", 500, None) == 6


def test_a_real_truck_reloads_where_that_costs_least():
    assert day_of("ABC", 1500, "V1") == 8
