import os
import shutil

import pytest

WAIT_MILLISECONDS = int(os.environ.get("ULLAGE_TEST_WAIT_MS", 120_000))
DESK = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 800}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("no Chromium on the PATH")
    playwright.expect.set_options(timeout=WAIT_MILLISECONDS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=found, args=["--disable-gpu"], timeout=WAIT_MILLISECONDS)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """Opens an address in a browser of its own, far from the depot's time zone.

    The test fails if a script does, if the page breaks its security policy, or if it asks anything of another machine.
    """
    contexts, faults = [], []

    def open_page(url, *, phone=False):
        context = chromium.new_context(locale="en-GB", timezone_id="Pacific/Auckland", **(PHONE if phone else DESK))
        context.set_default_timeout(WAIT_MILLISECONDS)
        contexts.append(context)
        context.on("weberror", lambda error: faults.append(error.error.stack))
        context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        own = ("http://127.0.0.1:", "http://localhost:", "data:", "blob:")
        context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page = context.new_page()
        page.goto(str(url))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
