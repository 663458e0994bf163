import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from tests.builders import at, network_of, tank, truck
from tests.serving import client, eventually, gateway_on, logged, reading, send

from ullage import events as ev
from ullage.runtime.backend import UnavailableError
from ullage_gateway.grouping import Grouper


def one(name):
    return {"D1": [ev.Reading(tank=name, time=at(4))]}


def test_requests_share_a_write_and_each_is_answered_only_by_its_own():
    writes, go = [], threading.Event()

    def append(batches):
        writes.append(names := [event.tank for event in batches["D1"]])
        go.wait()
        if "poison" in names:
            raise ValueError
        if "away" in names:
            raise UnavailableError

    grouper = Grouper(append)
    with ThreadPoolExecutor(9) as pool:
        first = pool.submit(grouper.write, one("first"))
        eventually(lambda: writes)
        others = {name: pool.submit(grouper.write, one(name)) for name in ("a", "poison", "b")}
        eventually(lambda: len(grouper._waiting) == 3)
        assert not any(future.done() for future in (first, *others.values()))
        go.set()
    assert sorted(writes[1]) == ["a", "b", "poison"]
    assert [name for name, future in others.items() if future.exception()] == ["poison"]
    with pytest.raises(UnavailableError):
        grouper.write(one("away"))


def test_concurrent_single_readings_all_take_effect_in_fewer_records(tmp_path):
    network = network_of([tank(f"T{number}") for number in range(16)])
    with gateway_on(network, tmp_path) as http, ThreadPoolExecutor(16) as pool:

        def sensor(name):
            with client(http.base_url) as own:
                return [
                    own.post("/v1/events", json=reading(name, at(hour), percent=80 - hour / 5)) for hour in range(12)
                ]

        answers = [answer for sent in pool.map(sensor, network.tanks) for answer in sent]
        assert {(answer.status_code, answer.text) for answer in answers} == {(202, '{"accepted":1,"rejected":[]}')}
        send(http, reading("T0", at(0), percent=80))
        assert {len(http.get(f"/v1/tanks/{name}/history").json()["journal"]["readings"]) for name in network.tanks} == {
            12
        }
        assert sum('"reading"' in line for line in http.get("/v1/log").text.splitlines()) < len(answers)


def test_a_reading_that_was_not_written_is_not_acknowledged(tmp_path, monkeypatch):
    with gateway_on(network_of([tank("T1")]), tmp_path) as http:
        send(http, reading("T1", at(0), percent=80))
        monkeypatch.setattr("ullage.runtime.embedded._MOST_BACKLOG_BYTES", -1)
        assert http.post("/v1/events", json=reading("T1", at(1), percent=80)).status_code == 503


def test_every_feed_s_single_message_is_answered_without_a_thread_and_as_its_route_would(tmp_path, monkeypatch):
    time, place = at(4).isoformat(), {"latitude": 52.0, "longitude": 5.0}
    level = {"percent": 50}
    messages = {
        "events": reading("T1", at(4), **level),
        "ingest/traccar": {"position": {"fixTime": time, **place}, "device": {"uniqueId": "V1"}},
        "ingest/osmand": {"device_id": "V1", "location": {"timestamp": time, "coords": place}},
        f"ingest/osmand?id=V1&lat=52&lon=5&timestamp={at(4).timestamp()}": None,
        "ingest/ttn": {
            "end_device_ids": {"device_id": "t1"},
            "received_at": time,
            "uplink_message": {"decoded_payload": level},
        },
        "ingest/chirpstack?event=up": {"deviceInfo": {"deviceName": "T1"}, "time": time, "object": level},
        "ingest/chirpstack?event=join": {},
    }

    def send_all(http):
        answers = (http.request("GET" if m is None else "POST", f"/v1/{p}", json=m) for p, m in messages.items())
        return [(answer.status_code, answer.json()["accepted"]) for answer in answers]

    monkeypatch.setattr("ullage_gateway.catalogue._STALE_SECONDS", 3600)
    with gateway_on(network_of([tank("T1")], [truck()]), tmp_path) as http:
        send(http, reading("T1", at(0), percent=80))
        with monkeypatch.context() as patch:
            patch.setattr(Grouper, "write", None)  # The routes' way to write
            direct = send_all(http)
        events = logged(http, "reading")[1:], logged(http, "position")
        monkeypatch.setattr("ullage_gateway.express._ROUTES", {})
        assert send_all(http) == direct == [(202, 1), (202, 1), (200, 1), (200, 1), (202, 1), (202, 1), (202, 0)]
        assert (logged(http, "reading")[1:], logged(http, "position")) == tuple(kind * 2 for kind in events)
