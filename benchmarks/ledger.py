"""A firm of 5,000 tanks with five years of tickets: its import, each screen, and a correction.

Times are by the wall clock, so run this on a quiet machine. The firm is generated.
"""

import argparse
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from ullage.network.folder import load_network
from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving

NOW = datetime(2026, 1, 5, 5, tzinfo=UTC)
YEARS = 5
TANKS_PER_TRUCK = 200
VIEWS = ("today", "week", "tanks", "tours", "tickets", "trucks", "calendar", "alerts", "trends", "records")
SHOW = """async (place) => {
  location.hash = place;
  await (await import('/static/desk/live.js')).refresh();
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
}"""


def write_exports(folder, size, chance):
    """Returns the number of tickets."""
    customers, tickets = ["Account,Name,Tank Size (gal),Lat,Lon"], ["Account,Delivery Date,Gallons"]
    for account in range(1, size + 1):
        customers.append(f"A{account},House {account},500,{chance.gauss(44, 0.15):.5f},{chance.gauss(-72, 0.2):.5f}")
        usage = chance.uniform(3, 8)
        back = chance.uniform(1, 330 / usage)
        while back < YEARS * 365:
            gallons = chance.uniform(270, 350)
            tickets.append(f"A{account},{NOW - timedelta(days=back):%Y-%m-%d %H:%M},{gallons:.1f}")
            back += gallons / usage * chance.lognormvariate(0, 0.1)
    (folder / "customers.csv").write_text("\n".join(customers))
    (folder / "tickets.csv").write_text("\n".join(tickets))
    return len(tickets) - 1


def seconds(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def import_firm(folder, size):
    trucks = ",".join(["3000"] * max(1, size // TANKS_PER_TRUCK))
    command = [sys.executable, "-m", "ullage_cli", "import", "firm", "customers.csv", "tickets.csv", "--all-filled"]
    subprocess.run([*command, "--yard", "44,-72", "--trucks", trucks], cwd=folder, check=True, capture_output=True)


def wait_for(condition):
    while not condition():
        time.sleep(0.5)


def tick(http):
    http.post("/v1/events?wait=true", json={"type": "tick", "time": NOW.isoformat()}).raise_for_status()


def correct(http, page, tank, place):
    """Until the tank's panel has been drawn again, with the ticket in that place from its newest one amended."""
    ticket = http.get("/v1/tickets", params={"tank": tank}).json()["items"][place]
    began = time.perf_counter()
    http.put(f"/v1/tickets/{ticket['id']}?wait=true", json={"quantity": 123.0}).raise_for_status()
    page.evaluate(SHOW, f"view=tanks&tank={tank}")
    spent = time.perf_counter() - began
    assert http.get(f"/v1/tickets/{ticket['id']}").json()["quantity"] == 123
    return spent


def screens(http, page):
    yield "First page", [seconds(lambda: (page.goto(str(http.base_url)), page.wait_for_selector("canvas")))]
    places = {view.title(): f"view={view}" for view in VIEWS}
    places["Tickets of a day four years ago"] = f"view=tickets&day={NOW - timedelta(days=1460):%Y-%m-%d}"
    times = [[seconds(page.evaluate, SHOW, place) for place in places.values()] for _ in range(3)]
    yield from zip(places, zip(*times, strict=True), strict=True)
    yield "A tank", [seconds(page.evaluate, SHOW, f"view=tanks&tank=A{n}") for n in (1, 2, 3)]
    yield "Correcting a tank's newest ticket", [correct(http, page, f"A{n}", 0) for n in (4, 5, 6)]
    yield "Correcting its oldest", [correct(http, page, f"A{n}", -1) for n in (7, 8, 9)]
    yield "The whole billing export", [seconds(lambda: http.get("/v1/export/tickets.csv").raise_for_status())]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="400 tanks")
    size = 400 if parser.parse_args().quick else 5000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        count = write_exports(folder, size, random.Random(0))
        print(f"{size:,} tanks and {count:,} tickets\n\n| | Median, s | Slowest, s |\n|---|--:|--:|")
        print(f"| `ullage import` | {seconds(import_firm, folder, size):.0f} | |", flush=True)
        options = Options(port=0, clock="events", folder=folder / "firm")
        with (
            Embedded(folder / "data", services()) as backend,
            serving(Gateway(backend, load_network(folder / "firm"), options)) as url,
            httpx.Client(base_url=url, timeout=600) as http,
            sync_playwright() as playwright,
        ):
            loading = seconds(wait_for, lambda: backend.notes("history").get("digest"))
            print(f"| Loading the history | {loading:.0f} | |", flush=True)
            tick(http)
            wait_for(lambda: http.get("/v1/tours").json()["items"])
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(300_000)
            for what, times in screens(http, page):
                print(f"| {what} | {statistics.median(times):.2f} | {max(times):.2f} |", flush=True)


if __name__ == "__main__":
    main()
