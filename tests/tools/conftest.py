import pytest
from playwright.sync_api import expect, sync_playwright

from tests.programs import program
from tests.servers import running_server


@pytest.fixture(scope="session")
def keyed_server():
    """A service whose key is `sesame`, which has a root path, and runs one batch at a time."""
    settings = {"api_keys": "sesame", "root_path": "desk/pricer/", "max_batches": 1}
    with running_server(workers=1, **settings) as running:
        yield running


# Playwright keeps an event loop running, so it must end before another module starts its own.
@pytest.fixture(scope="module")
def browser():
    found = program("chromium", "chromium-browser", "chrome")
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
