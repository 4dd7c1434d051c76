"""The Lab's views of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import engine

from ...ui.controls.common import SHOWN, WINDOW
from ...ui.controls.params import Choice, Number, Param
from ...ui.layout import shared_views
from ...ui.layout.engine_calls import Bench, Scene, Values, plotted
from ...ui.layout.views import AUTOMATIC, Setup, View, Views
from . import runs
from .params import AFTER, MOST_SITES, SEQUELS, START
from .setup import setup

if TYPE_CHECKING:  # naming it any sooner would load the engine before the page is drawn
    from engine import LabResult as Result

Draw = Callable[[Bench, "Result"], Scene]
OF = Choice(
    "of", "Follow a", "mode", options={"mode": "Mode", "particle": "Particle"}, buttons=True
)
NUMBER = Number("number", "Its number", 1, low=1, high=MOST_SITES)
SECTION_MODE = Number("section_mode", "Mode shown", 2, low=1, high=MOST_SITES)
SPAN = Choice(
    "span",
    "Over",
    "run",
    options={"run": "The whole run", "window": "A short window"},
    buttons=True,
)
OVER = Choice(
    "over",
    "Against the drive's",
    "frequency",
    options={"frequency": "Frequency", "amplitude": "Amplitude"},
    buttons=True,
)


def _current(make: Callable[[], Any]) -> Any:
    """These tables have the column `run` even with nothing pinned."""
    return make().assign(run="current")


def _span(bench: Bench, run: engine.Run, periods: float, samples: int) -> engine.Run:
    """The run, or a densely sampled window of it."""
    if bench[SPAN] == "run":
        return run
    at = bench[WINDOW] / 100
    return bench.ask("window", engine.close_up, run=run, at=at, periods=periods, samples=samples)


def _of_the_run(draw: Draw) -> Callable[[Bench], Scene]:
    """Turn a way to draw the Lab's result into a scene, which computes that result first."""

    def scene(bench: Bench) -> Scene:
        earlier = bench[AFTER] if bench[START] in SEQUELS else ()
        result = runs.compute(bench, "result", (*earlier, dict(bench.values)))
        return replace(draw(bench, result), run=result.run)

    return scene


def _whichever_suits(bench: Bench, result: Result) -> Scene:
    if result.fate:
        return replace(_sites(bench, result), view="sites")
    return replace(_energies(bench, result), view="energies")


def _energies(bench: Bench, result: Result) -> Scene:
    chart = partial(engine.charts.leading_energies, result, shown=bench[SHOWN])
    return Scene(result, "mode energies", partial(_current, result.run.table), chart)


def _spectrum(bench: Bench, result: Result) -> Scene:
    chart = partial(engine.charts.spectrum, result)
    return Scene(result, "spectrum", partial(_current, result.spectrum), chart)


def _sharing(bench: Bench, result: Result) -> Scene:
    chart = partial(engine.charts.sharing, result)
    return Scene(result, "spread", partial(_current, result.spreads), chart)


def _sites(bench: Bench, result: Result) -> Scene:
    table = partial(engine.site_energy_table, result.run)
    return Scene(result, "site energies", table, partial(engine.charts.site_energies, result.run))


def _strain(bench: Bench, result: Result) -> Scene:
    return shared_views.strain(result, _span(bench, result.run, periods=2, samples=300))


def _transmission(bench: Bench, result: Result) -> Scene:
    chain = result.run.chain
    if not (chain.driven and chain.damping) or chain.ring:
        bench.notices.append(
            "Transmission needs a drive and an absorber, as in the preset “A wave, absorbed”. "
            "Here is where the energy is instead."
        )
        return _sites(bench, result)
    given = {key: bench.values[key] for key in ("t_end", "method", "dt")}
    study = bench.ask("study", engine.transmission_experiment, OVER, chain=chain, **given)
    return plotted(study, "transmission", study.table)


