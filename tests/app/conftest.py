"""Fixtures for the tests that open the app in a real browser, through Playwright."""

import pytest
from playwright.sync_api import expect

from benchmarks.server import BROWSER, chromium, serving

expect.set_options(timeout=40_000)


@pytest.fixture(scope="session")
def browser():
    """Provide one Chromium for all tests. Skip the test if Chromium is not installed."""
    if not BROWSER:
        pytest.skip("Chromium is not on PATH")
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def server():
    """Provide one running Streamlit server of the app for all tests."""
    with serving() as running:
        yield running


@pytest.fixture(scope="session")
def context(browser):
    """Provide one browser context, so that Streamlit's scripts are fetched and compiled once."""
    shared_context = browser.new_context()
    # Streamlit stores that the sidebar was closed, which must not carry over to another test.
    # A blank page and a sandboxed frame have no storage.
    shared_context.add_init_script("try { localStorage.clear(); } catch {}")
    return shared_context


@pytest.fixture
def open_link(context):
    """Provide a function that opens a link of the app in a new browser tab.

    After the test, all tabs are closed. The test fails if any tab raised a JavaScript error, or
    logged an error or a warning.
    """
    errors = []

    def record_console_message(message):
        """Add a console error or warning to the list `errors`, unless it is expected."""
        # On a deep link, Streamlit first looks for its server under that path, and gets a 404.
        if message.type in ("error", "warning") and "/_stcore/" not in message.location["url"]:
            errors.append(message.text)

    def open_tab(server, link, width=1366, height=2200):
        """Open `link`, a full URL or a path on `server`, and return the tab when it has loaded."""
        tab = context.new_page()
        tab.set_viewport_size({"width": width, "height": height})
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("console", record_console_message)
        tab.goto(link if "//" in link else f"http://{server.address}/{link}")
        expect(tab.get_by_text("LA-1940")).to_be_visible()  # Every page cites the 1955 report.
        return tab

    yield open_tab
    for tab in context.pages:
        tab.close()
    assert not errors
