"""A propane firm's week, from its exports to the bill."""

import csv
import re
from datetime import UTC, datetime, timedelta

import pytest
from tests.browser.steps import (
    button,
    confirm,
    dialog,
    expect,
    fill,
    fits_the_screen,
    next_stop,
    open_tank,
    open_view,
    panel,
    serious_findings,
)
from tests.ledger.firm import CHOICES, write_exports
from tests.serving import eventually, gateway_on, items, send, tick

from ullage.readers.network.folder import load_network

pytestmark = pytest.mark.browser

MONDAY = datetime(2026, 1, 5, 5, tzinfo=UTC)
"""Midnight in the firm's zone."""


@pytest.fixture
def http(chromium, ullage, tmp_path):
    """A pilot on four accounts, with the whole firm's exports waiting to be dropped on the screen."""
    folder = tmp_path / "firm"
    write_exports(tmp_path / "pilot", 4)
    write_exports(tmp_path / "exports", 60)
    assert ullage("import", folder, tmp_path / "pilot" / "customers.csv", *CHOICES, "--currency", "USD").returncode == 0
    (folder / "drivers.csv").write_text("id,name,shift\nD1,Early crew,Mon-Fri 7-17\nD2,Second crew,Mon-Fri 7-17\n")
    with (folder / "network.toml").open("a") as settings:
        # A wide reserve gives every day of the week some work.
        settings.write("[policies.look-ahead]\nmoves = 20000\nreserve_percent = 10\n")
    options = {"folder": folder, "read_folder": lambda: load_network(folder)}
    with gateway_on(load_network(folder), tmp_path / "data", **options) as http:
        yield http


def clock(http, day, hour):
    send(http, tick(MONDAY + timedelta(days=day, hours=hour)))


def open_tours(http):
    return items(http, "/v1/tours", status="open")


def ahead(tour):
    return [stop for stop in tour["stops"] if stop["status"] in ("pending", "arrived")]


def key_in(page, quantities):
    """Every row of the grid, by the keyboard alone. Returns what was typed."""
    rows = page.get_by_role("form", name=re.compile("Ticket for (?!another)"))
    expect(rows).to_have_count(len(quantities))
    rows.first.get_by_label("Quantity").focus()
    # As a quick typist does, with no wait for the answers.
    for quantity in quantities:
        page.keyboard.type(str(quantity))
        page.keyboard.press("Enter")
    expect(rows).to_have_count(0)
    return quantities


