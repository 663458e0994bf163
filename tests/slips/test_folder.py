import signal

import pytest
from msgspec.structs import replace
from tests.serving import eventually, items, reading, send, served

from ullage import events as ev


def reads(office):
    return [act["event"] for act in items(office.http, "/v1/acts") if act["event"]["type"] == "folder_read"]


def row(office, name):
    return office.http.get(f"/v1/network/tanks/{name}").json()


def test_a_short_file_is_held_back_and_even_if_confirmed_loses_nothing(office):
    before = office.facts()
    office.write("tanks", office.rows[:3])
    http = office.start()
    assert office.facts() == before
    assert "would retire 9 of 12 tanks" in office.status()["warnings"][0]
    assert http.post("/v1/folder/confirm", json={"retiring": 2}).status_code == 409
    office.act("POST", "folder/confirm", {"retiring": 9})
    assert (len(items(http, "/v1/tanks")), items(http, "/v1/orders"), office.status()["warnings"]) == (3, [], [])
    assert (len(reads(office)[0]["retired"]), reads(office)[0]["confirmed_by"]) == (9, "local")
    office.write("tanks", office.rows)
    office.start()
    assert office.facts() == before


def test_a_tank_that_returns_has_its_alerts_and_is_planned_though_its_row_has_changed(office):
    office.write("tanks", office.rows[1:])
    office.reload()
    assert (items(office.http, "/v1/alerts", tank="T01"), "T01" in office.stops()) == ([], False)
    office.write("tanks", [office.rows[0] | {"capacity": 3000}, *office.rows[1:]])
    office.reload()
    office.tick(seconds=30)
    assert office.facts()["levels"]["T01"] == pytest.approx(198, abs=3)
    assert "low" in [alert["kind"] for alert in items(office.http, "/v1/alerts", tank="T01")]
    assert "T01" in office.stops()


def test_what_was_retired_on_screen_resumes_too(office):
    office.act("POST", "vehicles/V1/out-of-service")
    before = office.facts()
    for path in ("tanks/T10", "tanks/T11", "vehicles/V1"):
        old = office.http.get(f"/v1/network/{path}").json()
        office.act("DELETE", f"network/{path}")
        office.act("PUT", f"network/{path}", old)
    assert office.facts() == before
    assert office.http.get("/v1/vehicles/V1").json()["in_service"] is False


@pytest.mark.parametrize("retired_between", [False, True])
def test_a_tank_that_changes_depot_keeps_its_level_hold_order_and_edits(office, retired_between):
    before = office.facts()
    office.write("depots", [{"id": name, "lat": 52.0, "lon": 5.0} for name in ("D1", "D2")])
    for moved in (office.rows[9:11], office.rows[11:]):
        if retired_between:
            office.write("tanks", [one for one in office.rows if one not in moved])
            office.reload()
        for one in moved:
            one["depot"] = "D2"
        office.write("tanks", office.rows)
        office.reload()
    office.start()
    office.tick(seconds=1)
    after = office.facts()
    assert (after["holds"], after["orders"]) == (["T10"], before["orders"])
    assert after["levels"] == pytest.approx(before["levels"], abs=3)
    assert after["rows"]["T12"] == before["rows"]["T12"] | {"depot": "D2"}


def test_a_tank_moved_on_screen_stays_there_when_its_row_is_edited_and_goes_with_its_row(office):
    office.write("depots", [{"id": name, "lat": 52.0, "lon": 5.0} for name in ("D1", "D2")])
    office.reload()
    office.act("PUT", "network/tanks/T12", {"depot": "D2"})
    office.rows[11]["name"] = "Mill"
    office.write("tanks", office.rows)
    office.reload()
    office.start()
    assert (row(office, "T12")["depot"], row(office, "T12")["name"]) == ("D2", "Mill")
    office.write("tanks", office.rows[:11])
    office.reload()
    assert office.http.get("/v1/tanks/T12").status_code == 404


