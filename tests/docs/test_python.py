"""The examples of the public Python surface, in its docstrings and on its page."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from tests.builders import network_of, tank
from tests.serving import gateway_on

import ullage_api
from ullage.network.folder import load_network
from ullage_api import InputError, add_policy, allocate, forecast, plan, read_history
from ullage_routing.policies import own

ROOT = Path(__file__).parents[2]
FUNCTIONS = [load_network, *filter(inspect.isfunction, vars(ullage_api).values())]
OFFLINE, RUNNING = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text(), re.M | re.S)
EXAMPLE = "examples/network", "examples/readings.csv"


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(own, "_added", {})


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_each_public_function_has_an_example_that_holds(function):
    (example,) = doctest.DocTestFinder().find(function, globs={function.__name__: function})
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_the_pages_program_forecasts_and_plans_by_its_own_policy_and_prints_nothing_else(capsys):
    exec(OFFLINE, {})
    out, err = capsys.readouterr()
    *tanks, tour, mine, baseline = out.splitlines()
    assert len(tanks) == 12 and tour.count("(") == 3 and not err
    assert mine.startswith("half-empty ") and baseline.startswith("reorder-point ")


def test_the_pages_client_prints_what_it_says(tmp_path, capsys):
    with gateway_on(network_of([tank("T1", usage_per_day=None)], policy="look-ahead"), tmp_path / "data") as http:
        exec(RUNNING.replace("http://127.0.0.1:8000", str(http.base_url)), {})
    assert capsys.readouterr().out == RUNNING.rpartition("# ")[2]


def test_a_trip_that_breaks_a_rule_is_left_out_with_the_reason():
    add_policy("too-much", lambda candidates: [{one.tank.id: 1e6} for one in candidates])
    result = plan(*EXAMPLE, policy="too-much", at=datetime(2026, 2, 16, 5, tzinfo=UTC))
    assert result["time"].startswith("2026-02-16T05:00") and not result["tours"]
    assert result["left_out"] and all("1,000,000" in out["reason"] for out in result["left_out"])


def test_a_policy_that_fails_is_named_and_the_baseline_stands_in():
    add_policy("mistaken", lambda _: [{"nowhere": 100}])
    assert any("'nowhere'" in note and "reorder-point" in note for note in plan(*EXAMPLE, policy="mistaken")["notes"])


def test_an_installed_policy_reaches_the_command_with_its_options(tmp_path):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text("[ullage.policies]\nsip = mine:sip\n")
    (tmp_path / "mine.py").write_text("def sip(candidates, litres):\n    return [{candidates[0].tank.id: litres}]\n")
    with open("examples/network/network.toml", "a") as settings:
        settings.write("[policies.sip]\nlitres = 123\n")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "ullage_cli", "plan", *EXAMPLE, "--policy", "sip", "--json"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, check=True)
    assert [tour["reason"] for tour in json.loads(done.stdout)["tours"]] == ["Chosen by sip."]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: forecast("missing.csv"), "missing.csv"),
        (lambda: forecast(), "FILE"),
        (lambda: plan(*EXAMPLE, polcy="x"), "polcy is no option"),
        (lambda: plan(*EXAMPLE, seed="many"), "--seed"),
        (lambda: read_history(EXAMPLE[1], order="dmy"), "order is no option"),
        (lambda: allocate({"vehicle_capacity": np.float64(5), "trip_cost": 1, "stops": []}), "the tour: there are no"),
        (lambda: add_policy("look-ahead", list), "cannot be called"),
    ],
)
def test_bad_input_raises_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
