import pytest
from tests.builders import at
from tests.roads.conftest import on_the_map, prepared, valley_file  # noqa: F401
from tests.roads.maps import point
from tests.serving import eventually, gateway_on, reading, send, tick

from ullage.network.folder import load_network
from ullage.network.travel import straight_km

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.browser

WATCH_TEXT = """
window.written = new Set();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  written.add(text);
  fillText.call(this, text, ...rest);
};
"""


def test_addresses_become_a_tour_on_named_streets_and_a_dragged_pin_moves_a_tank(visit, on_the_map):  # noqa: F811
    folder = on_the_map("T1;Hauptstr. 5, Bühl", "T2;Hof 1, 1111 Aach")
    with gateway_on(load_network(folder), folder / "data", folder=folder) as http:
        send(http, reading("T1", at(4), percent=5), reading("T2", at(4), percent=90), tick(at(5)))
        page = visit(http.base_url)
        page.add_init_script(WATCH_TEXT)
        with page.expect_response("**/screen/legs") as drawn:
            page.reload()
        assert max(lat for leg in drawn.value.json() for lat, _ in leg) == pytest.approx(point(0, 3)[0], abs=1e-5)
        expect(page.get_by_text("© OpenStreetMap contributors")).to_be_visible()
        assert page.locator(".timeline .drop").first.bounding_box()["height"] < 16
        eventually(lambda: {"Aach", "Bühl"} <= set(page.evaluate("[...written]")))

        page.get_by_role("complementary").get_by_role("link", name="T2").first.click()
        expect(page.get_by_text("Placed in the middle of its postcode.")).to_be_visible()
        before = http.get("/v1/network/tanks/T2").json()
        page.get_by_role("button", name="Move pin").click()
        eventually(lambda: "Mühleweg" in page.evaluate("[...written]"))
        box = page.locator(".pin").bounding_box()
        page.mouse.move(box["x"] + 13, box["y"] + 13)
        page.mouse.down()
        page.mouse.move(box["x"] + 113, box["y"] + 13, steps=5)
        page.mouse.up()
        page.get_by_role("button", name="Save pin").click()
        expect(page.get_by_text("Placed by a pin.")).to_be_visible()
        after = http.get("/v1/network/tanks/T2").json()
        # A pixel is 1.63 m there at that zoom.
        assert straight_km(before["lat"], before["lon"], after["lat"], after["lon"]) == pytest.approx(0.163, abs=0.01)

        # An import shows a new address on the same streets before it is let in.
        page.get_by_role("navigation").get_by_role("link", name="Settings").click()
        expect(page.get_by_label("Files to import")).to_be_visible()
        page.evaluate("written.clear()")
        export = {"name": "new.csv", "mimeType": "text/csv", "buffer": "id;capacity;address\nT3;900;Bühl\n".encode()}
        page.get_by_label("Files to import").set_input_files(export)
        expect(page.get_by_role("region", name="Import")).to_contain_text("found only roughly")
        eventually(lambda: "Bühl" in page.evaluate("[...written]"))
