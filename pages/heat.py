"""Does the chain obey Fourier's law?"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import engine
from pages.ui import chains, common, intro
from pages.ui.bench import Bench, Scene
from pages.ui.chains import MASSES, ONSITE, POTENTIAL, STIFFNESS
from pages.ui.common import SEED
from pages.ui.page import Page
from pages.ui.params import Number, Param, Several, Views
from pages.ui.settings import Preset

N = replace(common.N, default=48, low=2)
ALPHA = replace(chains.ALPHA, default=0.0)
BETA = replace(chains.BETA, default=1.0, low=0.0, slider=(0.0, 4.0))
BOUNDARY = replace(chains.BOUNDARY, help="", options={"fixed": "Fixed", "free": "Free"})
HOT = Number(
    "hot", "Hot bath, T", 1.5, "It touches the first particle.", low=0.1, high=5.0, step=0.05
)
COLD = replace(HOT, key="cold", label="Cold bath, T", default=0.5, help="It touches the last.")
FRICTION = Number(
    "friction",
    "Grip of the baths, γ",
    1.0,
    "The friction on the two end particles.",
    low=0.05,
    high=10.0,
    stops=(0.1, 0.2, 0.5, 1, 2, 5),
)
T_END = Number(
    "t_end",
    "Time measured, t",
    None,
    "Left empty, until the current is known to 1 %.",
    low=1.0,
    high=1e7,
)
SIZES = Several(
    "sizes",
    "Sizes, N",
    (16, 32, 64, 128),
    item=replace(N, high=1024, stops=(8, 16, 32, 64, 128, 256, 512)),
    most=8,
)
VIEW = Views(
    "view",
    {
        "Temperatures": "profile",
        "The current": "current",
        "Three chains, by length": "three",
        "This chain, by length": "length",
        "Sound": "sound",
    },
)
PRESETS = [
    Preset("The FPUT chain"),
    Preset(
        "Harmonic chain",
        {"beta": 0.0},
        "Waves carry the heat straight through, so no slope builds up.",
    ),
    Preset(
        "Pinned chain",
        {"beta": 0.0, "onsite": "u^4/4"},
        "Pinning each mass stops momentum from being conserved.",
    ),
    Preset("Diatomic chain", {"masses": (1.0, 2.0)}),
    Preset("Disordered chain", {"masses": engine.disorder(48)}),
]
EXPLANATION = r"""
Fourier's law says that heat flows down a slope of temperature, $J = -\kappa\,dT/dx$, with a
conductivity $\kappa$ that belongs to the material and not to its length.

Here the two end particles each touch a bath, which jostles them and slows them:
$dp = -\gamma p\,dt + \sqrt{2\gamma m T}\,dW$. The temperature of a particle is
$\langle p^2/m\rangle$, the current $J$ is the power that passes from bath to bath, and
$\kappa = JN/\Delta T$. The jump at each end is the resistance of the contact.

A harmonic chain carries the same current at any length, so its $\kappa$ grows like $N$ (Rieder,
Lebowitz and Lieb, 1967). The FPUT chain still conducts too well: $\kappa$ grows like a power of
$N$, which for very long chains is put at 2/5 (Lepri, Livi and Politi, 2003) or 1/3.

**Try this.** Open *Three chains, by length*. Then make both baths cold: the springs hardly leave
their linear range, and the profile flattens.
"""

CHAIN = [N, BETA, ALPHA, POTENTIAL, BOUNDARY, MASSES, STIFFNESS, ONSITE]
_RING = 256  # particles, for sound
BATHS = HOT, COLD, FRICTION, T_END, SEED


def in_use(values: Mapping[str, Any]) -> list[Param]:
    unused = engine.unused_settings(values)
    return [param for param in CHAIN if param.key not in unused]


def scene(bench: Bench, view: str) -> Scene:
    given: dict[str, Any] = {}
    usual = vars(engine.Chain()) | {"n": None, "onsite": ""}
    own = [x for x in in_use(bench.values) if bench[x] != usual[x.key]]
    if view not in ("three", "sound"):
        given["chains"] = bench.ask("chain", engine.Chain, *own)
    if view == "sound":
        ring = bench.ask(
            "ring",
            engine.Chain,
            *(x for x in own if x not in (N, BOUNDARY)),
            n=_RING,
            boundary="periodic",
        )
        warmth = (bench[HOT] + bench[COLD]) / 2
        found = bench.ask(
            "result",
            engine.sound_experiment,
            T_END,
            SEED,
            ring=ring,
            temperature=warmth,
            on_stage=True,
        )
        return Scene(found, "correlation", found.table, partial(engine.charts.plot, found))
    if view in ("three", "length"):
        experiment = engine.conductivity_experiment
        study = bench.ask("result", experiment, SIZES, *BATHS, **given, seconds=20, on_stage=True)
        return Scene(study, "conductivities", study.table, partial(engine.charts.plot, study))
    result = bench.ask(
        "result",
        engine.fourier_experiment,
        *BATHS,
        chain=given["chains"],
        seconds=10,
        on_stage=view == "profile",
    )
    if view == "current":
        return Scene(result, "current", result.history, partial(engine.charts.heat_current, result))
    return Scene(result, "temperatures", result.table, partial(engine.charts.plot, result))


page = Page(
    "heat",
    "Does the chain obey Fourier's law?",
    EXPLANATION,
    params=[*CHAIN, *BATHS],
    display=[VIEW, SIZES],
    presets=PRESETS,
)
used, values = in_use(page.recipe()), page.recipe()
shown: list[Param] = [x for x in used if x in (N, BETA)]
folded: dict[str, list[Param]] = {
    "More about the chain": [x for x in used if x not in shown],
    "Numerics": [T_END, SEED],
}
if page[VIEW] == "three":
    page.uses(*CHAIN)  # in the other views
    page.sidebar(SIZES, HOT, COLD, FRICTION, folded={"Numerics": [T_END, SEED]})
    chain = "Three kinds of chain (linear springs, nonlinear ones, and masses held in place)"
elif page[VIEW] == "sound":
    page.uses(N, BOUNDARY, FRICTION)  # in the other views
    folded["More about the chain"].remove(BOUNDARY)
    page.sidebar(*shown[1:], HOT, COLD, folded=folded)
    chain = intro.masses_on_springs(values | {"n": _RING, "boundary": "periodic"})
else:
    if page[VIEW] == "length":
        page.uses(N)
        shown[0], values["n"] = SIZES, None
    page.sidebar(*shown, HOT, COLD, FRICTION, folded=folded)
    page.set_command(*used, *BATHS, verb="heat")
    chain = intro.masses_on_springs(values)
if page[VIEW] == "sound":
    page.introduce(
        f"{chain}, left alone at the mean of the baths' temperatures. If a jolt still travels as "
        "sound through all that jostling, it will carry heat too well for Fourier's law."
    )
else:
    page.introduce(
        f"{chain}, with a heat bath at each end. By Fourier's law, heat flows down a slope of "
        "temperature, with a conductivity that is the same for a long chain as for a short one."
    )
page.stage(VIEW, scene)
