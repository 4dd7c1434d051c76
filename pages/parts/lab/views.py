"""The Lab's views of a run.

Every view needs the same run. So each `_show_` function receives the finished `LabResult`, and only
adds a table and a chart. `_make_view` puts the computation of the run in front of it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import engine

from ...ui.controls.common import SHOWN, WINDOW
from ...ui.controls.params import Choice, Number, Param
from ...ui.layout import shared_views
from ...ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from ...ui.layout.views import AUTOMATIC, Setup, View, Views
from . import runs
from .params import AFTER, MOST_SITES, SEQUELS, START
from .setup import set_up_view

# Importing these at run time would load the engine before the page's controls are drawn.
if TYPE_CHECKING:
    import pandas as pd

    from engine import LabResult

# A function that makes a view's table and chart from the finished run.
ShowResult = Callable[[EngineCalls, "LabResult"], ViewResult]

# The controls that belong to single views. They change what is shown, but not the run.
FOLLOWED = Choice(
    "of", "Follow a", "mode", options={"mode": "Mode", "particle": "Particle"}, buttons=True
)
FOLLOWED_NUMBER = Number("number", "Its number", 1, low=1, high=MOST_SITES)
SECTION_MODE = Number("section_mode", "Mode shown", 2, low=1, high=MOST_SITES)

_RING_NOTICE = "On a ring a mode has two coordinates, like a cosine and a sine. Only one is drawn."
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


def _make_table_with_run_column(make_table: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Call `make_table`, and add the column "run" with the value "current".

    That column tells the current run from a pinned run. Downloads have it even if none is pinned.
    """
    return make_table().assign(run="current")


def _select_span(calls: EngineCalls, run: engine.Run, periods: float, samples: int) -> engine.Run:
    """Return the whole run, or a densely sampled window of it if the visitor chose a window.

    The window lasts `periods` periods of oscillation, and has `samples` samples.

    The samples of a whole run are too far apart to resolve single oscillations. `calls[SPAN]` and
    `calls[WINDOW]` are the visitor's choice of span and of the window's position.
    """
    if calls[SPAN] == "run":
        return run
    position = calls[WINDOW] / 100  # from a percentage of the run to a fraction
    return calls.ask(
        "window", engine.close_up, run=run, at=position, periods=periods, samples=samples
    )


