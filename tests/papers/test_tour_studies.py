"""The change-revert and heavy-traffic studies, through the command."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from ullage.errors import InputError
from ullage_cli.main import build_app
from ullage_studies import change_revert_tables, heavy_traffic_tables

TWO_STOPS = {
    "travel": [[0, 1, 2], [1, 0, 3], [2, 3, 0]],
    "mean": [100, 100],
    "sd": [120, 120],
    "cycle_periods": 8,
    "holding_cost": 1,
    "backorder_cost": 160,
    "cycles": 300_000,
}
WEDGE = {
    "demand_rates": [1.8, 0.9, 0.9, 1.8, 3.6],
    "tour_legs": [4.5, 0.25, 0.25, 0.25, 0.25, 4.5],
    "direct_times": [4.5] * 5,
    "vehicle_capacity": 100,
    "holding_costs": [1] * 5,
    "backorder_costs": [5] * 5,
    "travel_cv2": 0.5,
    "transport_cost": 1000,
}


@pytest.fixture
def study(tmp_path):
    def run(name, given, *, as_json=True):
        path = tmp_path / "input.json"
        path.write_text(json.dumps(given))
        arguments = ["study", name, str(path), *["--json"] * as_json]
        printed = CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout
        return json.loads(printed) if as_json else printed

    return run


def test_change_revert_reports_the_route_base_stock_and_savings(study):
    found = study("change-revert", TWO_STOPS)
    assert (found["static_route"], found["base_stock"]) == ([1, 2], approx(3346.9156))
    assert found["change_revert"]["savings_percent"] == approx(6.2, abs=0.6)
    assert found["threshold_rule"]["change_percent"] == approx(4.22, abs=0.2)
    assert found["analytical"]["change_revert"]["savings_percent"] == approx(3.56, abs=0.03)


def test_change_revert_saves_on_thirty_stops(study):
    places = np.random.default_rng(0).uniform(0, 6, (31, 2))
    travel = np.ceil(np.linalg.norm(places[:, None] - places, axis=2)).tolist()
    given = {"travel": travel, "mean": [100] * 30, "sd": [120] * 30, "cycle_periods": 60, "backorder_cost": 1200}
    found = study("change-revert", TWO_STOPS | given | {"cycles": 1000})
    assert sorted(found["static_route"]) == list(range(1, 31))
    assert found["change_revert"]["savings_percent"] > found["change_revert"]["savings_margin"] > 0


@pytest.mark.parametrize("given", [{"sd": [0, 0]}, {"travel": [[0, 1], [1, 0]], "mean": [5], "sd": [2]}])
def test_there_is_nothing_to_save_without_uncertainty_or_a_second_stop(study, given):
    found = study("change-revert", TWO_STOPS | given | {"cycles": 100})["change_revert"]
    assert (found["savings_percent"], found["change_percent"]) == (0, 0)


def test_heavy_traffic_reports_both_modes_and_the_thresholds(study):
    found = study("heavy-traffic", WEDGE | {"simulate_for": 20_000})
    assert (found["tour"]["base_stock"], found["direct"]["inventory_cost"]) == approx((172.76332, 226.754927))
    assert found["switching"]["idle_above"] == approx(198.7, abs=0.4)
    assert found["direct"]["simulated"]["inventory_cost"] == approx(295, rel=0.1)
    even = study("heavy-traffic", WEDGE | {"transport_cost": found["break_even_transport_cost"]})
    assert even["tour"]["cost"] == approx(even["direct"]["cost"])


def test_a_pinned_mode_is_the_only_one_advised(study):
    assert "ship direct" in study("heavy-traffic", WEDGE, as_json=False)
    assert "ship direct" not in study("heavy-traffic", WEDGE | {"mode": "tour"}, as_json=False)


def test_an_overloaded_fleet_is_said_not_to_keep_up(study):
    found = study("heavy-traffic", WEDGE | {"vehicle_capacity": 50})
    assert (found["keeps_up"], found["tour"]["base_stock"], found["switching"]["cost"]) == (False, None, None)
    assert "The fleet cannot keep up" in found["notes"][0]


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("change-revert", TWO_STOPS | {"sd": [1]}, "sd has 1 entries"),
        ("change-revert", TWO_STOPS | {"mean": [1, -1]}, r"mean\[1\]"),
        ("change-revert", TWO_STOPS | {"travel": [[0, 1], [1, 0]]}, "3 rows of 3"),
        ("change-revert", TWO_STOPS | {"backorder_cost": 7}, "backorder_cost must be over"),
        ("change-revert", TWO_STOPS | {"cycle_periods": 3}, "after 4 periods"),
        ("change-revert", TWO_STOPS | {"cycles": 10**9}, "at most"),
        ("change-revert", TWO_STOPS | {"default_route": [1, 1]}, "each retailer"),
        ("change-revert", TWO_STOPS | {"demand": "negative-binomial", "sd": [120, 5]}, r"sd\[1\]"),
        ("heavy-traffic", WEDGE | {"tour_legs": [1] * 5}, "6 entries"),
        ("heavy-traffic", WEDGE | {"holding_costs": [1]}, "holding_costs has 1"),
        ("heavy-traffic", WEDGE | {"simulate_for": 1e9}, "at most"),
        ("heavy-traffic", WEDGE | {"capacity": 1}, "unknown field"),
    ],
)
def test_bad_input_is_refused_with_the_file_and_the_cause(study, name, given, message):
    with pytest.raises(InputError, match=rf"input\.json.*{message}"):
        study(name, given)


def test_the_papers_tables_stand_beside_ours():
    schwarz = change_revert_tables.reproduce_tables(5000, 1000, lambda done: None).document
    assert [len(schwarz[f"table_{number}"]) for number in (2, 3, 4)] == [27, 5, 3]
    for row in (*schwarz["table_2"], *schwarz["table_3"], *schwarz["table_4"]):
        assert row["ours"]["changes"] == approx(row["paper"]["changes"], abs=2.5)
    reiman = heavy_traffic_tables.reproduce_tables(0.02, lambda done: None).document["table_4"]
    assert [row["predicted"] for row in reiman] == approx([row["predicted_paper"] for row in reiman], abs=0.65)
    assert reiman[0]["simulated"] == approx(reiman[0]["simulated_paper"], abs=4)
