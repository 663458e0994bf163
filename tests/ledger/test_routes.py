"""Moving a stop, settings and sources, a driver's correction, mail, and an archive for older data."""

import sqlite3
from contextlib import closing
from datetime import datetime
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Sink
from tests.builders import at, network_of, tank, truck
from tests.cluster.servers import free_port
from tests.serving import client, eventually, gateway_on, items, reading, send, tick, warned

from ullage.runtime.database import FILE

NETWORK = network_of(
    [
        tank("A", 52.1, name="O'Brien", address="4 Mill Rd", phone="802-555-0142", account="77"),
        tank("B", 52.2),
        tank("C", 52.3),
        tank("D", 52.25),
    ],
    [truck(), truck("V2")],
)


@pytest.fixture
def http(tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        send(http, *(reading(name, at(4), percent=60) for name in "ABCD"), tick(at(5)))
        yield http


def by_hand(http, vehicle, *tanks):
    body = {"vehicle": vehicle, "start": at(6).isoformat(), "stops": [{"tank": name} for name in tanks]}
    return http.post("/v1/tours", json=body).raise_for_status().json()["tour"]


def ahead(http, tour):
    return [stop["tank"] for stop in http.get(f"/v1/tours/{tour}").json()["stops"] if stop["status"] == "pending"]


def delivery(name, quantity, hour=7, **more):
    return {"type": "delivery", "tank": name, "time": at(hour).isoformat(), "quantity": quantity, **more}


def test_a_stop_moves_in_one_act_to_the_place_and_at_the_cost_that_were_offered(http):
    first, second = by_hand(http, "V1", "A", "D"), by_hand(http, "V2", "B", "C")
    before = http.get(f"/v1/tours/{second}").json()
    (offer,) = (one for one in items(http, "/v1/tanks/D/offers") if one["tour"])
    assert (offer["tour"], offer["problems"]) == (second, [])
    assert offer["added_km"] < 0.5
    assert http.post("/v1/tanks/D/move", json={"tour": second}).status_code == 200
    after = http.get(f"/v1/tours/{second}").json()
    assert (ahead(http, first), ahead(http, second)) == (["A"], offer["stops"])
    assert after["expected_cost"] - before["expected_cost"] == pytest.approx(offer["added_cost"], abs=0.02)
    assert http.get("/v1/tanks/D").json()["eta"] == offer["eta"]


def test_a_moved_stop_delays_the_trucks_next_tour_if_that_still_fits(http):
    first = by_hand(http, "V1", "A")
    body = {"vehicle": "V1", "stops": [{"tank": "B"}]}
    second = http.get(f"/v1/tours/{http.post('/v1/tours', json=body).json()['tour']}").json()
    (offer,) = (one for one in items(http, "/v1/tanks/C/offers") if one["tour"] == first)
    assert offer["problems"] == []
    assert http.post("/v1/tanks/C/move", json={"tour": first}).status_code == 200
    start = http.get(f"/v1/tours/{second['id']}").json()["start"]
    assert start == http.get(f"/v1/tours/{first}").json()["end"]
    delay = datetime.fromisoformat(start) - datetime.fromisoformat(second["start"])
    assert offer["delay_minutes"] == round(delay.total_seconds() / 60) > 0


def test_the_grid_has_the_stops_of_a_lapsed_tour_and_not_those_of_one_called_off(http):
    http.post(f"/v1/tours/{by_hand(http, 'V1', 'A', 'B')}/cancel").raise_for_status()
    lapsed = by_hand(http, "V2", "A")
    send(http, tick(at(7)), tick(at(23)))
    rows = http.get("/v1/screen/day", params={"day": "2026-01-05"}).json()["unticketed"]
    assert [(row["tank"], row["tour"]) for row in rows] == [("A", lapsed)]


def test_a_reused_id_waits_for_review_after_estimation_has_forgotten_it(tmp_path, monkeypatch):
    monkeypatch.setattr("ullage_estimation.repeats.REMEMBERED", 2)
    with gateway_on(NETWORK, tmp_path) as http:
        send(http, tick(at(9)), *(delivery("A", 100 + n, id=f"K{n}") for n in range(5)))
        receipt = http.post("/v1/events?wait=true", json=delivery("A", 55, 8, id="K0")).json()
        assert "booked before" in receipt["in_review"][0]["reason"]
        own = [(one["status"], one["quantity"]) for one in items(http, "/v1/tickets") if one["id"] == "K0"]
        assert own == [("in_review", 55), ("valid", 100)]


def test_an_impossible_ticket_waits_for_review_and_counts_only_once_corrected(http):
    send(http, delivery("A", 23700, 5, id="K"))
    shown = http.get("/v1/tickets/K").json()
    assert shown["status"] == "in_review"
    assert http.put("/v1/tickets/K?confirmed=true", json={}).status_code == 422
    assert http.post(f"/v1/rejects/{shown['reject']}/resubmit").status_code == 422
    assert http.put("/v1/tickets/K?wait=true", json=shown | {"quantity": 237}).status_code == 200
    assert (http.get("/v1/tickets/K").json()["status"], items(http, "/v1/rejects")) == ("valid", [])


def test_a_ticket_can_be_sent_back_whole_but_not_moved_onto_its_namesake(http):
    send(http, delivery("A", 100, id="N"), delivery("B", 200, id="N"))
    shown = http.get("/v1/tickets/N?tank=A").json()
    assert http.put("/v1/tickets/N?tank=A", json=shown | {"status": "void"}).status_code == 422
    assert http.put("/v1/tickets/N?tank=A", json=shown | {"tank": "B"}).status_code == 422
    assert http.put("/v1/tickets/N?tank=A", json=shown | {"quantity": 90}).status_code == 200
    assert sorted(one["quantity"] for one in items(http, "/v1/tickets")) == [90, 200]


def test_a_move_that_is_refused_leaves_the_stop_where_it_was(http):
    first, second = by_hand(http, "V1", "A", "D"), by_hand(http, "V2", "B")
    http.put("/v1/network/tanks/D", json={"vehicles": ["V1"]}).raise_for_status()
    assert http.post("/v1/tanks/D/move", json={"tour": second}).status_code == 409
    assert (ahead(http, first), ahead(http, second)) == (["A", "D"], ["B"])


def test_after_hours_the_soonest_truck_is_tomorrows_first(http):
    send(http, tick(at(19)))
    offer = items(http, "/v1/tanks/A/offers", soonest=True)[0]
    assert (offer["tour"], offer["start"]) == (None, "2026-01-06T06:00:00Z")
    tour = http.post("/v1/tanks/A/move", json={"vehicle": offer["vehicle"]}).json()["tour"]
    assert ahead(http, tour) == ["A"]


@pytest.mark.parametrize("words", ["obrien", "mill 4", "5550142", "77"])
def test_a_tank_is_found_by_name_street_phone_or_account(http, words):
    assert [one["tank"] for one in items(http, "/v1/tanks", search=words)] == ["A"]


def test_settings_and_sources_change_with_no_restart(http):
    assert http.put("/v1/network/settings", json={"holidays": "NL", "plan_at": ["4:30"]}).status_code == 200
    assert any(one["from"] == "2026-04-27" for one in items(http, "/v1/calendar"))
    for wrong in ({"unit": "gallons"}, {"time_zone": "Mars"}, {"service_level": 2}, {"colour": "red"}):
        assert http.put("/v1/network/settings", json=wrong).status_code == 422
    assert http.put("/v1/network/sources/Rack", json={"lat": 52.0, "lon": 5.2}).status_code == 200
    assert http.put("/v1/network/depots/D1", json={"load_minutes": 20}).status_code == 200
    network = http.get("/v1/network").json()
    assert network["settings"]["plan_at"] == ["04:30:00"]
    assert (network["sources"][0]["id"], network["depots"][0]["load_minutes"]) == ("Rack", 20)
    assert http.delete("/v1/network/sources/Rack").status_code == 200
    assert http.get("/v1/network").json()["sources"] == []
    assert "wrong sign" in http.put("/v1/network/tanks/E", json={"capacity": 900, "lat": 52.1, "lon": -5.1}).text


def test_a_driver_corrects_only_the_trucks_own_recent_quantities(tmp_path):
    with gateway_on(NETWORK, tmp_path, token="a-long-enough-admin-token") as http:
        send(http, tick(at(5)), delivery("A", 11.1, id="K1", vehicle="V1"), delivery("B", 90, id="K2", vehicle="V2"))
        issued = http.post("/v1/tokens", json={"name": "cab", "role": "driver", "vehicle": "V1"}).json()
        with client(http.base_url, issued["token"]) as cab:
            assert cab.put("/v1/tickets/K1", json={"quantity": 111}).status_code == 200
            for name, change in (("K2", {"quantity": 9}), ("K1", {"tank": "B"}), ("K1", {"quantity": 2500})):
                assert cab.put(f"/v1/tickets/{name}?confirmed=true", json=change).status_code == 422
            assert cab.post("/v1/tickets/K1/void").status_code == 403
        assert {one["id"]: one["quantity"] for one in items(http, "/v1/tickets")} == {"K1": 111, "K2": 90}


def test_one_number_on_two_tanks_is_two_tickets_and_pages_miss_none(http):
    send(http, delivery("A", 100, id="N"), delivery("B", 200, id="N"), *(delivery("C", 10 + n) for n in range(5)))
    assert http.get("/v1/tickets/N").status_code == 409
    assert http.get("/v1/tickets/N", params={"tank": "B"}).json()["quantity"] == 200
    seen, query = [], {"limit": 2}
    while (page := http.get("/v1/tickets", params=query).json())["next"]:
        seen, query["cursor"] = seen + page["items"], page["next"]
    assert sorted(one["quantity"] for one in seen + page["items"]) == [10, 11, 12, 13, 14, 100, 200]


def test_tickets_outlast_the_logs_retention_and_older_data_gets_its_archive_from_the_log(tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        send(http, tick(at(5)), delivery("A", 100, id="K"))
        # Confirmed, it passes review and is set aside by estimation.
        http.post("/v1/events?wait=true&confirmed=true", json=delivery("B", 99999)).raise_for_status()
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.executescript("DROP TABLE ledger; DROP TABLE archive_marks")
    with gateway_on(NETWORK, tmp_path) as http:
        assert [one["id"] for one in eventually(lambda: items(http, "/v1/tickets"))] == ["K"]
        for day in range(1, 34):
            send(http, tick(at(5, day=day)))
        assert '"K"' not in http.get("/v1/log").text
        assert http.put("/v1/tickets/K", json={"quantity": 150}).status_code == 200
        assert [day["delivered"] for day in items(http, "/v1/days") if day["day"] == "2026-01-05"] == [150]


class Mailbox(Sink):
    def __init__(self):
        self.messages = []

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


def test_an_urgent_alert_goes_out_by_mail_once_the_server_answers(tmp_path):
    port, mailbox = free_port(), Mailbox()
    section = f'[email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\nfrom = "u@example.com"\n'
    (tmp_path / "network.toml").write_text(section + 'to = ["desk@example.com"]\nalerts = ["empty"]\n')
    network = network_of([tank("A", name="Mill\nBcc: x@example.com"), tank("B")])
    with gateway_on(network, tmp_path / "data", folder=tmp_path) as http:
        send(http, tick(at(5)), reading("A", at(5), percent=0), reading("B", at(5), percent=20))
        warned(http, "The mail server at 127.0.0.1")
        (server := Controller(mailbox, hostname="127.0.0.1", port=port)).start()
        try:
            (message,) = eventually(lambda: mailbox.messages)
        finally:
            server.stop()
    assert (message["Subject"], message["Bcc"]) == ("Ullage: Mill Bcc: x@example.com reads empty", None)
