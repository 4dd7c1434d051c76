import json
import os
import re
import sys
from functools import cache

import altair
import jsonschema
import pandas as pd
import pytest
from driving import (
    PAGES,
    charts,
    check_sound,
    figures,
    follow,
    lines,
    slow_except,
    views,
    visit,
    words,
)

import engine
from benchmarks.server import APP
from pages.ui.layout.engine_calls import EngineCalls
from pages.ui.layout.page import Page

CONTRACT = APP.with_name("tests") / "app" / "contract.json"

SLOW = {"check", "lab", "solitons", "thermalization", "heat", "chaos", "saito_hirooka", "scaling"}


@cache
def validator():
    return jsonschema.Draft7Validator(altair.load_schema())


@pytest.mark.parametrize("page", slow_except(*set(PAGES) - SLOW))
def test_every_preset_and_tab_draws_and_keeps_the_contract(page, monkeypatch):
    """Links and users' scripts depend on contract.json. Add to it, but change nothing in it
    other than the view that opens by default.
    """
    tables, download = {}, Page.download

    def record(self, name, make, *how):
        if isinstance(table := make(), pd.DataFrame):
            assert engine.column_meanings(table).keys() == set(table)
            tables[name] = " ".join(dict.fromkeys(re.sub(r"^E_\d+$", "E_k", c) for c in table))
        download(self, name, make, *how)

    monkeypatch.setattr(Page, "download", record)
    app, seen = visit(page), set()
    settings = app.session_state[page]
    for preset in settings.presets:
        app.selectbox(key=f"{page}.preset").select(preset.name).run()
        check_sound(app)
        assert bool(app.warning) == preset.name.startswith(("Los Alamos", "1955, Fig")), preset.name
        assert app.selectbox(key=f"{page}.preset").value == preset.name
        assert len(figures(app)) >= 3 and list(charts(app)) and not app.error, preset.name
        for view in sorted(set(views(app, page)) - seen):
            seen.add(view)
            check_sound(follow(app, page, **{**preset.values, view[0]: view[1]}))
            assert not app.error and not app.warning and "longer study" not in words(app), view
            for spec, _ in list(charts(app))[-1:]:
                validator().validate(spec)
    if page == "recurrence":
        check_sound(follow(app, page, figure="2", view="returns"))

    found = {"defaults": {p.key: p.encode(p.default) for p in settings.params}, "tables": tables}
    contract = json.loads(CONTRACT.read_text())
    if os.environ.get("EXTEND_CONTRACT"):
        contract[page] = {
            part: found[part] | contract.get(page, {}).get(part, {}) for part in found
        }
        CONTRACT.write_text(json.dumps(contract, indent=1, sort_keys=True) + "\n")
    assert found == contract[page]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_snippet_of_every_preset_runs_and_gives_the_same_numbers(page, monkeypatch, capsys):
    results, ask = {}, EngineCalls.ask

    def record(self, name, *arguments, **options):
        results[name] = ask(self, name, *arguments, **options)
        return results[name]

    monkeypatch.setattr(EngineCalls, "ask", record)
    monkeypatch.setitem(sys.modules, "fputlab", None)  # as in a plain checkout
    app = visit(page)
    for preset in app.session_state[page].presets[::2]:
        results.clear()
        follow(app, page, **preset.values)
        exec(app.code[-1].value, {})
        assert str(results["result"]) in capsys.readouterr().out
        assert results.get("modes", results["result"]).summary in words(app)  # which have their own
        assert app.code[-1].value.splitlines()[-1].startswith("charts.")


def test_the_presets_of_the_first_page_give_their_answers():
    app = visit("recurrence")
    assert figures(app)["Recurrence time"].startswith("153.")
    assert not app.warning
    choose = lambda name: app.selectbox(key="recurrence.preset").select(name).run()  # noqa: E731
    assert figures(choose("Los Alamos 1955"))["Recurrence time"] == "157 periods"
    assert "146." in app.warning[0].value
    assert "after 3,308 periods" in words(choose("Super-recurrence"))
    assert "It never leaves. The springs are linear" in words(choose("Harmonic chain"))


def test_a_run_too_long_for_its_samples_still_reports_its_recurrence():
    assert figures(visit("lab", n=16, t_end=1e6))["Recurrence time"] == "55.91 periods"
    assert figures(visit("recurrence", n=4, periods=1e5)) == figures(visit("recurrence", n=4))


def test_changing_only_the_display_never_integrates_again(monkeypatch):
    app = visit("recurrence", amplitude=1.5)
    monkeypatch.setattr("engine.kernel.compiling.advance", None)
    app.slider(key="recurrence.shown").set_value(2).run()
    assert set(lines(app)["curve"]) == {"Mode 1", "Mode 2"}
    for view in ("returns", "error", "modes"):
        check_sound(follow(app, "recurrence", amplitude=1.5, view=view))


def test_an_escape_and_a_blow_up_show_the_run_so_far():
    for query, said in (
        ({"mode": 32, "periods": 20}, "flew apart"),
        ({"dt": 0.99}, "step is too long"),
    ):
        app = visit("recurrence", **query)
        assert said in words(app)
        assert len(lines(app)) > 300


@pytest.mark.parametrize(
    ("page", "query", "ignored"),
    [
        ("lab", {"potential": "toda", "beta": 5}, "beta=5"),
        ("lab", {"boundary": "periodic", "force": 1}, "force=1"),
        ("lab", {"energy": 0.5}, "energy=0.5"),
        ("solitons", {"potential": "toda", "n": 32}, "potential=toda"),
        ("saito_hirooka", {"amplitude": 0.9, "t_end": 1000}, "amplitude=0.9"),
        ("discrete", {"boxes": 50}, "boxes=50"),
    ],
)
def test_a_setting_that_has_no_effect_is_named(page, query, ignored):
    app = visit(page, **query)
    assert ignored in app.warning[0].value and figures(app)
