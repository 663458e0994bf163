import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from tests.builders import at, network_of, tank
from tests.serving import client, eventually, gateway_on, reading, send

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
