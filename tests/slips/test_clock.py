from datetime import timedelta

import pytest
from tests.builders import at
from tests.serving import items, reading, send, tick

from ullage import events as ev
from ullage.errors import InputError


def logged_readings(office):
    return sum(isinstance(event, ev.Reading) for record in office.backend.history() for event in record.events)


def remedies(office):
    return [remedy["route"] for remedy in office.status()["remedies"]]


@pytest.mark.parametrize("days", [2, 365])
def test_a_start_with_the_clock_ahead_changes_nothing(office, days):
    before, tours = office.facts(), items(office.http, "/v1/tours")
    office.error = timedelta(days=days)
    office.start()
    office.tick(seconds=0)
    assert (office.status()["now"], remedies(office)) == ("2026-01-05T05:00:00Z", ["clock/confirm"])
    assert "ullage_clock_in_doubt 1.0" in office.http.get("/metrics").text
    office.error = timedelta(0)
    office.start()
    assert (office.facts(), items(office.http, "/v1/tours"), logged_readings(office)) == (before, tours, 12)
    assert office.status()["warnings"] == []


def test_a_leap_while_running_is_held_until_the_clock_is_put_right(office):
    office.error = timedelta(days=365)
    send(office.http, reading("T02", office.now, percent=64))
    assert (office.status()["now"], remedies(office)) == ("2026-01-05T05:00:00Z", ["clock/confirm"])
    # Dated by the same wrong clock, it confirms nothing, and its sender keeps it.
    assert office.http.post("/v1/events", json=reading("T02", office.now + office.error, percent=64)).status_code == 503
    office.error = timedelta(0)
    office.tick(minutes=1)
    assert (office.status()["now"], remedies(office)) == ("2026-01-05T05:01:00Z", [])


def test_a_server_that_was_off_for_days_resumes_with_its_sensors_and_loses_no_reading(office):
    office.now = at(5, day=5)
    http = office.start()
    for day in (0, 2, 4, 5):
        send(http, reading("T02", at(4, 30, day=day), percent=65 - 2.5 * day))
    assert (office.status()["now"], remedies(office)) == ("2026-01-10T05:00:00Z", [])
    assert (len(office.facts()["readings"]["T02"]), items(http, "/v1/rejects")) == (5, [])


def test_a_tracker_s_own_time_ends_a_hold_and_a_fix_with_none_is_kept_by_its_sender(office):
    office.now = at(5, day=3)
    http, fix = office.start(), {"id": "V1", "lat": 52.0, "lon": 5.0}
    assert http.get("/v1/ingest/osmand", params=fix).status_code == 503
    assert http.get("/v1/ingest/osmand", params=fix | {"timestamp": office.now.timestamp()}).json()["accepted"] == 1
    assert remedies(office) == []


@pytest.mark.parametrize("days", [2, 365])
def test_a_leap_that_was_confirmed_by_mistake_can_be_set_back(office, days):
    before = office.facts()
    office.error = timedelta(days=days)
    http = office.start()
    office.act("POST", "clock/confirm")
    wrong = (office.now + office.error).isoformat()
    fix = {"type": "position", "vehicle": "V1", "time": wrong, "lat": 52.0, "lon": 5.0}
    send(http, reading("T02", office.now + office.error, percent=3), fix)
    office.tick(seconds=0)
    assert office.stops()["T01"] != "2026-01-05"
    office.error = timedelta(0)
    http = office.start()
    assert remedies(office) == ["clock/set-back"]
    office.act("POST", "clock/set-back")
    assert (office.facts(), logged_readings(office), office.status()["warnings"]) == (before, 13, [])
    office.tick(seconds=30)
    assert office.stops() == {"T01": "2026-01-05", "T11": "2026-01-05"}
    assert {alert["tank"] for alert in items(http, "/v1/alerts")} == {"T01"}
    assert "T02" in items(http, "/v1/rejects")[0]["reason"]
    send(http, fix | {"time": office.now.isoformat(), "lat": 52.001}, reading("T02", office.now, percent=64.5))
    assert (http.get("/v1/vehicles/V1").json()["lat"], len(office.facts()["readings"]["T02"])) == (52.001, 2)
    assert {"confirm_clock", "set_clock_back"} <= {act["event"]["type"] for act in items(http, "/v1/acts")}


def test_a_simulation_s_data_is_refused_under_the_wall_clock_and_a_mistyped_tick_can_be_set_back(office):
    send(office.start(clock="events"), tick(at(5, day=60)))
    with pytest.raises(InputError, match=r"--clock events.*2026-03-06"):
        office.start()
    office.start(clock="events")
    office.act("POST", "clock/set-back", {"to": at(5).isoformat()})
    send(office.http, tick(at(5, 1)))
    office.write("tanks", [office.rows[0] | {"id": "real"}])
    with pytest.raises(InputError, match="none of its tanks"):
        office.start()


def test_readings_that_stop_are_shown_until_one_comes(office):
    office.tick(hours=20)
    assert office.status()["warnings"] == []
    office.tick(hours=3)
    office.start()
    office.tick(hours=4)
    assert "No readings have come for depot D1 since 2026-01-05 04:00" in office.status()["warnings"][0]
    assert "ullage_depots_without_readings 1.0" in office.http.get("/metrics").text
    send(office.http, reading("T02", office.now, percent=62))
    assert office.status()["warnings"] == []


def test_a_machine_that_is_behind_cannot_take_the_readings_back_with_it(office):
    before = office.facts()
    office.error = timedelta(days=-365)
    refused = office.start().post("/v1/clock/set-back")
    assert (refused.status_code, office.facts()) == (409, before)
    assert "12 of 12 tanks" in refused.json()["detail"]
