import re
from urllib.parse import parse_qsl, quote, urlsplit

import numpy as np
import pandas as pd
import pytest
from driving import visit
from playwright.sync_api import expect

import engine
from benchmarks.server import APP, serving

PHYSICS = "data:text/javascript," + quote((APP.parent / "pages/parts/play/physics.js").read_text())
COUNT_FRAMES = """() => new Promise((done) => {
    let ticks = 0;
    const before = stage.frames;
    const tick = () => ++ticks <= 20 ? requestAnimationFrame(tick)
        : done((stage.frames - before) / 20);
    requestAnimationFrame(tick);
})"""


def on_stage(tab):
    """Makes `stage` a name in the page, and returns a function that evaluates there."""
    expect(tab.locator("[data-part=status]")).to_contain_text("Energy error")
    tab.locator(".play").evaluate("(root) => { window.stage = root.stage; }")
    return tab.evaluate


def test_the_browsers_integrator_and_modes_agree_with_the_engine(browser):
    code = """async ([url, chain, u, p]) => {
        const { Motion, Modes } = await import(url);
        const motion = new Motion(chain, u, p, 0.05);
        motion.advance(3000);
        return [[...motion.u, ...motion.p], new Modes(chain).energies(motion), motion.energy()];
    }"""
    with browser.new_page() as tab:
        for boundary in ("fixed", "periodic", "free"):
            for n, alpha, beta in (
                (8, 0, 0),
                (31, 0.25, 0),
                (32, 0, 1),
                (256, -0.5, 2),
                (9, 0, -1),
            ):
                settings = {"n": n, "alpha": alpha, "beta": beta, "boundary": boundary}
                start = engine.State(*np.random.default_rng(n).uniform(-0.05, 0.05, (2, n)))
                run = engine.simulate(engine.Chain(**settings), start, 150, dt=0.05)
                found = tab.evaluate(code, [PHYSICS, settings, start.u.tolist(), start.p.tolist()])
                expected = np.r_[run.u[-1], run.p[-1]], run.mode_energies[-1], run.energy[-1]
                for ours, theirs in zip(found, expected, strict=True):
                    assert ours == pytest.approx(theirs, abs=1e-9), settings


def test_a_deep_link_to_a_fresh_server_plays_the_1955_run(open_link):
    with serving() as fresh:
        tab = open_link(fresh, "play", 1366, 700)
        js = on_stage(tab)
        tab.wait_for_function("stage.motion.t > 100")
        expect(tab.get_by_role("button", name="Measure this")).to_be_in_viewport(ratio=1)
        expect(tab.get_by_role("link", name="Recurrence", exact=True)).to_be_in_viewport()
        tab.get_by_role("button", name="Pause").click()
        tab.get_by_role("button", name="Reset").click()
        states = js("""() => Array.from({ length: 1700 }, () => {
            const row = [stage.motion.t, ...stage.motion.u, ...stage.motion.p];
            return stage.motion.advance(20) && row;
        })""")
        t, u, p = np.split(np.array(states), [1, 32], axis=1)
        run = engine.Run(engine.Chain(31, 0.25), t[:, 0], u, p, "leapfrog", 8**-0.5)
        assert engine.first_recurrence(run).periods == pytest.approx(156.6, abs=0.15)
        tab.close()


