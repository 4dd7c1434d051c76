"""What a visitor takes away: the table and the settings of every view, and saved web pages."""

import re

import numpy as np
import pytest
from driving import follow, slow_except, views, visit
from playwright.sync_api import expect

import engine
from engine import charts
from engine.charts.curves import Curves
from engine.charts.drawings import split_caption
from pages.ui.layout import result_panel

HOSTILE = "</script><script>window.hacked = 1</script><img src=x onerror=window.hacked=1>"


# The views whose curves are simple functions of their table's columns, instead of being columns.
DERIVED = {
    ("scaling", "collapse"): "the times over Toda's formula",
    ("discrete", "energy"): "the energy's change over its first value",
    ("lab", "spectrum"): "the shares, raised to the bottom of the axis",
    ("saito_hirooka", "mode energies"): "the mode energies over their sum",
    ("thermalization", "Toda integral"): "the nonlinear modes' energies over their sum",
}


def holds(table, values):
    """Return whether a column of `table` has all the `values`, perhaps in other units."""
    values = np.unique(values[np.isfinite(values)])
    columns = table.select_dtypes("number").to_numpy(float).T
    for column in [*columns, columns.ravel()]:
        with np.errstate(all="ignore"):
            forms = column, 100 * column, 10**column, np.abs(column)
        for form in map(np.sort, forms):
            nearest = form[
                np.searchsorted(form, values - 1e-9 * np.abs(values)).clip(max=len(form) - 1)
            ]
            if np.allclose(nearest, values, rtol=1e-8, atol=0):
                return True
    return False


@pytest.mark.parametrize("page", slow_except("scaling"))
def test_every_views_table_has_its_measured_curves_and_its_picture_its_settings(page, monkeypatch):
    shown = []
    heading_of = result_panel.ResultPanel._picture_heading

    def record(panel, view_result, drawing):
        heading = heading_of(panel, view_result, drawing)
        shown.append((view_result, heading, panel._form.used(), panel._recipe))
        return heading

    monkeypatch.setattr(result_panel.ResultPanel, "_picture_heading", record)
    app = visit(page)
    experiments = {}
    for preset in app.session_state[page].presets:
        kind = tuple(preset.values.get(key) for key in ("experiment", "model", "springs"))
        experiments.setdefault(kind, preset.values)
    for values in experiments.values():
        for key, view in views(follow(app, page, **values), page):
            follow(app, page, **values | {key: view})

    missing = set()
    for view_result, heading, used, recipe in shown:
        if any(param.key == "n" for param in used) and f"N = {recipe['n']}" not in heading.settings:
            missing.add((view_result.name, "N", heading.settings))
        assert not re.search(r"\b(alpha|beta|t_end|n) =|…", heading.settings), heading.settings
        drawing = view_result.drawing()
        if not isinstance(drawing, Curves) or (page, view_result.name) in DERIVED:
            continue
        # A fit is called "Fit", or it is a line with the name of the points that it fits.
        fits = {"Fit"} | {series.name for series in drawing.series if series.style == "circle"}
        for series in drawing.series:
            is_fit = series.style == "line" and series.name in fits
            is_theory = is_fit or series.style in ("dash", "band", "bars")
            if (
                not is_theory
                and np.size(series.y) > 1
                and not holds(view_result.make_table(), np.asarray(series.y, float))
            ):
                missing.add((view_result.name, series.name))
    assert not missing


def test_a_title_is_not_cut_at_an_abbreviation():
    assert split_caption("As in Fig. 2 of 1955. More.") == ("As in Fig. 2 of 1955", "More.")


@pytest.fixture
def open_file(browser):
    """Provide a function that opens a saved page with the network blocked."""
    context = browser.new_context(offline=True)
    problems = []

    def open_tab(path):
        tab = context.new_page()
        tab.on("pageerror", lambda error: problems.append(error))
        tab.on(
            "request",
            lambda request: request.url.startswith("http") and problems.append(request.url),
        )
        tab.goto(path.as_uri())
        assert path.stat().st_size < 3e6
        return tab

    yield open_tab
    context.close()
    assert not problems


@pytest.mark.slow
def test_a_saved_result_works_offline_and_keeps_text_as_text(open_file, tmp_path):
    result = engine.recurrence_experiment(n=31, dt=8**-0.5)
    hostile = engine.RecurrenceResult(
        **vars(result) | {"settings": {"note": HOSTILE}, "summary": HOSTILE}
    )
    charts.save(hostile, path := tmp_path / "page.html")
    tab = open_file(path)
    expect(tab.get_by_role("heading")).to_have_text("Does the energy come back?")
    expect(tab.locator(".summary")).to_have_text(HOSTILE)
    expect(tab.locator(".caution")).to_contain_text(result.cautions[0])
    tab.locator("svg.marks").hover()
    expect(tab.locator("#vg-tooltip-element")).to_contain_text("Mode 1")
    with tab.expect_download() as download:
        tab.get_by_text("Download the data").click()
    assert download.value.path().read_text() == result.to_frame().to_csv(index=False)

    charts.save(charts.plot(result, title=HOSTILE), path)
    tab = open_file(path)
    expect(tab.locator("svg.marks")).to_contain_text("</script>")
    assert tab.evaluate("window.hacked") is None


@pytest.mark.slow
def test_a_saved_film_plays_and_a_saved_study_keeps_its_slider(open_file, tmp_path):
    chain = engine.Chain(8, 0.25)
    charts.save(
        charts.motion(engine.simulate(chain, engine.normal_mode(chain), 50)),
        path := tmp_path / "a.html",
    )
    expect(open_file(path).get_by_role("slider")).not_to_have_value("0")

    charts.save(engine.vary(engine.recurrence_experiment, "beta", [0, 1, 2], n=12), path)
    tab = open_file(path)
    expect(tab.locator("svg.marks")).to_have_count(2)
    tab.get_by_role("slider").press("End")
    expect(tab.locator("svg.marks").last).to_contain_text("= 2")


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", ["?pinned=n%3D16", "?n=12&vary=beta:0:2:3", "?view=motion", "play"]
)
def test_share_downloads_the_view_as_a_web_page(link, open_link, server, open_file, tmp_path):
    app = open_link(server, link, 1366, 700)
    app.get_by_role("button", name="Share").click()
    expect(app.get_by_text("work only on this computer")).to_be_visible()
    with app.expect_download() as download:
        app.get_by_role("button", name="Download as a web page").click()
    download.value.save_as(path := tmp_path / "view.html")
    tab = open_file(path)
    expect(tab.get_by_role("heading")).to_have_text(app.locator("h1").inner_text())
    assert server.address in tab.get_by_text("Open in fputlab").get_attribute("href")
    if link != "play":
        expect(tab.locator("svg.marks .role-axis").first).to_be_attached()
        return
    tab.get_by_role("button", name="Pause").click()
    chain = tab.locator("[data-part=chain]")
    before = chain.screenshot()
    box = chain.bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    tab.mouse.down()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] - 20)
    assert chain.screenshot() != before
