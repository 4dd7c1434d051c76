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
from ...ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from ...ui.layout.views import AUTOMATIC, Setup, View, Views
from . import runs
from .params import AFTER, MOST_SITES, SEQUELS, START
from .setup import setup

if TYPE_CHECKING:  # naming it any sooner would load the engine before the page is drawn
    from engine import LabResult as Result

Draw = Callable[[EngineCalls, "Result"], ViewResult]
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


def _span(calls: EngineCalls, run: engine.Run, periods: float, samples: int) -> engine.Run:
    """The run, or a densely sampled window of it."""
    if calls[SPAN] == "run":
        return run
    at = calls[WINDOW] / 100
    return calls.ask("window", engine.close_up, run=run, at=at, periods=periods, samples=samples)


def _of_the_run(draw: Draw) -> Callable[[EngineCalls], ViewResult]:
    """Turn a way to draw the Lab's result into a scene, which computes that result first."""

    def scene(calls: EngineCalls) -> ViewResult:
        earlier = calls[AFTER] if calls[START] in SEQUELS else ()
        result = runs.compute(calls, "result", (*earlier, dict(calls.values)))
        return replace(draw(calls, result), run=result.run)

    return scene


def _whichever_suits(calls: EngineCalls, result: Result) -> ViewResult:
    if result.fate:
        return replace(_sites(calls, result), view="sites")
    return replace(_energies(calls, result), view="energies")


def _energies(calls: EngineCalls, result: Result) -> ViewResult:
    chart = partial(engine.charts.leading_energies, result, shown=calls[SHOWN])
    return ViewResult(result, "mode energies", partial(_current, result.run.table), chart)


def _spectrum(calls: EngineCalls, result: Result) -> ViewResult:
    chart = partial(engine.charts.spectrum, result)
    return ViewResult(result, "spectrum", partial(_current, result.spectrum), chart)


def _sharing(calls: EngineCalls, result: Result) -> ViewResult:
    chart = partial(engine.charts.sharing, result)
    return ViewResult(result, "spread", partial(_current, result.spreads), chart)


def _sites(calls: EngineCalls, result: Result) -> ViewResult:
    table = partial(engine.site_energy_table, result.run)
    return ViewResult(
        result, "site energies", table, partial(engine.charts.site_energies, result.run)
    )


def _strain(calls: EngineCalls, result: Result) -> ViewResult:
    return shared_views.strain(result, _span(calls, result.run, periods=2, samples=300))


def _transmission(calls: EngineCalls, result: Result) -> ViewResult:
    chain = result.run.chain
    if not (chain.driven and chain.damping) or chain.ring:
        calls.notices.append(
            "Transmission needs a drive and an absorber, as in the preset “A wave, absorbed”. "
            "Here is where the energy is instead."
        )
        return _sites(calls, result)
    given = {key: calls.values[key] for key in ("t_end", "method", "dt")}
    study = calls.ask("study", engine.transmission_experiment, OVER, chain=chain, **given)
    return plotted(study, "transmission", study.table)


def _spring(calls: EngineCalls, result: Result) -> ViewResult:
    chart = partial(engine.charts.spring, result)
    return ViewResult(result, "potential", partial(_current, result.potential), chart)


def _frequencies(calls: EngineCalls, result: Result) -> ViewResult:
    chain = result.run.chain
    modes = calls.ask("modes", engine.dispersion, chain=chain)
    return ViewResult(modes, "dispersion", modes, partial(engine.charts.dispersion, chain))


def _waves(calls: EngineCalls, result: Result) -> ViewResult:
    chain, one = result.run.chain, {}
    if calls[OF] == "particle" or chain.no_modes:
        one["site"] = calls.at_most(NUMBER, chain.n)
    found = calls.ask("waves", engine.wave_spectrum, run=result.run, **one)
    return plotted(found, "waves", found.table)


def _portrait(calls: EngineCalls, result: Result) -> ViewResult:
    chain = result.run.chain
    of = "particle" if chain.no_modes else calls[OF]
    number = calls.at_most(NUMBER, chain.modes if of == "mode" else chain.n)
    seen, joined = _span(calls, result.run, periods=8, samples=800), calls[SPAN] == "window"
    points = partial(_current, partial(engine.portrait, seen, number, of=of))
    chart = partial(engine.charts.portrait, seen, number=number, of=of, joined=joined)
    return ViewResult(result, "portrait", points, chart)


def _section(calls: EngineCalls, result: Result) -> ViewResult:
    chain = result.run.chain
    if chain.driven or isinstance(chain.damping, tuple):
        calls.notices.append("A section needs no drive and even damping. Here is a portrait.")
        return _portrait(calls, result)
    shown = calls.at_most(SECTION_MODE, chain.modes or chain.n)
    table = calls.ask("section", engine.run_section, run=result.run, shown=shown)
    return ViewResult(result, "section", table, partial(engine.charts.run_section, table))


def _chaos(calls: EngineCalls, result: Result) -> ViewResult:
    assert result.lyapunov
    chart = partial(engine.charts.exponent, result.lyapunov)
    return ViewResult(result, "exponent", partial(_current, result.exponents), chart)


def _energy_error(calls: EngineCalls, result: Result) -> ViewResult:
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
