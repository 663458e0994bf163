import re
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace
from tests.builders import at, network_of, tank, truck

from ullage import events as ev
from ullage.network.travel import Travel
from ullage.readers.history.reader import read_history
from ullage_cli.wiring import services
from ullage_simulator.loop import DayEnd
from ullage_simulator.replay.hindsight import PastDelivery, look_back
from ullage_simulator.replay.own_deliveries import check_model
from ullage_simulator.replay.past import reconstruct
from ullage_simulator.replay.past_tours import past_tours
from ullage_simulator.replay.saving import Side, saving
from ullage_simulator.replay.what_if import Trial, WhatIf
from ullage_simulator.report.what_if import headline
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
    assert check_model(past, 0).error_percent < 12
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
    (saved,), check = found["savings"], found["model_check"]
    assert check["replayed"]["deliveries"] == actual["deliveries"]
    assert saved["percent"] == pytest.approx(100 * (1 - policy["cost_per_unit"] / actual["cost_per_unit"]), abs=0.01)
    assert saved["low"] < saved["percent"] - check["error_percent"] < saved["percent"] < saved["high"]
    assert found["headline"][0].startswith("No saving is claimed") == (saved["low"] <= 0 <= saved["high"])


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


def test_deliveries_that_name_no_truck_are_shared_out_when_one_shift_is_too_short():
    trucks = [truck(name, capacity=3000, shift="7-10", cost_per_day=500) for name in ("V1", "V2", "V3")]
    network = network_of([tank(name, capacity=3000, lat=52.2) for name in "AB"], trucks)
    stops = [(one, PastDelivery(at(9).timestamp(), 2500, at(9).timestamp(), None)) for one in network.tanks.values()]
    tours = list(past_tours(network, stops))
    assert [tour.vehicle.id for tour in tours] == ["V1", "V2"]
    assert all(500 < tour.cost < 1000 for tour in tours)


def fills(name, first=0, last=140, quantity=1400):
    """Every two weeks, on a Monday, with a date and no time."""
    return [f"{at(0, day=day):%Y-%m-%d},{name},{quantity},yes" for day in range(first, last + 1, 14)]


def past_of(folder, network, tickets, days=(56, 112)):
    (folder / "tickets.csv").write_text("\n".join(["date,tank,quantity,filled", *tickets]))
    with closing(read_history([folder / "tickets.csv"], network)) as history:
        period = tuple(at(0, day=day).timestamp() for day in days)
        return reconstruct(network, history, list(look_back(history, network)), period)


@pytest.mark.parametrize(
    "fleet",
    [{}, {"product": "diesel;petrol", "compartments": (6000.0, 6000.0), "metered": False}],
    ids=["plain", "two"],
)
def test_with_tickets_alone_the_model_gives_back_the_firms_own_deliveries(tmp_path, fleet):
    products = ("diesel", "petrol") if fleet else ("", "")
    tanks = [tank("A", product=products[0]), tank("B", lat=52.2, product=products[1])]
    past = past_of(tmp_path, network_of(tanks, [truck(**fleet)]), [*fills("A"), *fills("B")])
    check = check_model(past, 0)
    assert past.actual.deliveries == check.replayed.deliveries == 8
    assert past.actual.demanded == pytest.approx(2 * 56 * 100, rel=0.001)
    assert abs(check.gaps_percent["delivered"]) < 1
    assert abs(check.gaps_percent["distance"]) < 0.1
    assert 0 < check.error_percent < 20
    # The ticket that is dated the first day belongs to the period, and the policies start from before it.
    assert past.recorded.levels["A"] == pytest.approx(550, abs=5)


def test_opening_hours_that_the_real_deliveries_ignore_show_as_the_models_error(tmp_path):
    network = network_of([tank("A"), tank("B", hours="Tue-Fri 8-17")])
    check = check_model(past_of(tmp_path, network, [*fills("A"), *fills("B")]), 0)
    assert check.stops_not_made == {"it was closed": 4}
    assert check.error_percent >= 50


def test_a_lapsed_account_and_a_wrong_size_are_left_out_and_named(tmp_path):
    network = network_of([tank(name) for name in "ABC"])
    past = past_of(tmp_path, network, [*fills("A"), *fills("B", last=42), *fills("C", quantity=2800)])
    assert {reason.split()[-1]: names for reason, names in past.left_out.items()} == {"lapsed": ["B"], "hold": ["C"]}
    assert past.left_out_percent == pytest.approx(100 * 2 / 3)


def side(daily_costs, correction=0.0, run_outs=0):
    """It delivers 100 a day."""
    days = [DayEnd(0, 0, 100 * day, 0, cost, 0, 0) for day, cost in enumerate(np.cumsum(daily_costs).tolist(), 1)]
    cost = days[-1].cost
    figures = {"cost": cost, "stock_correction": correction, "cost_per_unit": (cost + correction) / days[-1].delivered}
    return Side(SimpleNamespace(policy="p", run_outs=run_outs, **figures), days)


@pytest.mark.parametrize(
    ("policy", "model_error", "verdict"),
    [
        (side([90] * 56), 2, "cheaper"),
        (side([90] * 56), 11, "unclear"),
        (side([110] * 56), 2, "dearer"),
        (side(([40] * 7 + [140] * 7) * 4), 2, "unclear"),
        (side([150] * 56, correction=-60 * 56), 2, "unclear"),
        (side([90] * 3), 2, "unclear"),
    ],
    ids=["clear", "under the model's error", "dearer", "uneven weeks", "made of stock", "three days"],
)
def test_a_saving_is_claimed_only_beyond_chance_stock_and_the_models_error(policy, model_error, verdict):
    found = saving(policy, side([100] * len(policy.days)), model_error)
    assert abs(found.percent) == pytest.approx(10)
    assert found.verdict == verdict


def test_the_margin_for_chance_covers_the_true_saving_19_times_in_20():
    rng = np.random.default_rng(0)
    found = [saving(side(rng.gamma(4, 22.5, 84)), side(rng.gamma(4, 25, 84)), 0) for _ in range(400)]
    assert np.mean([one.low < 10 < one.high for one in found]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("factor", "run_outs", "words"),
    [
        (0.5, 0, r"Under p, .* cost \d\d to \d\d % less to deliver. The best estimate is 50 % less: [^B]*$"),
        (0.5, 2, r"Under p, .* But more tanks would have run dry"),
        (1.5, 0, r"Under p, .* cost \d\d to \d\d % more to deliver"),
        (0.999, 0, r"No saving is claimed for p: .* % less to .* % more"),
    ],
)
def test_the_headline_gives_the_interval_and_the_parts(tmp_path, factor, run_outs, words):
    past = past_of(tmp_path, network_of([tank("A")]), fills("A"))
    check, real = check_model(past, 0), past.actual
    costs = {name: factor * getattr(real, name) for name in ("cost", "stock_correction", "cost_per_unit")}
    run = replace(check.replayed, policy="p", run_outs=run_outs, **costs)
    days = [day._replace(cost=factor * day.cost) for day in past.days]
    claim, parts, *_ = headline(WhatIf(past, check, [Trial(run, SimpleNamespace(days=days), [run])]))
    assert re.match(words, claim)
    assert re.match(rf"Driving cost .*; 4 stops against 4; {run_outs} run-outs against 0; stock correction", parts)
