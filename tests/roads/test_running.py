import pytest
from tests.builders import at
from tests.roads.maps import point
from tests.serving import eventually, gateway_on, items, reading, send, tick, warned

from ullage.network.folder import load_network


def tour_km(http):
    return [round(tour["distance_km"], 1) for tour in items(http, "/v1/tours", status="open")]


def test_a_tank_added_by_its_address_gets_its_legs_and_a_pin_moves_it_for_every_command(on_the_map):
    folder = on_the_map("T1;Hauptstr. 9, Aach", "T2;Nowhere 1, Basel")
    with gateway_on(load_network(folder), folder / "data", folder=folder) as http:
        warned(http, "No address was found for T2")
        assert http.put("/v1/network/tanks/N", json={"capacity": 2000, "address": "Hauptstr. 1, Buehl"}).is_success
        send(http, reading("N", at(4), percent=5), reading("T1", at(4), percent=90), tick(at(5)))
        assert tour_km(http) == [20.0]
        pin = dict(zip(("lat", "lon"), point(4.9, 0), strict=True))
        for name in ("N", "T2"):
            assert http.put(f"/v1/roads/pins/{name}", json=pin).status_code == 200
        assert tour_km(http) == [21.6]
        assert http.put("/v1/roads/pins/T1", json={"lat": 48.5, "lon": 9}).status_code == 200
        warned(http, "no road near T1")
        assert [one["site"] for one in http.get("/v1/roads").json()["doubtful"]] == ["T1"]
        assert http.put("/v1/roads/pins/T9", json=pin).status_code == 404
        eventually(lambda: load_network(folder).tanks["T1"].lat == 48.5)
    assert load_network(folder).tanks["T2"].located == "pin"
    assert load_network(on_the_map("T1;Hauptstr. 8, Aach")).tanks["T1"].located == "house"


def test_the_first_delivery_corrects_a_postcode_but_not_a_ticket_written_at_the_depot(on_the_map):
    folder = on_the_map("T1;Hof 1, 2222 Bühl", "T2;Hof 2, 1111 Aach")

    def stop(hour, spot, tank):
        lat, lon = point(*spot)
        fixes = [
            {"type": "position", "vehicle": "V1", "time": at(hour, m).isoformat(), "lat": lat, "lon": lon}
            for m in range(9)
        ]
        return [
            *fixes,
            {"type": "delivery", "vehicle": "V1", "tank": tank, "time": at(hour, 8).isoformat(), "quantity": 500},
        ]

    with gateway_on(load_network(folder), folder / "data", folder=folder) as http:
        send(http, tick(at(6)), *stop(7, (0.1, 0), "T2"), *stop(8, (4, 2), "T1"))
        row = eventually(lambda: (found := http.get("/v1/network/tanks/T1").json())["located"] == "delivery" and found)
        assert (row["lat"], row["lon"]) == pytest.approx(point(4, 2))
        assert http.get("/v1/network/tanks/T2").json()["located"] == "postcode"
