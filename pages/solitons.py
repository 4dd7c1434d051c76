"""Why does the energy come back?"""

from pages.parts.solitons import experiments
from pages.parts.solitons.params import AMPLITUDE, DELTA, EXPERIMENT, FRAME, T_END, TIME, WINDOW, N
from pages.ui.controls.common import ALPHA, BOUNDARY, CLOSURE, DT, METHOD, POTENTIAL, SOLITONS
from pages.ui.controls.settings import Preset
from pages.ui.layout.page import Page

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
        "Only the pulse whose strain has the sign of α is a soliton: the one that "
        "Dauxois et al. call the antikink. "
        "Their formula also needs 2t sinh k in the exponents where t sinh k is "
        "printed.",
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
EXPLANATION = r"""
Look at the shape of the wave, and you see it break into a few pulses that keep their shape.

A long wave on the chain obeys the Korteweg–de Vries (KdV) equation,

$$
w_t + \alpha\, w w_\xi + \tfrac1{24} w_{\xi\xi\xi} = 0 .
$$

Its second term makes crests outrun troughs, so a sine wave steepens and would break at
$t_B = 2M^2/\pi^2 a\alpha$, with $M = N + 1$. The third term turns the steep front into *solitons*:
pulses that keep their shape, and pass through each other. The taller are faster, so they drift
apart round the chain. Their speeds differ in almost equal steps: when each has gained one turn on
the next, all meet, and rebuild the sine wave. That is the recurrence. The steps are not quite
equal, so not all of the energy comes back.

To see them, join the chain to its mirror image, making a ring of $2M$ sites; keep the part of the
strain $r$ that moves right, $w = (r - p)/2$; and move along with it at the speed of sound, 1.
Toda's soliton of inverse width $k$ has height $\log(\cosh k)/\alpha$ and speed $\sinh k/k$.
Zabusky and Kruskal wrote KdV as $u_t + uu_x + \delta^2 u_{xxx} = 0$, where
$\delta^2 = 1/12\pi a\alpha M$.

The same fact can be told in modes. These springs are close to Toda's, whose chain has *nonlinear
modes* with energies $\omega_k I_k$ that never change. The sine wave is one ordinary mode, but
several nonlinear ones. They drift out of phase, and the recurrence is their return into phase.

**Try this.** Raise the amplitude and count the solitons. In the continuum limit, lower N.
"""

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
page.set_up(experiments.VIEWS[page.switch(EXPERIMENT)])
page.show_result()
