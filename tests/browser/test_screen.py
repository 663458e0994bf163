"""The screen stays usable: live, cut off, brand new, large, without coordinates, and with awkward names."""

import json

import pytest
from msgspec.structs import replace
from tests.browser.steps import button, dialog, expect, fill, open_tank, open_view, panel
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, reading, send, stand_in, tick

from ullage.network.model import Depot, Roads
from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving

pytestmark = pytest.mark.browser

MARKUP = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>'


def test_updates_leave_typing_scrolling_and_selection_alone_among_5000_tanks(visit, tmp_path):
    tanks = [tank(f"T{n:04d}", 52 + n % 70 / 100, 5 + n // 70 / 100, call_in=True) for n in range(5000)]
    with gateway_on(network_of(tanks), tmp_path) as http:
        page = visit(http.base_url)
        expect(page.get_by_text("The clock has not started")).to_be_visible()
        rows = page.locator(".tank-rows")
        rows.evaluate("rows => rows.scrollTo(0, 52 * 4000)")
        rows.get_by_text("T4003").click()
        assert page.locator("a.tank-row").count() < 50
        button(panel(page), "Hold").click()
        page.keyboard.type("gate is ")

        send(http, reading("T4003", at(3), percent=60), tick(at(3)))
        expect(panel(page)).to_contain_text("60%")
        page.keyboard.type("locked")
        expect(dialog(page).get_by_label("Reason")).to_have_value("gate is locked")
        assert rows.evaluate("rows => rows.scrollTop") == 52 * 4000
        page.keyboard.press("Escape")

        page.get_by_label("Search tanks").press_sequentially("T49")
        send(http, tick(at(3, 30)))
        expect(page.locator(".clock")).to_contain_text("03:30")
        page.keyboard.type("99")
        expect(page.locator("a.tank-row")).to_have_count(1)


def test_trouble_and_a_lost_connection_are_plain_to_see(visit, tmp_path):
    with Embedded(tmp_path, services()) as backend:
        gateway = Gateway(backend, network_of([]), Options(port=0))
        with serving(gateway) as url:
            page = visit(url)
            expect(page.get_by_text("No tanks yet")).to_be_visible()
            for view in ("Tours", "Alerts", "Trends", "Records"):
                open_view(page, view)
                expect(page.locator(f"main.{view.lower()} div.nothing").first).to_be_visible()
            gateway.warn("osrm", "road times are by straight line")
            expect(page.get_by_role("alert")).to_have_text("Warning: road times are by straight line")
            page.context.set_offline(True)
            expect(page.get_by_role("alert").first).to_contain_text("Connection lost")
            expect(page.locator(".clock")).to_contain_text("Not live")
            page.context.set_offline(False)
            expect(page.locator(".clock")).not_to_contain_text("Not live")


def test_a_name_stays_text_on_every_page(visit, tmp_path):
    network = network_of(
        [tank("<b>T1", name=MARKUP)],
        [replace(truck(), name=MARKUP)],
        depot=Depot(id="D1", lat=52.0, lon=5.0, name=MARKUP),
    )
    asked = []
    with stand_in(lambda request, _: (asked.append(request.path) or 404, {})) as tiles:
        (tmp_path / "network.toml").write_text(
            f'[map]\ntiles = "{tiles}/{{z}}/{{x}}/{{y}}.png"\nattribution = {json.dumps(MARKUP)}\n'
        )
        with gateway_on(network, tmp_path / "data", folder=tmp_path) as http:
            send(http, reading("<b>T1", at(4), percent=5), tick(at(5)))
            page = visit(http.base_url)
            expect(page.get_by_role("region", name="Map")).to_contain_text(MARKUP)
            open_tank(page, MARKUP)
            button(page.get_by_role("banner").first, "Take a call").click()
            fill(page, {"Tank": "<script>"})
            expect(dialog(page)).to_contain_text(MARKUP)
            page.keyboard.press("Escape")
            for address in ("/#view=tours", "/#view=alerts", "/#view=trucks", "/driver?truck=V1", "/run-sheets"):
                page.goto(str(http.base_url.join(address)))
                expect(page.locator("#app")).to_contain_text(MARKUP)
                assert page.locator("#app script, img[src=x]").count() == 0
                assert page.evaluate("window.ran") is None
            page.goto(str(http.base_url.join("/docs")))
            expect(page.get_by_text("/v1/replan")).to_be_visible()
    assert any(path.endswith(".png") for path in asked)


def test_each_depot_has_its_own_tanks_and_time_zone_and_needs_no_coordinates(visit, tmp_path):
    roads = [Roads(id=a, to=(b,), minutes=(20.0,), km=(15.0,)) for a, b in (("D2", "T2"), ("T2", "D2"))]
    network = network_of(
        [tank("T1"), tank("T2", None, None, depot="D2")], [truck(), truck("V2", depot="D2")], roads=roads
    )
    network.depots["D2"] = Depot(id="D2", name="West", time_zone="America/Chicago")
    with gateway_on(network, tmp_path) as http:
        send(http, reading("T2", at(3), percent=80), tick(at(3)))
        page = visit(http.base_url)
        expect(page.get_by_role("region", name="Map")).to_contain_text("1 tank has no coordinates")
        page.get_by_label("Depot").select_option(label="West")
        expect(page.locator("a.tank-row")).to_have_count(1)
        expect(page.locator(".clock")).to_contain_text("4 Jan 21:00")
        page.get_by_role("region", name="Map").get_by_role("link", name="T2").click()
        expect(panel(page).locator(".readings")).to_contain_text("21:00")
