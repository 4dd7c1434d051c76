import sys
from urllib.parse import urlencode

import pandas as pd
import pytest
from driving import PAGES, charts, check_sound, figures, follow, visit, words
from PIL import Image
from playwright.sync_api import expect

from benchmarks.server import serving
from pages.ui.controls.form import Form
from pages.ui.controls.plans import propose_plan
from pages.ui.server import hosting

CHARTS = ".st-key-varied [data-testid=stVegaLiteChart]"


def study_of(app, page):
    return app.session_state[page].kept.varied.study


def press_vary(app):
    return next(button for button in app.button if button.label == "Vary").click().run()


def test_one_click_varies_the_main_setting_and_the_link_restores_it(monkeypatch):
    monkeypatch.setattr("engine.jobs.runner.QUICK", 0)  # so that each point is previewed
    monkeypatch.setattr("engine.jobs.runner._BETWEEN_PREVIEWS", 0)
    monkeypatch.setattr("engine.jobs.runner._PREVIEW_REST", 0)
    app = press_vary(visit("recurrence", n=12))
    check_sound(app)
    assert app.query_params["vary"].startswith("amplitude:") and len(list(charts(app))) == 2
    again = visit("recurrence", **app.query_params)
    assert study_of(again, "recurrence").table.equals(study_of(app, "recurrence").table)


def test_a_notice_about_the_whole_page_puts_no_run_in_doubt():
    app = visit("recurrence", n=8, mode=12, periods=5, vary="amplitude:0.01:0.02:3")
    assert words(app).count("cannot pass 8") == 1
    assert not study_of(app, "recurrence").table["cautions"].str.contains("cannot pass").any()


def test_a_preset_runs_on_a_slow_host_but_its_allowance_does_not_cover_vary(monkeypatch):
    monkeypatch.setattr("engine.Cache.pace", 1e4)
    assert not visit("recurrence").error
    assert "17 runs" in visit("recurrence", vary="periods:1000:4000:17").error[0].value


@pytest.mark.parametrize("plan", ["beta:1:1:5", "beta:0:4:5:log", "view:0:1:3", "n:2:9999:3", "x"])
def test_a_bad_plan_in_a_link_is_reported(plan):
    app = visit("recurrence", vary=plan)
    assert f"vary={plan}" in app.warning[0].value and figures(app)


@pytest.mark.parametrize(
    ("page", "query"),
    [
        ("recurrence", {"n": 12, "vary": "dt:0.05:0.2:3"}),
        ("lab", {"n": 12, "mass_pattern": "random", "vary": "disorder:0:0.1:3"}),
    ],
)
def test_the_snippet_makes_the_same_study(page, query, monkeypatch):
    monkeypatch.setitem(sys.modules, "fputlab", None)  # as in a plain checkout
    app, made = visit(page, **query), {}
    exec(app.code[-1].value, made)
    own = study_of(app, page)
    assert made["study"].table[own.key].tolist() == own.table[own.key].tolist()


SMALL = {
    **{page: {"t_end": 2000.0} for page in ("thermalization", "heat", "saito_hirooka")},
    "solitons": {"n": 72},
    "scaling": {"sizes": (16, 24), "strengths": (0.25, 0.5), "n": 16},
}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_every_numeric_control_can_be_varied_over_three_points(page, monkeypatch):
    offered, tried, main_number = [], set(), Form.main_number

    def record(self, numbers):
        offered.extend(numbers)
        return main_number(self, numbers)

    monkeypatch.setattr(Form, "main_number", record)
    monkeypatch.setattr(hosting, "ASK_FIRST_SECONDS", 1e9)
    app = visit(page)
    presets = app.session_state[page].presets
    if page in SMALL:  # where one preset of each experiment has all the controls
        presets = {x.values.get("experiment"): x for x in reversed(presets)}.values()
    for preset in presets:
        values = SMALL.get(page, {}) | preset.values
        offered.clear()
        follow(app, page, **values)
        for key, number in {x.key: x for x in offered if x.key not in tried}.items():
            tried.add(key)
            plan = propose_plan(number, values.get(key, number.default), 3)
            check_sound(follow(app, page, **values | {"vary": plan}))
            assert not app.error, (key, words(app))
            table = study_of(app, page).table
            assert table[key].tolist() == plan.values() and (table["status"] != "refused").any()
    assert len(tried) > 1


@pytest.mark.slow
def test_a_drag_changes_the_picture_with_the_connection_cut(browser):
    with browser.new_context(viewport={"width": 390, "height": 800}, has_touch=True) as context:
        tab = context.new_page()
        with serving() as own:
            tab.goto(f"http://{own.address}/?vary=beta:0:4:5&n=16")
            run = tab.locator(CHARTS).nth(1)
            expect(run).to_contain_text("β = 0")
            tab.wait_for_selector("[data-test-script-state=notRunning]")
        curve, axes = run.locator(".mark-line path").first, run.locator(".role-axis-label")
        before, ticks = curve.get_attribute("d"), axes.all_text_contents()
        slider = tab.locator(".vary-slider input")
        slider.scroll_into_view_if_needed()
        box = slider.bounding_box()
        tab.touchscreen.tap(box["x"] + box["width"] - 4, box["y"] + box["height"] / 2)
        expect(run).to_contain_text("β = 4")
        assert curve.get_attribute("d") != before and axes.all_text_contents() == ticks
        slider.press("ArrowLeft")
        expect(run).to_contain_text("β = 3")


@pytest.mark.slow
def test_a_study_is_played_saved_and_one_of_its_values_is_taken(open_link, server):
    tab = open_link(server, "?" + urlencode({"n": 16, "vary": "beta:0:4:5"}), height=700)
    run = tab.locator(CHARTS).nth(1)
    tab.get_by_role("button", name="Play").click()
    expect(run).to_contain_text("β = 2")
    files = {}
    for button in ("Save video", "Picture", "Download CSV"):
        with tab.expect_download(timeout=60_000) as download:
            tab.get_by_role("button", name=button).click()
        files[button] = download.value.path()
    assert pd.read_csv(files["Download CSV"])["beta"].tolist() == [0, 1, 2, 3, 4]
    assert Image.open(files["Picture"]).width > 1000 and files["Save video"].stat().st_size > 5000
    tab.locator(".vary-slider input").press("End")
    tab.get_by_role("button", name="Use this value").click()
    tab.wait_for_url(lambda url: "beta=4" in url and "vary" not in url)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_one_click_gives_each_default_view_at_least_nine_points(page):
    app = press_vary(visit(page))
    check_sound(app)
    assert len(study_of(app, page).table) >= 9
