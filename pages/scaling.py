"""The Scaling page: does Toda's formula predict the recurrence time?

The page measures the recurrence time for many chain sizes and strengths of nonlinearity. It
compares cubic springs with Toda's formula, and quartic springs with Pace, Reiss and Campbell's law.
"""

from dataclasses import replace
from functools import partial

import engine
from pages.ui.controls import common
from pages.ui.controls.common import DT, METHOD, NUMERICS
from pages.ui.controls.params import Choice, Number, Several
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

# Cubic springs are studied in two series: one varies the size N, and one the strength aα.
STRENGTH = Number(
    "strength",
    "Fixed aα, while N changes",
    0.25,
    "The amplitude a times the nonlinearity α. Only their product matters.",
    low=0.001,
    high=3.0,
    stops=(0.004, 0.0125, 0.03, 0.0625, 0.125, 0.25, 0.5, 1.0, 2.0),
)
N = replace(common.N, label="Fixed N, while aα changes", low=4, high=128)
SIZES = Several(
    "sizes",
    "Sizes, N",
    (16, 24, 32, 48, 64, 96),
    "Type values, separated by commas. When you add a value, only that run is computed.",
    item=replace(N, high=1024, stops=(8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)),
)
STRENGTHS = Several("strengths", "Strengths, aα", STRENGTH.stops[:-1], SIZES.help, item=STRENGTH)
AXIS = Choice(
    "axis",
    "Count the size as",
    "springs",
    "The law holds for long chains. For short ones, the choice changes the fitted exponent.",
    options={"springs": "M = N + 1", "particles": "N"},
    buttons=True,
)
CUBIC_PARAMS = (SIZES, STRENGTH, STRENGTHS, N, AXIS)

# The choice of springs, and the strengths at which quartic springs are studied.
SPRINGS = Choice(
    "springs",
    "Springs",
    "cubic",
    "Toda's formula is for cubic springs. Quartic ones have a law of their own.",
    options={"cubic": "Cubic, α", "quartic": "Quartic, β"},
    buttons=True,
)
QUARTIC_STRENGTHS = Several(
    "s",
    "Strengths, |S| = E|β|M",
    (1.0, 2.0, 3.0, 6.0, 10.0, 15.0, 25.0),
    "Each strength is run with both signs of β.",
    item=Number(
        "s", "S", 1.0, low=0.1, high=100.0, stops=(0.5, 1, 2, 3, 4, 5, 6, 8, 10, 15, 25, 40)
    ),
)

