"""A station, a truck with no meter and a calendar, at the desk and in the cab."""

import pytest
from tests.browser.steps import button, confirm, dialog, expect, fits_the_screen, next_stop, open_view, panel
from tests.builders import at, network_of, tank, truck
from tests.serving import eventually, gateway_on, items, reading, send, tick

from ullage.network.model import Driver, Place

pytestmark = pytest.mark.browser

NETWORK = network_of(
    [tank(name, place="P", product=name, capacity=12000.0, call_in=True) for name in ("diesel", "petrol")],
    [truck(compartments=(5000.0, 3000.0, 4000.0), product="diesel;petrol", metered=False)],
    places=[
        Place(id="P", name="Bridge station", lat=52.9, lon=5.1, address="1 High St", phone="555 0100", notes="Gate 2")
    ],
    drivers=[Driver(id="C", name="Driver 1", depot="D1", rules="eu")],
    holiday_dates=((at(0, day=3).date(), "Founders' Day"),),
)


@pytest.fixture
def http(chromium, tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        send(http, *(reading(name, at(3), percent=20) for name in NETWORK.tanks), tick(at(3)))
        stops = [{"tank": "diesel", "quantity": 7500}, {"tank": "petrol", "quantity": 4000}]
        made = http.post("/v1/tours", json={"vehicle": "V1", "stops": stops, "start": at(6).isoformat()})
        assert made.status_code == 200, made.text
        yield http


def test_the_driver_loads_by_the_plan_and_tickets_whole_compartments_at_one_stop(http, visit):
    send(http, tick(at(6)))
    page = visit(http.base_url.join("/driver?truck=V1"), phone=True)
    expect(next_stop(page).get_by_role("row").nth(1)).to_contain_text("2diesel2,500 L")
    expect(page.get_by_text("Break until")).to_be_visible()
    button(page, "Loaded").tap()
    confirm(page, "Send loading")
    expect(next_stop(page)).to_contain_text("Stop 1 of 1, tank 1 of 2")
    for words in ("1 High St", "Gate 2", "Call 555 0100", "Never split a compartment"):
        expect(next_stop(page)).to_contain_text(words)
    assert fits_the_screen(page)
    button(page, "Enter ticket").tap()
    dialog(page).get_by_label("Compartment 1").check()
    confirm(page, "Send ticket")
    expect(next_stop(page).get_by_role("heading")).to_have_text("Bridge station: petrol")
    eventually(lambda: [one["number"] for one in http.get("/v1/vehicles/V1").json()["compartments"]] == [2, 3])
    page = visit(http.base_url.join("/run-sheets"))
    expect(page.get_by_role("article")).to_contain_text("petrol from compartment 3")


def test_the_dispatcher_sees_the_load_plan_and_keeps_the_calendar(http, visit):
    (tour,) = items(http, "/v1/tours")
    page = visit(http.base_url.join(f"/#tour={tour['id']}"))
    expect(panel(page)).to_contain_text("From compartments 1, 2")
    expect(panel(page)).to_contain_text("Break until")
    open_view(page, "Trucks")
    expect(page.get_by_role("region", name="Drivers")).to_contain_text("EU")
    button(page, "Away").click()
    confirm(page, "Save", {"Reason": "Ill"})
    assert "closed on Mon 05 Jan: Ill" in http.get(f"/v1/tours/{tour['id']}").json()["reason"]
    open_view(page, "Calendar")
    expect(page.get_by_role("row").nth(1)).to_contain_text("Driver 1 (driver)")
    button(page, "Work that day").click()
    expect(page.get_by_role("row").nth(2)).to_contain_text("As usual")
    button(page, "Remove").first.click()
    expect(page.get_by_role("row")).to_have_count(2)
