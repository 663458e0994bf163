import json
from datetime import UTC, datetime, timedelta

import pytest
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, items, reading, send, tick

from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options

NETWORK = network_of([tank("T1"), tank("17"), tank("a/b <script>")], time_zone="America/Chicago")
GOOD = reading("T1", at(4), percent=50)


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with gateway_on(NETWORK, tmp_path_factory.mktemp("data")) as http:
        yield http


@pytest.mark.parametrize(
    "body",
    [
        json.dumps(GOOD).encode(),
        json.dumps([GOOD], indent=2).encode("utf-16"),
        json.dumps(GOOD, indent=2).encode("utf-8-sig"),
        b"\r\n" + json.dumps(GOOD | {"percent": "50", "id": 5, "battery": {"volts": 3}}).encode() + b"\r\n\r\n",
    ],
)
def test_an_event_is_read_however_it_was_saved(http, body):
    assert http.post("/v1/events?wait=true", content=body).json()["accepted"] == 1
    assert http.get("/v1/tanks/T1").json()["level"] == pytest.approx(1000, abs=1)


@pytest.mark.parametrize("nothing", [None, "", "unavailable", float("nan")])
def test_a_missing_value_is_never_zero(http, nothing):
    send(http, GOOD)
    body = json.dumps(reading("T1", at(5), percent=nothing))
    assert http.post("/v1/events?wait=true", content=body).status_code == 202
    assert http.get("/v1/tanks/T1").json()["level"] > 950


def test_a_time_with_no_zone_is_the_network_s(http):
    send(http, {"type": "reading", "tank": 17, "time": "2026-01-05 06:00", "level": 500})
    assert http.get("/v1/tanks/17").json()["last_reading"] == "2026-01-05T12:00:00Z"


def test_any_text_can_be_an_id(http):
    assert http.get("/v1/tanks/a%2Fb%20%3Cscript%3E").json()["tank"] == "a/b <script>"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "no event"),
        ("[]", "no event"),
        ("[1]", "JSON object"),
        ("level=5", "not valid JSON"),
        (json.dumps(GOOD | {"type": "plan_proposed"}), "plan_proposed"),
        (json.dumps(GOOD | {"level": 5}), "only one of"),
        (json.dumps(GOOD | {"percent": 1e300}), "percent"),
        (json.dumps(GOOD | {"time": "0001-01-01T00:00:00+09:00"}), "not between"),
        (json.dumps(GOOD | {"tank": "\ud800"}), "not valid JSON"),
        (json.dumps(reading("T1", at(4), levle=5)), "needs level"),
        (json.dumps(reading("T1", at(4), depth_cm=5)), "height_cm"),
        (
            json.dumps({"type": "position", "vehicle": "V9", "time": GOOD["time"], "lat": 1, "lon": 1}),
            "unknown vehicle",
        ),
        ("[" * 100_000, "nested more than 16"),
        (json.dumps(GOOD)[:-1] + ', "x": ' + "[" * 20 + "]" * 20 + "}", "nested more than 16"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_accepted_gets_its_reason(http, body, cause):
    answer = http.post("/v1/events", content=body)
    assert answer.status_code == 422
    assert cause in answer.json()["rejected"][0]["reason"]


def test_too_much_is_refused(http):
    assert http.post("/v1/events", json=[GOOD] * 50_001).status_code == 413
    assert http.post("/v1/events", content=b" " * (8 * 2**20 + 1)).status_code == 413
    assert http.post("/v1/events", content=(b" " * 2**20 for _ in range(9))).status_code == 413


def test_a_wait_that_runs_out_says_so(http):
    answer = http.post("/v1/events?wait=true&timeout=0", json=[reading("T1", at(6), percent=49), tick(at(12))])
    assert (answer.status_code, answer.json()["timed_out"]) == (202, True)


def test_under_the_wall_clock_ticks_and_the_future_are_refused_and_a_low_tank_is_planned(tmp_path):
    now = datetime.now(UTC)
    with gateway_on(
        network_of([tank("T1")], [truck(shift="always")], plan_seconds=1.0), tmp_path, clock="wall"
    ) as http:
        answer = http.post("/v1/events", json=[tick(now), reading("T1", now + timedelta(days=900), percent=50)])
        assert ["wall clock" in answer.json()["rejected"][0]["reason"], answer.status_code] == [True, 422]
        send(http, reading("T1", now, percent=3))
        assert [stop["tank"] for tour in items(http, "/v1/tours", status="open") for stop in tour["stops"]] == ["T1"]


def test_an_optional_field_left_empty_takes_its_default(http):
    send(http, {"type": "delivery", "tank": "17", "time": GOOD["time"], "quantity": 5, "vehicle": "", "filled": None})


def test_a_feed_that_dies_shows_as_a_warning(tmp_path):
    with Embedded(tmp_path, services()) as backend:
        gateway = Gateway(backend, NETWORK, Options())
        gateway.in_background(lambda: 1 / 0)
        gateway.stop()
    assert ["ZeroDivisionError" in notice.text for notice in gateway.warnings.current.values()] == [True]
