import io

import numpy as np
import pytest
from driving import changes, charts, check_sound, figures, follow, lines, views, visit, words

import engine
from engine.model.springs import EXAMPLES
from pages.parts.lab.params import STARTS


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def upload(name, content):
    return visit("lab", start="file").file_uploader[0].upload(name, content).run()


@pytest.mark.parametrize("start", STARTS)
def test_every_start_runs_on_a_ring_and_between_walls(start):
    for boundary in ("fixed", "periodic"):
        holds = {"beta": 1} if start == "thermal" else {}  # a cubic chain has no equilibrium
        app = visit("lab", start=start, n=100, t_end=300, boundary=boundary, **holds)
        check_sound(app)
        assert figures(app) and not app.error


def test_a_pinned_run_is_compared_in_every_view_and_carried_by_the_link():
    app = press(visit("lab", start="mix", mix="1:1:0,3:0.2:45", t_end=500), "Pin")
    app.slider(key="lab.beta").set_value(0.5).run()
    app.text_input(key="lab.n").set_value("20").run()
    assert "Mode 1, pinned: N = 32, β = 0" in set(lines(app)["curve"])
    again = visit("lab", **app.query_params)
    assert lines(again).equals(lines(app))
    assert changes(again) == changes(app) != []
    values = dict(app.session_state["lab"].values)
    for key, view in views(app, "lab"):
        check_sound(follow(app, "lab", **values | {key: view, "span": "window"}))
        spec, tables = next(charts(app))
        assert "pinned" in f"{spec}{tables['limits'].to_dict()}".lower(), view


def test_a_reversed_run_ends_at_the_start_and_its_link_says_how():
    app = press(press(visit("lab", t_end=3000), "Continue"), "Reverse")
    namespace = {}
    exec(visit("lab", **app.query_params).code[-1].value, namespace)
    first, last = namespace["result_1"].run, namespace["result"].run
    assert last.u[-1] == pytest.approx(first.u[-1], abs=1e-10)
    assert "The chain retraces its motion" in words(app)


def test_a_chaotic_run_loses_its_way_back():
    app = visit("lab", start="packet", energy=5, beta=1, t_end=3000)
    assert "The chain does not retrace its motion" in words(press(app, "Reverse"))


def test_an_upload_is_previewed_and_its_doubts_are_offered():
    app = upload("start.csv", b"u,p,**bold**\n0,0,1\n0.5,0,1\n0.2,0.1,1\n0.1,0,1\n0,0,1\n")
    check_sound(app)
    assert "two walls" in words(app) and "A link cannot carry a file" in words(app)
    assert "`` The column '**bold**'" in words(app)
    assert len(app.dataframe[0].value) == 5
    app.radio[-1].set_value("walls").run()
    assert list(app.dataframe[0].value["u"]) == [0.5, 0.2, 0.1] and figures(app)
    assert "upload it again" in visit("lab", **app.query_params).error[0].value


def test_a_frame_of_an_upload_can_be_chosen():
    app = upload("frames.csv", b"t,u1,u2,u3\n0,0.1,0.2,0.3\n1,0.5,0.4,0.1\n")
    assert list(app.dataframe[0].value["u"]) == [0.5, 0.4, 0.1]
    next(box for box in app.number_input if "2 frames" in box.label).set_value(1).run()
    assert list(app.dataframe[0].value["u"]) == [0.1, 0.2, 0.3]


def test_a_bad_upload_is_explained_in_plain_text():
    message = upload("start.csv", b"u,p\n1,![x](y)\n").error[0].value
    assert "`` In row 2, column 2" in message and message.endswith("``")


def test_a_saved_run_opens_as_it_was_and_can_be_continued():
    chain = engine.Chain(16, 0.25, potential="toda")
    run = engine.simulate(chain, engine.normal_mode(chain), 2500, method="rkn6")
    engine.save_run(run, file := io.BytesIO())
    app = upload("run.npz", file.getvalue())
    check_sound(app)
    assert figures(app)["Recurrence time"] == f"{engine.first_recurrence(run).periods:.2f} periods"
    energies = lines(press(app, "Continue")).query("curve == 'Mode 1'")["energy"]
    assert np.isclose(energies.iloc[0], run.mode_energies[-1, 0])
    assert "potential='toda'" in app.code[-1].value
    assert "truncated" in upload("run.npz", file.getvalue()[:5000]).error[0].value


def test_no_limit_on_formulas_shuts_out_a_preset():
    presets = visit("lab").session_state["lab"].presets
    formulas = {x.values.get(key) for x in presets for key in ("potential", "onsite", "wall")}
    assert formulas <= {None, *engine.SPRINGS, *EXAMPLES}


@pytest.mark.parametrize(("ratio", "periods"), [(1.5, "144."), (2, "131."), (3, "113.")])
def test_a_mass_ratio_is_the_typed_list_and_is_timed_in_periods(ratio, periods):
    shown = figures(visit("lab", mass_pattern="alternating", mass_ratio=ratio))
    assert shown == figures(visit("lab", masses=f"1,{ratio}"))
    assert shown["Recurrence time"].startswith(periods)
