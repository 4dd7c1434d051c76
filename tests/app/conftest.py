import pytest
from playwright.sync_api import expect

from benchmarks.server import BROWSER, chromium, serving

expect.set_options(timeout=40_000)


@pytest.fixture(scope="session")
def browser():
    if not BROWSER:
        pytest.skip("Chromium is not on PATH")
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def server():
    with serving() as running:
        yield running


@pytest.fixture(scope="session")
def context(browser):
    """One for all the tests, so that Streamlit's scripts are fetched and compiled once."""
    return browser.new_context()


@pytest.fixture
def open_link(context):
    errors = []

    def open_(server, link, width=1366, height=2200):
        tab = context.new_page()
        tab.set_viewport_size({"width": width, "height": height})
        tab.on("pageerror", lambda error: errors.append(error))
        # On a deep link Streamlit first probes for its server under that path, and gets a 404.
        tab.on(
            "console",
            lambda m: (
                m.type in ("error", "warning")
                and "/_stcore/" not in m.location["url"]
                and errors.append(m.text)
            ),
        )
        tab.goto(link if "//" in link else f"http://{server.address}/{link}")
        expect(tab.get_by_text("LA-1940")).to_be_visible()
        return tab

    yield open_
    for tab in context.pages:
        tab.close()
    assert not errors
