import gzip
import json
from pathlib import Path

import pytest
from tests.builders import at
from tests.serving import client, gateway_on, items, reading, send, tick

from ullage.base.state import STATE_FORMAT
from ullage.readers.network.folder import load_network
from ullage.runtime.memory import MemorySystem
from ullage.runtime.record import decode_record
from ullage_cli.wiring import services

every_format = pytest.mark.parametrize(
    "stored", [Path(__file__).with_name(f"data-{n + 1}") for n in range(STATE_FORMAT)], ids=lambda path: path.name
)
FACTS_OF_A_TANK = ("tank", "capacity", "last_reading", "held", "tour")


def holds(found, expected):
    """Fields may have been added since."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


@every_format
def test_a_stored_data_folder_opens_whole_and_goes_on(stored, tmp_path):
    (tmp_path / "ullage.db").write_bytes(gzip.decompress((stored / "ullage.db.gz").read_bytes()))
    answers = json.loads((stored / "answers.json").read_text())
    token, tanks = answers.pop("token"), answers.pop("tanks")
    with gateway_on(load_network(stored / "network"), tmp_path) as gateway, client(gateway.base_url, token) as http:
        for name, expected in answers.items():
            assert expected, name
            assert holds(items(http, f"/v1/{name}"), expected), name
        for found, expected in zip(items(http, "/v1/tanks"), tanks, strict=True):
            assert holds(found, {key: expected[key] for key in FACTS_OF_A_TANK})
            assert found["level"] == (expected["level"] and pytest.approx(expected["level"], rel=0.02))
        served, waiting = (stop["tank"] for stop in answers["tours"][0]["stops"])
        assert http.get("/v1/vehicles/V1/instruction").json()["tank"] == waiting
        ticket = {"type": "delivery", "vehicle": "V1", "time": at(8).isoformat(), "quantity": 1000}
        send(http, ticket | {"id": "A1", "tank": served}, ticket | {"tank": waiting})
        assert http.get("/v1/vehicles/V1").json()["load"] == answers["vehicles"][0]["load"] - 1000
        send(http, reading(waiting, at(9), level=1130), tick(at(5, day=9)))
        assert "T4" in [stop["tank"] for tour in items(http, "/v1/tours", status="open") for stop in tour["stops"]]
        assert len(items(http, "/v1/rejects")) == len(answers["rejects"])
        assert "plan_failed" not in [alert["kind"] for alert in items(http, "/v1/alerts")]


@every_format
def test_a_stored_log_replays_to_the_same_tours(stored):
    system = MemorySystem(services(strict=True), propose=False)
    for line in gzip.decompress((stored / "log.jsonl.gz").read_bytes()).splitlines():
        system.take(decode_record(line, "D1", "the log"))
    expected = json.loads((stored / "answers.json").read_text())["tours"]
    assert [(tour.id, [visit.status for visit in tour.drops]) for tour in system.tours()] == [
        (tour["id"], [stop["status"] for stop in tour["stops"]]) for tour in expected
    ]
