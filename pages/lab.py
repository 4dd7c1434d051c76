"""The Lab page: run any chain from any start.

This script holds the presets and the order of the page. Its parameters, views, uploads and buttons
are in `pages/parts/lab/`.
"""

from pages.parts.check.params import PARAMS as CHECK_PARAMS
from pages.parts.lab import actions, uploads, views
from pages.parts.lab.params import AFTER, RECIPE, START
from pages.ui.controls.settings import Preset
from pages.ui.layout.page import Page

# A short chain whose left wall oscillates, and whose last 8 sites absorb the wave.
ABSORBED = {"start": "rest", "wall": "0.2*sin(t/2)", "damping": (0.0,) * 24 + (0.5,) * 8}

# A long quartic chain, to be driven above its highest mode frequency. Over its last 40 sites the
# damping rises from 1/8 to 1, in 8 steps of 5 sites.
DAMPING_RAMP = tuple(step / 8 for step in range(1, 9) for _ in range(5))
ABOVE_THE_BAND = {
    "start": "rest",
    "n": 200,
    "alpha": 0.0,
    "beta": 1.0,
    "damping": (0.0,) * 160 + DAMPING_RAMP,
}

PRESETS = [
    Preset("The classic run"),
    Preset("What if it were a ring?", {"boundary": "periodic", "n": 64}),
    Preset("What if I add a little β?", {"beta": 0.5}),
    Preset("Diatomic chain", {"mass_pattern": "alternating", "view": "dispersion"}),
    Preset("One heavy impurity", {"mass_pattern": "impurity", "mass_ratio": 8.0, "view": "motion"}),
    Preset(
        "One light impurity", {"mass_pattern": "impurity", "mass_ratio": 0.3, "view": "dispersion"}
    ),
    Preset("Disordered chain", {"mass_pattern": "random", "view": "dispersion"}),
    Preset(
        "Newton's cradle",
        {
            "n": 5,
            "potential": "hertz",
            "boundary": "free",
            "start": "kick",
            "site": 1,
            "t_end": 12.0,
            "view": "motion",
        },
    ),
    Preset(
        "Stiff and soft springs",
        {
            "n": 6,
            "alpha": 0.0,
            "beta": (4.0, 0.0),
            "stiffness": (0.0, 1250.0),
            "start": "state",
            "t_end": 200.0,
            "u": (0.98 / 2**0.5, 1.02 / 2**0.5, 0.0, 0.0, 0.0, 0.0),
            "p": (0.0, 2**0.5, 0.0, 0.0, 0.0, 0.0),
            "view": "sites",
        },
        "Each mode is the vibration of one stiff spring. The soft springs pass the energy slowly "
        "from one stiff spring to the next.",
    ),
    Preset(
        "A breather",
        {
            "alpha": 0.0,
            "stiffness": 0.01,
            "onsite": "u^2/2+u^4/4",
            "start": "pluck",
            "amplitude": 2.0,
            "t_end": 5000.0,
        },
        "The plucked mass oscillates faster than any mode of the chain, so no wave can carry its "
        "energy away. Such a trapped vibration is called a breather.",
    ),
    Preset("Lennard-Jones atoms", {"potential": "lennard-jones"}),
    Preset("Your own spring", {"potential": "1 - cos(r)", "amplitude": 4.0, "n": 16}),
    Preset(
        "A hot packet",
        {"start": "packet", "n": 64, "alpha": 1.0, "beta": 2.0, "energy": 0.02, "view": "spread"},
    ),
    Preset(
        "Waves in a hot chain",
        {"start": "thermal", "n": 128, "alpha": 0.0, "beta": 1.0, "t_end": 500.0, "view": "waves"},
    ),
    Preset("A wave, absorbed", ABSORBED | {"t_end": 200.0, "view": "space_time"}),
    Preset("Shaken above the band", ABOVE_THE_BAND | {"wall": "0.6*(1-exp(-t/100))*sin(2.5*t)"}),
    Preset(
        "…and a little harder",
        ABOVE_THE_BAND | {"wall": "0.68*(1-exp(-t/100))*sin(2.5*t)", "t_end": 800.0},
        "The wall oscillates faster than any mode. Above a threshold amplitude it still sends "
        "localized vibrations, or breathers, down the chain. This is called supratransmission.",
    ),
    Preset(
        "The diatomic gap, measured",
        ABSORBED | {"alpha": 0.0, "masses": (1.0, 2.0), "view": "transmission"},
    ),
    Preset(
        "A kick",
        {
            "start": "kick",
            "n": 128,
            "site": 64,
            "velocity": 2.0,
            "potential": "toda",
            "t_end": 120.0,
        },
    ),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
Build a chain of masses and springs, choose how it starts, and see where the energy goes.

Every run solves Newton's equation for the displacement $u_i$ of each mass,

$$
m_i\ddot u_i = V'(u_{i+1} - u_i) - V'(u_i - u_{i-1}) - W'(u_i) - \gamma p_i .
$$

Here $V$ is the energy of a spring, $W$ is an optional *onsite* potential that holds each mass near
its rest position, $\gamma$ is the damping rate, and $p_i$ is the momentum.

A *recurrence* is a return of the energy to the mode that held most of it at the start.
$n_\text{eff}/N$ is the fraction of the modes that share the time-averaged energy.

Energy can move along the chain even if every mode keeps its own. Two modes of nearly equal
frequency *beat*, and so transfer energy from one mass to another and back. Energy can also stay on
a few sites: in a trapped mode, in a nonlinear vibration called a *breather*, or because soft
springs transfer it slowly. Mode energies count only the linear part of each spring, so they need
not add up to the total energy.

A drive that is faster than every mode sends no linear wave along the chain. Above a threshold
amplitude it can still send breathers, which is called *supratransmission*.

**Pin** a run and change any setting, and both runs appear on the same axes. The page's link
restores both runs.

**Try this.** Pin the classic run and switch to Toda springs. Or set a run length and press
**Reverse**. The chain retraces its motion, unless chaos has magnified the rounding errors too much.
"""

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "lab",
    "What if…?",
    EXPLANATION,
    params=[*RECIPE, AFTER],
    display=views.DISPLAY,
    presets=PRESETS,
    earlier=AFTER,
)
# The lineage holds the settings of this run, after those of any earlier runs that it continues.
lineage = actions.draw_start_menu(page)
page.set_up(views.VIEWS)
if page[START] == "file":
    with page.notices:
        uploads.draw_uploader(page)

shown = page.show_result()
page.offer_program(shown, CHECK_PARAMS)
run = shown.run
if run:  # while a setting is varied, there is no single run to continue
    actions.draw_continue_buttons(page, lineage, run)
actions.draw_downloads(page)
