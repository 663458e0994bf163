"""A dispatcher's morning and a driver's tour, against `ullage demo`."""

import csv
import subprocess
import sys

import pytest
from tests.browser.steps import (
    button,
    come_into_coverage,
    confirm,
    dialog,
    expect,
    fits_the_screen,
    go_out_of_coverage,
    next_stop,
    open_tank,
    open_view,
    panel,
)
from tests.serving import client, eventually, items

pytestmark = pytest.mark.browser
TOWN_TILE = "/v1/screen/streets/9/237/166"


@pytest.fixture(scope="module")
def demo(chromium):
    """So slow that the simulated drivers do nothing while a test runs."""
    command = [sys.executable, "-u", "-m", "ullage_cli", "demo", "--no-browser", "--port", "0", "--speed", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ready = next(line for line in process.stdout if "The fleet is at work" in line)
            with client(next(word for word in ready.split() if word.startswith("http")).rstrip(".")) as http:
                yield http
        finally:
            process.terminate()


def stops_ahead(tour):
    return [stop for stop in tour["stops"] if stop["status"] in ("pending", "arrived")]


def longest_tour(http):
    return max(items(http, "/v1/tours", status="active"), key=lambda tour: len(stops_ahead(tour)))


def test_the_demo_shows_a_generated_town_a_week_and_a_load_by_compartment(demo, visit):
    page, tour = visit(demo.base_url), longest_tour(demo)
    expect(page.get_by_role("region", name="Map")).to_contain_text("A generated town and firm")
    expect(page.get_by_text("is more than Alderwick Library holds")).to_be_visible()
    assert {"Alderwick", "street", "river"} <= {word for shape in demo.get(TOWN_TILE).json() for word in shape[:2]}
    ends = [[stop["lat"], stop["lon"]] for stop in (tour["stops"][0], tour["stops"][-1])]
    assert len(demo.post("/v1/screen/legs", json=[ends]).json()[0]) > 2
    assert all(stop["address"] and stop["name"] for stop in tour["stops"])
    page.get_by_label(f"Tour {tour['id']}").click()
    expect(panel(page)).to_contain_text("From compartment")
    # On a first run, the week comes once the planner has compiled.
    eventually(lambda: sum(bool(day["tours"]) for day in demo.get("/v1/week").json()["days"]) >= 4, 500)


def test_a_dispatchers_morning(demo, visit):
    page = visit(demo.base_url)
    tanks, tour = items(demo, "/v1/tanks", order="urgency"), longest_tour(demo)
    expect(page.locator("a.tank-row").first).to_contain_text(tanks[0]["name"])
    expect(page.get_by_role("region", name="Map").locator("canvas")).to_be_visible()

    page.get_by_label(f"Tour {tour['id']}").click()
    expect(panel(page)).to_contain_text(tour["reason"])
    expect(panel(page)).to_contain_text(f"{tour['expected_cost']:,.0f} EUR")
    button(panel(page), "Unpin" if tour["pinned"] else "Pin").click()
    expect(button(panel(page), "Pin" if tour["pinned"] else "Unpin")).to_be_visible()
    with page.context.expect_page() as opened:
        panel(page).get_by_role("link", name="Run sheet").click()
    for stop in stops_ahead(tour):
        expect(opened.value.get_by_role("article")).to_contain_text(stop["name"])
    opened.value.close()

    calm = next(tank for tank in reversed(tanks) if tank["last_reading"] and not tank["tour"])
    page.get_by_label("Search tanks").fill(calm["tank"])
    page.keyboard.press("Enter")
    expect(panel(page).get_by_role("img", name="Readings and forecast")).to_be_visible()
    button(panel(page).locator(".readings"), "Void").first.click()
    confirm(page, "Void reading")
    expect(panel(page).locator(".readings")).to_contain_text("Voided")
    button(panel(page), "Hold").click()
    confirm(page, "Put on hold", {"Reason": "unpaid bill"})
    expect(panel(page)).to_contain_text("On hold. unpaid bill")

    open_view(page, "Trends")
    for name in ("Run-outs", "Cost per unit", "Drop size", "Volume per distance"):
        expect(page.get_by_role("img", name=name)).to_be_visible()
    expect(page.get_by_role("img", name="Cost per unit").locator("rect").first).to_be_visible()

    open_view(page, "Tanks")
    open_tank(page, tanks[0]["name"])
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == len(tanks)
    assert [row["tank"] for row in rows if row["held"] == "true"] == [calm["tank"]]

    open_view(page, "Records")
    expect(page.get_by_role("region", name="Who did what")).to_contain_text(f"local put {calm['name']} on hold")


def test_every_view_fits_a_phone(demo, visit):
    page = visit(demo.base_url, phone=True)
    for view in ("Tanks", "Tours", "Trucks", "Alerts", "Trends", "Records", "Access", "Today"):
        open_view(page, view)
        expect(page.locator(f"main.{view.lower()} .card").first).to_be_visible()
        assert fits_the_screen(page), view


def test_a_drivers_tour_goes_on_out_of_coverage(demo, visit):
    tour = longest_tour(demo)
    ahead, before = stops_ahead(tour), sum(day["deliveries"] for day in items(demo, "/v1/days"))
    page = visit(demo.base_url.join(f"/driver?truck={tour['vehicle']}"), phone=True)

    def deliver(stop):
        expect(next_stop(page)).to_be_visible()
        if button(page, "Loaded").is_visible():
            button(page, "Loaded").tap()
            confirm(page, "Send loading")
        expect(next_stop(page).get_by_role("heading")).to_contain_text(stop["name"])
        expect(next_stop(page)).to_contain_text("Keep on board")
        assert f"{stop['lat']},{stop['lon']}" in page.get_by_role("link", name="Navigate").get_attribute("href")
        button(page, "Enter ticket").tap()
        dialog(page).get_by_role("spinbutton").first.fill(str(round(stop["quantity"])))
        button(dialog(page), "Send: tank is full").tap()
        expect(page.get_by_role("dialog")).to_have_count(0)

    expect(next_stop(page)).to_be_visible()
    assert fits_the_screen(page)
    go_out_of_coverage(page)
    for stop in ahead:
        deliver(stop)
        page.reload()
    expect(page.get_by_role("status")).to_contain_text("kept on this phone")
    assert stops_ahead(demo.get(f"/v1/tours/{tour['id']}").json()) == ahead

    come_into_coverage(page)
    expect(page.get_by_role("status")).to_have_count(0)
    eventually(lambda: sum(day["deliveries"] for day in items(demo, "/v1/days")) == before + len(ahead))
    made = {stop["tank"]: stop["delivered"] for stop in demo.get(f"/v1/tours/{tour['id']}").json()["stops"]}
    assert all(made[stop["tank"]] > 0 for stop in ahead)
