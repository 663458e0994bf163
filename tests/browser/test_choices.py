"""The screen says on which tour a paper's rule acted, and why."""

import pytest
from tests.browser.steps import expect, panel
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, reading, send, tick

pytestmark = pytest.mark.browser

STATIONS = [tank(f"S{n}", 52.4 + n / 100, capacity=55_000, usage_per_day=6000, refill_point=20) for n in range(3)]


def test_a_trip_that_a_threshold_decided_is_tagged_and_gives_the_figures(chromium, visit, tmp_path):
    with gateway_on(network_of(STATIONS, [truck(capacity=30_000)], policy="heavy-traffic"), tmp_path) as http:
        send(http, *(reading(f"S{n}", at(3), percent=level) for n, level in enumerate((20, 55, 80))), tick(at(4)))
        page = visit(http.base_url)
        page.locator("a.bar").first.click()
        expect(panel(page)).to_contain_text("Direct, by threshold")
        expect(panel(page)).to_contain_text("under the threshold of")
