import time
from datetime import UTC, datetime, timedelta

import pytest
from tests.serving import gateway_on, items

from ullage import events as ev
from ullage.errors import InputError
from ullage.readers.network.folder import load_network
from ullage.runtime.record import Record, export_lines

START = datetime(2026, 1, 13, tzinfo=UTC)


def write_levels(path, percents, hours=6):
    times = (START + timedelta(hours=hours * step) for step in range(len(percents)))
    path.write_text("time,percent\n" + "".join(f"{t.isoformat()},{p}\n" for t, p in zip(times, percents, strict=True)))
    return path


@pytest.fixture
def runs_dry(tmp_path):
    """Falls 10 % a day, is empty on day 8, and is refilled on day 9."""
    falling = [max(0, 80 - 2.5 * step) for step in range(36)]
    return write_levels(tmp_path / "levels.csv", falling + [90 - 2.5 * step for step in range(12)])


def test_the_real_bulk_tank_gets_estimates_alerts_and_tours(run, real_data, one_tank):
    found = run("replay", one_tank, real_data / "tanks/bulk_tank_june_2021.csv", "--json")
    assert len(found["estimates"]) == 30
    assert {"low", "run_out_risk"} <= {alert["kind"] for alert in found["alerts"]}
    assert {"2021-06-10", "2021-06-14", "2021-06-21", "2021-06-28"} <= {tour["start"][:10] for tour in found["tours"]}
    assert (found["run_outs"], found["set_aside"]) == ([], 0)
    assert {score["horizon_days"] for score in found["accuracy"]} >= {1, 2}


def test_a_run_out_is_reported_with_how_early_it_was_foreseen(run, one_tank, runs_dry, tmp_path):
    found = run("replay", one_tank, runs_dry, "--json", "--report", tmp_path / "report.html")
    (run_out,) = found["run_outs"]
    assert (run_out["time"], run_out["hours_dry"]) == ("2026-01-21T00:00:00Z", 24)
    assert 44 <= run_out["warned_hours"] <= 72
    assert run_out["planned_stop"] < run_out["time"]
    assert "Ullage warned of it" in (tmp_path / "report.html").read_text()


def test_what_was_issued_does_not_depend_on_what_came_later(run, one_tank, tmp_path):
    shared = [80 - 2.5 * step for step in range(25)]
    cut = "2026-01-19T00:00:00Z"

    def issued(later):
        found = run("replay", one_tank, write_levels(tmp_path / "levels.csv", shared + later), "--json")
        alerts = [(alert["kind"], alert["opened"]) for alert in found["alerts"] if alert["opened"] <= cut]
        tours = [tour for tour in found["tours"] if tour["start"] <= cut]
        return [estimate for estimate in found["estimates"] if estimate["as_of"] <= cut], alerts, tours

    first = issued([90, 88, 85, 83, 80, 78])
    assert all(first)
    assert first == issued([10, 3, 0, 0, 0, 0])


def test_a_history_goes_into_a_running_system_at_the_pace_asked(run, one_tank, tmp_path):
    levels = write_levels(tmp_path / "levels.csv", [30, 28, 26, 24, 22])
    alone = run("replay", one_tank, levels, "--json")
    with gateway_on(load_network(one_tank), tmp_path / "data") as http:
        began = time.monotonic()
        sent = run("replay", one_tank, levels, "--url", http.base_url, "--speed", 86400, "--json")
        assert time.monotonic() - began >= 1
        assert sent["events"] == 5
        assert http.get("/v1/tanks/T1").json()["level"] == alone["tanks"][0]["level"]


def test_replaying_a_live_log_reproduces_its_state_and_plans_nothing(run, one_tank, tmp_path, monkeypatch):
    levels = write_levels(tmp_path / "levels.csv", [30, 26, 22, 18, 14, 10])
    with gateway_on(load_network(one_tank), tmp_path / "data") as http:
        run("replay", one_tank, levels, "--url", http.base_url)
        ticket = {"type": "delivery", "tank": "T1", "vehicle": "V1", "time": "2026-01-14T07:00:00Z", "quantity": 2000}
        tick = {"type": "tick", "time": "2026-01-14T09:00:00Z"}
        for event in (ticket, tick):
            assert http.post("/v1/events?wait=true", json=event).status_code == 202
        tank, vehicle = http.get("/v1/tanks/T1").json(), items(http, "/v1/vehicles")[0]
        tours = {tour["id"]: tour["status"] for tour in items(http, "/v1/tours")}
        (tmp_path / "log.jsonl").write_bytes(http.get("/v1/log").content)
    monkeypatch.setattr("ullage_routing.service.Routing.job", lambda *_, **__: pytest.fail("it planned"))
    found = run("replay", one_tank, tmp_path / "log.jsonl", "--json")
    assert found["tanks"][0] == {key: tank[key] for key in found["tanks"][0]}
    assert tours
    assert {tour["id"]: tour["status"] for tour in found["tours"]} == tours
    assert found["vehicles"][0]["load"] == vehicle["load"]
    assert run("forecast", tmp_path / "log.jsonl", "--json")["tanks"][0]["capacity"] == 2512


def test_a_log_that_has_lost_its_start_is_not_passed_off_as_the_state(run, one_tank, tmp_path):
    records = [Record(depot="D1", events=[ev.Reading(tank="T1", time=START, level=900)])]
    (tmp_path / "log.jsonl").write_bytes(b"".join(export_lines(records)))
    with pytest.raises(InputError, match=r"row 1: .*--facts-only"):
        run("replay", one_tank, tmp_path / "log.jsonl")
    found = run("replay", one_tank, tmp_path / "log.jsonl", "--facts-only", "--json")
    assert found["tanks"][0]["level"] == pytest.approx(900, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--what-if", "guesswork"), "unknown policy"),
        (("--speed", "0"), "--speed"),
        (("--start", "2030-01-01"), "the history runs from"),
        (("--what-if", "reorder-point", "--end", "2026-01-13 12:00"), "a day or more"),
    ],
)
def test_bad_input_is_named(run, one_tank, runs_dry, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run("replay", one_tank, runs_dry, *arguments)
