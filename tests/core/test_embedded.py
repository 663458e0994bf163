import json
import os
import signal
import sqlite3
import time
from contextlib import closing
from functools import partial

import pytest
from msgspec.structs import replace
from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, items, reading, send, served, tick

from ullage import events as ev
from ullage.depot.changes import folder_changes
from ullage.errors import InputError
from ullage.readers.network.export import write_network
from ullage.runtime.backend import settle
from ullage.runtime.embedded import Embedded
from ullage.runtime.jobs import JobProcess
from ullage.runtime.service import Job
from ullage_cli.wiring import services

NETWORK = network_of([tank("T1"), tank("T2", 52.2)])


@pytest.fixture
def folder(tmp_path):
    write_network(NETWORK, tmp_path / "network")
    return tmp_path / "network"


def test_what_was_accepted_survives_kill_9_and_the_plan_is_made_once(folder):
    ticket = {"type": "delivery", "tank": "T2", "time": at(3).isoformat(), "quantity": 900, "filled": True}
    with served(folder, "--clock", "events") as (process, http):
        send(http, reading("T1", at(4), percent=10), ticket, tick(at(5)), wait=False)
        process.kill()
    with served(folder, "--clock", "events") as (process, http):
        send(http, ticket)
        assert http.get("/v1/tanks/T1").json()["level"] == pytest.approx(196, abs=10)
        assert [[stop["tank"] for stop in tour["stops"]] for tour in items(http, "/v1/tours")] == [["T1"]]
        assert [day["deliveries"] for day in items(http, "/v1/days")] == [1]
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0


def test_a_backup_of_a_running_system_restores_whole(folder, tmp_path, ullage):
    with gateway_on(NETWORK, tmp_path / "data") as http:
        send(http, reading("T1", at(4), percent=10), tick(at(5)))
        before = [items(http, f"/v1/{name}") for name in ("tanks", "tours", "alerts", "vehicles")]
        assert ullage("backup", tmp_path / "data", tmp_path / "copy.db").returncode == 0
    assert ullage("restore", tmp_path / "copy.db", tmp_path / "data").returncode == 2
    assert ullage("restore", folder / "tanks.csv", tmp_path / "other").returncode == 2
    assert ullage("restore", tmp_path / "copy.db", tmp_path / "restored").returncode == 0
    with gateway_on(NETWORK, tmp_path / "restored") as http:
        assert [items(http, f"/v1/{name}") for name in ("tanks", "tours", "alerts", "vehicles")] == before
    assert ullage("export", tmp_path / "restored", tmp_path / "log.jsonl").returncode == 0
    logged = [
        e["type"] for line in (tmp_path / "log.jsonl").read_text().splitlines() for e in json.loads(line)["events"]
    ]
    assert logged[-4:] == ["reading", "tick", "plan_proposed", "restored"]


def test_an_edit_through_the_api_stands_until_the_same_field_of_the_folder_is_edited(tmp_path):
    def capacities(http):
        return {found["tank"]: found["capacity"] for found in items(http, "/v1/tanks")}

    with gateway_on(NETWORK, tmp_path) as http:
        for name in ("T1", "T2"):
            assert http.put(f"/v1/network/tanks/{name}", json={"capacity": 3000}).status_code == 200
    with gateway_on(network_of([tank("T1"), tank("T2", 52.2, capacity=2500.0), tank("T3")]), tmp_path) as http:
        assert capacities(http) == {"T1": 3000, "T2": 2500, "T3": 2000}
    with gateway_on(network_of([tank("T1")]), tmp_path) as http:
        assert capacities(http) == {"T1": 3000}
    in_gallons = replace(NETWORK, settings=replace(NETWORK.settings, unit="gallons"))
    with pytest.raises(InputError, match="keeps its unit"), gateway_on(in_gallons, tmp_path):
        pass


def test_retention_bounds_the_log(tmp_path):
    with Embedded(tmp_path, services(), retention_days=2) as backend:
        backend.append(folder_changes(NETWORK))
        for day in range(8):
            backend.append({"D1": [ev.Tick(time=at(0, day=day))]})
            assert settle(backend, ["D1"], 120)
        ticks = [event.time for record in backend.history() for event in record.events if isinstance(event, ev.Tick)]
    assert ticks == [at(0, day=day) for day in (5, 6, 7)]


def test_a_data_folder_has_one_server_and_a_known_format(tmp_path):
    with Embedded(tmp_path, services()), pytest.raises(InputError, match="in use"):
        Embedded(tmp_path, services())
    with closing(sqlite3.connect(tmp_path / "ullage.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format 99"):
        Embedded(tmp_path, services())


def test_a_plan_that_brings_down_its_process_is_answered_all_the_same():
    planner = JobProcess()
    with closing(planner):
        assert "failed" in planner.run(Job("crash", partial(os._exit, 9), lambda why: ev.Barrier(id=why))).id
        assert planner.run(Job("fine", partial(ev.Barrier, id="fine"), ev.Barrier)).id == "fine"


def test_a_plan_that_never_ends_is_stopped_and_answered():
    with closing(JobProcess()) as planner:
        assert (
            "stopped" in planner.run(Job("endless", partial(time.sleep, 600), lambda why: ev.Barrier(id=why), 0.5)).id
        )


def test_a_depot_that_waits_its_turn_is_planned_from_the_time_of_that_turn(tmp_path):
    def in_depot(name):
        return [replace(e, depot=replace(e.depot, id=name)) if isinstance(e, ev.SetDepot) else e for e in network]

    network = folder_changes(network_of([tank("T1")]))["D1"]
    with Embedded(tmp_path, services()) as backend:
        backend.append({name: [*in_depot(name), ev.Tick(time=at(9))] for name in ("D1", "D2")})
        eventually(lambda: backend.depots() == ["D1", "D2"])
        # The planning process is still starting, for D1.
        backend.append({"D2": [ev.Tick(time=at(10))]})
        assert settle(backend, ["D1", "D2"], 120)
        events = (event for record in backend.history() for event in record.events)
        assert [event.time for event in events if isinstance(event, ev.PlanProposed)] == [at(9), at(10)]
