"""What a person does on a page."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect
Axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def open_view(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def dialog(page):
    return page.get_by_role("dialog").last


def fill(page, fields):
    for label, value in fields.items():
        dialog(page).get_by_label(label, exact=True).fill(str(value))


def confirm(page, name, fields=None):
    """Fills in the open dialog and sends it, and waits until it has been accepted."""
    fill(page, fields or {})
    button(dialog(page), name).click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def panel(page):
    return page.get_by_role("complementary")


def open_tank(page, name):
    page.get_by_label("Search tanks").fill(name)
    page.locator("a.tank-row").first.click()
    expect(panel(page).get_by_role("heading", level=1)).to_contain_text(name)
    expect(panel(page)).to_contain_text("Likely empty in")


def next_stop(page):
    return page.get_by_role("region", name="Next stop")


def go_out_of_coverage(page):
    """Once the page is stored on the phone."""
    page.evaluate("navigator.serviceWorker.ready.then(() => null)")
    # Chromium's offline mode can let a request through just after a reload.
    page.context.route("**/v1/**", lambda route: route.abort())
    page.context.set_offline(True)


def come_into_coverage(page):
    page.context.unroute("**/v1/**")
    page.context.set_offline(False)


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def serious_findings(page):
    """Of axe-core: each rule that is broken, with the first element that breaks it."""
    violations = Axe().run(page).response["violations"]
    return [
        (one["id"], one["nodes"][0]["html"][:200]) for one in violations if one["impact"] in ("serious", "critical")
    ]
