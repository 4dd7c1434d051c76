"""The Chaos page: where does order end?

The page offers three experiments on the onset of chaos. Their controls and views are in
`pages/parts/chaos/experiments.py`.
"""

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

# The settings that the two zigzag presets share.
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

# The text under "What am I seeing?".
EXPLANATION = r"""
In regular motion, two almost identical starts stay close together. In chaotic motion they separate
exponentially fast. This page shows where regular motion turns into chaos.

**The section.** Three particles on a ring have two modes of vibration, with coordinates $x$ and
$y$. With cubic springs they form the system of Hénon and Heiles (1964). Its scaled energy is

$$
h = \tfrac12(\dot x^2 + \dot y^2 + x^2 + y^2) + x^2 y - \tfrac13 y^3 = \alpha^2 E/6 .
$$

The chart is a *Poincaré section*: a dot marks $y$ and $\dot y$ when the motion passes through
$x = 0$. If an *orbit*, the motion from one start, conserves a second quantity besides the energy,
its dots lie on a curve. The dots of a chaotic orbit fill an area. The page classifies each orbit by
how fast a neighbouring orbit separates from it. With cubic springs, the chaotic share of the area
grows gradually with the energy. Three particles on Toda springs are never chaotic.

**The periodic orbit.** A mode of the linear chain survives in the nonlinear chain as an exactly
periodic motion, called a *q-breather* (Flach, Ivanchenko and Kanakov, 2005). Most of its energy is
in mode $k$, and a little is in modes $2k$, $3k$ and so on: $E_{nk} \approx n^2 g^{2n-2} E_k$. Here
$g = \alpha\sqrt{E_k}\,M^{3/2}/\pi^2k^2$ is small, and $M = N + 1$. The start of the 1955 experiment
lies near this orbit, and the recurrence is an oscillation about the orbit.

**The first instability.** In the zigzag $u_i = a(-1)^i$, neighbours move in opposite directions.
The zigzag is an exact solution on a ring with an even number of particles. With quartic springs it
is stable only up to an energy of about $H = \pi^2/3N\beta$.

**Try this.** Raise the energy from 6 to 16, and click an island of closed curves. Then switch to
Toda springs.
"""

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "chaos",
    "Where does order end?",
    EXPLANATION,
    params=[EXPERIMENT, *experiments.PARAMS],
    display=experiments.DISPLAY,
    presets=PRESETS,
)
experiment = page.switch(EXPERIMENT)
page.set_up(experiments.VIEWS[experiment])
page.show_result()
