import json
import time

import pytest
from tests.builders import at, network_of, tank, truck
from tests.serving import client, gateway_on, items, reading, send, tick

from ullage.errors import InputError
from ullage.readers.network.export import write_network

NETWORK = network_of([tank("T1"), tank("T2", 52.2)], [truck(), truck("V2", shift="Sun 6-18")])
MASTER = "a-token-with-every-right"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture(scope="module")
def admin(data):
    with gateway_on(NETWORK, data, token=MASTER) as http:
        send(http, reading("T1", at(4), percent=5), tick(at(5)))
        yield http


@pytest.fixture
def open_gateway(tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        yield http


def issue(http, role, **more):
    answer = http.post("/v1/tokens", json={"name": f"the {role}", "role": role, **more})
    assert answer.status_code == 201, answer.text
    return answer.json()


def test_no_route_of_the_api_answers_a_stranger(admin):
    paths = admin.get("/openapi.json").json()["paths"]
    calls = [
        (m, path)
        for path, methods in paths.items()
        for m in methods
        if path.startswith("/v1/") and path != "/v1/session"
    ]
    with client(admin.base_url, "wrong") as stranger:
        assert {
            stranger.request(method, path.replace("{", "").replace("}", "")).status_code for method, path in calls
        } == {401}
        assert stranger.get("/healthz").status_code == 200


@pytest.mark.parametrize(
    ("role", "statuses"),
    [("ingest", [202, 403, 403]), ("viewer", [403, 200, 403]), ("dispatcher", [202, 200, 200])],
)
def test_each_role_has_its_rights(admin, role, statuses):
    with client(admin.base_url, issue(admin, role)["token"]) as http:
        sent = http.post("/v1/events", json=reading("T2", at(4), percent=90))
        assert [a.status_code for a in (sent, http.get("/v1/tanks"), http.post("/v1/tanks/T2/release"))] == statuses
        assert http.post("/v1/tokens", json={"name": "more", "role": "admin"}).status_code == 403


def test_an_act_records_who_did_it_whatever_the_sender_claims(admin):
    with client(admin.base_url, issue(admin, "dispatcher", name="night desk")["token"]) as http:
        order = {"id": "O1", "tank": "T2", "earliest": at(0, day=9).isoformat()}
        send(http, {"type": "set_order", "by": "someone else", "order": order})
    assert [a["event"]["by"] for a in items(admin, "/v1/acts") if a["event"]["type"] == "set_order"] == ["night desk"]


def test_a_driver_is_limited_to_one_truck(admin):
    (tour,) = items(admin, "/v1/tours", status="open")
    ticket = {"type": "delivery", "tank": "T1", "time": at(7).isoformat(), "quantity": 10}
    with client(admin.base_url, issue(admin, "driver", vehicle="V2")["token"]) as http:
        for path in ("/v1/vehicles/V1/instruction", f"/v1/tours/{tour['id']}", "/v1/tanks/T1", "/v1/alerts"):
            assert http.get(path).status_code == 403
        assert (items(http, "/v1/tours"), [v["vehicle"] for v in items(http, "/v1/vehicles")]) == ([], ["V2"])
        others = [ticket | {"vehicle": "V1"}, ticket, reading("T1", at(7), percent=90), tick(at(8))]
        assert http.post("/v1/events", json=others).json()["accepted"] == 0
        assert http.post("/v1/events", json=ticket | {"vehicle": "V2"}).status_code == 202


def test_a_token_is_stored_hashed_and_revoking_it_ends_a_browser_s_session(admin, data):
    token = issue(admin, "viewer")
    assert not any(token["token"].encode() in path.read_bytes() for path in data.glob("ullage.db*"))
    with client(admin.base_url) as browser:
        cookie = browser.post("/v1/session", json={"token": token["token"]}).headers["set-cookie"].lower()
        assert "httponly" in cookie
        assert "samesite=strict" in cookie
        assert browser.get("/v1/tanks").status_code == 200
        assert admin.delete(f"/v1/tokens/{token['id']}").status_code == 200
        assert browser.get("/v1/tanks").status_code == 401


def test_tokens_from_the_command_line_take_effect_while_the_gateway_runs(open_gateway, tmp_path, ullage):
    write_network(NETWORK, tmp_path / "network")
    places = (tmp_path / "network", "--data", tmp_path)
    token = json.loads(ullage("token", "issue", *places, "night desk", "--role", "viewer", "--json").stdout)
    time.sleep(1.1)
    with client(open_gateway.base_url, token["token"]) as http:
        assert (http.get("/v1/tanks").status_code, open_gateway.get("/v1/tanks").status_code) == (200, 401)
        assert ullage("token", "revoke", *places, token["id"]).returncode == 0
        time.sleep(1.1)
        assert http.get("/v1/tanks").status_code == open_gateway.get("/v1/tanks").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "elsewhere.example"},
    ],
)
def test_another_site_s_page_cannot_act_on_an_open_gateway(open_gateway, headers):
    assert open_gateway.post("/v1/tanks/T1/hold", headers=headers).status_code == 403
    assert open_gateway.get("/v1/tanks/T1").json()["held"] is False


def test_with_no_token_the_gateway_will_not_leave_loopback(tmp_path):
    with pytest.raises(InputError, match="loopback only"), gateway_on(NETWORK, tmp_path, host="0.0.0.0"):
        pass


def test_past_the_rate_limit_requests_are_refused(tmp_path):
    with gateway_on(NETWORK, tmp_path, rate_limit=0.5) as http:
        refused = [answer for _ in range(8) if (answer := http.get("/v1/status")).status_code == 429]
    assert refused[0].headers["retry-after"] == "1"
