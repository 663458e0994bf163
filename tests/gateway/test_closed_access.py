"""Access that is narrowed, and that stays closed when something goes wrong."""

import json
import sqlite3
from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from tests.builders import at, tank, truck
from tests.serving import client, eventually, gateway_on, items, reading, send, tick

from ullage.network.model import Depot, Driver, Network, Settings

NETWORK = Network(
    settings=Settings(policy="reorder-point", dump=False),
    depots={name: Depot(id=name, lat=52.0, lon=5.0) for name in ("north", "south")},
    tanks={f"{d}T{n}": tank(f"{d}T{n}", 52 + n / 10, depot=d) for d in ("north", "south") for n in (1, 2, 3)},
    vehicles={f"{d}V": truck(f"{d}V", depot=d) for d in ("north", "south")},
    drivers={f"{d}P": Driver(id=f"{d}P", depot=d) for d in ("north", "south")},
)
MASTER = "a-token-with-every-right"


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with gateway_on(NETWORK, tmp_path_factory.mktemp("data"), token=MASTER) as http:
        send(http, *(reading(name, at(4), percent=5 if "1" in name else 70) for name in NETWORK.tanks), tick(at(5)))
        yield http


def issue(http, role, name=None, **more):
    answer = http.post("/v1/tokens", json={"name": name or f"the {role}", "role": role, **more})
    assert answer.status_code == 201, answer.text
    return answer.json()


def as_role(admin, role, name=None, **more):
    return client(admin.base_url, issue(admin, role, name, **more)["token"])


def acts(http, kind):
    return [act["event"] for act in items(http, "/v1/acts") if act["event"]["type"] == kind]


