"""Signing in, roles, and other sites' pages."""

import pytest
from tests.browser.steps import button, confirm, dialog, expect, fill, open_tank, open_view, panel
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, items, reading, send, stand_in, tick

pytestmark = pytest.mark.browser

TRY_TO_ACT = """async (gateway) => {
    const post = (route, body, mode) => fetch(`${gateway}/v1/${route}`, { method: "POST", body, mode }).catch(() => {});
    await post("tanks/T1/hold", "{}", "no-cors");
    await post("tokens", '{"name": "other site", "role": "admin"}', "no-cors");
    await post("vehicles/V1/out-of-service", "{}", "cors");
    await new Promise((onerror) =>
        Object.assign(new Image(), { onerror, src: `${gateway}/v1/ingest/osmand?id=V1&lat=52&lon=5` }));
    const read = await fetch(`${gateway}/v1/tanks`).then((answer) => answer.text(), () => null);
    const form = Object.assign(document.createElement("form"), { method: "POST", action: `${gateway}/v1/replan` });
    setTimeout(() => document.body.appendChild(form).submit(), 100);
    return read;
}"""


@pytest.fixture
def http(chromium, tmp_path):
    with gateway_on(network_of([tank("T1")], [truck(), truck("Blue")]), tmp_path) as http:
        send(http, reading("T1", at(3), percent=80), tick(at(3)))
        yield http


def test_another_sites_page_cannot_act_on_a_gateway_with_no_token(http, visit):
    with stand_in(lambda *_: (200, "another site")) as other:
        for address in (other, other.replace("127.0.0.1", "localhost")):
            page = visit(address)
            assert page.evaluate(TRY_TO_ACT, str(http.base_url).rstrip("/")) is None
            expect(page.locator("body")).to_contain_text("requests from another site's page are refused")
    assert 'ullage_request_seconds_count{status="403"} 12.0' in http.get("/metrics").text
    assert items(http, "/v1/acts") == []
    assert http.get("/v1/vehicles/V1").json()["lat"] is None
    assert not http.get("/v1/session").json()["token_required"]


def issue(page, name, role=None, truck=None):
    fill(page, {"Name": name})
    if role:
        dialog(page).locator("[name=role]").select_option(role)
    if truck:
        dialog(page).locator("[name=vehicle]").select_option(label=truck)
    button(page, "Issue").click()
    link = page.get_by_label("Sign-in link", exact=True).input_value()
    expect(page.get_by_role("dialog")).to_have_count(1)
    if truck:
        expect(page.get_by_role("img", name="QR code of the link")).to_be_visible()
    button(dialog(page), "Close").click()
    return link


def test_a_browser_signs_in_once_and_gets_what_its_role_allows(http, visit):
    admin = visit(http.base_url.join("/#view=access"))
    button(admin, "Require signing in").click()
    issue(admin, "owner")
    button(admin, "Issue a token").click()
    viewers_link = issue(admin, "accounts", "viewer")
    button(admin, "Issue a token").click()
    drivers_link = issue(admin, "blue cab", "driver", "Blue")

    viewer = visit(http.base_url)
    viewer.get_by_label("Token").fill("not-the-token")
    button(viewer, "Sign in").click()
    expect(viewer.get_by_role("alert")).to_have_text("That token is not valid")
    viewer.get_by_label("Token").fill(viewers_link.partition("#token=")[2])
    button(viewer, "Sign in").click()
    expect(viewer.get_by_text("Read-only")).to_be_visible()
    viewer.reload()
    open_tank(viewer, "T1")
    assert panel(viewer).get_by_role("button").all_inner_texts() == ["Latest", "Rejected", "All"]
    assert viewer.evaluate("document.cookie + localStorage.length") == "0"
    open_view(viewer, "Access")
    button(viewer, "Sign out").click()
    expect(button(viewer, "Sign in")).to_be_visible()

    assert "?" not in drivers_link
    driver = visit(drivers_link, phone=True)
    expect(driver.get_by_role("banner")).to_contain_text("Blue")
    assert "token" not in driver.url
    button(admin.get_by_role("row", name="blue cab"), "Revoke").click()
    confirm(admin, "Revoke token")
    expect(button(driver, "Sign in")).to_be_visible()