def test_a_firms_week(http, visit, tmp_path):
    clock(http, -1, 12)
    page, delivered = visit(http.base_url), []

    # Sunday: the exports go in, and the week is laid out.
    open_view(page, "Settings")
    page.get_by_label("Files to import").set_input_files(sorted((tmp_path / "exports").iterdir()))
    expect(page.get_by_role("region", name="Import")).to_contain_text("60 tanks (56 new, 0 changed)")
    expect(page.get_by_label("What Service Address is")).to_have_value("address")
    expect(page.get_by_role("region", name="Pins of the tanks")).to_be_visible()
    assert serious_findings(page) == []
    button(page, "Import these").click()
    eventually(
        lambda: len(items(http, "/v1/tickets", limit=10)) == 10 and not http.get("/v1/status").json()["warnings"]
    )
    history = sum(ticket["quantity"] for ticket in items(http, "/v1/tickets"))
    button(page.get_by_role("region", name="Settings"), "Edit").click()
    dialog(page).get_by_label("Tickets are on paper").check()
    confirm(page, "Save")
    open_view(page, "Calendar")
    button(page, "Add").click()
    confirm(page, "Save", {"From": "2026-01-08", "Reason": "Founders' Day"})
    open_view(page, "Week")
    expect(page.get_by_role("columnheader", name="Thu 8 Jan")).to_contain_text("Founders' Day")

    # Monday: a driver is sick, and the other's tickets come in on paper next morning.
    clock(http, 0, 5)
    open_view(page, "Trucks")
    button(page.get_by_role("row", name="Early crew"), "Away").click()
    confirm(page, "Save", {"From": "2026-01-05", "Reason": "sick"})
    clock(http, 0, 5.1)
    assert {tour["driver"] for tour in open_tours(http)} == {"D2"}
    monday = [stop for tour in open_tours(http) for stop in ahead(tour)]
    clock(http, 0, 7.5)
    clock(http, 0, 23)
    clock(http, 1, 4)
    open_view(page, "Today")
    expect(panel(page)).to_contain_text("Was it served?")
    assert serious_findings(page) == []
    panel(page).get_by_role("link", name="Key in its ticket").first.click()
    expect(page.get_by_label("Day", exact=True)).to_have_value("2026-01-05")
    assert serious_findings(page) == []
    listed = http.get("/v1/screen/day", params={"day": "2026-01-05"}).json()["unticketed"]
    assert {stop["tank"] for stop in listed} == {stop["tank"] for stop in monday}
    delivered += key_in(page, [round(stop["quantity"] - 3.3, 1) for stop in listed])

    # One of them was mistyped.
    tickets = page.get_by_role("region", name="Tickets", exact=True)
    button(tickets.get_by_role("listitem").filter(has_text=f"{delivered[0]:g}\u00a0gal").first, "Correct").click()
    fill(page, {"Quantity (gal)": 732})
    button(page, "Save correction").click()
    expect(dialog(page)).to_contain_text("more than the tank holds")
    confirm(page, "Save correction", {"Quantity (gal)": 237, "Reason": "digits swapped"})
    expect(tickets).to_contain_text("Corrected")
    delivered[0] = 237

    # Tuesday: a will-call customer is out of gas, and the truck that is to go breaks down.
    clock(http, 1, 5)
    clock(http, 1, 7.25)
    open_view(page, "Today")
    button(page, "Take a call").click()
    fill(page, {"Tank": "555 0105"})
    page.keyboard.press("Enter")
    dialog(page).get_by_label("Level").select_option("Empty")
    expect(dialog(page).get_by_role("img", name="Map of the tour with this stop")).to_be_visible()
    assert serious_findings(page) == []
    confirm(page, "Place order")
    assert http.get("/v1/tanks/1006").json()["risk"] == "empty"
    assert [plan["refusals"] for plan in items(http, "/v1/plans")] == [[]]
    broken = http.get(f"/v1/tours/{http.get('/v1/tanks/1006').json()['tour']}").json()
    phone = visit(http.base_url.join(f"/driver?truck={broken['vehicle']}"), phone=True)
    expect(next_stop(phone)).to_be_visible()
    open_view(page, "Trucks")
    page.get_by_role("link", name=broken["vehicle"]).click()
    button(panel(page), "Out of service").click()
    confirm(page, "Take out of service", {"Reason": "clutch"})
    expect(phone.get_by_role("main")).to_contain_text(re.compile("out of service", re.IGNORECASE))
    clock(http, 1, 7.3)
    rescue = http.get(f"/v1/tours/{http.get('/v1/tanks/1006').json()['tour']}").json()
    assert rescue["vehicle"] != broken["vehicle"]

    other = next(tank for tank in items(http, "/v1/tanks", order="urgency") if not tank["tour"])
    open_view(page, "Tanks")
    open_tank(page, other["name"])
    button(panel(page), "Add to tour").click()
    dialog(page).get_by_role("radio", name=re.compile(r"stop \d+ of")).first.check()
    confirm(page, "Add stop")
    rescue = http.get(f"/v1/tours/{rescue['id']}").json()
    assert other["tank"] in [stop["tank"] for stop in ahead(rescue)]

    # The other driver gets there, has a stop taken away, and corrects a ticket.
    phone = visit(http.base_url.join(f"/driver?truck={rescue['vehicle']}"), phone=True)
    button(phone, "Loaded").tap()
    confirm(phone, "Send loading")
    first = ahead(rescue)[0]
    expect(next_stop(phone)).to_contain_text(first["address"])
    assert (serious_findings(phone), fits_the_screen(phone)) == ([], True)
    button(phone, "Enter ticket").tap()
    expect(dialog(phone).get_by_label("Pumped (gal)")).to_have_value("")
    fill(phone, {"Pumped (gal)": 11.1})
    button(phone, "Send: tank is full").tap()
    expect(dialog(phone)).to_contain_text("is far from")
    confirm(phone, "Send: tank is full")
    phone.get_by_role("button", name=f"Correct the ticket for {first['name']}").tap()
    confirm(phone, "Send: tank is full", {"Pumped (gal)": 311})
    eventually(lambda: items(http, "/v1/tickets", tank=first["tank"], limit=1)[0]["quantity"] == 311)
    delivered.append(311)
    second = ahead(http.get(f"/v1/tours/{rescue['id']}").json())[0]
    expect(next_stop(phone)).to_contain_text(second["name"])
    open_view(page, "Today")
    open_tank(page, second["name"])
    button(panel(page), "Hold").click()
    confirm(page, "Put on hold", {"Reason": "do not fill"})
    expect(phone.get_by_role("alert")).to_contain_text(f"Do not deliver to {second['name']}")
    expect(phone.get_by_role("alert")).to_contain_text("do not fill")
    expect(button(phone, "Enter ticket")).to_have_count(0)
    button(phone, "Understood").tap()

    # Nothing goes out on the holiday, and Friday closes the week.
    clock(http, 3, 5)
    assert [tour for tour in open_tours(http) if tour["start"].startswith("2026-01-08")] == []
    clock(http, 4, 5)
    open_view(page, "Tickets")
    expect(page.get_by_label("Day", exact=True)).to_have_value("2026-01-09")
    page.get_by_label("Another tank", exact=True).fill("obrien")
    page.get_by_label("Quantity for another tank").fill("48.5")
    page.keyboard.press("Enter")
    expect(tickets).to_contain_text("48.5")
    delivered.append(48.5)

    # A feed reuses that ticket's number. Discarding the newcomer leaves the booked ticket alone.
    booked = items(http, "/v1/tickets", limit=1)[0]
    send(http, {"type": "delivery", "id": booked["id"], "tank": booked["tank"], "time": booked["time"], "quantity": 84})
    button(tickets, "Discard").click()
    confirm(page, "Discard")
    button(page, "Export for billing").click()
    dialog(page).get_by_label("Tickets").select_option("Every ticket")
    with page.expect_download() as download:
        button(page, "Download").click()
    with download.value.path().open(encoding="utf-8-sig") as bill:
        lines = list(csv.DictReader(bill))
    assert sum(float(line["quantity"]) for line in lines) == pytest.approx(history + sum(delivered))
    assert [line["line"] for line in lines].count("reversal") == 2
    assert all(line["account"] == line["tank"] for line in lines)
    phone.goto(f"{http.base_url}/#view=tickets&day=2026-01-05")
    expect(phone.get_by_role("region", name="Trucks' balance")).to_be_visible()
    assert fits_the_screen(phone)
    open_view(phone, "Week")
    expect(phone.get_by_role("listitem").first).to_contain_text("Fri 9 Jan")
    assert fits_the_screen(phone)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_no_page_has_a_serious_finding_of_axe(http, visit, scheme):
    send(
        http,
        *({"type": "reading", "tank": f"100{n}", "time": MONDAY.isoformat(), "percent": 4 * n} for n in range(1, 4)),
    )
    clock(http, 0, 5)
    page, tour = visit(http.base_url), open_tours(http)[0]["id"]
    page.emulate_media(color_scheme=scheme)
    expect(page.get_by_role("navigation")).to_be_visible()
    views = page.get_by_role("navigation").get_by_role("link").evaluate_all("(links) => links.map((a) => a.hash)")
    found = {}
    for address in (
        *views,
        "#view=tanks&tank=1001",
        f"#view=tours&tour={tour}",
        "/run-sheets",
        "/driver?truck=Truck 1",
    ):
        page.goto(str(http.base_url.join(address.replace("#", "/#"))))
        expect(page.locator("main, article").first).to_be_visible()
        expect(page.get_by_text("Loading…")).to_have_count(0)
        found[address] = serious_findings(page)
    assert {address: findings for address, findings in found.items() if findings} == {}
