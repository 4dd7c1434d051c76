"""What only a real browser can show."""

import io
import re
import time
from contextlib import suppress
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from driving import rerun, slow_except
from PIL import Image
from playwright.sync_api import TimeoutError as TimedOut
from playwright.sync_api import expect

import engine
from benchmarks.server import STREAMLIT, Visitor, serving
from engine import charts


def chart(tab, index=0):
    found = tab.get_by_test_id("stVegaLiteChart").nth(index)
    expect(found.locator("svg, canvas").first).to_be_visible()
    return found


def coloured(element):
    """The fraction of its pixels that are not white, grey or black."""
    pixels = np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"))
    return (np.ptp(pixels, axis=2) > 40).mean()


@pytest.mark.slow
def test_a_deep_link_on_a_fresh_server_shows_the_navigation_and_a_map(open_link):
    with serving() as fresh:
        tab = open_link(fresh, "solitons?view=map")
        expect(tab).to_have_title(re.compile("fputlab"))
        expect(tab.get_by_role("link", name="Zabusky–Deem")).to_be_visible()
        assert coloured(chart(tab)) > 0.3
        tab.close()


@pytest.mark.parametrize("page", slow_except("recurrence"))
def test_the_first_screen_has_the_answer_and_the_chart(open_link, server, page):
    tab = open_link(server, page, 1366, 700)
    expect(tab.get_by_text("Page not found")).to_have_count(0)
    controls = tab.get_by_test_id("stSidebar").get_by_test_id("stWidgetLabel")
    expect(controls.nth(2)).to_be_in_viewport(ratio=1)
    expect(chart(tab)).to_be_in_viewport(ratio=0.9)
    assert chart(tab).bounding_box()["height"] >= 280 and coloured(chart(tab)) > 0.002
    for name in ("Recurrence", "Solitons", "Thermalization", "Scaling", "Zabusky–Deem", "Lab"):
        expect(tab.get_by_role("link", name=name, exact=True)).to_be_in_viewport()
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.reload()
    expect(tab.locator(".answer.final")).to_be_in_viewport(ratio=1)
    expect(chart(tab)).to_be_in_viewport(ratio=0.5)


@pytest.mark.slow
def test_a_film_plays_and_scrubs_and_rests_when_paused_or_out_of_sight(open_link, server):
    tab = open_link(server, "?view=motion", 1366, 700)
    film = chart(tab)
    scrubber, line = film.locator("input[type=range]"), film.locator(".mark-line path").first

    def is_still():
        """Wait until the film has stayed on one frame while the browser painted sixty."""
        scrubber.evaluate("(slider) => { slider.seen = null; }")  # Start a new count.
        return tab.wait_for_function(
            """(slider) => {
                slider.rested = slider.value === slider.seen ? slider.rested + 1 : 0;
                slider.seen = slider.value;
                return slider.rested === 60;
            }""",
            arg=scrubber.element_handle(),
        )

    tab.set_viewport_size({"width": 1366, "height": 120})
    expect(film).not_to_be_in_viewport()
    assert is_still()
    tab.set_viewport_size({"width": 1366, "height": 700})
    expect(line).not_to_have_attribute("d", line.get_attribute("d"))
    film.get_by_role("button", name="Pause").click()
    assert is_still()
    film.get_by_role("button", name="Play").click()
    scrubber.fill("0")
    expect(film.get_by_role("button", name="Play")).to_be_visible()
    expect(film.get_by_text("t = 0", exact=True)).to_be_visible()


@pytest.mark.slow
def test_a_saved_film_plays_with_the_network_off(browser, tmp_path):
    window = engine.close_up(engine.recurrence_experiment(n=8).run)
    charts.save(charts.motion(window), tmp_path / "film.html")
    with browser.new_context(offline=True) as context:
        tab = context.new_page()
        tab.goto((tmp_path / "film.html").as_uri())
        expect(tab.get_by_role("button", name="Pause")).to_be_visible()
        expect(tab.locator("input[type=range]")).not_to_have_value("0")
        assert coloured(tab.locator("canvas, svg.marks").first) > 0.002


def test_a_link_restores_its_settings_and_the_download_holds_what_is_drawn(open_link, server):
    tab = open_link(server, "recurrence?n=16&amplitude=2&shown=1")
    expect(tab.get_by_role("slider", name="Particles, N")).to_have_attribute("aria-valuetext", "16")
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download CSV").click()
    assert (
        "n16" in download.value.suggested_filename
        and "amplitude2" in download.value.suggested_filename
    )
    table = pd.read_csv(download.value.path())
    assert table["E_1"][0] == pytest.approx(17 * (2 * np.sin(np.pi / 34)) ** 2, rel=1e-14)

    path = chart(tab).locator(".mark-line path").first.get_attribute("d")
    x, y = np.array([point.split(",") for point in path[1:].split("L")], float).T
    plotted = np.interp(x / x[-1] * table["periods"].iloc[-1], table["periods"], table["E_1"])
    assert np.abs(np.polyval(np.polyfit(plotted, y, 1), plotted) - y).max() < 0.05  # pixels
    assert np.ptp(y) > 100


@pytest.mark.slow
def test_controls_tabs_and_the_menu_keep_the_link_in_step(open_link, server):
    tab = open_link(server, "")
    tab.get_by_role("slider", name="Particles, N").press("ArrowRight")
    tab.wait_for_url("**/?n=33")
    tab.get_by_role("tab", name="Energy error").click()
    tab.wait_for_url("**/?n=33&view=error")
    tab.get_by_role("link", name="Solitons").click()
    tab.get_by_text("Very many masses (KdV)", exact=True).click()
    tab.wait_for_url("**/solitons?experiment=continuum&n=255*")
    tab.get_by_role("link", name="Recurrence").first.click()
    tab.wait_for_url("**/?n=33&view=error")