def test_an_open_gateway_refuses_a_proxy_and_stays_closed_when_its_notes_are_lost(tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        for header in ("Forwarded", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP"):
            assert http.get("/v1/tanks", headers={header: "127.0.0.1"}).status_code == 403
            assert (
                http.post("/v1/events", json=reading("northT1", at(4), level=1), headers={header: "x"}).status_code
                == 403
            )
        kept, revoked = issue(http, "admin"), issue(http, "viewer")
        assert http.delete(f"/v1/tokens/{revoked['id']}").status_code == 200
    with closing(sqlite3.connect(tmp_path / "ullage.db")) as database, database:
        database.execute("DELETE FROM notes")
    with gateway_on(NETWORK, tmp_path) as http:
        tokens = ("", kept["token"], revoked["token"])
        answers = [http.get("/v1/acts", headers={"Cookie": f"ullage_token={token}"}) for token in tokens]
        assert [answer.status_code for answer in answers] == [401, 200, 401]
        recorded = [act["event"] for act in answers[1].json()["items"]]
        assert [act["sender"] for act in recorded] == [f"token:{kept['id']}"] * 2 + ["local"]
        assert "sha256" not in answers[1].text


def test_a_driver_s_ticket_off_the_truck_s_tours_changes_nothing_until_a_dispatcher_lets_it(admin):
    def state():
        return [admin.get(f"/v1/{path}").json() for path in ("tanks/southT1", "tours", "alerts", "vehicles", "days")]

    ticket = {"type": "delivery", "vehicle": "northV", "time": at(5).isoformat(), "quantity": 1700, "filled": True}
    before = state()
    with as_role(admin, "driver", vehicle="northV") as cab:
        for _ in range(2):
            receipt = cab.post("/v1/events?wait=true", json=ticket | {"tank": "southT1"}).json()
            assert (receipt["accepted"], len(receipt["in_review"]), state()) == (1, 1, before)
        assert "in_review" not in cab.post("/v1/events?wait=true", json=ticket | {"tank": "northT1"}).json()
    assert admin.get("/v1/tanks/northT1").json()["level"] > 1500
    (waiting,) = items(admin, "/v1/rejects")
    assert (waiting["service"], json.loads(waiting["event"])["sender"][:6]) == ("review", "token:")
    assert admin.post(f"/v1/rejects/{waiting['id']}/resubmit?wait=true").status_code == 202
    assert admin.get("/v1/tanks/southT1").json()["level"] > 1500


def test_a_depot_s_token_sees_and_changes_nothing_of_another(admin):
    names = {"tank": "southT2", "vehicle": "southV", "driver": "southP", "name": "tanks", "order": "southO"}
    names |= {"tour": items(admin, "/v1/tours", depot="south")[0]["id"], "alert": "south-A1", "reject": "south-R1"}
    names["token"] = issue(admin, "driver", vehicle="southV")["id"]
    assert admin.post("/v1/orders?wait=true", json={"id": "southO", "tank": "southT3"}).status_code == 200
    before = items(admin, "/v1/acts", depot="south")
    with as_role(admin, "dispatcher", depot="north") as desk:
        for path, methods in admin.get("/openapi.json").json()["paths"].items():
            for method in methods if path.startswith("/v1/") else ():
                address = path.format_map(defaultdict(lambda: "1", names))
                answer = desk.request(method, address, json={} if method in ("put", "post") else None)
                assert answer.status_code < 500
                # The log of depot north holds its own driver's ticket for southT1.
                secret = '"depot":"south"' if path == "/v1/log" else "south"
                assert answer.status_code >= 400 or secret not in answer.text, (method, path)
        refused = [
            desk.get("/v1/tanks?depot=south"),
            desk.post("/v1/orders", json={"tank": "southT2"}),
            desk.put("/v1/network/tanks/northT2", json={"depot": "south"}),
            desk.post("/v1/tours", json={"vehicle": "southV", "stops": [{"tank": "southT2"}]}),
            desk.post("/v1/tokens", json={"name": "x", "role": "driver", "vehicle": "southV"}),
        ]
        assert [answer.status_code for answer in refused] == [403] * 5
        events = [reading("southT2", at(5), level=1), tick(at(9)), reading("northT2", at(5), percent=70)]
        assert desk.post("/v1/events", json=events).json()["accepted"] == 1
        assert desk.post("/v1/tanks/northT2/release").status_code == 200
    assert items(admin, "/v1/acts", depot="south") == before


def test_a_device_reports_but_does_not_act(admin):
    time = at(5).isoformat()
    events = [
        reading("northT3", at(5), percent=70),
        {"type": "position", "vehicle": "northV", "time": time, "lat": 52.0, "lon": 5.0},
        {"type": "set_order", "order": {"id": "no", "tank": "northT3"}},
        {"type": "skip_stop", "tour": "north-1", "tank": "northT1"},
        {"type": "delivery", "tank": "northT3", "time": time, "quantity": 1},
        tick(at(9)),
    ]
    with as_role(admin, "device") as http:
        assert [http.post("/v1/events", json=event).status_code for event in events] == [202, 202, 422, 422, 422, 422]
        assert http.get("/v1/tanks").status_code == 403


def test_a_token_expires_and_so_do_those_that_it_issues(admin):
    ends = datetime.now(UTC) + timedelta(seconds=4)
    with as_role(admin, "dispatcher", expires=ends.isoformat()) as desk:
        assert datetime.fromisoformat(issue(desk, "driver", vehicle="northV")["expires"]) == ends
        eventually(lambda: desk.get("/v1/tanks").status_code == 401)
    for wrong in ({"expires": "2020-01-01T00:00:00Z"}, {"depot": "west"}, {"expiry": ends.isoformat()}):
        assert admin.post("/v1/tokens", json={"name": "x", "role": "viewer"} | wrong).status_code == 422


def test_no_sender_can_pass_for_another(admin):
    admin.post("/v1/tanks/southT3/release")
    for name in ("admin", "Folder", "Ann", "ann ", "\u0410nn"):
        with as_role(admin, "dispatcher", name) as desk:
            desk.post("/v1/tanks/southT3/release")
    done = [act for act in acts(admin, "hold_tank") if act["tank"] == "southT3"]
    assert [act["by"] for act in done if "(token " not in act["by"]] == ["Ann", "admin"]
    assert len({act["sender"] for act in done}) == len({act["by"] for act in done}) == 6
    ticket = {"type": "delivery", "tank": "southT2", "time": at(4, 30).isoformat(), "quantity": 7, "sender": "Ann"}
    send(admin, ticket)
    with as_role(admin, "ingest") as office:
        send(office, ticket)
    logged = [e for line in admin.get("/v1/log").text.splitlines() for e in json.loads(line)["events"]]
    assert [event["sender"][:6] for event in logged if event.get("quantity") == 7] == ["ULLAGE", "token:"]
    assert len(admin.get("/v1/tanks/southT2/history").json()["journal"]["tickets"]) == 1
    send(admin, *(reading("southT2", at(3, minute / 9), percent=61, by_eye=True) for minute in range(101)))
    logged = [e for line in admin.get("/v1/log").text.splitlines() for e in json.loads(line)["events"]]
    assert {event.get("sender") for event in logged if event.get("by_eye")} == {"ULLAGE_TOKEN"}


def test_an_idempotency_key_is_its_caller_s_and_stands_for_one_request(admin):
    def hold(http, name):
        return http.post(f"/v1/tanks/{name}/hold", headers={"Idempotency-Key": "k1"}).status_code

    with as_role(admin, "dispatcher") as desk:
        assert [hold(admin, "northT2"), hold(admin, "northT2"), hold(admin, "southT2")] == [200, 200, 422]
        assert hold(desk, "northT3") == 200
    assert [found["tank"] for found in items(admin, "/v1/tanks") if found["held"]] == ["northT2", "northT3"]
    assert [act["tank"] for act in acts(admin, "hold_tank") if act.get("held", True)].count("northT2") == 1


@pytest.mark.parametrize(
    ("method", "path", "body", "named"),
    [
        ("POST", "events", reading("southT3", at(4), percent=70, battery=3), ["reading.battery"]),
        ("POST", "events?wait=true", [reading("southT3", at(4), percent="70", quantity=3)], ["reading.quantity"]),
        (
            "POST",
            "events",
            {"type": "set_order", "order": {"id": "O", "tank": "southT3", "qty": 1}},
            ["set_order.order.qty"],
        ),
        ("POST", "vehicles/southV/out-of-service", {"until": "May"}, ["until"]),
        ("POST", "vehicles/southV/in-service?wiat=true", {"force": True}, ["force", "wiat"]),
        ("GET", "tanks?serach=x&limit=1", None, ["serach"]),
        ("POST", "events", reading("southT3", at(4), percent=70), None),
    ],
)
def test_what_a_route_does_not_know_is_named(admin, method, path, body, named):
    answer = admin.request(method, f"/v1/{path}", json=body)
    assert (answer.status_code < 300, answer.json().get("ignored")) == (True, named)
    assert answer.headers.get("ullage-ignored") == (named and ", ".join(named))


def test_only_events_may_come_in_large_bodies(admin):
    large = b"[" + b"{}," * 100_000 + b"{}]"
    with client(admin.base_url) as stranger:
        assert stranger.post("/v1/session", content=large[:5000]).status_code == 413
        assert stranger.post("/v1/session", content=iter([large[:3000], large[:3000]])).status_code == 413
    assert admin.post("/v1/orders", content=large).status_code == 413
    assert admin.post("/v1/events", content=json.dumps(tick(at(1))) + " " * 300_000).status_code == 202


def test_an_export_quotes_every_text_cell(admin):
    admin.put("/v1/network/tanks/southT2", json={"name": "a;=1+1"})
    assert '"south","southT2","a;=1+1",,52.2,5.1,2000,' in admin.get("/v1/export/tanks.csv").text


def test_a_weak_master_token_is_shown_to_admins_only(tmp_path):
    with gateway_on(NETWORK, tmp_path, token="x") as http, as_role(http, "viewer") as viewer:
        assert ["weak" in warning for warning in http.get("/v1/status").json()["warnings"]] == [True]
        assert viewer.get("/v1/status").json()["warnings"] == []
