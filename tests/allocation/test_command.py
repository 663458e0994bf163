import json

import pytest
from typer.testing import CliRunner

from ullage.errors import InputError
from ullage_cli.main import build_app
from ullage_studies import allocation as study


def tour(**changes):
    """Berman and Larson's example, with a tank to dump at."""
    fields = ("tank", "capacity", "refill_level", "visit_cost", "stockout_cost", "levels", "probabilities")
    *stops, dump = (
        dict(zip(fields, row, strict=True))
        for row in (
            ("T1", 800, 250, 22, 175, [0, 400, 600, 800], [0.2, 0.4, 0.3, 0.1]),
            ("T2", 1200, 400, 32, 280, [0, 300, 600, 900, 1200], [0.3, 0.1, 0.2, 0.2, 0.2]),
            ("T3", 1000, 300, 28, 210, [0, 300, 600, 900, 1000], [0.2, 0.3, 0.1, 0.2, 0.2]),
            ("D1", 600, 180, 42, 100, [100, 300, 500], [0.3, 0.4, 0.3]),
        )
    )
    return {"vehicle_capacity": 1400, "trip_cost": 40, "stops": stops, "dump": [dump | {"detour_cost": 20}]} | changes


def one_stop(**changes):
    return tour(stops=[tour()["stops"][0] | changes])


@pytest.fixture
def run(tmp_path):
    def invoke(document, *options, command=("allocate",)):
        path = tmp_path / "tour.json"
        path.write_text(json.dumps(document))
        printed = CliRunner().invoke(build_app(), [*command, str(path), *options], catch_exceptions=False).stdout
        return json.loads(printed) if "--json" in options else printed

    return invoke


def test_the_example_costs_what_it_should(run):
    answer = run(tour(), "--json")
    assert (answer["allocation_cost"], answer["timing_cost"]) == pytest.approx((12.953429, 200.4))
    assert answer["exact"]
    assert run(tour(rule="DP2", pump_back=True), "--json")["allocation_cost"] == pytest.approx(12.850571)
    assert run(tour(), "--json", "--rule", "FILLALL")["allocation_cost"] == pytest.approx(12.979143)


def test_the_table_says_what_to_keep_and_when_to_dump(run):
    dear = tour(dump=[])
    dear["stops"][1]["visit_cost"] = 80
    assert "Fill, but keep 900 on board" in run(dear)
    assert "With 200 to 1,400 left, dump at D1" in run(tour())


def test_a_stops_own_rule_is_kept_at_a_price(run):
    dear = tour(dump=[])
    dear["stops"][1]["visit_cost"] = 80
    dear["stops"][0]["always_fill"] = True
    answer = run(dear, "--json")
    assert answer["stops"][0]["fill_probability"] == pytest.approx(1)
    assert answer["allocation_cost"] == pytest.approx(22.3623, abs=1e-4)


def test_visit_costs_can_come_from_the_distances_and_levels_can_be_normal(run):
    stops = [
        {"capacity": 900, "refill_level": 200, "level": 300, "level_sd": 80, "depot_distance": km} for km in (10, 40)
    ]
    answer = run(tour(stops=stops, dump=[], tour_distance=80, cost_per_distance=2, stop_cost=5), "--json")
    assert [stop["visit_cost"] for stop in answer["stops"]] == pytest.approx([25, 145])
    assert answer["stops"][0]["keep"] > 600
    assert not answer["exact"]


def test_lateness_can_be_a_table(run):
    answer = run(one_stop(lateness_costs=[[0, 1000], [100, 50], [500, 10]]), "--json")
    assert answer["stops"][0]["lateness_cost"] == pytest.approx(0.2 * 1000 + 0.4 * 20)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (one_stop(probabilities=[0.2, 0.4, 0.3, 0.3]), r"stops\[0\]: the probabilities add up to 1.2"),
        (one_stop(probabilities=[1]), "4 levels and 1 probabilities"),
        (one_stop(levels=[0, 400, 600, 900]), "900 is above capacity"),
        (one_stop(refill_level=800), "must be below capacity"),
        (one_stop(level=300), "either levels"),
        (one_stop(visit_cost=None), r"stops\[0\] has no visit_cost"),
        (one_stop(capacity=-1), r"stops\[0\].capacity"),
        (one_stop(capcity=1), "unknown field `capcity`"),
        (tour(load=1500), "above vehicle_capacity"),
        (tour(vehicle_capacity=1.4), "are they in one unit"),
        (tour(rule="dp3"), "no rule named 'dp3'"),
        (tour(pump_back=True), "needs the rule dp2"),
        (tour(stops=[], dump=[]), "no stops"),
        (tour(stops=tour()["stops"] * 67), "<= 200"),
    ],
)
def test_a_bad_tour_is_refused_with_its_file_and_cause(run, document, message):
    with pytest.raises(InputError, match=rf"tour\.json.*{message}"):
        run(document)


def test_the_study_matches_the_printed_tables_but_for_their_misprints():
    document = study.reproduce(lambda done: None).document

    def apart(table, cases, tolerance):
        cells = ((case, row["ce2"], row[case]) for row in document[table] for case in cases)
        return {(case, at) for case, at, cell in cells if abs(cell["ours"] - cell["printed"]) > tolerance}

    rules = ("dp1", "fill-all", "expected-emptiness")
    assert apart("table_3", rules, 0.02) == {("dp1", 0.12), ("fill-all", 0.14), ("fill-all", 0.16)}
    assert apart("table_4", ("dp1", "dp2"), 0.05) == {("dp1", 0.3), ("dp2", 0.3), ("dp1", 2)}
    shared = [468.5, 498.9429, 523.0143, 546.6143, 570.2143, 615.5286, 657.4143, 831.5286, 1341.5286, 2191.5286]
    for case, first in (("dp1", [350.9143, 415.7429]), ("dp2", [346.0286, 414.5429])):
        assert [row[case]["ours"] for row in document["table_4"]] == pytest.approx(first + shared, abs=1e-4)


def test_the_study_compares_rules_and_orders_on_a_users_tour(run):
    cases = run(tour(), "--json", command=("study", "allocation"))["cases"]
    assert cases["as_given"]["dp2"] == pytest.approx(12.863429)
    assert cases["without_dump"]["dp1"] == pytest.approx(18.4023, abs=1e-4)
