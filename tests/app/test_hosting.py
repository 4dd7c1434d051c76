"""What keeps a visit cheap on a small host."""

import subprocess
import sys
import time
from dataclasses import dataclass

import pytest
from driving import PAGES, check_sound, visit
from streamlit.runtime.caching import clear_session_resource_cache

import engine
from benchmarks.server import APP
from engine.experiments.thermalization import saito_hirooka
from engine.jobs.job import Job
from pages.parts.solitons.params import TIME
from pages.ui.layout import intro
from pages.ui.server import hosting, warming

HEAVY = "[x for x in ('numba', 'scipy', 'pandas', 'altair') if x in sys.modules]"


def test_a_page_shows_its_title_controls_and_line_before_the_engine_is_loaded():
    code = f"""
import sys, streamlit
from streamlit.testing.v1 import AppTest
from pages.ui.layout.page import Page
Page.show_result = lambda *_: streamlit.stop()
for page in {PAGES}:
    app = AppTest.from_file({str(APP)!r}).switch_page(f"pages/{{page}}.py").run(timeout=60)
    intro = [x.proto.body for x in app.get("html") if x.proto.body.startswith('<p class="intro')]
    assert app.title and app.sidebar.selectbox and "masses" in intro[0], page
    assert not {HEAVY}, page
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=APP.parent)
    assert engine.charts.MODE_COLORS[:3] == intro.MODE_COLORS and TIME.default == engine.FORMED


def test_the_commands_help_loads_no_library_of_physics():
    code = (
        "import sys, engine.cli as x; x.fputlab(['--help'], standalone_mode=False); assert not "
        f"{HEAVY}"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=APP.parent, capture_output=True)
    assert done.returncode == 0 and b"Run one chain" in done.stdout


def test_closed_expanders_hold_nothing():
    app = visit("recurrence")
    app.session_state["python"] = False
    assert not app.run().code and not any("$$" in each.value for each in app.markdown)


@pytest.mark.slow
def test_once_warmed_no_pages_first_view_has_anything_to_compute(monkeypatch):
    monkeypatch.setattr(hosting, "_CACHES", [])
    monkeypatch.setattr(warming, "QUIET_SECONDS", 0)
    hosting.limit()
    warming.warm()
    monkeypatch.setattr("engine.kernel.compiling.advance", None)
    for page in PAGES:
        check_sound(visit(page))


def test_warming_gives_way_to_a_visitor():
    runner = engine.Runner(progress=warming._stop_if_busy)
    with warming.paused(), pytest.raises(warming._ServerBusyError):
        warming.first_views()[-1](runner)


@dataclass(frozen=True)
class Slow(Job):
    number: int

    def cost(self, count=1):
        return engine.Cost(0.02)

    def compute(self, batch, progress):
        time.sleep(0.1)
        return [self.number]


@pytest.mark.measures_pace
def test_a_server_learns_that_it_is_slow():
    costs = []
    runner = engine.Runner(cache=engine.Cache(take_turns=True), approve=costs.append)
    for number in range(4):
        runner.run([Slow(number)])
    assert costs[0].seconds == 0.02 and costs[-1].seconds >= 0.1


@pytest.mark.measures_pace
def test_a_server_learns_nothing_from_work_whose_length_is_chance(monkeypatch):
    monkeypatch.setattr(Slow, "predictable", False)
    cache = engine.Cache(take_turns=True)
    for number in range(4):
        engine.Runner(cache=cache).run([Slow(number)])
    assert cache.pace == 1


def test_an_answer_comes_before_its_checks_and_is_not_computed_again():
    drafts, costs = [], []
    runner = engine.Runner(cache=engine.Cache(), preview=drafts.append, approve=costs.append)
    result = engine.breaking_experiment(runner=runner)
    assert result.recurrence and [draft.recurrence for draft in drafts] == [result.recurrence]
    assert costs[-1].seconds < costs[0].seconds


def test_an_ensembles_first_start_is_shown_before_the_rest(monkeypatch):
    drafts, ensembles, measure = [], [], saito_hirooka._ensemble

    def watched(chain, runs, harmonic):
        ensembles.append(runs)
        return measure(chain, runs, harmonic)

    monkeypatch.setattr(saito_hirooka, "_ensemble", watched)
    runner = engine.Runner(cache=engine.Cache(), preview=drafts.append)
    result = engine.saito_hirooka_experiment(runner=runner)
    assert "first start" in drafts[0].summary
    first = ensembles[-1][0]
    assert ensembles[0][0] is first  # and so not computed again
    exact = saito_hirooka.neighbour_correlation(first.mean[-1], 15)
    assert [draft.correlation for draft in drafts] == [exact]
    assert result.correlation_range[0] <= drafts[0].correlation <= result.correlation_range[1]


def test_a_visitor_who_has_left_keeps_settings_but_no_runs():
    settings = visit("recurrence", n=8).session_state["recurrence"]
    assert settings.kept.last
    clear_session_resource_cache(settings.session)  # as Streamlit does on a disconnection
    assert settings.kept.last is None and settings.values["n"] == 8
