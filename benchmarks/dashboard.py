"""How much work the dashboard is with 5,000 tanks, in Chromium and in the gateway.

Times are CPU time, of the page's main thread and of the gateway's process, so other work on the machine matters little.
"""

import argparse
import random
import shutil
import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from ullage.network.model import Depot, Network, Settings, Tank, Vehicle
from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving

START = datetime(2026, 1, 5, 5, 30, tzinfo=UTC)
TANKS_PER_TRUCK, STOPS = 100, 12
TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def build(size, chance):
    """A town for each truck. The tanks are call-in, so that no planner runs beside what is measured."""
    network = Network(settings=Settings(currency="EUR"), depots={"D1": Depot(id="D1", lat=52.0, lon=5.0)})
    for town in range(size // TANKS_PER_TRUCK):
        lat, lon = chance.gauss(52, 0.25), chance.gauss(5, 0.5)
        network.vehicles[f"V{town}"] = Vehicle(id=f"V{town}", depot="D1", capacity=18000)
        for number in range(town * TANKS_PER_TRUCK, (town + 1) * TANKS_PER_TRUCK):
            place = {"lat": round(chance.gauss(lat, 0.04), 5), "lon": round(chance.gauss(lon, 0.07), 5)}
            network.tanks[f"T{number}"] = Tank(
                id=f"T{number}",
                name=f"Farm {number}",
                depot="D1",
                capacity=2000,
                usage_per_day=40,
                call_in=True,
                **place,
            )
    return network


def tick(http, minutes):
    event = {"type": "tick", "time": (START + timedelta(minutes=minutes)).isoformat()}
    http.post("/v1/events?wait=true", json=event).raise_for_status()


def set_to_work(http, network, chance):
    readings = [
        {"type": "reading", "tank": name, "time": START.isoformat(), "percent": chance.triangular(0, 95, 70)}
        for name in network.tanks
    ]
    http.post("/v1/events", json=readings).raise_for_status()
    tick(http, 0)
    for town, truck in enumerate(network.vehicles):
        stops = [{"tank": f"T{town * TANKS_PER_TRUCK + stop}"} for stop in range(STOPS)]
        tour = {"vehicle": truck, "stops": stops, "start": (START + timedelta(minutes=30)).isoformat()}
        http.post("/v1/tours", json=tour).raise_for_status()
    tick(http, 30)


def measure(page, http, repeats):
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks():
        metrics = {metric["name"]: metric["value"] for metric in tools.send("Performance.getMetrics")["metrics"]}
        return metrics["TaskDuration"], time.process_time()

    def timed(action, before=lambda _: None):
        costs = []
        for turn in range(repeats):
            before(turn)
            started = clocks()
            action(turn)
            page.evaluate(TWO_FRAMES)
            costs.append([1000 * (end - start) for start, end in zip(started, clocks(), strict=True)])
        return [statistics.median(column) for column in zip(*costs, strict=True)]

    def refresh(_):
        page.evaluate("import('/static/desk/live.js').then((live) => live.refresh())")

    def open_tank(turn):
        page.evaluate(f"location.hash = 'tank=T{turn}'")
        refresh(turn)

    started = time.process_time()
    page.goto(str(http.base_url))
    page.wait_for_selector("canvas")
    page.evaluate(TWO_FRAMES)
    yield "First page", 1000 * clocks()[0], 1000 * (time.process_time() - started)
    yield "A look when nothing has changed", *timed(refresh)
    yield "An update of everything", *timed(refresh, lambda turn: tick(http, 31 + turn))
    yield "Opening a tank", *timed(open_tank)
    yield "Scrolling a page", *timed(lambda _: page.evaluate("document.querySelector('.tank-rows').scrollBy(0, 600)"))
    page.get_by_label("Search tanks").focus()
    yield "A key in the search", *timed(lambda turn: page.keyboard.press("Backspace" if turn % 2 else "4"))
    page.mouse.move(700, 400)
    page.mouse.down()
    yield "A frame of dragging the map", *timed(lambda turn: page.mouse.move(710 + 10 * turn, 400))
    page.mouse.up()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="500 tanks")
    parser.add_argument("--screenshot", type=Path, help="where to save a picture of the page")
    arguments = parser.parse_args()
    chance = random.Random(0)
    network = build(500 if arguments.quick else 5000, chance)
    with (
        tempfile.TemporaryDirectory() as data,
        Embedded(Path(data), services()) as backend,
        serving(Gateway(backend, network, Options(port=0, clock="events"))) as url,
        httpx.Client(base_url=url, timeout=300) as http,
        sync_playwright() as playwright,
    ):
        set_to_work(http, network, chance)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(300_000)
        print(f"{len(network.tanks):,} tanks and {len(network.vehicles)} tours of {STOPS} stops\n")
        print("| | Browser, ms | Gateway, ms |\n|---|--:|--:|")
        for name, in_browser, in_gateway in measure(page, http, 3 if arguments.quick else 7):
            print(f"| {name} | {in_browser:.0f} | {in_gateway:.0f} |")
        if arguments.screenshot:
            page.goto(f"{url}/#view=today")
            page.screenshot(path=arguments.screenshot)


if __name__ == "__main__":
    main()
