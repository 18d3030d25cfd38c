import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import running_server


@pytest.fixture(scope="session")
def keyed_server():
    """A service whose key is `sesame`, and which runs one batch at a time."""
    with running_server(workers=1, api_keys="sesame", max_batches=1) as running:
        yield running


# Playwright keeps an event loop running, so it must end before another module starts its own.
@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium is on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=found, args=["--disable-quic"])
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """A page that fails its test on a script error, or if its security policy blocks a load."""
    page = browser.new_page(viewport={"width": 1440, "height": 1000})
    faults = []
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert faults == []
