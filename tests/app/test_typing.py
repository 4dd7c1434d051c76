"""What is typed is what runs, and two settings that conflict are resolved visibly."""

import pytest
from driving import charts, figures, follow, visit, words

from pages.ui.controls.params import MistypedError, Number, Repeating, Several
from pages.ui.controls.plans import Plan

SIZES = Several("sizes", "Sizes", (8,), item=Number("n", "N", 8, low=4, high=4096))
REALS = Several("a", "Amplitudes", (1.0,), item=Number("a", "a", 1.0, low=0.1, high=12.0))
MASSES = Repeating("masses", "Masses", 1.0, low=0.0, high=100.0)
SLIDING = Repeating("beta", "β", 1.0, low=0.0, high=100.0, step=0.1)
WITH_MASSES = b"u,p,mass\n0.1,0,1\n0.2,0,3\n0.1,0,2\n0,0,5\n0,0,1\n"


@pytest.mark.parametrize(
    ("param", "text", "value"),
    [
        (SIZES, "16, 24, 28", (16, 24, 28)),
        (SIZES, "6,", (6,)),
        (SIZES, "16,32, 64", (16, 32, 64)),
        (SIZES, "512; 1,024", (512, 1024)),
        (SIZES, "[32 16]", (16, 32)),
        (REALS, "1,5, 2,5", (1.5, 2.5)),
        (REALS, "1,5; 2", (1.5, 2)),
        (REALS, "1,2,5", (1, 2, 5)),
        (REALS, "0.5,1, 2", (0.5, 1, 2)),
        (REALS, "0,25", (0.25,)),
        (MASSES, "1,5, 2,5", (1.5, 2.5)),
        (MASSES, "6,", 6),
        (MASSES, "1,2", (1, 2)),
        (MASSES, "1*2,4, 1*2", (1, 1, 4, 1, 1)),
        (SLIDING, "1,5", 1.5),
        (SLIDING, "1, 5", (1, 5)),
    ],
)
def test_a_typed_list(param, text, value):
    assert param.read(text) == value


@pytest.mark.parametrize("text", ["16,,32", "16, 2x", "16, 2", "16.5", ","])
def test_a_bad_item_is_named(text):
    with pytest.raises(MistypedError, match="Item"):
        SIZES.read(text)


def test_a_note_says_when_a_comma_was_read_as_a_decimal_comma():
    assert "1.5; 2.5" in REALS.notes("1,5, 2,5")[0] and not REALS.notes("1,2, 5.5")


def test_a_typo_stays_in_a_list_of_sizes_beside_its_message():
    app = visit("scaling")
    app.text_input(key="scaling.sizes").set_value("16, 2x4").run()
    assert app.text_input(key="scaling.sizes").value == "16, 2x4"
    assert any("Item 2" in caption.value for caption in app.sidebar.caption)


@pytest.mark.parametrize("start", ["pluck", "kick", "solitons"])
def test_a_start_past_the_end_is_moved_with_a_notice(start):
    site = {} if start == "solitons" else {"site": 60}
    app = follow(visit("lab"), "lab", start=start, n=30, t_end=20, **site)
    assert "site 15" in app.info[0].value and list(charts(app)) and not app.error


def test_a_files_masses_replace_a_pattern_survive_continue_and_go_with_the_file():
    app = follow(visit("lab"), "lab", start="file", mass_pattern="impurity", t_end=20)
    app.file_uploader[0].set_value(("a.csv", WITH_MASSES, "text/csv")).run()
    assert "replace the pattern" in words(app) and "mass_pattern" not in app.query_params
    next(x for x in app.button if x.label == "Continue").click().run()
    assert app.query_params["masses"] == "1,3,2,5,1" and figures(app) and not app.error
    app.selectbox(key="lab.start").select("mode").run()
    assert "masses are 1 again" in words(app) and "masses" not in app.query_params


def test_a_pattern_that_overrides_a_files_masses_says_so():
    app = follow(visit("lab"), "lab", start="file", t_end=20)
    app.file_uploader[0].set_value(("a.csv", WITH_MASSES, "text/csv")).run()
    app.selectbox(key="lab.mass_pattern").select("alternating").run()
    assert "not those in the file" in words(app)


def test_vary_is_offered_only_for_a_setting_of_the_run():
    app = follow(visit("discrete"), "discrete", model="automaton")
    assert "Vary" not in [button.label for button in app.button]
    follow(app, "discrete", model="automaton", source="random")
    next(x for x in app.button if x.label == "Vary").click().run()
    assert app.query_params["vary"].startswith("boxes:")


def test_vary_gives_the_zigzag_only_even_rings():
    assert Plan("n", 5, 11, 7, multiple_of=2).values() == [4, 6, 8, 10, 12]
    app = visit("chaos", experiment="zigzag", alpha=0, beta=1, vary="n:5:9:5", table=1)
    assert list(app.dataframe[0].value["n"]) == [4, 6, 8, 10]