def _show_best_view(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the site energies if the run is described by its sites, and else the mode energies."""
    # `fate` says where the energy went along the chain. It is None if modes describe the run.
    if result.fate:
        return replace(_show_site_energies(calls, result), view="sites")
    return replace(_show_mode_energies(calls, result), view="energies")


def _show_mode_energies(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the energies of the leading modes against time."""
    table = partial(_make_table_with_run_column, result.run.table)
    chart = partial(engine.charts.leading_energies, result, shown=calls[SHOWN])
    return ViewResult(result, "mode energies", table, chart)


def _show_spectrum(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show each mode's share of the energy, on average and at the end of the run."""
    table = partial(_make_table_with_run_column, result.spectrum)
    chart = partial(engine.charts.spectrum, result)
    return ViewResult(result, "spectrum", table, chart)


def _show_sharing(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the fraction of the modes that share the energy, against time.

    The fraction is n_eff/N. It is 1/N if one mode has all the energy, and 1 at equipartition.
    """
    table = partial(_make_table_with_run_column, result.spreads)
    chart = partial(engine.charts.sharing, result)
    return ViewResult(result, "spread", table, chart)


def _show_site_energies(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the energy of every site against time, as a colour map."""
    table = partial(engine.site_energy_table, result.run)
    chart = partial(engine.charts.site_energies, result.run)
    return ViewResult(result, "site energies", table, chart)


def _show_strain(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the strain of every spring against time, over the whole run or a short window."""
    shown_run = _select_span(calls, result.run, periods=2, samples=300)
    return shared_views.strain(result, shown_run)


def _show_transmission(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the power that crosses the chain, against the frequency or amplitude of its drive.

    If the chain lacks a drive, damping or two ends, show its site energies with a notice instead.
    """
    chain = result.run.chain
    # Power flows steadily only from a drive at one end to an absorber at the other.
    has_drive_and_absorber = chain.driven and chain.damping
    if not has_drive_and_absorber or chain.ring:
        calls.notices.append(
            "Transmission needs a drive and an absorber, as in the preset “A wave, absorbed”. "
            "The chart shows the energy of each site instead."
        )
        return _show_site_energies(calls, result)
    options = {key: calls.values[key] for key in ("t_end", "method", "dt")}
    # The control `OVER` says whether the drive's frequency or its amplitude is scanned.
    study = calls.ask(
        "study", engine.transmission_experiment, OVER, chain=chain, settle=True, **options
    )
    # The run length is chosen for the Lab's single run, and may be too short for a steady flow.
    length = study.settings["t_end"]
    if options["t_end"] and length > options["t_end"]:
        calls.notices.append(
            f"Each run of this scan lasts until t = {length:,g} instead of t = "
            f"{options['t_end']:,g}, to give the flow of power time to become steady."
        )
    return plotted(study, "transmission", study.table)


def _show_spring(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the potential energy of the first spring, and the strains that the run reached."""
    table = partial(_make_table_with_run_column, result.potential)
    chart = partial(engine.charts.spring, result)
    return ViewResult(result, "potential", table, chart)


def _show_linear_frequencies(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the frequencies of the chain's linear modes, which do not depend on the run."""
    chain = result.run.chain
    modes = calls.ask("modes", engine.dispersion, chain=chain)
    chart = partial(engine.charts.dispersion, chain)
    return ViewResult(modes, "dispersion", modes, chart)


def _show_measured_frequencies(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the measured power spectrum of every mode, or of the chosen particle."""
    chain = result.run.chain
    options = {}
    # A chain that has no linear modes can only be followed by its particles.
    if calls[FOLLOWED] == "particle" or chain.no_modes:
        options["site"] = calls.at_most(FOLLOWED_NUMBER, chain.n)
    spectrum = calls.ask("waves", engine.wave_spectrum, run=result.run, **options)
    return plotted(spectrum, "waves", spectrum.table)


def _show_portrait(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the path of the chosen mode or particle in phase space."""
    chain = result.run.chain
    # A chain that has no linear modes can only be followed by its particles.
    followed = "particle" if chain.no_modes else calls[FOLLOWED]
    highest_number = chain.modes if followed == "mode" else chain.n
    followed_number = calls.at_most(FOLLOWED_NUMBER, highest_number)

    shown_run = _select_span(calls, result.run, periods=8, samples=800)
    # Only a window has samples that are close enough together to be joined by a line.
    joined = calls[SPAN] == "window"

    if chain.ring and followed == "mode":
        calls.notices.append(_RING_NOTICE)

    make_points = partial(engine.portrait, shown_run, followed_number, of=followed)
    table = partial(_make_table_with_run_column, make_points)
    chart = partial(
        engine.charts.portrait, shown_run, number=followed_number, of=followed, joined=joined
    )
    return ViewResult(result, "portrait", table, chart)


def _show_section(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show a Poincaré section of the run, in the plane of the chosen mode.

    If the chain is driven or unevenly damped, show a phase portrait with a notice instead.
    """
    chain = result.run.chain
    # The damping is a tuple only if it differs from site to site.
    has_uneven_damping = isinstance(chain.damping, tuple)
    if chain.driven or has_uneven_damping:
        calls.notices.append(
            "A section needs a chain with no drive, and with the same damping at every site. The "
            "chart shows a portrait instead."
        )
        return _show_portrait(calls, result)
    # On a chain with no linear modes, `chain.modes` is 0 and the number is that of a site.
    mode_or_site = calls.at_most(SECTION_MODE, chain.modes or chain.n)
    if chain.ring and not chain.no_modes:
        calls.notices.append(_RING_NOTICE)
    table = calls.ask("section", engine.run_section, run=result.run, shown=mode_or_site)
    return ViewResult(result, "section", table, partial(engine.charts.run_section, table))


def _show_lyapunov_exponent(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the running estimate of the Lyapunov exponent, which stays positive in chaos."""
    assert result.lyapunov  # every Lab run measures it
    table = partial(_make_table_with_run_column, result.exponents)
    chart = partial(engine.charts.exponent, result.lyapunov)
    return ViewResult(result, "exponent", table, chart)


def _show_energy_error(calls: EngineCalls, result: LabResult) -> ViewResult:
    """Show the numerical error of the total energy against time."""
    return shared_views.energy_error(result)


def _set_up_view_with_span(values: Values) -> Setup:
    """Return the Lab's usual controls, after the choice between the whole run and a window.

    The span is the part of the run that the chart shows. A window also needs a control for its
    position. `values` holds the page's settings by key.
    """
    usual_setup = set_up_view(values)
    span_controls: list[Param] = [SPAN]
    if values["span"] != "run":
        span_controls.append(WINDOW)
    return replace(usual_setup, controls=[*span_controls, *usual_setup.controls])


def _make_view(
    key: str,
    label: str,
    show: ShowResult,
    *,
    tab: str = "",
    controls: Sequence[Param] = (),
    has_span: bool = False,
) -> View:
    """Declare a view of the Lab, which computes the run and then passes its result to `show`.

    Parameters
    ----------
    key : str
        The view's name in a link.
    label : str
        The view's name on the page.
    show : callable
        Makes the table and the chart from the `EngineCalls` and the run's `LabResult`.
    tab : str, optional
        The tab that the view shares with others. By default the view has its own tab.
    controls : sequence of Param, optional
        Controls that only this view adds to the sidebar.
    has_span : bool, optional
        Whether the visitor can choose between the whole run and a short window of it.
    """

    def compute_and_show(calls: EngineCalls) -> ViewResult:
        """Compute the run, after any earlier runs that it continues, and make the view of it."""
        # A recipe is the settings of one run. Only a "continued" or "reversed" start (a sequel) has
        # earlier runs, which `AFTER` stores.
        earlier_recipes = calls[AFTER] if calls[START] in SEQUELS else ()
        recipes = (*earlier_recipes, dict(calls.values))
        result = runs.compute_run(calls, "result", recipes)
        # The page needs the run itself for its buttons "Continue" and "Reverse".
        return replace(show(calls, result), run=result.run)

    set_up = _set_up_view_with_span if has_span else set_up_view
    return View(key, label, compute_and_show, set_up, tab=tab, own=controls)


VIEWS = Views(
    "view",
    _make_view(AUTOMATIC, "Whichever suits the run", _show_best_view),
    _make_view("energies", "Energies", _show_mode_energies, tab="Modes"),
    _make_view("spectrum", "Spectrum", _show_spectrum, tab="Modes"),
    _make_view("spread", "Sharing", _show_sharing, tab="Modes"),
    _make_view("sites", "Energy", _show_site_energies, tab="In space"),
    _make_view("space_time", "Strain", _show_strain, tab="In space", has_span=True),
    _make_view(
        "transmission", "Transmission", _show_transmission, tab="In space", controls=(OVER,)
    ),
    _make_view("motion", "Animation", shared_views.moving_chain, controls=(WINDOW,)),
    _make_view("spring", "Its spring", _show_spring, tab="Chain properties"),
    _make_view("dispersion", "Its frequencies", _show_linear_frequencies, tab="Chain properties"),
    _make_view(
        "waves",
        "As it runs",
        _show_measured_frequencies,
        tab="Chain properties",
        controls=(FOLLOWED, FOLLOWED_NUMBER),
    ),
    _make_view(
        "portrait",
        "Portrait",
        _show_portrait,
        tab="Phase space",
        controls=(FOLLOWED, FOLLOWED_NUMBER),
        has_span=True,
    ),
    _make_view("section", "Section", _show_section, tab="Phase space", controls=(SECTION_MODE,)),
    _make_view("chaos", "Chaos", _show_lyapunov_exponent, tab="Phase space"),
    _make_view("error", "Energy error", _show_energy_error),
    short_answers={
        "LabResult": {
            "finds its way": "The chain retraces its motion.",
            "loses its way": "The chain does not retrace its motion.",
        }
    },
)
# The settings that change only what is shown, and not the run.
DISPLAY = [VIEWS, OVER, SHOWN, WINDOW, FOLLOWED, FOLLOWED_NUMBER, SPAN, SECTION_MODE]
