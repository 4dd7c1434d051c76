"""A page never loses or misreads what a visitor did."""

import io
import re
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
from driving import changes, figures, follow, visit, words
from playwright.sync_api import expect

import engine
from pages.ui.controls import links
from pages.ui.server import updates


def query(tab):
    return dict(parse_qsl(urlsplit(tab.url).query))


def heading(tab, text):
    expect(tab.get_by_role("heading", name=text)).to_be_visible()
    expect(tab.locator("[data-test-script-state=notRunning]")).to_be_attached()


def enter(tab, label, text):
    tab.get_by_role("textbox", name=label).first.fill(text)
    tab.keyboard.press("Enter")


@pytest.mark.slow
def test_back_and_forward_restore_each_page_exactly(open_link, server):
    tab = open_link(server, "?n=48&amplitude=2&pinned=n%3D32")
    first, entries = tab.url, tab.evaluate("history.length")
    tab.get_by_role("link", name="Open in the Lab").click()
    heading(tab, "What if")
    expect(tab.get_by_role("button", name="Continue")).to_be_visible()
    second = tab.url
    assert tab.evaluate("history.length") == entries + 1 and query(tab)["n"] == "48"
    tab.go_back()
    heading(tab, "Does the energy come back")
    expect(tab.get_by_role("button", name="Unpin")).to_be_visible()
    assert tab.url == first
    tab.go_forward()
    heading(tab, "What if")
    assert tab.url == second
    tab.get_by_role("link", name="Recurrence", exact=True).click()
    expect(tab).to_have_url(first)
    tab.go_back()
    expect(tab).to_have_url(second)


@pytest.mark.slow
def test_back_from_measure_this_and_its_link_is_short(open_link, server):
    tab = open_link(server, "play?n=96&beta=0.5")
    first = tab.url
    tab.get_by_role("button", name="Measure this").click()
    heading(tab, "What if")
    assert query(tab)["n"] == "96" and len(tab.url) < links.LONGEST
    tab.go_back()
    heading(tab, "when I pluck it")
    assert tab.url == first


@pytest.mark.slow
@pytest.mark.parametrize("path", ["", "recurrence"])
def test_the_open_pages_own_name_resets_nothing(open_link, server, path):
    tab = open_link(server, f"{path}?n=20")
    tab.get_by_role("link", name="Recurrence", exact=True).click()
    tab.get_by_role("tab", name="All modes").click()
    expect(tab).to_have_url(re.compile("view=modes"))
    assert query(tab)["n"] == "20"


@pytest.mark.slow
def test_typed_numbers_are_read_or_named_and_a_download_has_the_masses(open_link, server):
    tab = open_link(server, "lab?n=8&t_end=50&masses=1,2")
    enter(tab, "Amplitude, a", "0,5")
    expect(tab).to_have_url(re.compile("amplitude=0.5"))
    enter(tab, "Particles", "16.5")
    message = "must be a whole number from 1 to 4096"
    expect(tab.get_by_test_id("stSidebar").get_by_text(message)).to_be_visible()
    expect(tab.get_by_test_id("stMain").get_by_text(message)).to_be_visible()
    expect(tab.get_by_role("textbox", name="Particles")).to_have_value("16.5")
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download final state").click()
    assert pd.read_csv(download.value.path())["mass"].tolist() == [1, 2] * 4


def test_a_typo_in_a_list_stays_and_is_named():
    app = follow(visit("lab"), "lab", n=8, t_end=50)
    app.text_input(key="lab.masses.pattern").set_value("1,2,x3,4").run()
    assert app.text_input(key="lab.masses.pattern").value == "1,2,x3,4"
    assert "Item 3, `` x3 ``" in app.warning[0].value and "masses" not in app.query_params
    app.text_input(key="lab.masses.pattern").set_value("1,2,3,4").run()
    assert app.query_params["masses"] == "1,2,3,4"
    app.text_input(key="lab.alpha.pattern").set_value("0,25").run()
    assert "For one number, write 0.25" in words(app)
    assert app.text_input(key="lab.alpha.typed").value == "0,25"
    app.text_input(key="lab.t_end").set_value("1,500").run()
    assert "Write 1500, or 1.500" in app.warning[0].value


def test_an_experiment_is_found_as_it_was_left():
    app = follow(visit("saito_hirooka"), "saito_hirooka", n=9, t_end=1000)
    for experiment in "induction", "push":
        app.segmented_control(key="saito_hirooka.experiment").set_value(experiment).run()
    assert app.query_params == {"n": "9", "t_end": "1000"}


def test_a_preset_is_a_fresh_start():
    app = visit("recurrence")
    app.slider(key="recurrence.amplitude").set_value(2.0).run()
    assert app.session_state["recurrence"].kept.before
    app.selectbox(key="recurrence.preset").select("Quartic chain").run()
    assert app.session_state["recurrence"].kept.before is None


@pytest.mark.parametrize(
    ("settings", "carried"),
    [({"n": 31, "alpha": 0, "beta": 8}, "beta=8"), ({"dt": 0.25}, "dt=0.25"), ({"n": 4}, None)],
)
def test_a_link_to_play_carries_the_chain_or_is_not_offered(settings, carried):
    app = follow(visit("recurrence"), "recurrence", **settings)
    offered = [x.proto.query_string for x in app.get("page_link") if "Animate" in x.proto.label]
    assert len(offered) == bool(carried) and all(carried in each for each in offered)
    for each in offered:
        assert not visit("play", **dict(parse_qsl(each))).warning


def test_a_pin_on_check_follows_its_own_file():
    app = follow(visit("check"), "check", source="file")
    right, wrong = (engine.example_run(x).to_csv(index=False).encode() for x in ("right", "ring"))
    app.file_uploader[0].set_value(("a.csv", right, "text/csv")).run()
    next(x for x in app.button if x.label == "Pin").click().run()
    app.file_uploader[0].set_value(("b.csv", wrong, "text/csv")).run()
    assert (figures(app)["Verdict"], changes(app)[0]) == ("differs", "was agrees")


def test_a_state_keeps_its_masses():
    chain = engine.Chain(4, masses=(1, 2))
    text = engine.state_table(engine.pluck(chain, 2), chain).to_csv(index=False)
    assert engine.inspect_state(io.StringIO(text)).masses == (1, 2, 1, 2)


def test_after_a_push_a_failure_says_reboot(monkeypatch):
    monkeypatch.setattr(engine, "recurrence_experiment", lambda **given: {}["new"])
    monkeypatch.setattr(updates, "_AT_THE_START", {})
    assert "reboot" in visit("recurrence").error[0].value