PRESETS = [
    Preset("Toda's law"),
    Preset("Longer chains", {"sizes": (32, 48, 64, 96, 128, 192)}),
    Preset("Too weak for the formula", {"strength": 0.004, "sizes": (8, 12, 16, 24, 32, 48, 64)}),
    Preset("The quartic chain", {"springs": "quartic", "sizes": (31, 47, 63)}),
    Preset("Longer quartic chains", {"springs": "quartic", "sizes": (47, 63)}),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
The energy comes back later in a longer chain, and sooner after a stronger start. Toda predicted by
how much. Every point on these charts is one simulation.

The starting wave breaks into *solitons*, pulses that keep their shape, and the energy comes back
when they line up again. From their speeds Toda found the recurrence time for an amplitude $a$:

$$
T_R = \frac{3\sqrt2}{\pi^{3/2}}\,\frac{N^{5/2}}{\sqrt{a\alpha}}
\approx 0.76\,\frac{N^{5/2}}{\sqrt{a\alpha}} .
$$

If the time is counted in periods of mode 1, the prefactor is 0.38. Dauxois et al. compare it with
Zabusky's value of 0.31. At the default settings the measured prefactor is *above* Toda's, and so it
is even further from Zabusky's.

Let $M = N + 1$ be the number of springs. Below $a\alpha M \approx 2$ no solitons form. Modes 1 and
2 then only exchange energy in a slow *beat*, whose period $2\pi/(2\omega_1 - \omega_2)$ grows as
$M^3$. The fits use only runs with $a\alpha M \ge 4$. If the errors of a fit form a curve
instead of a random scatter, the power law holds only as a limit.

Poincaré's recurrence theorem also predicts a return. The phases of all $N$ modes come back to
within $\delta$ of their starting values after a mean time $(2\pi/\delta)^N \delta/\sum\omega_k$.
This formula needs frequencies with no whole-number relation between them, so $M$ must be a prime or
a power of 2. Poincaré's time grows exponentially with $N$, and Toda's only as a power.

Quartic springs follow the law of Pace, Reiss and Campbell (2019) instead. For a total energy $E$,
define $S = E\beta M$. Then $T_R/M^3$ depends only on $S$. For large $|S|$ it tends to
$0.586/\sqrt S$ if $\beta > 0$, and to $0.307/\sqrt{|S|}$ if $\beta < 0$.

**Try this.** Count the size as N instead of N + 1, and watch the fitted exponent.
"""


def run_cubic_study(calls: EngineCalls, *, on_stage: bool = False) -> "engine.ScalingResult":
    """Measure the recurrence time of cubic chains at every chosen size and strength.

    With `on_stage`, the result's main chart is drawn while the runs are computed.

    The strength is the amplitude times the nonlinearity, aα.
    """
    return calls.ask(
        "result", engine.scaling_experiment, *CUBIC_PARAMS, METHOD, DT, on_stage=on_stage
    )


# Each `show_` function computes one view: its result, its table and its chart.


def show_effect_of_size(calls: EngineCalls) -> ViewResult:
    """Show the recurrence time against the size of the chain."""
    result = run_cubic_study(calls, on_stage=True)
    chart = partial(engine.charts.time_against_size, result)
    return ViewResult(result, "times", result.table, chart)


def show_effect_of_strength(calls: EngineCalls) -> ViewResult:
    """Show the recurrence time against the strength of the nonlinearity, aα."""
    result = run_cubic_study(calls)
    chart = partial(engine.charts.time_against_strength, result)
    return ViewResult(result, "strengths", result.table, chart)


def show_collapse(calls: EngineCalls) -> ViewResult:
    """Show all runs on rescaled axes, on which they should fall on one curve."""
    result = run_cubic_study(calls)
    chart = partial(engine.charts.collapse, result)
    return ViewResult(result, "collapse", result.table, chart)


def show_poincare_times(calls: EngineCalls) -> ViewResult:
    """Show the recurrence times of Poincaré's theorem next to the measured times.

    The theorem's return needs the phases of all modes to line up, so its time grows exponentially
    with the size. It is tabulated only for short chains.
    """
    result = run_cubic_study(calls)
    poincare_times = calls.ask("poincare", engine.poincare_times, largest=40)
    chart = partial(engine.charts.poincare_times, poincare_times, result)
    # The table has both curves. A size that only one of them has leaves the other's cell empty.
    measured = result.table.loc[result.table["sweep"] == "size", ["n", "time"]]
    table = poincare_times.merge(measured, on="n", how="outer")
    return ViewResult(poincare_times, "Poincare times", table, chart)


def show_residuals(calls: EngineCalls) -> ViewResult:
    """Show how far each measured time deviates from the fitted power law."""
    result = run_cubic_study(calls)
    chart = partial(engine.charts.residuals, result)
    return ViewResult(result, "residuals", result.table, chart)


def show_quartic_times(calls: EngineCalls) -> ViewResult:
    """Show the recurrence times of quartic chains at every chosen size and strength.

    The strength is |S| = E|β|(N + 1), for a total energy E.
    """
    strengths = calls[QUARTIC_STRENGTHS]
    result = calls.ask(
        "result", engine.quartic_scaling_experiment, SIZES, METHOD, DT, strengths=strengths
    )
    return plotted(result, "quartic times", result.table)


def set_up_view(values: Values) -> Setup:
    """Return the introductory line and the controls, for cubic or for quartic springs."""
    about_chains = (
        f"Chains of {intro.span(values['sizes'])} masses on springs, each timed until its energy "
        "is back in the wave that it started in."
    )
    if values["springs"] == "quartic":
        about_law = (
            "For M quartic springs with energy E, Pace's law is T ∝ M³/√|S| at large S = EβM."
        )
        return Setup(f"{about_chains} {about_law}", [SIZES, QUARTIC_STRENGTHS], NUMERICS)
    about_law = (
        f"The amplitude a is varied at N = {values['n']}. Toda's formula is T = C·M^2.5/√(aα), "
        "for M springs and nonlinearity α."
    )
    return Setup(f"{about_chains} {about_law}", CUBIC_PARAMS, NUMERICS)


CUBIC_VIEWS = Views(
    "view",
    View("size", "Effect of size", show_effect_of_size, set_up_view),
    View("strength", "Effect of aα", show_effect_of_strength, set_up_view),
    View("collapse", "All runs together", show_collapse, set_up_view),
    View("poincare", "Poincaré's recurrence", show_poincare_times, set_up_view),
    View("residuals", "Errors of the fit", show_residuals, set_up_view),
    short_answers={"ScalingResult": {"yes": "Yes."}},
)
# With only one view there is nothing to choose, so this is not in `display` or in links.
QUARTIC_VIEWS = Views(
    "quartic_view", View("quartic", "All runs together", show_quartic_times, set_up_view)
)

TITLES = {
    "cubic": "Does Toda's formula predict the time?",
    "quartic": "Does one law give the time at every size?",
}

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "scaling",
    lambda values: TITLES[values[SPRINGS.key]],
    EXPLANATION,
    params=[SPRINGS, QUARTIC_STRENGTHS, SIZES, STRENGTH, STRENGTHS, N, AXIS, METHOD, DT],
    display=[CUBIC_VIEWS],
    presets=PRESETS,
)
if page.switch(SPRINGS) == "quartic":
    page.set_up(QUARTIC_VIEWS)
else:
    page.set_up(CUBIC_VIEWS)
page.show_result()
