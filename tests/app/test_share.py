"""Sharing a page, showing it to a room, and using it with no mouse or no sight."""

import codecs
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from driving import charts, figures, visit, words
from playwright.sync_api import expect

import engine
from benchmarks.server import PAGES
from pages.ui.layout import share

THUMB = ".st-key-main-control [data-testid=stSliderThumbValue]"
CHART = ".st-key-main-chart svg.marks"
# Streamlit's own frame lacks the landmarks that these ask for.
NOT_OURS = {"region", "landmark-one-main"}


def test_the_public_address_is_not_that_of_the_hosts_frame():
    address = share.public_address("https://a.streamlit.app/~/+/lab", {"masses": "1,2"})
    assert address == "https://a.streamlit.app/lab?masses=1,2"


def test_the_citation_has_the_version():
    text, bibtex = share.citation()
    assert engine.__version__ in text and f"version = {{{engine.__version__}}}" in bibtex
    assert bibtex.count("{") == bibtex.count("}")


def test_the_bibtex_entry_has_a_year_and_a_url():
    bibtex = share.citation("https://a.streamlit.app").bibtex
    assert re.search(r"year = \{20\d\d\}", bibtex) and "url = {https://a.streamlit.app}" in bibtex


@pytest.mark.slow
def test_the_table_for_a_report_has_a_byte_order_mark(open_link, server):
    tab = open_link(server, "", 1366, 700)
    tab.get_by_role("button", name="Share").click()
    tab.get_by_role("tab", name="Table for a report").click()
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download it").click()
    assert download.value.path().read_bytes().startswith(codecs.BOM_UTF8)


def test_a_formula_stays_text_in_the_report():
    assert list(share.report({"force": "-cos(t)", "alpha": -1}, {})["value"]) == ["(-cos(t))", "-1"]


def test_ask_first_holds_back_the_answer_and_the_chart():
    app = visit("recurrence", ask=1)
    assert not (figures(app) or list(charts(app))) and "comes back:" not in words(app)
    next(x for x in app.button if x.label == "Show the result").click().run()
    assert figures(app) and list(charts(app)) and app.query_params == {"ask": "1"}


@pytest.mark.slow
def test_a_shared_link_opens_for_a_projector(open_link, server):
    tab = open_link(server, "?n=24", 1366, 700)
    assert tab.locator(CHART).bounding_box()["height"] >= 0.6 * 700
    tab.get_by_role("button", name="Share").click()
    tab.get_by_text("For a projector").click()
    link = tab.get_by_role("dialog").locator("code").first
    expect(link).to_have_text(f"http://{server.address}?n=24&present=1")
    expect(tab.get_by_alt_text("A QR code")).to_be_visible()
    room = open_link(server, link.inner_text(), 1366, 700)
    assert room.locator(CHART).bounding_box()["height"] >= 0.75 * 700
    expect(room.locator(THUMB)).to_be_in_viewport()


@pytest.mark.slow
def test_a_phone_has_the_main_control_and_its_drawer_closes(open_link, server):
    tab = open_link(server, "", 390, 844)
    expect(tab.locator(THUMB)).to_be_in_viewport()
    tab.get_by_test_id("stExpandSidebarButton").click()
    tab.get_by_role("link", name="Scaling").click()
    expect(tab.get_by_test_id("stSidebar")).to_have_attribute("data-collapsed", "true")


@pytest.mark.slow
def test_play_opens_paused_when_it_asks_and_keeps_its_whole_history(open_link, server):
    tab = open_link(server, "play?ask=1&speed=3000")
    tab.get_by_role("button", name="Play", exact=True).click()
    play = tab.locator(".play").element_handle()
    tab.wait_for_function("x => x.stage.rows.at(-1)?.[0] > 1000", arg=play)
    tab.locator("[data-part=speed]").fill("0.3")
    before = play.evaluate("x => x.stage.rows.at(-1)[0]")
    tab.wait_for_function(f"x => x.stage.rows.at(-1)[0] > {before}", arg=play)
    first, last = tab.locator(".play").evaluate("x => [x.stage.rows[0][0], x.stage.rows.at(-1)[0]]")
    assert first == 0 and last > 100


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_axe_finds_no_fault_of_ours(open_link, server, page):
    tab = open_link(server, page, 1366, 700)
    expect(tab.locator(f"{CHART}, .play").first).to_be_visible()
    found = Axe().run(tab).response["violations"]
    assert [(x["id"], x["nodes"][0]["html"][:200]) for x in found if x["id"] not in NOT_OURS] == []
