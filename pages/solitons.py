"""The Solitons page: why does the energy come back?

The page offers three experiments: a sine wave that breaks into solitons, solitons that are launched
directly, and a comparison with the KdV equation. Their views are in `pages/parts/solitons/`.
"""

from pages.parts.solitons import experiments
from pages.parts.solitons.params import AMPLITUDE, DELTA, EXPERIMENT, FRAME, T_END, TIME, WINDOW, N
from pages.ui.controls.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, POTENTIAL, SOLITONS
from pages.ui.controls.settings import Preset
from pages.ui.layout.page import Page

# Settings that several presets share.
LAUNCH = {"experiment": "launch", "frame": "lab"}
ON_A_RING = {**LAUNCH, "n": 200, "potential": "toda", "boundary": "periodic"}
KDV = {"experiment": "continuum", "method": "rkn6", "dt": 0.5}

PRESETS = [
    Preset("The sine wave breaks"),
    Preset("The classic chain, N = 32", {"n": 32, "amplitude": 1.0}),
    Preset("Too weak to break", {"n": 32, "amplitude": 0.1}),
    Preset(
        "A kink and an antikink",
        {**LAUNCH, "closure": "kink", "solitons": ((0.8, 32.0, "left"),), "t_end": 250.0},
        "A kink and an antikink are opposite steps in the displacement. Only the one whose strain "
        "has the sign of α is a soliton. Dauxois et al. call that one the antikink. Their formula "
        "also needs 2t sinh k in the exponents, where t sinh k is printed.",
    ),
    Preset("Reflection from a wall", LAUNCH),
    Preset(
        "Head-on collision",
        {**ON_A_RING, "solitons": ((1.0, 50.0, "right"), (0.6, 150.0, "left")), "t_end": 110.0},
    ),
    Preset(
        "Overtaking",
        {
            **ON_A_RING,
            "frame": "comoving",
            "solitons": ((1.2, 60.0, "right"), (0.5, 100.0, "right")),
            "t_end": 400.0,
        },
    ),
    Preset("Zabusky and Kruskal 1965", {**KDV, "n": 255}),
    Preset("Too few particles for KdV", {**KDV, "n": 47}),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
If you watch the shape of the wave instead of its modes, you see it break into a few pulses that
keep their shape.

A long wave $w$ on the chain obeys the Korteweg–de Vries (KdV) equation. Subscripts are derivatives
with respect to the time $t$ and the position $\xi$:

$$
w_t + \alpha\, w w_\xi + \tfrac1{24} w_{\xi\xi\xi} = 0 .
$$

The second term makes crests move faster than troughs. A sine wave of amplitude $a$ therefore
steepens, and would break at the time $t_B = 2M^2/\pi^2 a\alpha$, where $M = N + 1$. The third term
turns the steep front into *solitons*: pulses that keep their shape, and that pass through each
other.

Taller solitons are faster, so the solitons drift apart as they travel round the chain. Their speeds
differ in almost equal steps. When each has gained one lap on the next, they all meet and rebuild
the sine wave. That is the recurrence. The steps are not exactly equal, so not all of the energy
comes back.

The page makes the solitons visible in three steps. It joins the chain to its mirror image, which
gives a ring of $2M$ sites. It keeps only the part of the wave that moves to the right,
$w = (r - p)/2$, where $r$ is the *strain* (the stretch of a spring) and $p$ is the momentum. Then
it moves along with the wave at the speed of sound, which is 1.

Toda's soliton with inverse width $k$ has the height $\log(\cosh k)/\alpha$ and the speed
$\sinh k/k$. A collision shifts a soliton but does not change its height. Solitons that are close
together therefore have other speeds than a single one. An upside-down pulse is not a soliton, and
it spreads out.

Zabusky and Kruskal wrote the KdV equation as $u_t + uu_x + \delta^2 u_{xxx} = 0$, where
$\delta^2 = 1/12\pi a\alpha M$. A smaller $\delta$ gives more solitons, and the lowest of them may
not show as separate peaks. A longer chain with a smaller amplitude has wider solitons, which are
easier to count.

The recurrence can also be explained with modes. These springs are close to Toda's exponential
springs. Toda's chain has *nonlinear modes*, whose energies $\omega_k I_k$ never change. The sine
wave is one ordinary mode, but it consists of several nonlinear modes. They drift out of phase, and
the recurrence is their return into phase.

**Try this.** Raise the amplitude and count the solitons. Then choose *Very many masses (KdV)*, and
lower N.
"""

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "solitons",
    "Why does the energy come back?",
    EXPLANATION,
    params=[
        EXPERIMENT,
        N,
        ALPHA,
        AMPLITUDE,
        SOLITONS,
        CLOSURE,
        POTENTIAL,
        BOUNDARY,
        T_END,
        DELTA,
        TIME,
        METHOD,
        DT,
    ],
    display=[FRAME, WINDOW, *experiments.VIEWS.values()],
    presets=PRESETS,
)
experiment = page.switch(EXPERIMENT)
page.set_up(experiments.VIEWS[experiment])
page.show_result()
