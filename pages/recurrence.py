"""The Recurrence page: does the energy come back, and when?

This is the experiment of Fermi, Pasta, Ulam and Tsingou. The page runs it with the visitor's
settings, or reproduces one of the figures of their 1955 report.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import engine
from pages.parts.check.params import PARAMS as CHECK_PARAMS
from pages.parts.lab.link import lab_link
from pages.parts.play.params import PARAMS as PLAY_PARAMS
from pages.parts.solitons.params import BREAKING
from pages.ui.controls import links
from pages.ui.controls.common import (
    ALPHA,
    AMPLITUDE,
    BETA,
    DT,
    METHOD,
    MODE,
    NUMERICS,
    SHOWN,
    WINDOW,
    N,
)
from pages.ui.controls.params import Choice, Number
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro, shared_views
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

PERIODS = Number(
    "periods",
    "Run length, in periods of mode 1",
    None,
    "If this is empty, the run goes a little past the first recurrence.",
    low=0.1,
    high=1e6,
    sweep=(50.0, 450.0),
)
# The figures of the 1955 report that the page reproduces, and what distinguishes each.
REPORT_FIGURES = {
    "2": "α = 1",
    "3": "a triangle",
    "4": "β = 8",
    "6": "broken linear",
    "7": "sharper break",
}
FIGURE = Choice(
    "figure",
    "Figure of the 1955 report",
    "none",
    "Each figure is reproduced with the chain, the start and the time step of the report.",
    options={"none": "None: my own settings"}
    | {number: f"Fig. {number}" for number in REPORT_FIGURES},
)
# The parameters that are passed to the experiment unchanged.
EXPERIMENT_PARAMS = (N, ALPHA, BETA, AMPLITUDE, PERIODS, METHOD, DT)

PRESETS = [
    Preset("The classic run"),
    Preset(
        "Los Alamos 1955",
        {"n": 31, "dt": 8**-0.5},
        "The 1955 run had 32 springs, so N = 31. It used the leapfrog method with the long time "
        "step dt = 1/√8, which gives the famous 157 periods. A long step delays the return. With a "
        "much smaller step the return comes at 146 periods, so 7 % of the famous number is an "
        "error of the method.",
    ),
    *(
        Preset(f"1955, Fig. {number}: {subject}", {"figure": number})
        for number, subject in REPORT_FIGURES.items()
    ),
    Preset(
        "Super-recurrence",
        {"n": 31, "periods": 4000.0, "method": "rkn6", "shown": 1, "view": "returns"},
        "The returns first become weaker, and then stronger again. This slower cycle is called the "
        "super-recurrence.",
    ),
    Preset(
        "Quartic chain",
        {"n": 31, "alpha": 0.0, "beta": 8.0},
        "Quartic springs keep the start's mirror symmetry, so only odd modes get any energy.",
    ),
    Preset("Harmonic chain", {"alpha": 0.0}),
    Preset("Only part comes back", {"beta": 6.0}),
    Preset("Stopped too soon", {"periods": 100.0}),
    Preset("Stopped on the way up", {"periods": 145.0}),
    Preset("The chain flies apart", {"n": 16, "alpha": 1.0, "amplitude": 5.0}),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
A chain of masses on slightly nonlinear springs starts with all its energy in one mode. One would
expect the energy to spread over all the modes.

The chain's motion is a sum of *modes*. These are the standing waves $\sin(ik\pi/M)$, where $i$
numbers the masses and $M = N + 1$ is the number of springs. Mode $k$ has an amplitude $A_k$, the
frequency $\omega_k = 2\sin(k\pi/2M)$ and the energy $E_k = (\dot A_k^2 + \omega_k^2 A_k^2)/2$.

With linear springs, each $E_k$ is constant. A slightly nonlinear spring, whose force at a stretch
$r$ is $r + \alpha r^2 + \beta r^3$, lets the modes exchange energy. In 1955 everyone expected the
modes to end with equal shares. Instead, the energy returns to the first mode. For a start of
amplitude $a$, Toda's estimate of this *recurrence time* is

$$
T_R = \frac{3\sqrt2}{\pi^{3/2}}\,\frac{M^{5/2}}{\sqrt{a\alpha}}.
$$

The program of Dauxois et al. has $2N$ in $\omega_k$ where their text has $2(N+1)$.
The text is right.

**Try this.** Halve the amplitude and double α. The curves keep their shape, because only the
product $a\alpha$ matters. Then raise the amplitude to 8 and run for 1,000 periods.
"""


def shows_report_figure(calls: EngineCalls) -> bool:
    """Return whether a figure of the 1955 report replaces the visitor's own settings."""
    return calls[FIGURE] != "none"


def run_experiment(calls: EngineCalls) -> tuple[Any, links.PageLink]:
    """Run the experiment. Return its result, and the link that opens the same run in the Lab.

    The result is a `ReportFigure` for a figure of the report, and otherwise a `RecurrenceResult`.
    """
    if shows_report_figure(calls):
        figure = calls.ask("result", engine.report_figure, FIGURE)
        return figure, lab_link(links.run_query, figure.run)
    mode = calls.at_most(MODE, calls[N])
    result = calls.ask("result", engine.recurrence_experiment, *EXPERIMENT_PARAMS, mode=mode)
    lab_page_link = lab_link(links.run_query, result.run, mode=mode, amplitude=calls[AMPLITUDE])
    return result, lab_page_link