@pytest.mark.slow
def test_the_pointer_and_the_keys_change_one_view_and_the_other_follows(open_link, server):
    tab = open_link(server, "play?springs=linear&speed=20", 1366, 700)
    js = on_stage(tab)
    before = js("stage.energies")
    tab.wait_for_function("stage.motion.t > 15")
    assert js("stage.energies") == pytest.approx(before, abs=1e-5)  # linear springs freeze the bars
    tab.get_by_role("button", name="Pause").click()

    def drag(part, x, y, to_x, to_y):
        box = tab.locator(f"[data-part={part}]").bounding_box()
        tab.mouse.move(box["x"] + x, box["y"] + y)
        tab.mouse.down()
        tab.mouse.move(box["x"] + to_x, box["y"] + to_y, steps=3)
        tab.mouse.up()

    u, (x, y) = np.array(js("[...stage.motion.u]")), js("stage.chainPicture.points[9]")
    drag("chain", x, y, x + 60, y + 30)
    assert np.flatnonzero(js("[...stage.motion.u]") != u).tolist() == [9]
    assert js("stage.energies[20]") > 1e-4
    drag("chain", 300, 8, 600, 12)
    assert (js("[...stage.motion.u]") != u).sum() > 8

    before = np.array(js("stage.energies"))
    drag("bars", 8 + 4.5 * js("stage.bars.slot"), 100, 80, 30)
    assert np.flatnonzero(np.abs(js("stage.energies") - before) > 1e-9).tolist() == [4]
    before = js("stage.energies[1]")
    for key in ("ArrowRight", "ArrowRight", "ArrowUp"):
        tab.locator("[data-part=bars]").press(key)
    assert js("stage.energies[1]") > before

    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download history").click()
    assert pd.read_csv(download.value.path())["E_2"].iloc[-1] == pytest.approx(
        js("stage.energies[1]")
    )

    state = engine.State(js("[...stage.motion.u]"), js("[...stage.motion.p]"))
    tab.get_by_role("button", name="Measure this").click()
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download start").click()
    handed = engine.read_state(download.value.path())  # rounded, so that the link stays short
    assert [*handed.u, *handed.p] == pytest.approx([*state.u, *state.p], abs=1e-6)
    assert dict(parse_qsl(urlsplit(tab.url).query))["alpha"] == "0"
    assert js(COUNT_FRAMES) == 0


@pytest.mark.slow
def test_twenty_changes_leave_one_loop_and_none_when_paused(open_link, server):
    tab = open_link(server, "play?speed=50", 1366, 700)
    js = on_stage(tab)
    for n in range(32, 52):
        tab.get_by_role("slider", name="Particles, N").press("ArrowRight")
        tab.wait_for_function(f"stage.motion.u.length === {n}")
    assert 0.8 < js(COUNT_FRAMES) < 1.2 and js("stage.energies[0]") > 0
    tab.get_by_role("switch", name="Linear springs").check()
    tab.wait_for_url(re.compile("n=51.*springs=linear"))
    tab.get_by_role("switch", name="Listen").check()
    assert js("stage.sound.voices.length") == 51
    tab.get_by_role("button", name="Pause").click()
    assert js(COUNT_FRAMES) == 0


@pytest.mark.slow
def test_an_escape_stops_the_film_and_reduced_motion_starts_it_paused(browser, server):
    with browser.new_page(reduced_motion="reduce", viewport={"width": 390, "height": 800}) as tab:
        tab.goto(f"http://{server.address}/play?scene=strike&alpha=1")
        assert on_stage(tab)("stage.frames") == 0
        tab.get_by_role("button", name="Play").click()
        expect(tab.get_by_text("a spring went over its barrier")).to_be_in_viewport()
        assert tab.evaluate(COUNT_FRAMES) == 0


@pytest.mark.parametrize("n", [8, 255])
def test_every_scene_fits_every_chain(n):
    app = visit("play")
    for scene in ("1955", "pluck", "solitons", "strike", "zigzag"):
        for boundary in ("fixed", "periodic", "free"):
            app.query_params = {"scene": scene, "n": str(n), "boundary": boundary}
            assert not (app.run().exception or app.error or app.warning), app.query_params


@pytest.mark.slow
def test_a_finger_moves_a_bar(browser, server):
    with browser.new_page(has_touch=True, viewport={"width": 390, "height": 800}) as tab:
        tab.goto(f"http://{server.address}/play?springs=linear")
        js = on_stage(tab)
        assert js("stage.energies[20]") < 1e-9
        place = {"x": 8 + 20.5 * js("stage.bars.slot"), "y": 30}
        tab.locator("[data-part=bars]").tap(position=place)
        tab.wait_for_function("stage.energies[20] > 0.01 && stage.running")
