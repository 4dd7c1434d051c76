"""Faults that only a real pointer, keyboard or finger shows."""

import re

import pytest
from driving import rerun
from playwright.sync_api import expect

from benchmarks.server import STREAMLIT, serving

pytestmark = pytest.mark.slow
LAPTOP = {"width": 1366, "height": 700}
CHART = ".st-key-main-chart svg.marks"


def test_a_size_that_is_typed_is_the_size_that_is_added(open_link, server):
    tab = open_link(server, "scaling?sizes=16,24", **LAPTOP)
    box = tab.get_by_role("textbox", name="Sizes")
    box.click()
    box.press("End")
    tab.keyboard.type(", 28\n")
    expect(tab).to_have_url(re.compile("sizes=16%2C24%2C28$"))


def test_a_typo_in_the_table_of_modes_stays_with_a_message_beside_it(open_link, server):
    tab = open_link(server, "lab?start=mix&t_end=50", **LAPTOP)
    sidebar = tab.get_by_test_id("stSidebar")
    grid = sidebar.get_by_test_id("stDataFrame")
    expect(grid.locator("td").first).to_be_attached()  # The grid is drawn after the page.
    box = grid.bounding_box()
    tab.mouse.dblclick(box["x"] + box["width"] / 2, box["y"] + 52, delay=50)
    tab.locator("#portal textarea").fill("0.5x")
    tab.keyboard.press("Enter")
    expect(sidebar.get_by_text("In row 1, “Amplitude” cannot be")).to_be_in_viewport()
    expect(sidebar.locator("td", has_text="0.5x")).to_be_attached()


def test_the_last_view_can_be_clicked_after_the_pointer_has_crossed_the_chart(open_link, server):
    tab = open_link(server, "lab?view=sites&t_end=50", **LAPTOP)
    tab.locator(CHART).hover()
    tab.wait_for_timeout(500)  # for the toolbar to slide into place
    box = tab.get_by_text("Transmission", exact=True).bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=20)
    tab.mouse.down()
    tab.mouse.up()
    expect(tab).to_have_url(re.compile("view=transmission"))


def test_tapping_vary_on_a_phone_gives_plots_that_can_be_read(browser, server):
    with browser.new_context(viewport={"width": 390, "height": 664}, has_touch=True) as phone:
        tab = phone.new_page()
        tab.goto(f"http://{server.address}/?n=12")
        tab.get_by_role("button", name="Vary").tap()
        expect(tab.locator(".vary-slider input")).to_be_visible()
        expect(tab.locator(CHART)).to_have_count(2)
        for chart in tab.locator(CHART).all():
            assert chart.locator(".root > g > .background").bounding_box()["height"] >= 150


def test_the_row_under_the_chart_is_one_aligned_row(open_link, server):
    tab = open_link(server, "", **LAPTOP)
    with rerun(tab):
        tab.get_by_role("slider", name="Amplitude").press("ArrowRight")
    labels = tab.locator(".st-key-buttons :is(p, .save-picture):visible").all()
    middles = [(box := label.bounding_box())["y"] + box["height"] / 2 for label in labels]
    assert len(middles) >= 8 and max(middles) - min(middles) < 1.5 and max(middles) < 700


@pytest.mark.parametrize("query", ["present=1", "ask=1", "present=1&ask=1"])
def test_a_class_gets_the_whole_qr_code_and_then_the_answer(open_link, server, query):
    tab = open_link(server, f"?{query}", width=1024, height=600)
    tab.get_by_role("button", name="Share").click()
    expect(tab.get_by_alt_text("A QR code")).to_be_in_viewport(ratio=1)
    tab.keyboard.press("Escape")
    if "ask" in query:
        tab.get_by_role("button", name="Show the result").click()
    expect(tab.locator(".answer.final .summary")).to_be_in_viewport(ratio=1)


def test_the_shared_link_keeps_varys_slider_and_a_base_path(open_link):
    command = [*STREAMLIT[:-1], "--server.baseUrlPath=fputlab", STREAMLIT[-1]]
    with serving(command, {"FPUTLAB_WARM": "0"}, base_path="/fputlab") as server:
        for page in "", "/lab":
            address = f"http://{server.address}/fputlab{page}"
            tab = open_link(server, f"{address}?n=8&vary=beta:0:2:3", **LAPTOP)
            tab.locator(".vary-slider input").press("End")
            expect(tab).to_have_url(re.compile("slider=2"))
            tab.get_by_role("button", name="Share").click()
            link = tab.get_by_role("dialog").locator("code").first
            expect(link).to_have_text(f"{address}?n=8&vary=beta:0:2:3&slider=2")
            again = open_link(server, link.inner_text(), **LAPTOP)
            expect(again.locator(".vary-slider output")).to_have_text("β = 2")
            again.close()
            tab.close()


def test_a_phone_shows_every_page_in_its_drawer_and_the_way_to_check_a_program(browser, server):
    with browser.new_context(viewport={"width": 390, "height": 664}, has_touch=True) as phone:
        tab = phone.new_page()
        tab.goto(f"http://{server.address}/?n=12")
        tab.get_by_test_id("stExpandSidebarButton").tap()
        links = tab.get_by_test_id("stSidebarNavLink")
        expect(links).to_have_count(12)
        expect(links.last).to_be_in_viewport()
        links.filter(has_text="Check my run").tap()
        tab.get_by_role("button", name="Check your own program").tap()
        expect(tab).to_have_url(re.compile("source=file"))


def test_a_page_chosen_while_the_app_still_loads_is_not_left_under_the_drawer(browser, server):
    delayed_sends, is_stalled = [], True

    def stall_before_scripts(socket):
        """Imitate a slow network, which stalls just before the page's own scripts arrive."""

        def forward(message):
            if delayed_sends or (is_stalled and b"<script>" in message):
                delayed_sends.append(lambda: socket.send(message))
            else:
                socket.send(message)

        socket.connect_to_server().on_message(forward)

    with browser.new_context(viewport={"width": 390, "height": 664}, has_touch=True) as phone:
        tab = phone.new_page()
        tab.route_web_socket("**/_stcore/stream", stall_before_scripts)
        tab.goto(f"http://{server.address}/")
        tab.get_by_test_id("stExpandSidebarButton").tap()
        link = tab.get_by_test_id("stSidebarNavLink").filter(has_text="Check my run")
        link.tap(trial=True)  # This only waits until the drawer has opened.
        assert tab.evaluate("globalThis.fputlab") is None
        link.tap()

        is_stalled = False
        while delayed_sends:
            delayed_sends[0]()  # It stays in the list meanwhile, so no message can overtake it.
            delayed_sends.pop(0)
        expect(tab.get_by_role("button", name="Check your own program")).to_be_visible()
        expect(link).not_to_be_in_viewport()
