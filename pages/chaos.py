"""Where does order end?"""

from pages.parts.chaos import experiments
from pages.ui.controls.params import Choice
from pages.ui.controls.settings import Preset
from pages.ui.layout.page import Page

EXPERIMENT = Choice(
    "experiment",
    "Experiment",
    "section",
    options={
        "section": "The section",
        "breather": "The periodic orbit",
        "zigzag": "The first instability",
    },
    buttons=True,
)
ZIGZAG = {"experiment": "zigzag", "alpha": 0.0, "beta": 1.0}
PRESETS = [
    Preset("Order and chaos together"),
    Preset("Nested curves", {"energy": 6.0}),
    Preset("Chaos begins", {"energy": 9.0}),
    Preset("At the edge of escape", {"energy": 16.0}),
    Preset("Toda springs", {"potential": "toda", "energy": 16.0}),
    Preset("A motion that repeats exactly", {"experiment": "breather"}),
    Preset(
        "An unstable orbit",
        {"experiment": "breather", "alpha": 0.0, "beta": 1.0, "mode": 3, "total": 1.0},
    ),
    Preset("The zigzag breaks up", ZIGZAG | {"total": 0.5}),
    Preset("The zigzag holds", ZIGZAG | {"total": 0.05}),
]
EXPLANATION = r"""
In orderly motion two almost identical starts stay close together. In chaos they separate quickly.
This page shows where one turns into the other.

**The section.** Three particles on a ring have two ways to swing, $x$ and $y$. With cubic springs
they are the system of Hénon and Heiles (1964):

$$
h = \tfrac12(\dot x^2 + \dot y^2 + x^2 + y^2) + x^2 y - \tfrac13 y^3 = \alpha^2 E/6 .
$$

A dot marks each pass through $x = 0$. An orbit with a second conserved quantity draws a curve, and
a chaotic one wanders. Orbits are classed by how fast a neighbour parts from them.

**The periodic orbit.** A mode of the linear chain lives on in the nonlinear one as a *q-breather*
(Flach, Ivanchenko and Kanakov, 2005), with a little energy in each harmonic:
$E_{nk} \approx n^2 g^{2n-2} E_k$, where $g = \alpha\sqrt{E_k}\,M^{3/2}/\pi^2k^2$ is small. The
start of 1955 lies near that orbit, and the recurrence is the motion round it.

**The first instability.** The zigzag $u_i = a(-1)^i$ solves the equations of an even ring exactly.
With quartic springs it is stable only up to about $H = \pi^2/3N\beta$.

**Try this.** Raise the energy from 6 to 16, and click an island. Then switch to Toda springs.
"""

page = Page(
    "chaos",
    "Where does order end?",
    EXPLANATION,
    params=[EXPERIMENT, *experiments.PARAMS],
    display=experiments.DISPLAY,
    presets=PRESETS,
)
page.set_up(experiments.VIEWS[page.switch(EXPERIMENT)])
page.show_result()
