"""Every act of a dispatcher, from the screen."""

import pytest
from tests.browser.steps import button, confirm, dialog, expect, fill, open_tank, open_view, panel
from tests.builders import at, network_of, tank, truck
from tests.serving import eventually, gateway_on, items, reading, send, tick

pytestmark = pytest.mark.browser

NETWORK = network_of(
    [
        tank("T1", name="Bakery"),
        tank("T2", 52.15, name="Dairy"),
        tank("T3", 52.2, name="Café Zoë"),
        tank("T4", 52.12, name="Narrow Lane", vehicles=("V2",)),
        tank("T5", 58.0, name="Far Farm"),
    ],
    [truck(), truck("V2", shift="Sun 6-18")],
    approval="manual",
    time_zone="Europe/Amsterdam",
)


@pytest.fixture
def http(chromium, tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        levels = {"T1": 5, "T2": 8, "T3": 90, "T4": 90, "T5": 3}
        send(http, *(reading(name, at(3), percent=percent) for name, percent in levels.items()), tick(at(4)))
        yield http


def only_tour(http):
    (tour,) = items(http, "/v1/tours", status="open")
    return tour


def test_a_tour_is_approved_edited_cancelled_and_made_anew(http, visit):
    page, planned = visit(http.base_url), [stop["tank"] for stop in only_tour(http)["stops"]]
    expect(page.locator(".clock")).to_contain_text("5 Jan 05:00")
    expect(panel(page).locator("section", has_text="Left out of the plan")).to_contain_text("Far Farm")
    button(panel(page), "Approve").click()
    expect(panel(page)).not_to_contain_text("Tours to approve")
    assert only_tour(http)["status"] == "planned"

    page.locator("a.bar").click()
    button(panel(page), "Edit").click()
    dialog(page).get_by_role("button", name="Move down").first.click()
    fill(page, {"Add a stop": "narrow"})
    page.keyboard.press("Enter")
    button(page, "Save tour").click()
    expect(dialog(page).get_by_role("alert")).to_contain_text("Narrow Lane")
    button(page, "Remove Narrow Lane").click()
    fill(page, {"Add a stop": "cafe zoe"})
    page.keyboard.press("Enter")
    confirm(page, "Save tour", {"Quantity for Café Zoë": 75})
    stops = only_tour(http)["stops"]
    assert [stop["tank"] for stop in stops] == [*reversed(planned), "T3"]
    assert stops[-1]["quantity"] == 75

    button(panel(page), "Cancel tour").click()
    confirm(page, "Cancel tour")
    expect(panel(page)).to_contain_text("called off by local")

    open_tank(page, "Bakery")
    button(panel(page), "Add to tour").click()
    expect(dialog(page).get_by_role("radio", checked=True)).to_be_visible()
    confirm(page, "Add stop")
    button(panel(page), "Edit").click()
    confirm(page, "Save tour", {"Start": "2026-01-05T09:30"})
    expect(panel(page)).to_contain_text("Made by local")
    assert only_tour(http)["start"] == "2026-01-05T08:30:00Z"

    send(http, tick(at(8, 45)))
    expect(panel(page)).to_contain_text("Under way")
    button(panel(page), "Ticket").click()
    confirm(page, "Enter ticket", {"Quantity (L)": 1500})
    expect(panel(page)).to_contain_text("✓ 1,500 L")

    made = items(http, "/v1/plans")[0]["id"]
    button(page, "Re-plan now").click()
    eventually(lambda: items(http, "/v1/plans")[0]["id"] != made)


def test_orders_alerts_rejects_and_the_network_are_managed_without_a_restart(http, visit):
    page = visit(http.base_url)
    button(panel(page), "Acknowledge").first.click()
    open_view(page, "Alerts")
    expect(page.get_by_role("region", name="Acknowledged, still open")).to_contain_text("acknowledged by local")

    button(page, "Take a call").first.click()
    dialog(page).get_by_role("button", name="Café Zoë").click()
    dialog(page).get_by_label("Needed").select_option("between")
    confirm(page, "Place order", {"Quantity (L)": 90, "By": "2026-01-07T12:00"})
    assert [(o["tank"], o["quantity"], o["latest"]) for o in items(http, "/v1/orders")] == [
        ("T3", 90, "2026-01-07T11:00:00Z")
    ]
    open_view(page, "Tours")
    button(page, "Withdraw").click()
    expect(page.get_by_text("No open orders")).to_be_visible()

    open_view(page, "Tanks")
    button(page, "Add tank").click()
    fill(page, {"Id": "T1", "Name": "Mill", "Capacity (L)": 3000, "Latitude": 52.05, "Longitude": 5.05})
    button(dialog(page), "Add tank").click()
    expect(dialog(page).get_by_role("alert")).to_contain_text("T1 already")
    confirm(page, "Add tank", {"Id": "mill/north #1"})
    expect(panel(page)).to_contain_text("No readings or tickets yet")
    button(panel(page), "Edit").click()
    confirm(page, "Save", {"Capacity (L)": 3500})
    expect(panel(page)).to_contain_text("3,500 L")
    button(panel(page), "Hold").click()
    confirm(page, "Put on hold")
    button(panel(page), "Release").click()
    expect(button(panel(page), "Hold")).to_be_visible()
    button(panel(page), "Retire tank").click()
    confirm(page, "Retire tank")
    assert len(items(http, "/v1/tanks")) == len(NETWORK.tanks)

    open_view(page, "Trucks")
    button(page, "Add truck").click()
    confirm(page, "Add truck", {"Id": "V3", "Capacity (L)": 9000})
    button(panel(page), "Out of service").click()
    confirm(page, "Take out of service", {"Reason": "flat tyre"})
    assert not http.get("/v1/vehicles/V3").json()["in_service"]
    button(panel(page), "Back in service").click()
    button(panel(page), "Edit").click()
    confirm(page, "Save", {"Shift": "Mon-Fri 07:00-15:00"})
    assert http.get("/v1/network/vehicles/V3").json()["shift"] == "Mon-Fri 07:00-15:00"
    button(panel(page), "Retire truck").click()
    confirm(page, "Retire truck")
    assert [one["vehicle"] for one in items(http, "/v1/vehicles")] == ["V1", "V2"]

    send(http, reading("T3", at(4), level=179000))
    open_view(page, "Records")
    expect(page.get_by_role("region", name="Who did what")).to_contain_text("local took V3 out of service: flat tyre")
    button(page, "Resubmit").click()
    confirm(page, "Resubmit", {"Event": dialog(page).get_by_label("Event").input_value().replace("179000", "1790")})
    expect(button(page, "Resubmit")).to_have_count(0)
    assert http.get("/v1/tanks/T3/history").json()["journal"]["readings"][-1]["level"] == 1790
