"""What every runtime must do, as seen over HTTP.

A subclass gives a class-scoped `http` fixture: a client of a system on the events clock that serves `NETWORK`.
Each test has a depot and some days to itself.
"""

import itertools
import json
from datetime import timedelta
from types import SimpleNamespace

import pytest
from tests.builders import at, tank, truck
from tests.contract.ledger import LedgerSuite
from tests.serving import items, reading, send, tick

from ullage.network.model import Depot, Network, Settings

_DEPOTS = [f"D{number}" for number in range(16)]
NETWORK = Network(
    settings=Settings(policy="reorder-point", dump=False),
    depots={name: Depot(id=name, lat=52.0, lon=5.0) for name in _DEPOTS},
    tanks={
        f"{depot}{letter}": tank(f"{depot}{letter}", lat, depot=depot)
        for depot in _DEPOTS
        for letter, lat in (("a", 52.1), ("b", 52.15), ("c", 52.2))
    },
    vehicles={f"{depot}v": truck(f"{depot}v", depot=depot) for depot in _DEPOTS},
)


class ContractSuite(LedgerSuite):
    @pytest.fixture(scope="class")
    @classmethod
    def turns(cls):
        return itertools.count()

    @pytest.fixture
    def own(self, http, turns):
        number = next(turns)
        depot = _DEPOTS[number]
        names = {letter: f"{depot}{letter}" for letter in "abcv"}
        own = SimpleNamespace(depot=depot, at=lambda hour, minute=0: at(hour, minute, day=2 * number), **names)
        send(http, tick(own.at(0)))
        return own

    @staticmethod
    def plan(http, own):
        low = [reading(own.a, own.at(4), percent=10), reading(own.b, own.at(4), percent=12)]
        send(http, *low, reading(own.c, own.at(4), percent=90), tick(own.at(5)))
        (tour,) = items(http, "/v1/tours", depot=own.depot, status="open")
        return tour

    def test_a_tank_is_unknown_until_it_is_read(self, http, own):
        assert http.get(f"/v1/tanks/{own.a}").json()["level"] is None
        send(http, reading(own.a, own.at(0), level=812.5))
        found = http.get(f"/v1/tanks/{own.a}").json()
        assert found["level"] == pytest.approx(812.5, abs=5)
        assert {"tank", "as_of", "level_sd", "usage_per_day", "flags"} <= found.keys()
        days = found["days_to_empty"]
        assert days["p05"] < days["p50"] < (days["p95"] or float("inf"))

    def test_a_bad_event_is_rejected_with_its_reason_and_the_rest_go_on(self, http, own):
        lines = [json.dumps(reading(name, own.at(0), percent=40)) for name in (own.a, "nowhere")] + ["{oops"]
        answer = http.post("/v1/events?wait=true", content="\n".join(lines))
        assert (answer.status_code, answer.json()["accepted"]) == (202, 1)
        assert [rejected["index"] for rejected in answer.json()["rejected"]] == [1, 2]
        assert "nowhere" in answer.json()["rejected"][0]["reason"]
        assert http.get(f"/v1/tanks/{own.a}").json()["level"] == pytest.approx(800, abs=5)
        assert http.post("/v1/events", content=lines[1]).status_code == 422

    def test_low_tanks_get_a_tour_and_the_driver_an_instruction(self, http, own):
        assert http.get(f"/v1/vehicles/{own.v}/instruction").status_code == 404
        tour = self.plan(http, own)
        assert {stop["tank"] for stop in tour["stops"]} == {own.a, own.b}
        first = NETWORK.tanks[tour["stops"][0]["tank"]]
        fix = {"type": "position", "vehicle": own.v, "lat": first.lat, "lon": first.lon}
        send(http, tick(own.at(7)))
        send(http, *(fix | {"time": own.at(7, minute).isoformat()} for minute in (0, 5)))
        instruction = http.get(f"/v1/vehicles/{own.v}/instruction").json()
        assert (instruction["tour"], instruction["tank"], instruction["on_scene"]) == (tour["id"], first.id, True)
        assert instruction["max_quantity"] + instruction["keep"] <= 12000
        vehicle = http.get(f"/v1/vehicles/{own.v}").json()
        assert (vehicle["lat"], vehicle["load"], vehicle["tour"]) == (first.lat, 12000, tour["id"])

    def test_a_ticket_sent_twice_counts_once(self, http, own):
        stop = self.plan(http, own)["stops"][0]["tank"]
        ticket = {"type": "delivery", "tank": stop, "vehicle": own.v, "time": own.at(7).isoformat(), "quantity": 1000}
        send(http, ticket, ticket)
        send(http, ticket)
        assert http.get(f"/v1/vehicles/{own.v}").json()["load"] == 11000
        assert http.get(f"/v1/tanks/{stop}").json()["level"] == pytest.approx(1210, abs=60)
        assert [day["deliveries"] for day in items(http, "/v1/days", depot=own.depot)] == [1]

    def test_an_alert_opens_once_and_closes_by_itself(self, http, own):
        send(http, *(reading(own.a, own.at(hour), percent=20 - hour / 5) for hour in range(4)), tick(own.at(4)))
        (alert,) = (a for a in items(http, "/v1/alerts", tank=own.a, status="all") if a["kind"] == "low")
        assert http.post(f"/v1/alerts/{alert['id']}/acknowledge").status_code == 200
        ticket = {
            "type": "delivery",
            "tank": own.a,
            "time": own.at(4, 30).isoformat(),
            "quantity": 1500,
            "filled": True,
        }
        send(http, ticket)
        assert items(http, "/v1/alerts", tank=own.a) == []

    def test_an_impossible_level_is_set_aside_and_can_be_resubmitted(self, http, own):
        send(http, reading(own.a, own.at(0), level=90000), reading(own.b, own.at(0), level=900))
        (reject,) = items(http, "/v1/rejects", depot=own.depot)
        assert json.loads(reject["event"])["level"] == 90000
        corrected = reading(own.a, own.at(0) + timedelta(seconds=1), level=900)
        assert http.post(f"/v1/rejects/{reject['id']}/resubmit?wait=true", json=corrected).status_code == 202
        assert items(http, "/v1/rejects", depot=own.depot) == []
        assert http.get(f"/v1/tanks/{own.a}").json()["level"] == pytest.approx(900, abs=5)

    def test_an_infeasible_edit_is_refused_with_the_reason_and_a_sound_one_is_recorded(self, http, own):
        path = f"/v1/tours/{self.plan(http, own)['id']}"
        refused = http.put(path, json={"stops": [{"tank": own.a}], "start": own.at(17, 45).isoformat()})
        assert refused.status_code == 409
        assert "outside the shift" in refused.json()["reasons"][0]
        assert http.put(path, json={"stops": [{"tank": own.b}, {"tank": own.c}]}).status_code == 200
        tour = http.get(path).json()
        assert ([stop["tank"] for stop in tour["stops"]], tour["pinned"]) == ([own.b, own.c], True)
        (act,) = items(http, "/v1/acts", depot=own.depot)
        assert act["event"]["type"] == "edit_tour"
        assert act["event"]["by"]

    def test_an_order_is_planned_at_once(self, http, own):
        send(http, reading(own.c, own.at(4), percent=60), tick(own.at(6)))
        assert http.post("/v1/orders?wait=true", json={"tank": own.c, "quantity": 400}).status_code == 200
        (tour,) = items(http, "/v1/tours", depot=own.depot, status="open")
        assert [(stop["tank"], stop["quantity"]) for stop in tour["stops"]] == [(own.c, 400)]

    def test_a_tank_is_added_moved_and_retired_without_a_restart(self, http, own):
        path, name = f"/v1/network/tanks/{own.depot}n", f"{own.depot}n"
        assert http.put(path, json={"capacity": 1000, "lat": 52.0, "lon": 5.2, "depot": own.depot}).status_code == 200
        send(http, reading(name, own.at(0), percent=70))
        assert http.put(f"{path}?wait=true", json={"depot": _DEPOTS[-1]}).status_code == 200
        moved = http.get(f"/v1/tanks/{name}").json()
        assert (moved["depot"], moved["level"]) == (_DEPOTS[-1], pytest.approx(700, abs=10))
        assert name not in [found["tank"] for found in items(http, "/v1/tanks", depot=own.depot)]
        assert http.delete(path).status_code == 200
        assert http.post("/v1/events", json=reading(name, own.at(1), percent=70)).status_code == 422

    def test_a_backward_tick_does_nothing(self, http, own):
        send(http, tick(own.at(3)), tick(own.at(1)))
        assert http.get("/v1/status").json()["now"] == own.at(3).strftime("%Y-%m-%dT%H:%M:%SZ")

    def test_pages_of_a_list_hold_every_item_once(self, http):
        seen, query = [], {"limit": 7}
        while True:
            page = http.get("/v1/tanks", params=query).json()
            seen += [item["tank"] for item in page["items"]]
            if page["next"] is None:
                break
            query["cursor"] = page["next"]
        assert seen == sorted(NETWORK.tanks)

    def test_health_and_metrics_are_served(self, http):
        assert http.get("/v1/status").status_code == 200
        assert http.get("/healthz").status_code == http.get("/readyz").status_code == 200
        samples = [line for line in http.get("/metrics").text.splitlines() if not line.startswith("#")]
        assert "ullage_up 1.0" in samples
        assert all(line.startswith("ullage_") and "tank=" not in line for line in samples)
