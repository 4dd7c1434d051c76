"""Does Toda's formula predict the recurrence time?"""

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

STRENGTH = Number(
    "strength",
    "Fixed aα, while N changes",
    0.25,
    "Amplitude times α. Only their product matters.",
    low=0.001,
    high=3.0,
    stops=(0.004, 0.0125, 0.03, 0.0625, 0.125, 0.25, 0.5, 1.0, 2.0),
)
N = replace(common.N, label="Fixed N, while aα changes", low=4, high=128)
SIZES = Several(
    "sizes",
    "Sizes, N",
    (16, 24, 32, 48, 64, 96),
    "Pick or type. Adding one computes only that one.",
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
SPRINGS = Choice(
    "springs",
    "Springs",
    "cubic",
    "Toda's formula is for cubic springs. Quartic ones have a law of their own.",
    options={"cubic": "Cubic, α", "quartic": "Quartic, β"},
    buttons=True,
)
S = Several(
    "s",
    "Strengths, |S| = E|β|M",
    (1.0, 2.0, 3.0, 6.0, 10.0, 15.0, 25.0),
    "Each is run with both signs of β.",
    item=Number(
        "s", "S", 1.0, low=0.1, high=100.0, stops=(0.5, 1, 2, 3, 4, 5, 6, 8, 10, 15, 25, 40)
    ),
)
GIVEN = SIZES, STRENGTH, STRENGTHS, N, AXIS
PRESETS = [
    Preset("Toda's law"),
    Preset("Longer chains", {"sizes": (32, 48, 64, 96, 128, 192)}),
    Preset("Too weak for the formula", {"strength": 0.004, "sizes": (8, 12, 16, 24, 32, 48, 64)}),
    Preset("The quartic chain", {"springs": "quartic", "sizes": (31, 47, 63)}),
    Preset("Longer quartic chains", {"springs": "quartic", "sizes": (47, 63)}),
]
EXPLANATION = r"""
The energy comes back later in a longer chain, and sooner after a stronger start. Toda predicted by
how much. Every point here is a run.

The recurrence comes when the solitons line up again. From their speeds Toda found

$$
T_R = \frac{3\sqrt2}{\pi^{3/2}}\,\frac{N^{5/2}}{\sqrt{a\alpha}}
\approx 0.76\,\frac{N^{5/2}}{\sqrt{a\alpha}} .
$$

In periods of mode 1 the prefactor is 0.38. Dauxois et al. set that beside Zabusky's 0.31, but the
measured one is *above* Toda's, and so further still from Zabusky's.

Below $a\alpha M \approx 2$, with $M = N + 1$, no solitons form. Modes 1 and 2 just beat, with
period $2\pi/(2\omega_1 - \omega_2)$, which grows as $M^3$. The fits use $a\alpha M \ge 4$.

Poincaré's theorem promises a recurrence too: all $N$ phases are back within $\delta$ after a mean
time $(2\pi/\delta)^N \delta/\sum\omega_k$. That needs independent frequencies:
$M$ prime or a power of 2.

Quartic springs follow Pace, Reiss and Campbell's law (2019) instead. With $S = E\beta M$, the time
over $M^3$ depends on $S$ alone, and for large $|S|$ tends to $0.586/\sqrt S$, or to
$0.307/\sqrt{|S|}$ where $\beta < 0$.

**Try this.** Count the size as N instead of N + 1, and watch the exponent.
"""


def ask(calls: EngineCalls, *, on_stage: bool = False) -> "engine.ScalingResult":
    return calls.ask("result", engine.scaling_experiment, *GIVEN, METHOD, DT, on_stage=on_stage)


def drawn(name: str, chart: str, calls: EngineCalls) -> ViewResult:
    result = ask(calls, on_stage=chart == "time_against_size")
    return ViewResult(result, name, result.table, partial(getattr(engine.charts, chart), result))


def poincare(calls: EngineCalls) -> ViewResult:
    result, times = ask(calls), calls.ask("poincare", engine.poincare_times, largest=40)
    chart = partial(engine.charts.poincare_times, times, result)
    return ViewResult(times, "Poincare times", times, chart)


def quartic(calls: EngineCalls) -> ViewResult:
    experiment = engine.quartic_scaling_experiment
    result = calls.ask("result", experiment, SIZES, METHOD, DT, strengths=calls[S])
    return plotted(result, "quartic times", result.table)


def setup(values: Values) -> Setup:
    chains = (
        f"Chains of {intro.span(values['sizes'])} masses on springs, each timed until its energy "
        "is back in the wave that it started in."
    )
    if values["springs"] == "quartic":
        law = "These springs are quartic, so not Toda's formula but Pace's law should hold."
        return Setup(f"{chains} {law}", [SIZES, S], NUMERICS)
    return Setup(
        f"{chains} Toda's formula is T = C·M^2.5/√(aα), for M springs, amplitude a and "
        "nonlinearity α.",
        GIVEN,
        NUMERICS,
    )


VIEW = Views(
    "view",
    View("size", "Effect of size", partial(drawn, "times", "time_against_size"), setup),
    View("strength", "Effect of aα", partial(drawn, "strengths", "time_against_strength"), setup),
    View("collapse", "All runs together", partial(drawn, "collapse", "collapse"), setup),
    View("poincare", "Poincaré's recurrence", poincare, setup),
    View("residuals", "Errors of the fit", partial(drawn, "residuals", "residuals"), setup),
)
# With one view there is nothing to choose, so links do not carry this.
QUARTIC_VIEW = Views("quartic_view", View("quartic", "All runs together", quartic, setup))

page = Page(
    "scaling",
    "Does Toda's formula predict the time?",
    EXPLANATION,
    params=[SPRINGS, S, SIZES, STRENGTH, STRENGTHS, N, AXIS, METHOD, DT],
    display=[VIEW],
    presets=PRESETS,
)
page.set_up(QUARTIC_VIEW if page.switch(SPRINGS) == "quartic" else VIEW)
page.show_result()
