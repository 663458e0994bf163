import json
import socket
import subprocess
import sys
from contextlib import suppress

import httpx
import pytest
from tests.serving import gateway_on
from typer.testing import CliRunner

from ullage.errors import InputError
from ullage.readers.network.folder import load_network
from ullage_cli.main import build_app

QUICK = ("--policy", "reorder-point", "--set", "reorder-point.iterations=30")
CONTRACT = {"policy", "deliveries", "delivered", "distance", "cost", "cost_per_unit", "run_outs", "hours_dry"}
CONTRACT |= {"mean_drop_percent", "digest"}


def command(*words):
    result = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def runs(*words):
    return json.loads(command(*words, "--json"))["runs"]


@pytest.fixture
def folder(tmp_path):
    command("init", tmp_path / "fleet", "--scenario", "fuel", "--tanks", 8, "--seed", 3)
    settings = tmp_path / "fleet" / "network.toml"
    plain = settings.read_text().partition("[policies")[0].replace("look-ahead", "reorder-point")
    settings.write_text(f"{plain}\n[policies.reorder-point]\niterations = 30\n")
    return tmp_path / "fleet"


def test_init_writes_a_starter_that_simulates_and_never_overwrites(tmp_path):
    command("init", tmp_path)
    tanks = (tmp_path / "tanks.csv").read_text()
    with pytest.raises(InputError, match="overwritten"):
        command("init", tmp_path, "--scenario", "fuel")
    assert (tmp_path / "tanks.csv").read_text() == tanks
    assert runs("simulate", tmp_path, "--days", 10, *QUICK)[0]["deliveries"] > 0


def test_a_scenario_and_its_folder_give_the_same_run(tmp_path):
    command("init", tmp_path, "--scenario", "fuel", "--tanks", 8, "--seed", 3)
    same = ("--days", 2, "--seed", 3, *QUICK)
    (run,) = runs("simulate", "fuel", "--tanks", 8, *same)
    assert run.keys() >= CONTRACT and run["deliveries"] > 0
    assert runs("simulate", tmp_path, *same) == [run]


def test_a_comparison_is_printed_exported_and_reported(folder, tmp_path):
    out, page = tmp_path / "history", tmp_path / "report.html"
    both = ("--policy", "reorder-point,direct-delivery")
    assert "Against the first" in command("simulate", folder, "--days", 2, *both, "--export", out, "--report", page)
    files = {path.name for path in (out / "reorder-point").iterdir()}
    assert files == {"network", "readings.csv", "tickets.csv", "positions.csv"}
    assert load_network(out / "direct-delivery" / "network").tanks == load_network(folder).tanks
    assert "direct-delivery" in page.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate diesel", "neither a network folder nor a scenario"),
        ("simulate fuel --days 0", "--days"),
        ("simulate fuel --days nan", "--days"),
        ("simulate fuel --tanks 0", "1 to 100,000 tanks"),
        ("simulate fuel --policy best", "unknown policy"),
        ("simulate fuel --allocation best", "unknown allocation"),
        ("simulate fuel --service-level 99", "--service-level"),
        ("simulate fuel --set iterations=3", "POLICY.OPTION=VALUE"),
        ("simulate fuel --policy reorder-point --set reorder-point.speed=3", "speed"),
        ("demo --scenario oil", "unknown scenario"),
        ("demo --speed 0", "--speed"),
    ],
)
def test_bad_words_are_refused_before_any_run(words, cause):
    with pytest.raises(InputError, match=cause):
        command(*words.split())


def test_through_a_gateway_the_digest_is_the_same_and_a_restart_carries_on(folder):
    (here,) = runs("simulate", folder, "--days", 2)
    with gateway_on(load_network(folder), folder.parent / "data") as http:
        url = http.base_url
        (there,) = runs("run", "simulator", folder, "--url", url, "--days", 2, "--speed", 1e7)
        (later,) = runs("run", "simulator", folder, "--url", url, "--days", 2)
    assert here["deliveries"] > 0
    assert there == here | {"refused_tours": None}
    assert later["deliveries"] > 0


def test_under_the_wall_clock_the_world_runs_in_real_time(folder):
    with gateway_on(load_network(folder), folder.parent / "data", clock="wall") as http:
        url = http.base_url
        with pytest.raises(InputError, match="wall clock"):
            command("run", "simulator", folder, "--url", url, "--speed", 60)
        command("run", "simulator", folder, "--url", url, "--days", 1 / 86400)
        assert all(tank["level"] > 0 for tank in http.get("/v1/tanks").json()["items"])


def test_the_demo_opens_on_a_fleet_at_work_even_if_its_port_is_taken():
    words = [sys.executable, "-m", "ullage_cli", "demo", "--no-browser"]
    with socket.socket() as taken:
        with suppress(OSError):
            taken.bind(("127.0.0.1", 8000))
            taken.listen()
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as demo:
            try:
                link = next(line for line in demo.stdout if line.startswith("Driver's page")).split()[-1]
                url = next(line for line in demo.stdout if "at work" in line).split(" at ")[-1].split(". ")[0]
                tours = httpx.get(f"{url}/v1/tours", params={"status": "open"}).json()["items"]
            finally:
                demo.terminate()
            summary = demo.stdout.read()
    assert not url.endswith(":8000")
    assert link in [f"{url}/driver?truck={tour['vehicle']}" for tour in tours if tour["status"] == "active"]
    assert demo.returncode == 0 and "Run-outs" in summary