def link_to_solitons(calls: EngineCalls, result: Any) -> links.PageLink | None:
    """Return the "Why?" link, which opens the same run on the Solitons page.

    That page explains only the recurrence of mode 1 on a cubic chain. For any other run, or if the
    experiment's `result` has no recurrence, there is no link.
    """
    # A non-zero β means that the chain is not purely cubic.
    if shows_report_figure(calls) or calls[BETA] or calls[MODE] != 1 or not result.recurrence:
        return None
    query = {param.key: calls[param] for param in (N, ALPHA, AMPLITUDE, DT)}
    if calls[METHOD] != METHOD.default:
        query[METHOD.key] = calls[METHOD]
    # The link takes a function that returns its query, and the parameters that the page accepts.
    return links.PageLink("solitons", "Why?", "help", query.copy, BREAKING)


# Each `show_` function computes one view: its result, its table and its chart.


def show_leading_modes(calls: EngineCalls) -> ViewResult:
    """Show the energies of the leading modes against time."""
    result, lab_page_link = run_experiment(calls)
    if shows_report_figure(calls):
        chart = partial(engine.charts.plot, result)
    else:
        chart = partial(engine.charts.plot, result, shown=calls[SHOWN])
    solitons_link = link_to_solitons(calls, result)
    return ViewResult(
        result, "mode energies", result.run.table, chart, lab_page_link, why=solitons_link
    )


def show_all_modes(calls: EngineCalls) -> ViewResult:
    """Show the energy of every mode against time, as a colour map."""
    result, lab_page_link = run_experiment(calls)
    chart = partial(engine.charts.mode_map, result.run)
    solitons_link = link_to_solitons(calls, result)
    return ViewResult(
        result, "all modes", result.run.table, chart, lab_page_link, why=solitons_link
    )


def show_motion(calls: EngineCalls) -> ViewResult:
    """Show an animation of the chain, over a short window of the run."""
    result, lab_page_link = run_experiment(calls)
    animation = shared_views.moving_chain(calls, result)
    return replace(animation, lab=lab_page_link, why=link_to_solitons(calls, result))


def show_returns(calls: EngineCalls) -> ViewResult:
    """Show the successive returns of the energy, or a table of the peaks of a report's figure."""
    result, lab_page_link = run_experiment(calls)
    if shows_report_figure(calls):
        return ViewResult(result, "peaks", result.peaks, None, lab_page_link)
    chart = partial(engine.charts.returns, result)
    solitons_link = link_to_solitons(calls, result)
    return ViewResult(
        result, "returns", result.returns_table, chart, lab_page_link, why=solitons_link
    )


def show_energy_error(calls: EngineCalls) -> ViewResult:
    """Show the numerical error of the total energy against time."""
    result, lab_page_link = run_experiment(calls)
    return replace(shared_views.energy_error(result), lab=lab_page_link)


def set_up_view(values: Values) -> Setup:
    """Return the introductory line and the controls, which all views of this page share."""
    if values["figure"] != "none":
        return Setup(
            "31 masses on springs between two walls, run as for that figure of 1955. The energy of "
            "each standing wave, or “mode”, should peak as in the printed figure.",
            [FIGURE],
            sketch=True,
        )

    mode = min(values["mode"], values["n"])  # a chain of N masses has only N modes
    # Linear springs couple no modes, and a single mass has no second mode.
    if intro.is_linear(values) or values["n"] == 1:
        expectation = "No other mode should ever get any of the energy."
    else:
        expectation = "Fermi expected the energy to spread over all the modes, and stay there."
    return Setup(
        f"{intro.masses_on_springs(values)}, started in {intro.one_wave(mode)}. {expectation}",
        [AMPLITUDE, N, ALPHA, BETA, MODE, PERIODS, SHOWN],
        NUMERICS,
        sketch=True,
        command="run",
        flags={"mode": mode},
    )


VIEWS = Views(
    "view",
    View("energies", "Leading modes", show_leading_modes, set_up_view),
    View("modes", "All modes", show_all_modes, set_up_view),
    View("motion", "The chain in motion", show_motion, set_up_view, own=[WINDOW]),
    View("returns", "Successive returns", show_returns, set_up_view),
    View("error", "Energy error", show_energy_error, set_up_view),
    short_answers={"RecurrenceResult": {"recurs": "Yes.", "never leaves": "It never leaves."}},
)

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "recurrence",
    "Does the energy come back?",
    EXPLANATION,
    params=[N, ALPHA, BETA, AMPLITUDE, MODE, PERIODS, METHOD, DT, FIGURE],
    display=[VIEWS, WINDOW, SHOWN],
    presets=PRESETS,
)
page.set_up(VIEWS)
page.offer_program(page.show_result(), CHECK_PARAMS)

# Offer to open the same chain on the Play page.
if page[FIGURE] == "none":
    play_query = {param.key: page[param] for param in (N, ALPHA, BETA, AMPLITUDE)}
    play_query |= {"scene": "mode", "mode": min(page[MODE], page[N])}
    # Play always uses the default method. A step that was chosen for another would not suit it.
    if page[METHOD] == METHOD.default:
        play_query["dt"] = page[DT]
    links.to_page("play", "Animate this chain", "touch_app", play_query, PLAY_PARAMS)
