"""The data folder, its backup, and the export of its log."""

import json
import sqlite3
from contextlib import closing

import pytest
from tests.builders import at
from tests.compatibility.releases import assert_holds, document, every_release, stored
from tests.serving import client, gateway_on, items, reading, send, tick

from ullage.network.folder import load_network
from ullage.runtime.memory import MemorySystem
from ullage.runtime.record import decode_record
from ullage_cli.wiring import services

RECORDS = ("vehicles", "alerts", "orders", "rejects", "days", "acts", "tokens", "plans", "decisions")
FACTS_OF_A_TANK = ("tank", "name", "capacity", "last_reading", "held", "tour")
FACTS_OF_A_TOUR = ("id", "status", "vehicle", "driver", "start", "visits")


def only(rows, keys):
    return [{key: row[key] for key in keys} for row in rows]


def assert_opens_whole(http, answers):
    for name in RECORDS:
        assert_holds(items(http, f"/v1/{name}"), answers[name])
    assert_holds(http.get("/v1/network").json(), answers["network"])
    assert_holds(items(http, "/v1/tours"), only(answers["tours"], FACTS_OF_A_TOUR))
    tanks = items(http, "/v1/tanks")
    assert_holds(tanks, only(answers["tanks"], FACTS_OF_A_TANK))
    for found, expected in zip(tanks, answers["tanks"], strict=True):
        assert found["level"] == pytest.approx(expected["level"], abs=expected["capacity"] / 50)
    for name, history in answers["histories"].items():
        assert_holds(http.get(f"/v1/tanks/{name}/history").json()["journal"], history["journal"])
    with client(http.base_url, answers["driver_token"]) as cab:
        assert_holds(cab.get("/v1/vehicles/V1/instruction").json(), answers["instruction"])


def assert_carries_on(http, answers):
    served, pumping, following = (stop["tank"] for stop in answers["tours"][0]["stops"][:3])
    fix = {"type": "position", "vehicle": "V1", "lon": 5.1, "speed_kmh": 40}
    send(http, fix | {"time": at(10, 46).isoformat(), "lat": 52.155})
    assert http.get("/v1/vehicles/V1/instruction").json()["tank"] == pumping
    ticket = {"type": "delivery", "vehicle": "V1", "time": at(11).isoformat(), "quantity": 2700}
    repeat = ticket | {"id": "A1", "tank": served, "time": at(10, 20).isoformat(), "quantity": 1500}
    send(http, repeat, ticket | {"tank": pumping})
    send(http, *(fix | {"time": at(11, step).isoformat(), "lat": 52.15 + step / 200} for step in (2, 3, 4)))
    assert http.get("/v1/vehicles/V1").json()["load"] == answers["vehicles"][0]["load"] - 2700
    assert http.get("/v1/vehicles/V1/instruction").json()["tank"] == following
    send(http, reading(pumping, at(12), level=2800), tick(at(5, day=3)))
    assert "T6" in [stop["tank"] for tour in items(http, "/v1/tours", status="open") for stop in tour["stops"]]
    assert len(items(http, "/v1/rejects")) == len(answers["rejects"])
    assert "plan_failed" not in [alert["kind"] for alert in items(http, "/v1/alerts")]


@every_release
@pytest.mark.parametrize("source", ["data", "backup"])
def test_a_data_folder_or_its_backup_opens_whole_and_carries_on(release, source, ullage, tmp_path):
    data, answers = tmp_path / "data", document(release, "answers")
    if source == "data":
        data.mkdir()
        for name in ("ullage.db", "ullage.db-wal"):
            (data / name).write_bytes(stored(release, f"data/{name}"))
    else:
        (tmp_path / "backup.db").write_bytes(stored(release, "backup.db"))
        assert ullage("restore", tmp_path / "backup.db", data).returncode == 0
    with (
        gateway_on(load_network(release / "network"), data) as gateway,
        client(gateway.base_url, answers["admin_token"]) as http,
    ):
        assert_opens_whole(http, answers)
        assert_carries_on(http, answers)


@every_release
def test_the_records_of_a_log_are_read_whole_and_replay_to_the_same_tours(release, ullage, tmp_path):
    (tmp_path / "ullage.db").write_bytes(stored(release, "backup.db"))
    assert ullage("export", tmp_path, tmp_path / "log.jsonl").returncode == 0
    lines = stored(release, "log.jsonl").splitlines()
    exported = (tmp_path / "log.jsonl").read_bytes().splitlines()
    assert_holds(list(map(json.loads, exported)), list(map(json.loads, lines)))
    system = MemorySystem(services(strict=True), propose=False)
    for line in lines:
        system.take(decode_record(line, "D1", "the log"))
    assert [(tour.id, [visit.status for visit in tour.drops]) for tour in system.tours()] == [
        (tour["id"], [stop["status"] for stop in tour["stops"]]) for tour in document(release, "answers")["tours"]
    ]


@every_release
def test_a_later_data_folder_backup_or_export_is_refused(release, ullage, tmp_path):
    database, log = tmp_path / "ullage.db", tmp_path / "log.jsonl"
    database.write_bytes(stored(release, "backup.db"))
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 99")
    log.write_bytes(stored(release, "log.jsonl").replace(b'"version":1', b'"version":99'))
    for done in (
        ullage("export", tmp_path, tmp_path / "out.jsonl"),
        ullage("restore", database, tmp_path / "restored"),
        ullage("replay", release / "network", log),
    ):
        assert done.returncode == 2
        assert "format 99" in " ".join(done.stderr.split())
