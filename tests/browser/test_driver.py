"""The driver's page when things go wrong."""

import pytest
from tests.browser.steps import button, come_into_coverage, confirm, dialog, expect, fill, go_out_of_coverage, next_stop
from tests.builders import at, network_of, tank, truck
from tests.serving import eventually, gateway_on, items, reading, send, tick

pytestmark = pytest.mark.browser

NETWORK = network_of([tank(f"T{n}", 52 + n / 50, call_in=True) for n in (1, 2, 3, 4)], [truck(capacity=6000.0)])


@pytest.fixture
def http(chromium, tmp_path):
    with gateway_on(NETWORK, tmp_path, token="the-desk") as http:
        send(http, *(reading(name, at(3), percent=20) for name in NETWORK.tanks), tick(at(3)))
        stops = [{"tank": name, "quantity": 1400} for name in NETWORK.tanks]
        made = http.post("/v1/tours", json={"vehicle": "V1", "stops": stops, "start": at(6).isoformat()})
        assert made.status_code == 200, made.text
        send(http, tick(at(6)))
        yield http


@pytest.fixture
def page(http, visit):
    token = http.post("/v1/tokens", json={"name": "cab 1", "role": "driver", "vehicle": "V1"}).json()["token"]
    page = visit(http.base_url.join(f"/driver#token={token}"), phone=True)
    button(page, "Loaded").tap()
    confirm(page, "Send loading")
    expect(page.get_by_text("Sent. Loaded to 6,000 L")).to_be_visible()
    return page


def ticket(page, name, quantity):
    expect(next_stop(page).get_by_role("heading")).to_have_text(name)
    button(page, "Enter ticket").tap()
    confirm(page, "Send: not full", {"Pumped (L)": quantity})


def test_a_ticket_whose_answer_is_lost_is_sent_again_and_counts_once(http, page):
    expect(next_stop(page)).to_contain_text(http.get("/v1/vehicles/V1/instruction").json()["reason"])
    button(page, "Enter ticket").tap()
    fill(page, {"Pumped (L)": 13000})
    button(page, "Send: not full").tap()
    expect(dialog(page).get_by_role("alert")).to_contain_text("more than the tank holds")
    button(page, "Back").tap()

    page.evaluate("""() => {
        const real = fetch;
        window.posted = 0;
        window.fetch = async (url, options) => {
            const answer = await real(url, options);
            if (options.method === "POST" && ++window.posted === 1) throw new TypeError("out of coverage");
            return answer;
        };
    }""")
    ticket(page, "T1", 1300)
    expect(page.get_by_text("Sent. T1, 06:00: 1,300 L")).to_be_visible()
    assert page.evaluate("posted") == 2
    send(http, tick(at(6, 1)))
    assert [(day["deliveries"], day["delivered"]) for day in items(http, "/v1/days")] == [(1, 1300)]
    expect(page.get_by_role("banner")).to_contain_text("4,700 L")


def test_an_entry_that_is_rejected_is_shown_and_does_not_hold_up_the_rest(http, page):
    go_out_of_coverage(page)
    ticket(page, "T1", 1500)
    expect(next_stop(page).get_by_role("definition")).to_contain_text(["1,700 L", "2,800 L"])
    button(page, "Could not deliver").tap()
    page.get_by_label("No access").check()
    confirm(page, "Send")
    page.get_by_role("button", name="T4").tap()
    ticket(page, "T4", 1100)
    expect(page.get_by_role("status")).to_contain_text("3 entries kept on this phone")
    assert http.delete("/v1/network/tanks/T1").status_code == 200

    come_into_coverage(page)
    expect(page.get_by_role("status")).to_have_count(0)
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text("Not accepted. T1, 06:00: 1,500 L")
    expect(page.get_by_role("alert")).to_contain_text("Unknown tank")
    assert any(
        (act["event"].get("by"), act["event"].get("reason")) == ("cab 1", "No access")
        for act in items(http, "/v1/acts")
    )

    assert http.put("/v1/network/tanks/T1", json={"capacity": 2000, "lat": 52.02, "lon": 5.1}).status_code == 200
    button(page, "Correct and resend").tap()
    confirm(page, "Send: tank is full")
    eventually(lambda: sum(day["delivered"] for day in items(http, "/v1/days")) == 2600)
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(next_stop(page).get_by_role("heading")).to_have_text("T3")


def test_the_driver_and_the_desk_are_told_why_a_tour_has_changed(http, page, visit):
    (tour,) = items(http, "/v1/tours")
    http.post(f"/v1/tours/{tour['id']}/unpin")
    http.post("/v1/orders", json={"tank": "T4", "latest": at(7, 15).isoformat()})
    why = "T4 now comes sooner: its order is due by"
    expect(page.get_by_text(why)).to_be_visible()
    desk = visit(http.base_url.join("/#token=the-desk"))
    desk.locator("a.bar").click()
    expect(desk.get_by_text(why)).to_be_visible()
