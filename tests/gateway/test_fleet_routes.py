"""Places, products, drivers and the calendar, changed while running."""

import pytest
from tests.builders import at, network_of, tank
from tests.serving import gateway_on, items, reading, send, tick


@pytest.fixture
def http(tmp_path):
    network = network_of([tank("A", product="oil")], holiday_dates=((at(0, day=3).date(), "Founders' Day"),))
    with gateway_on(network, tmp_path) as http:
        send(http, tick(at(4)))
        yield http


def put(http, path, **fields):
    return http.put(f"/v1/network/{path}", json=fields)


def test_a_station_and_its_compartment_truck_are_set_up_and_planned_for(http):
    assert put(http, "places/P", name="Station", lat=52.1, lon=5.1, address="1 High St", notes="Gate 2").is_success
    for product in ("diesel", "petrol"):
        assert put(http, f"products/{product}", density=0.8, fill_limit=90).is_success
        assert put(http, f"tanks/{product}", place="P", product=product, capacity=9000, usage_per_day=900).is_success
    assert put(http, "vehicles/V2", compartments=[5000, 7000], product=["diesel", "petrol"], metered=False).is_success
    assert put(http, "places/P", phone="555 0100").is_success
    send(http, reading("diesel", at(4), percent=5), reading("petrol", at(4), percent=5), tick(at(5)))
    tour = items(http, "/v1/tours")[0]
    assert {(one["place"], one["address"], one["phone"], one["notes"], one["name"]) for one in tour["stops"]} == {
        ("P", "1 High St", "555 0100", "Gate 2", "Station")
    }
    load, drop, *_ = tour["visits"]
    assert [sorted(one) for one in load["compartments"]] == [["number", "product", "quantity"]] * 2
    assert sorted(drop["compartments"][0]) == ["number", "quantity"]
    assert http.get("/v1/network/tanks/diesel").json()["fill_limit"] == 90
    assert "change it there" in put(http, "tanks/diesel", hours="9-17").text
    assert "is still there" in http.delete("/v1/network/places/P").text
    assert "needs a density" in put(http, "vehicles/V1", payload_kg=5000).text


def test_a_closure_is_listed_with_the_holidays_and_can_be_taken_back(http):
    assert put(http, "drivers/C", rules="eu").is_success
    assert http.post("/v1/calendar", json={"id": "C", "from": "2026-01-06", "reason": "Ill"}).is_success
    away, holiday = items(http, "/v1/calendar")
    assert (away["id"], away["to"], away["hours"], away["reason"]) == ("C", "2026-01-06", "", "Ill")
    assert (holiday["entry"], holiday["from"], holiday["reason"]) == (None, "2026-01-08", "Founders' Day")
    assert http.delete(f"/v1/calendar/{away['entry']}").is_success
    assert items(http, "/v1/calendar") == [holiday]
    assert "unknown id 'Z'" in http.post("/v1/calendar", json={"id": "Z", "from": "2026-01-06"}).text
    assert http.delete("/v1/calendar/nothing").status_code == 404
