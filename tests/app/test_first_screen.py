"""What a visitor sees with no scrolling, and what they can take away, in Chromium."""

import re
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from driving import PAGES, go, visit
from PIL import Image
from playwright.sync_api import expect

from pages.ui.controls.settings import encode
from pages.ui.layout.views import AUTOMATIC, Views

GUIDE = (Path(__file__).parents[2] / "docs" / "teaching.md").read_text(encoding="utf-8")
STAGE = ".st-key-main-chart :is([data-testid=stVegaLiteChart], [data-testid=stDataFrame])"
LAPTOP, PHONE = {"width": 1366, "height": 700}, {"width": 390, "height": 800}


def check_first_screen(tab, link, charts=1):
    for size, seen in ((LAPTOP, 0.9), (PHONE, 0.6)):
        tab.set_viewport_size(size)
        for part in (".intro", ".answer.final"):
            expect(tab.locator(part), link).to_be_in_viewport(ratio=1)
        expect(tab.locator(STAGE), link).to_have_count(charts)
        # A phone stacks two charts, and the second is then below the first screen.
        expect(tab.locator(STAGE).first, link).to_be_in_viewport(ratio=seen, timeout=5000)
    tab.set_viewport_size(LAPTOP)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_every_preset_and_view_has_its_subject_on_the_first_screen(open_link, server, page):
    settings, tab, seen = visit(page).session_state[page], open_link(server, page, **LAPTOP), set()
    defaults = {param.key: param.default for param in settings.params}
    for preset in settings.presets:
        values = defaults | preset.values
        go(tab, f"/{page}?{urlencode(encode(settings.params, values))}")
        expect(tab.get_by_test_id("stSelectbox").first.locator("input")).to_have_value(preset.name)
        check_first_screen(tab, preset.name)
        labels = tab.get_by_role("tab").all_inner_texts()
        for views in (x for x in settings.params if isinstance(x, Views) and [*x.groups] == labels):
            if values[views.key] != AUTOMATIC:
                expect(tab.get_by_role("tab", selected=True)).to_have_text(
                    views.group_of(values[views.key])
                )
            for view in () if views.key in seen else list(views.options)[1:]:
                go(tab, f"/{page}?{urlencode(encode(settings.params, values | {views.key: view}))}")
                expect(tab.get_by_role("tab", selected=True)).to_have_text(views.group_of(view))
                check_first_screen(tab, view)
            seen.add(views.key)


@pytest.mark.slow
def test_every_link_of_the_teaching_guide_has_its_subject_on_the_first_screen(open_link, server):
    captions = {
        "threshold": "at three times in each run",
        "dispersion": "dispersion relation",
        "three": "against length",
        "amplitude": "The period",
        "sound": "draw a V",
        "actions": "modes of each kind",
        "transmission": "The power that gets through",
    }
    for link in re.findall(r"localhost:8501/(?!play)([^)]+)\)", GUIDE):
        tab = open_link(server, link, **LAPTOP)
        if view := re.search(r"view=(\w+)", link):
            expect(tab.locator(".st-key-foot")).to_contain_text(captions[view[1]])
        check_first_screen(tab, link, charts=2 if "vary=" in link else 1)
        tab.close()


@pytest.mark.slow
def test_a_key_press_leaves_the_old_curve_and_a_pinned_link_restores_both(open_link, server):
    tab = open_link(server, "", **LAPTOP)
    chart, changes = tab.locator(STAGE), tab.locator(".change")
    for before in ("1", "1.01"):
        tab.get_by_role("slider", name="Amplitude").press("ArrowRight")
        expect(chart.get_by_text(f"Mode 1, a = {before}", exact=True)).to_be_visible()
    expect(chart.locator(".mark-line path")).to_have_count(6)
    expect(changes.first).to_contain_text("−0.")
    chart.hover(position={"x": 500, "y": 90})  # far above every curve
    expect(tab.locator("#vg-tooltip-element")).to_contain_text(re.compile("Mode 5.*Mode 1, before"))
    tab.get_by_role("button", name="Pin").click()
    tab.wait_for_url("**pinned=*")
    tab.get_by_role("slider", name="Particles").press("ArrowRight")
    tab.wait_for_url("**n=33*")
    again = open_link(server, tab.url, **LAPTOP)
    expect(again.locator(STAGE).get_by_text("Mode 1, pinned: N = 32")).to_be_visible()


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", ["scaling?view=poincare&strength=0.2501", "thermalization?amplitude=5.01&dt=0.6"]
)
def test_an_answer_leaves_nothing_of_its_preview(open_link, server, link):
    tab = open_link(server, link, **LAPTOP)
    expect(tab.locator(".answer.final")).to_be_visible()
    expect(tab.get_by_text("The check is pending")).to_have_count(0)


def downloaded(tab, button):
    with tab.expect_download(timeout=60_000) as download:
        tab.get_by_role("button", name=button).click()
    return download.value


@pytest.mark.slow
def test_the_table_on_the_page_is_the_download_and_a_picture_stands_alone(open_link, server):
    tab = open_link(server, "?view=returns&n=16&periods=400", **LAPTOP)
    tab.emulate_media(color_scheme="dark")
    expect(tab.locator(STAGE).locator("svg.marks")).to_be_visible()
    picture = np.asarray(Image.open(downloaded(tab, "Picture").path()).convert("RGB"))
    assert (picture == 255).all(axis=2).mean() > 0.9 and picture[:150].min() < 80  # the title
    tab.get_by_text("Table", exact=True).click()
    expect(tab.locator(".st-key-foot")).to_contain_text("the number of the return")
    table = pd.read_csv(downloaded(tab, "Download CSV").path())
    grid = tab.locator(STAGE).locator("table")
    expect(grid.locator("th")).to_have_text(list(table))
    cells = np.array(grid.locator("td").all_text_contents(), float).reshape(-1, table.shape[1])
    assert len(cells) > 4 and cells == pytest.approx(table.to_numpy()[: len(cells)], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["?view=motion", "play"])
def test_a_film_and_play_can_be_saved_as_a_video(open_link, server, link):
    tab = open_link(server, link, **LAPTOP)
    video = Path(downloaded(tab, "Save video").path()).read_bytes()
    play = """async (bytes) => {
        const film = document.createElement("video");
        film.src = URL.createObjectURL(new Blob([new Uint8Array(bytes)]));
        film.muted = true;
        film.playbackRate = 8;
        await film.play();
        await new Promise((done) => film.onended = done);
        return [film.currentTime, film.videoWidth];
    }"""
    seconds, width = tab.evaluate(play, list(video))
    assert 4 < seconds < 20 and width > 1000
