"""The week: as the API gives it, as a board, and as printed sheets."""

import json
import subprocess
import sys

import pytest
from tests.browser.steps import button, dialog, expect, open_view
from tests.builders import at, closed, network_of, tank
from tests.serving import gateway_on, items, reading, send, tick

from ullage.readers.network.export import write_network

pytestmark = pytest.mark.browser

TANKS = [tank(f"T{n}", 52 + n / 20, usage_per_day=450.0, name=f"Farm <{n}>", address=f"{n} Mill Rd") for n in (1, 2, 3)]
NETWORK = network_of(
    TANKS, calendar=[closed("", 5, 6)], policy="look-ahead", policies={"look-ahead": {"moves": 10_000}}
)


def test_the_next_day_that_is_foreseen_can_be_sent_out_and_printed_today(visit, tmp_path):
    with gateway_on(NETWORK, tmp_path) as http:
        send(http, *(reading(name, at(4), percent=10) for name in NETWORK.tanks), tick(at(5)))
        days = http.get("/v1/week").json()["days"]
        assert [day["shift_hours"] for day in days] == [12] * 5 + [0] * 2
        assert [tour["committed"] for tour in days[0]["tours"]] == [True]
        ahead = next(day for day in days[1:] if day["tours"])
        assert not ahead["tours"][0]["committed"]
        page = visit(http.base_url)
        open_view(page, "Week")
        page.locator(".chip.foreseen").first.click()
        expect(dialog(page)).to_contain_text("Mill Rd")
        button(page, "Close").click()
        button(page, "Send out").click()
        expect(page.locator("a.chip")).to_have_count(1 + len(ahead["tours"]))
        assert items(http, "/v1/tours")[-1]["pinned"]
        sheets = visit(http.base_url.join(f"/run-sheets?day={ahead['day']}"))
        expect(sheets.get_by_role("article")).to_have_count(len(ahead["tours"]))


def test_plan_lists_later_tours_and_writes_sheets_with_addresses(chromium, tmp_path):
    write_network(NETWORK, tmp_path)
    (tmp_path / "readings.csv").write_text(
        "tank,time,percent\n" + "".join(f"{t.id},2026-01-05 05:00,10\n" for t in TANKS)
    )
    command = [sys.executable, "-m", "ullage_cli", "plan", tmp_path, "--json", "--sheets", tmp_path / "sheets.html"]
    plan = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert min(tour["start"] for tour in plan["later_tours"]) > plan["tours"][-1]["end"]
    assert plan["later_tours"][0].keys() == plan["tours"][0].keys()
    page = chromium.new_page()
    page.set_content((tmp_path / "sheets.html").read_text())
    expect(page.get_by_role("row").filter(has_text="Farm <2>")).to_contain_text("2 Mill Rd")
    page.close()