def test_the_folder_and_the_screen_merge_by_field_and_a_conflict_is_shown(office):
    office.rows[11]["usage_per_day"] = 60
    office.write("tanks", office.rows)
    office.start()
    assert (row(office, "T12")["usage_per_day"], row(office, "T12")["hours"]) == (60, "Mon-Fri 08:00-12:00")
    assert (reads(office)[0]["changed"], office.status()["warnings"]) == ({"tank/T12": ["usage_per_day"]}, [])
    office.rows[11]["hours"] = "Sat 08:00-12:00"
    office.write("tanks", office.rows)
    (conflict,) = office.reload()["conflicts"]
    assert (conflict["part"], conflict["field"], conflict["screen"]) == ("tank/T12", "hours", '"Mon-Fri 08:00-12:00"')
    office.start()
    assert (row(office, "T12")["hours"], len(reads(office))) == ("Sat 08:00-12:00", 2)
    assert "hours of tank T12" in office.status()["warnings"][0]
    office.act("DELETE", "folder/conflicts")
    assert office.status()["warnings"] == []


def test_edits_that_cannot_stand_together_give_way_to_the_folder_s_row(office):
    office.act("PUT", "network/tanks/T02", {"refill_point": 60})
    office.rows[1]["fill_limit"] = 50
    office.write("tanks", office.rows)
    assert [conflict["field"] for conflict in office.reload()["conflicts"]] == ["refill_point"]
    assert (row(office, "T02")["refill_point"], row(office, "T02")["fill_limit"]) == (25, 50)


def test_places_products_and_the_calendar_are_merged_like_any_other_part(office):
    place = {"id": "P1", "lat": 52.02, "lon": 5.1, "phone": "1"}
    office.rows[1] = {"id": "T02", "capacity": 2000, "usage_per_day": 50, "depot": "D1", "place": "P1"}
    office.write("places", [place])
    office.write("tanks", office.rows)
    office.write("products", [{"id": "diesel", "density": 0.84}])
    office.write("calendar", [{"id": "V1", "from": "2026-02-02"}])
    assert office.reload()["error"] is None
    assert {key.partition("/")[0] for key in reads(office)[0]["added"]} == {"place", "product", "calendar"}
    stored = office.gateway.catalogue.network.places["P1"]
    office.backend.append({"D1": [ev.SetPlace(place=replace(stored, address="Mill Lane"), by="desk")]})
    office.settle()
    office.write("places", [place | {"phone": "2"}])
    assert office.reload()["conflicts"] == []
    office.start()
    assert (row(office, "T02")["phone"], row(office, "T02")["address"]) == ("2", "Mill Lane")


@pytest.mark.parametrize("slip", ["cell", "toml", "unit", "gone"])
def test_with_a_bad_folder_the_stored_network_stands_until_it_is_mended(office, slip):
    before, files = office.facts(), {path: path.read_text() for path in office.folder.iterdir()}
    if slip == "cell":
        office.write("tanks", [office.rows[0] | {"capacity": "lots"}, *office.rows[1:]])
    elif slip == "gone":
        (office.folder / "tanks.csv").unlink()
    else:
        (office.folder / "network.toml").write_text("[mqtt" if slip == "toml" else 'unit = "gallons"')
    assert office.reload()["error"]
    if slip != "unit":
        office.start()
    assert office.facts() == before
    assert any("the stored network stands" in warning for warning in office.status()["warnings"])
    for path, text in files.items():
        path.write_text(text)
    assert (office.reload()["error"], office.facts()) == (None, before)
    eventually(lambda: not office.status()["warnings"])


def test_a_row_added_while_it_runs_is_taken_in_and_sighup_does_not_stop_it(office):
    office.stop()
    with served(office.folder, "--data", office.data, "--clock", "events") as (process, http):
        assert len(items(http, "/v1/tanks")) == 12
        process.send_signal(signal.SIGHUP)
        office.write("tanks", [*office.rows, office.rows[0] | {"id": "new"}])
        eventually(lambda: http.get("/v1/tanks/new").status_code == 200)
        send(http, reading("new", office.now, percent=50), wait=False)
