from urllib.parse import parse_qsl

import pytest
from driving import charts, check_sound, figures, visit, words

import engine
from pages.ui.server import hosting


def test_a_control_goes_into_the_link_and_the_link_restores_it():
    app = visit("recurrence")
    app.slider(key="recurrence.n").set_value(24).run()
    app.text_input(key="recurrence.dt").set_value("0,1").run()
    assert app.query_params == {"n": "24", "dt": "0.1"}
    assert figures(visit("recurrence", **app.query_params)) == figures(app)
    assert app.text_input(key="recurrence.dt").set_value("").run().query_params == {"n": "24"}


@pytest.mark.parametrize(
    ("page", "key", "text"),
    [
        ("recurrence", "n", "99999"),
        ("recurrence", "n", "3.5"),
        ("recurrence", "alpha", "nan"),
        ("recurrence", "method", "euler"),
        ("recurrence", "colour", "red"),
        ("scaling", "sizes", "16,x"),
        ("solitons", "solitons", "0.8:32"),
        ("lab", "pinned", "n=-1"),
    ],
)
def test_a_bad_value_in_a_link_is_reported(page, key, text):
    app = visit(page, **{key: text})
    assert f"{key}={text}" in app.warning[0].value
    assert list(charts(app))


def test_text_from_a_link_stays_text():
    message = visit("recurrence", n="`` **x**\n\n[y](z)").warning[0].value
    assert "`` n='' **x** [y](z) ``" in message


@pytest.mark.parametrize(
    ("page", "query", "command"),
    [
        ("recurrence", {"n": 256, "periods": 1e6}, "fputlab run --amplitude 1 --n 256"),
        ("lab", {"t_end": 1e9, "dt": 0.001}, "fputlab run --mode 1"),
        ("scaling", {"sizes": 1024}, "FPUTLAB_LIMIT="),
        ("heat", {"view": "three", "sizes": 512, "t_end": 1e7}, "FPUTLAB_LIMIT="),
        ("thermalization", {"t_end": 1e8, "n": 128}, "FPUTLAB_LIMIT="),
    ],
)
def test_a_request_past_the_limit_is_refused_with_a_way_out(page, query, command):
    app = visit(page, **query)
    assert "the limit is 90 s" in app.error[0].value
    assert app.code[0].value.startswith(command)


def test_the_command_that_a_study_offers_has_the_studys_own_list():
    command = visit("heat", view="length", sizes="256,512", t_end=1e7).code[0].value
    assert command.startswith("fputlab heat") and command.count("--n ") == 1
    assert '--n "256,512"' in command and "--t-end 10000000" in command


def test_a_long_study_states_its_cost_and_waits_for_its_button(monkeypatch):
    app = visit("zabusky_deem")
    monkeypatch.setattr(hosting, "ASK_FIRST_SECONDS", 0)
    app.slider(key="zabusky_deem.amplitude").set_value(0.317).run()
    assert "seconds of one processor core" in words(app) and not figures(app)
    assert figures(app.button(key="run.result").click().run())


@pytest.mark.slow
def test_every_preset_is_well_inside_the_limit(monkeypatch):
    limit = hosting.limit()
    monkeypatch.setattr(hosting, "limit", lambda: engine.Cost(limit.seconds / 8, limit.bytes / 1.5))
    for page, query in [
        ("scaling", {"sizes": "32,48,64,96,128,192"}),
        ("solitons", {}),
        ("thermalization", {}),
    ]:
        app = visit(page, **query)
        check_sound(app)
        assert not app.error


def test_a_new_limit_holds_from_the_next_request(monkeypatch):
    app = visit("recurrence")
    monkeypatch.setenv("FPUTLAB_LIMIT", "0.001")
    assert "the limit is" in app.run().error[0].value


def test_why_leads_to_the_story_of_the_same_chain_or_is_not_offered():
    def why(**query):
        return [
            x.proto
            for x in visit("recurrence", **query).get("page_link")
            if x.proto.label == "Why?"
        ]

    query = dict(parse_qsl(why(n=24, amplitude=1.5)[0].query_string))
    app = visit("solitons", **query)
    assert (
        "24 masses" in words(app) and "four moments" in words(app) and query["amplitude"] == "1.5"
    )
    assert not why(beta=1) and not why(n=4)


def test_links_to_the_tracks_and_to_the_laboratorys_frame_open_a_map():
    tracks = visit("solitons", n=32, view="tracks", table=1)
    assert list(tracks.dataframe[0].value) == ["track", "t", "x", "height"] and not tracks.warning
    assert "strain in space and time" in words(visit("solitons", n=32, frame="lab"))