def _spring(bench: Bench, result: Result) -> Scene:
    chart = partial(engine.charts.spring, result)
    return Scene(result, "potential", partial(_current, result.potential), chart)


def _frequencies(bench: Bench, result: Result) -> Scene:
    chain = result.run.chain
    modes = bench.ask("modes", engine.dispersion, chain=chain)
    return Scene(modes, "dispersion", modes, partial(engine.charts.dispersion, chain))


def _waves(bench: Bench, result: Result) -> Scene:
    chain, one = result.run.chain, {}
    if bench[OF] == "particle" or chain.no_modes:
        one["site"] = bench.at_most(NUMBER, chain.n)
    found = bench.ask("waves", engine.wave_spectrum, run=result.run, **one)
    return plotted(found, "waves", found.table)


def _portrait(bench: Bench, result: Result) -> Scene:
    chain = result.run.chain
    of = "particle" if chain.no_modes else bench[OF]
    number = bench.at_most(NUMBER, chain.modes if of == "mode" else chain.n)
    seen, joined = _span(bench, result.run, periods=8, samples=800), bench[SPAN] == "window"
    points = partial(_current, partial(engine.portrait, seen, number, of=of))
    chart = partial(engine.charts.portrait, seen, number=number, of=of, joined=joined)
    return Scene(result, "portrait", points, chart)


def _section(bench: Bench, result: Result) -> Scene:
    chain = result.run.chain
    if chain.driven or isinstance(chain.damping, tuple):
        bench.notices.append("A section needs no drive and even damping. Here is a portrait.")
        return _portrait(bench, result)
    shown = bench.at_most(SECTION_MODE, chain.modes or chain.n)
    table = bench.ask("section", engine.run_section, run=result.run, shown=shown)
    return Scene(result, "section", table, partial(engine.charts.run_section, table))


def _chaos(bench: Bench, result: Result) -> Scene:
    assert result.lyapunov
    chart = partial(engine.charts.exponent, result.lyapunov)
    return Scene(result, "exponent", partial(_current, result.exponents), chart)


def _energy_error(bench: Bench, result: Result) -> Scene:
    return shared_views.energy_error(result)


def _with_a_span(values: Values) -> Setup:
    """Add the choice between the whole run and a window of it."""
    usual = setup(values)
    span = [SPAN] if values["span"] == "run" else [SPAN, WINDOW]
    return replace(usual, controls=[*span, *usual.controls])


def _view(
    key: str, label: str, draw: Draw, tab: str = "", *own: Param, spans: bool = False
) -> View:
    return View(key, label, _of_the_run(draw), _with_a_span if spans else setup, tab=tab, own=own)


VIEW = Views(
    "view",
    _view(AUTOMATIC, "Whichever suits the run", _whichever_suits),
    _view("energies", "Energies", _energies, "Modes"),
    _view("spectrum", "Spectrum", _spectrum, "Modes"),
    _view("spread", "Sharing", _sharing, "Modes"),
    _view("sites", "Energy", _sites, "In space"),
    _view("space_time", "Strain", _strain, "In space", spans=True),
    _view("transmission", "Transmission", _transmission, "In space", OVER),
    _view("motion", "Animation", shared_views.moving_chain, "", WINDOW),
    _view("spring", "Its spring", _spring, "Chain properties"),
    _view("dispersion", "Its frequencies", _frequencies, "Chain properties"),
    _view("waves", "As it runs", _waves, "Chain properties", OF, NUMBER),
    _view("portrait", "Portrait", _portrait, "Phase space", OF, NUMBER, spans=True),
    _view("section", "Section", _section, "Phase space", SECTION_MODE),
    _view("chaos", "Chaos", _chaos, "Phase space"),
    _view("error", "Energy error", _energy_error),
)
DISPLAY = [VIEW, OVER, SHOWN, WINDOW, OF, NUMBER, SPAN, SECTION_MODE]
