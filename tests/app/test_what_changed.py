"""The run before, the pin, the table, and settings that travel."""

import sys
from urllib.parse import parse_qsl

import pytest
from driving import changes, charts, check_sound, figures, lines, visit, words

import engine


@pytest.fixture(autouse=True)
def snippets_import_the_checkout(monkeypatch):
    monkeypatch.setitem(sys.modules, "fputlab", None)


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


def link(app, label):
    found = next(x.proto for x in app.get("page_link") if x.proto.label.startswith(label))
    return dict(parse_qsl(found.query_string))


def test_the_run_before_stays_in_every_view_at_no_cost_until_it_is_cleared(monkeypatch):
    app = visit("recurrence")
    app.slider(key="recurrence.amplitude").set_value(3.0).run()
    monkeypatch.setattr("engine.kernel.compiling.advance", None)
    drawn = lines(app)
    old = drawn[drawn["curve"].str.startswith("Mode 1, a = 1 (× 9")]
    new = drawn.query("curve == 'Mode 1'")
    assert old["energy"].max() == pytest.approx(new["energy"].max(), rel=0.01)
    assert old["periods"].max() > 154
    assert float(changes(app)[0].removeprefix("change: ").replace("−", "-")) == pytest.approx(
        -64.5, abs=1
    )
    app.session_state["recurrence"].update({"view": "error"})
    assert "Energy error, a = 1" in set(lines(app.run())["curve"])
    assert set(lines(press(app, "Clear"))["curve"]) == {"Energy error"} and not changes(app)


def test_a_pin_holds_while_controls_move_and_maps_go_side_by_side():
    app = press(visit("recurrence", n=16), "Pin")
    for amplitude in (1.1, 1.2):
        app.slider(key="recurrence.amplitude").set_value(amplitude).run()
    assert "Mode 1, pinned: a = 1" in set(lines(app)["curve"])
    maps = visit("recurrence", **app.query_params | {"view": "modes"})
    assert [spec["title"]["text"] for spec, _ in charts(maps)] == ["Pinned: a = 1", "This run"]
    table = visit("recurrence", **app.query_params | {"table": 1}).main.dataframe[0].value
    assert set(table["run"]) == {"current", "pinned"}


def test_a_pin_that_cannot_be_drawn_says_so_and_leaves_the_run():
    other = visit("solitons", n=32, pinned="experiment=launch")
    bad = visit("lab", pinned="start=mode&potential=r%2B")
    for app, said in ((other, "another experiment"), (bad, "cannot be shown")):
        check_sound(app)
        assert said in words(app) and figures(app)


def test_any_slider_can_be_typed():
    app = visit("recurrence").toggle(key="typing").set_value(True).run()
    assert not app.slider
    app.text_input(key="recurrence.amplitude.typed").set_value("1.2345").run()
    assert app.query_params == {"amplitude": "1.2345"}


@pytest.mark.parametrize(
    ("page", "query"),
    [
        ("recurrence", {"n": 20, "beta": 0.3, "amplitude": 1.5, "mode": 2, "method": "rkn6"}),
        ("recurrence", {"figure": 6}),
        ("zabusky_deem", {"n": 16}),
        ("discrete", {"n": 16}),
        ("saito_hirooka", {"experiment": "induction", "beta": 1, "length": 1000}),
        ("solitons", {"experiment": "launch", "potential": "toda", "t_end": 40}),
        ("chaos", {"experiment": "breather", "n": 8, "masses": "1,2"}),
    ],
)
def test_the_lab_opens_the_same_run(page, query):
    here = visit(page, **query)
    there = visit("lab", **link(here, "Open in the Lab"))
    assert "The link's" not in words(there) and "ignored" not in words(there)
    runs = []
    for app in (here, there):
        exec(app.code[-1].value, names := {})
        runs.append(names["result"].run)
    assert runs[0].chain == runs[1].chain and runs[0].state(0) == runs[1].state(0)
    assert runs[0].u[-1] == pytest.approx(runs[1].u[-1], abs=1e-9)


def test_play_takes_the_chain_the_start_and_the_step():
    query = link(visit("recurrence", n=20, amplitude=2, mode=3, dt=0.1), "Animate")
    app = visit("play", **query)
    exec(app.code[-1].value.split("run =")[0], names := {})
    assert names["chain"] == engine.Chain(20, 0.25)
    assert names["start"] == engine.normal_mode(names["chain"], 3, 2)
    assert "dt=0.1" in app.code[-1].value and not (app.warning or figures(app))
