"""The picture that each view saves, and a few things in Firefox."""

import base64
import io
from urllib.parse import urlencode

import numpy as np
import pytest
from driving import PAGES, follow, go, views, visit
from PIL import Image
from playwright.sync_api import expect

from benchmarks.firefox import FIREFOX, firefox
from pages.ui.controls.settings import encode

pytestmark = pytest.mark.slow
DRAWN = "document.querySelector('.save-picture') && document.querySelector('svg.marks .role-axis')"
SAVE = """new Promise((done) => {
  HTMLCanvasElement.prototype.toBlob = function () { done(this.toDataURL()); };
  document.querySelector(".save-picture").click();
})"""


def pixels(url):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGB"))


def every_view(page):
    app, found = visit(page), {}
    settings = app.session_state[page]
    defaults = {param.key: param.default for param in settings.params}
    for preset in settings.presets:
        experiment = {x: v for x, v in preset.values.items() if x in ("experiment", "model")}
        if tuple(experiment.values()) not in found:
            tabs = views(follow(app, page, **preset.values), page)
            found[tuple(experiment.values())] = [
                encode(settings.params, defaults | preset.values | dict([each])) for each in tabs
            ]
    return [query for queries in found.values() for query in queries]


@pytest.mark.parametrize("page", sorted(set(PAGES) - {"play"}))
def test_every_view_saves_a_picture_on_white_with_a_heading(open_link, server, page):
    tab = open_link(server, page, 1366, 700)
    for query in every_view(page):
        if query:  # The default view is already open.
            go(tab, f"/{page}?{urlencode(query)}")
        if "table" in query.values():  # a view that is only a table
            continue
        tab.wait_for_function(DRAWN)
        picture = pixels(tab.evaluate(SAVE))
        assert (picture[0] == 255).all() and (picture[200:] < 230).mean() > 0.003, query
        labels = tab.locator("[data-settings]").evaluate("x => ({...x.dataset})")
        assert labels["settings"] and "?" not in labels["title"], query


def test_a_studys_picture_has_the_studys_settings(open_link, server):
    tab = open_link(server, "thermalization?view=time&energies=0.04,0.08")
    expect(tab.locator(".save-picture")).to_be_visible()
    settings = tab.locator("[data-settings]").get_attribute("data-settings")
    assert "255" in settings and "rkn6" in settings and "n = 32" not in settings


@pytest.mark.skipif(not FIREFOX, reason="Firefox is not on PATH")
def test_firefox_saves_the_same_picture_and_goes_back(open_link, server):
    with firefox() as tab:
        tab.goto(f"http://{server.address}/?n=24&pinned=n%3D16")
        tab.wait_for(DRAWN)
        first = tab.evaluate("location.href")
        picture = pixels(tab.evaluate(SAVE))
        assert (picture[0] == 255).all() and (np.ptp(picture, axis=2) > 40).mean() > 0.003
        tab.evaluate("document.querySelector('[data-testid=stPageLink] a[href*=lab]').click()")
        tab.wait_for("document.querySelector('h1')?.innerText.includes('What if')")
        tab.evaluate("history.back()")
        tab.wait_for("document.body.innerText.includes('Unpin')")
        assert tab.evaluate("location.href") == first
