"""Does the energy come back, and when?"""

from dataclasses import replace
from functools import partial
from typing import Any

import engine
from pages.parts.lab.link import lab_link
from pages.parts.play.params import PARAMS as PLAY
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
    "Left empty, the run goes a little past the first recurrence.",
    low=0.1,
    high=1e6,
    sweep=(50.0, 450.0),
)
FIGURE = Choice(
    "figure",
    "Figure of the 1955 report",
    "none",
    "Each is run with the report's own chain, start and step.",
    options={"none": "None: my own settings"} | {n: f"Fig. {n}" for n in "23467"},
)
REPORT = {"2": "α = 1", "3": "a triangle", "4": "β = 8", "6": "broken linear", "7": "sharper break"}
GIVEN = N, ALPHA, BETA, AMPLITUDE, PERIODS, METHOD, DT
PRESETS = [
    Preset("The classic run"),
    Preset(
        "Los Alamos 1955",
        {"n": 31, "dt": 8**-0.5},
        "The 1955 run had 32 springs, so N = 31, and used leapfrog at the long step dt = 1/√8. "
        "That gives the famous 157 periods. A long step delays the return. With a much "
        "smaller one it comes at 146, so 7 % of the famous number is an error of the method.",
    ),
    *(Preset(f"1955, Fig. {n}: {what}", {"figure": n}) for n, what in REPORT.items()),
    Preset(
        "Super-recurrence",
        {"n": 31, "periods": 4000.0, "method": "rkn6", "shown": 1, "view": "returns"},
        "Each return is a little lower than the last, until they climb again to a better one.",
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
EXPLANATION = r"""
A chain of masses on slightly nonlinear springs starts with all its energy in one mode. It ought to
share it out among all of them.

The chain's motion is a sum of *modes*: standing waves $\sin(ik\pi/M)$ on its $M = N + 1$ springs.
Mode $k$ has frequency $\omega_k = 2\sin(k\pi/2M)$ and energy
$E_k = (\dot A_k^2 + \omega_k^2 A_k^2)/2$. Linear springs leave each $E_k$ alone. A slightly
nonlinear spring, with force $r + \alpha r^2 + \beta r^3$ at stretch $r$, lets the modes trade
energy, and in 1955 everyone expected them to end with equal shares. Toda's estimate of when the
energy comes back instead is

$$
T_R = \frac{3\sqrt2}{\pi^{3/2}}\,\frac{M^{5/2}}{\sqrt{a\alpha}}.
$$

The program of Dauxois et al. has $2N$ in $\omega_k$ where their text has $2(N+1)$.
The text is right.

**Try this.** Halve the amplitude and double α: the curves keep their shape, since only the
product matters. Then raise the amplitude to 8 and run for 1,000 periods.
"""


def ask(calls: EngineCalls) -> tuple[Any, links.PageLink]:
    """Return the result, and what opens its run in the Lab."""
    if calls[FIGURE] != "none":
        figure = calls.ask("result", engine.report_figure, FIGURE)
        return figure, lab_link(links.run_query, figure.run)
    mode = calls.at_most(MODE, calls[N])
    result = calls.ask("result", engine.recurrence_experiment, *GIVEN, mode=mode)
    return result, lab_link(links.run_query, result.run, mode=mode, amplitude=calls[AMPLITUDE])


def why(calls: EngineCalls, result: Any) -> links.PageLink | None:
    """Return the link to the same run on Solitons, which has only mode 1 of a cubic chain."""
    if calls[FIGURE] != "none" or calls[BETA] or calls[MODE] != 1 or not result.recurrence:
        return None
    query = {x.key: calls[x] for x in (N, ALPHA, AMPLITUDE, DT)}
    if calls[METHOD] != METHOD.default:
        query[METHOD.key] = calls[METHOD]
    return links.PageLink("solitons", "Why?", "help", query.copy, BREAKING)


def leading_modes(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    shown = {"shown": calls[SHOWN]} if calls[FIGURE] == "none" else {}
    chart = partial(engine.charts.plot, result, **shown)
    return ViewResult(result, "mode energies", result.run.table, chart, lab, why=why(calls, result))


def all_modes(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    chart = partial(engine.charts.mode_map, result.run)
    return ViewResult(result, "all modes", result.run.table, chart, lab, why=why(calls, result))


def motion(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    return replace(shared_views.moving_chain(calls, result), lab=lab, why=why(calls, result))


def returns(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    if calls[FIGURE] != "none":
        return ViewResult(result, "peaks", result.peaks, None, lab)
    chart = partial(engine.charts.returns, result)
    return ViewResult(result, "returns", result.returns_table, chart, lab, why=why(calls, result))


def energy_error(calls: EngineCalls) -> ViewResult:
    result, lab = ask(calls)
    return replace(shared_views.energy_error(result), lab=lab)


def setup(values: Values) -> Setup:
    if values["figure"] != "none":
        return Setup(
            "31 masses on springs between two walls, run as for that figure of 1955. The energy of "
            "each standing wave, or “mode”, should peak where the print has it.",
            [FIGURE],
            sketch=True,
        )
    mode = min(values["mode"], values["n"])
    if intro.is_linear(values) or values["n"] == 1:
        expected = "No other mode should ever get any of the energy."
    else:
        expected = "Fermi expected the energy to spread over all the modes, and stay there."
    return Setup(
        f"{intro.masses_on_springs(values)}, started in {intro.one_wave(mode)}. {expected}",
        [AMPLITUDE, N, ALPHA, BETA, MODE, PERIODS, SHOWN],
        NUMERICS,
        sketch=True,
        command="run",
        flags={"mode": mode},
    )


VIEW = Views(
    "view",
    View("energies", "Leading modes", leading_modes, setup),
    View("modes", "All modes", all_modes, setup),
    View("motion", "The chain in motion", motion, setup, own=[WINDOW]),
    View("returns", "Successive returns", returns, setup),
    View("error", "Energy error", energy_error, setup),
)

page = Page(
    "recurrence",
    "Does the energy come back?",
    EXPLANATION,
    params=[N, ALPHA, BETA, AMPLITUDE, MODE, PERIODS, METHOD, DT, FIGURE],
    display=[VIEW, WINDOW, SHOWN],
    presets=PRESETS,
)
page.set_up(VIEW)
page.show_result()

if page[FIGURE] == "none":
    query = {x.key: page[x] for x in (N, ALPHA, BETA, AMPLITUDE)}
    query |= {"scene": "mode", "mode": min(page[MODE], page[N])}
    if page[METHOD] == METHOD.default:  # which is Play's, so the step means the same there
        query["dt"] = page[DT]
    links.to_page("play", "Animate this chain", "touch_app", query, PLAY)
