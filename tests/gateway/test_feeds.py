import pytest
from tests.builders import network_of, tank, truck
from tests.serving import eventually, gateway_on, items, logged

FROM_ABOVE = {"height_cm": 200.0, "sensor_height_cm": 200.0}
NETWORK = network_of(
    [
        tank("T1"),
        tank("T2", device="0004A30B001C0530", sensor_field="probes.0.mm", sensor_unit="mm", height_cm=200.0),
        tank("T3", device="0004a30b001c0530", sensor_field="probes.1.fill", sensor_unit="fraction"),
        tank("T4", device="meter", sensor_field="volume", sensor_unit="gal"),
        tank("T5", sensor_model="Dragino LDDS75", **FROM_ABOVE),
        tank("T6", sensor_model="milesight-em500-udl-w050", **FROM_ABOVE),
        tank("T7", sensor_field="Distance", sensor_unit="mm", **FROM_ABOVE),
        tank("T8", sensor_field="cm", sensor_unit="cm", sensor_min=25.0, sensor_valid="state=ok", **FROM_ABOVE),
    ],
    [truck(), truck("V2", device="356938035643809", speed_unit="m/s")],
)
TIME = "2026-01-05T06:00:00.123456789Z"


@pytest.fixture
def http(tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        http.params = {"wait": True}
        yield http


def level(http, name):
    return http.get(f"/v1/tanks/{name}").json()["level"]


def ttn(payload, **device):
    return {"end_device_ids": device, "received_at": TIME, "uplink_message": {"f_port": 2, "decoded_payload": payload}}


def test_traccar_forwards_by_unique_id_in_knots_and_a_message_with_no_fix_is_passed_over(http):
    fix = {"fixTime": "2026-01-05T06:00:00.000+00:00", "valid": True, "latitude": 52.1, "longitude": 5.2, "speed": 10}
    for change in ({}, {"valid": False}, {"fixTime": "1980-01-06T00:00:00.000+00:00"}):
        message = {"position": fix | change, "device": {"uniqueId": "356938035643809", "name": "V1"}}
        assert http.post("/v1/ingest/traccar", json=message).status_code == 202
    assert [(e["vehicle"], e["speed_kmh"]) for e in logged(http, "position")] == [("V2", pytest.approx(18.52))]
    assert http.get("/v1/vehicles/V2").json()["lon"] == 5.2


def test_osmand_is_read_as_a_query_a_form_and_json(http):
    path, place = "/v1/ingest/osmand", {"lat": "52.1", "lon": "5.1", "speed": "10"}
    coords = {"latitude": 52.1, "longitude": 5.1, "speed": -1}
    answers = [
        http.get(path, params={"id": "V1", "timestamp": 1767592800, **place}),
        http.post(path, params={"deviceid": "356938035643809", "timestamp": 1767592800000, **place}),
        http.post(path, data={"id": "V1", "timestamp": "2026-01-05 06:00:00", "location": "52.1,5.1"}),
        http.post(
            path, json={"device_id": "V1", "location": {"timestamp": "2026-01-05T07:00:00+01:00", "coords": coords}}
        ),
    ]
    assert [answer.status_code for answer in answers] == [200] * 4
    fixes = logged(http, "position")
    assert {(fix["time"], fix["lat"], fix["lon"]) for fix in fixes} == {("2026-01-05T06:00:00Z", 52.1, 5.1)}
    assert [fix.get("speed_kmh") for fix in fixes] == [pytest.approx(18.52), 36, None, None]


def test_a_fix_keeps_its_stated_accuracy_or_gets_one_from_its_hdop(http):
    fix = {"fixTime": TIME, "latitude": 52.1, "longitude": 5.2}
    for more in ({"accuracy": 1800}, {"accuracy": 0, "attributes": {"hdop": 1.2}}, {"accuracy": 0, "attributes": {}}):
        http.post("/v1/ingest/traccar", json={"position": fix | more, "device": {"uniqueId": "V1"}})
    for more in ({"accuracy": "35.5", "hdop": "1"}, {"hdop": "40"}, {"accuracy": ""}):
        http.post("/v1/ingest/osmand", data={"id": "V1", "timestamp": 1767592800, "location": "52.1,5.1"} | more)
    for metres in (65, -1):
        location = {"timestamp": TIME, "coords": {"latitude": 52.1, "longitude": 5.1, "accuracy": metres}}
        http.post("/v1/ingest/osmand", json={"device_id": "V1", "location": location})
    for metres in (12, ""):
        event = {"type": "position", "vehicle": "V1", "time": TIME, "lat": 52, "lon": 5, "accuracy_metres": metres}
        http.post("/v1/events", json=event)
    stated = [fix.get("accuracy_metres") for fix in logged(http, "position")]
    assert stated == [1800, 6, None, 35.5, 200, None, 65, None, 12, None]


def test_one_lorawan_device_watches_two_tanks_each_by_its_own_field_and_unit(http):
    uplink = ttn({"probes": [{"mm": 500}, {"fill": 0.4}]}, device_id="yard", dev_eui="0004A30B001C0530")
    assert http.post("/v1/ingest/ttn", json=uplink).json()["accepted"] == 2
    assert [level(http, "T2"), level(http, "T3")] == pytest.approx([500, 800], abs=2)


def test_a_device_that_is_not_mapped_goes_by_the_tank_of_its_id_and_a_join_is_passed_over(http):
    assert (
        http.post("/v1/ingest/ttn", json={"end_device_ids": {"device_id": "t1"}, "join_accept": {}}).status_code == 202
    )
    assert http.post("/v1/ingest/ttn", json=ttn({"percent": 37}, device_id="t1")).status_code == 202
    assert level(http, "T1") == pytest.approx(740, abs=2)


def test_chirpstack_uplinks_are_converted_and_its_other_events_passed_over(http):
    uplink = {
        "time": TIME,
        "deviceInfo": {"devEui": "aa", "deviceName": "meter"},
        "fPort": 1,
        "object": {"volume": 100},
    }
    assert http.post("/v1/ingest/chirpstack", params={"event": "status"}, json=uplink).json()["accepted"] == 0
    assert http.post("/v1/ingest/chirpstack", params={"event": "up", "wait": True}, json=uplink).json()["accepted"] == 1
    assert level(http, "T4") == pytest.approx(378.5, abs=2)


def test_what_cannot_be_read_is_refused_and_shown_to_the_dispatcher_once(http):
    causes = {"sensor_unit": ttn({"level": 37}, device_id="T1"), "no volume": ttn({}, device_id="meter")}
    causes |= {"unknown device": ttn({"percent": 5}, device_id="stray"), "not decoded": ttn(None, device_id="T1")}
    for cause, message in [*causes.items()] * 2:
        answer = http.post("/v1/ingest/ttn", json=message)
        assert answer.status_code == 202
        assert cause in answer.json()["rejected"][0]["reason"]
    http.post("/v1/ingest/ttn", json=ttn({"level": 448}, device_id="T1"))
    assert (len(items(http, "/v1/rejects")), level(http, "T1")) == (4, pytest.approx(448, abs=2))


def test_a_fix_that_can_never_be_taken_does_not_hold_up_the_next_and_events_still_refuses(http):
    for query in ({"timestamp": "0"}, {"timestamp": "soon"}, {"id": "van"}, {"lat": "91"}):
        answer = http.get("/v1/ingest/osmand", params={"id": "V1", "lat": 47.1, "lon": 9.5, "wait": True} | query)
        assert (answer.status_code, answer.json()["accepted"], len(answer.json()["rejected"])) == (200, 0, 1)
    for route, body in (("traccar", b"{"), ("ttn", b"[]"), ("chirpstack", b"\n$\xff\x12")):
        assert http.post(f"/v1/ingest/{route}", content=body).status_code == 202
    assert http.post("/v1/events", json={"type": "reading", "tank": "T9", "time": TIME, "level": 1}).status_code == 422
    reasons = eventually(lambda: len(found := items(http, "/v1/rejects")) == 7 and found)
    assert "encoding to JSON" in reasons[0]["reason"]


def test_a_buffered_uplink_gives_a_reading_for_each_entry_at_its_own_time(http):
    history = [{"timestamp": 1767582000 + 3600 * n, "distance": mm} for n, mm in enumerate((900, 65533, 920))]
    answer = http.post("/v1/ingest/ttn", json=ttn({"history": history, "distance": 930}, device_id="T6")).json()
    assert (answer["accepted"], len(answer["rejected"])) == (4, 1)
    found = [(e["time"][11:16], e.get("depth_cm")) for e in logged(http, "reading")]
    assert found == [("03:00", 90), ("04:00", None), ("05:00", 92), ("06:00", 93)]


def test_fault_values_count_as_no_value_and_a_simulated_uplink_is_passed_over(http):
    faults = [
        ("T5", {"Distance": 20, "Sensor_flag": 1}, "from 280 up to 7500 mm"),
        ("T5", {"Distance": 900, "Sensor_flag": 0}, "Sensor_flag is 0"),
        ("T5", {"Distance": "Invalid Reading"}, None),
        ("T7", {"Distance": 20, "Sensor_flag": 0}, "Sensor_flag is 0"),
        ("T7", {"Distance": 20, "Node_type": "DDS75-LB"}, "valid range"),
        ("T7", {"Distance": "No Sensor"}, None),
        ("T5", {"Distance": "20 mm"}, "from 280 up to 7500 mm"),
        ("T8", {"cm": 24, "state": "ok"}, "from 25 cm"),
        ("T8", {"cm": 90, "state": "tilted"}, "state is tilted"),
    ]
    for name, payload, cause in faults:
        rejected = http.post("/v1/ingest/ttn", json=ttn(payload, device_id=name)).json()["rejected"]
        assert [cause in one["reason"] for one in rejected] == [True] * bool(cause)
    http.post("/v1/ingest/ttn", json=ttn({"Distance": 900}, device_id="T5") | {"simulated": True})
    assert [e.get("depth_cm") for e in logged(http, "reading")] == [None] * len(faults)
    other_unit = http.post("/v1/ingest/ttn", json=ttn({"Distance": "900 cm"}, device_id="T5")).json()
    assert "sensor_unit, mm" in other_unit["rejected"][0]["reason"]
    http.post("/v1/events", json={"type": "reading", "tank": "T5", "time": "2026-01-05T07:00:00Z", "depth_cm": 2})
    assert level(http, "T5") is None
    for name, payload in (("T5", {"Distance": 1620, "Sensor_flag": 1}), ("T8", {"cm": 162, "state": "OK"})):
        http.post("/v1/ingest/ttn", json=ttn(payload, device_id=name))
        assert level(http, name) == pytest.approx(380, abs=2)