@pytest.mark.slow
def test_controls_that_load_late_on_a_slow_network_keep_their_values(browser, server):
    with browser.new_page() as tab:
        held = []
        tab.route(re.compile("/(Slider|TextInput)[^/]*js$"), lambda route: held.append(route))
        link = f"http://{server.address}/?n=16&mode=2&periods=50"
        tab.goto(link)
        tab.get_by_role("tab", name="Energy error").click()
        expect(tab.get_by_text("The error in the total energy")).to_be_visible()
        assert len(held) == 2
        for route in held:
            route.continue_()
        expect(tab.get_by_role("slider", name="Particles")).to_have_value("16", timeout=20_000)
        expect(tab.get_by_role("textbox", name="Starting mode")).to_have_value("2")
        tab.get_by_role("tab", name="Successive returns").click()
        tab.wait_for_url(f"{link}&view=returns")


@pytest.mark.slow
def test_upload_compare_and_open_the_link_in_a_new_tab(open_link, server, tmp_path):
    (file := tmp_path / "start.csv").write_text("u;p\n0,3;0\n0,5;0\n0,4;0,1\n0,1;0\n", "utf-16")
    tab = open_link(server, "lab?start=file")
    tab.locator("input[type=file]").set_input_files(file)
    expect(tab.get_by_text("What was read: 4 sites")).to_be_visible()
    tab.get_by_role("button", name="Pin").click()
    tab.get_by_role("slider", name="Nonlinearity (quartic)").press("ArrowRight")
    tab.wait_for_url("**beta=0.1*")
    expect(chart(tab).get_by_text("Mode 1, pinned")).to_be_visible()
    expect(open_link(server, tab.url).get_by_text("A link cannot carry a file")).to_be_visible()

    tab = open_link(server, "lab")
    tab.get_by_role("button", name="Pin").click()
    tab.get_by_text("Ring", exact=True).click()
    tab.wait_for_url("**boundary=periodic*")
    expect(chart(open_link(server, tab.url)).get_by_text("Mode 1, pinned")).to_be_visible()


@pytest.mark.slow
def test_editing_the_table_of_modes_changes_the_link(open_link, server):
    tab = open_link(server, "lab?start=mix")
    grid = tab.get_by_test_id("stDataFrame").first
    expect(grid.locator("canvas").first).to_be_visible()
    tab.wait_for_selector("[data-test-script-state=notRunning]")
    box, editor = grid.bounding_box(), tab.locator(".gdg-input")
    tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + 52)
    expect(grid.locator("td[aria-selected=true]")).to_have_count(1)
    for _ in range(5):  # the grid takes the focus a moment after the click, and misses a key before
        tab.keyboard.press("Enter")
        with suppress(TimedOut):
            editor.wait_for(timeout=8000)
            break
    editor.fill("0.75")
    tab.keyboard.press("Enter")
    tab.wait_for_url(lambda url: "mix=1:0.75:0,2:0.5:90" in unquote(url))


@pytest.mark.slow
def test_a_click_on_the_section_starts_an_orbit_that_opens_in_the_lab(open_link, server):
    tab = open_link(server, "chaos?orbits=64")
    chart(tab).click()
    tab.wait_for_url(re.compile("y=.*y_velocity="))
    expect(chart(tab).get_by_text("Your orbit")).to_be_visible()
    tab.get_by_role("link", name="Open in the Lab").click()
    tab.wait_for_url("**/lab?*start=state*")
    expect(tab.get_by_text("Range of stretch").first).to_be_visible()


@pytest.mark.slow
@pytest.mark.parametrize("remembered", [True, False])
def test_a_visitor_who_loses_the_connection_loses_nothing_or_is_told(browser, tmp_path, remembered):
    (file := tmp_path / "start.csv").write_text("m,u,v\n1,0.3,0\n2,0.5,1\n1,0.4,0\n")
    briefly = [] if remembered else ["--server.disconnectedSessionTTL=1"]
    command = [*STREAMLIT[:-1], *briefly, STREAMLIT[-1]]
    with serving(command) as server, browser.new_context() as context:
        tab = context.new_page()
        tab.add_init_script("""const send = WebSocket.prototype.send;
            WebSocket.prototype.send = function (x) { send.call(window.socket = this, x); }""")
        tab.goto(f"http://{server.address}/lab?start=file")
        tab.locator("input[type=file]").set_input_files(file)
        tab.wait_for_url("**masses=1*")
        expect(tab.get_by_role("button", name="Download start")).to_be_visible()
        context.set_offline(True)
        tab.evaluate("socket.close()")
        app = tab.get_by_test_id("stApp")
        expect(app).not_to_have_attribute("data-test-connection-state", "CONNECTED")
        expired = time.monotonic() + 2  # the session's lifetime is itself a span of time
        while time.monotonic() < expired:
            with Visitor(server) as other:  # whose coming and going has the server tidy up
                other.visit("")
        with rerun(tab):
            context.set_offline(False)
        expect(app).to_have_attribute("data-test-connection-state", "CONNECTED")
        if not remembered:
            expect(tab.get_by_text("upload it again")).to_be_visible()
            return
        with tab.expect_download() as download:
            tab.get_by_role("button", name="Download start").click()
        assert pd.read_csv(download.value.path())["p"].tolist() == [0, 2, 0]
