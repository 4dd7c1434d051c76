"""Does the chain obey Fourier's law?"""

from dataclasses import replace
from functools import partial

import engine
from pages.ui.controls import chains, common
from pages.ui.controls.chains import MASSES, ONSITE, POTENTIAL, STIFFNESS
from pages.ui.controls.common import SEED
from pages.ui.controls.params import Number, Param, Several
from pages.ui.controls.settings import Preset
from pages.ui.layout import intro
from pages.ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from pages.ui.layout.page import Page
from pages.ui.layout.views import Setup, View, Views

N = replace(common.N, default=48, low=2)
ALPHA = replace(chains.ALPHA, default=0.0)
BETA = replace(chains.BETA, default=1.0, low=0.0, slider=(0.0, 4.0))
BOUNDARY = replace(chains.BOUNDARY, help="", options={"fixed": "Fixed", "free": "Free"})
HOT = Number(
    "hot", "Left bath, T", 1.5, "It touches the first particle.", low=0.1, high=5.0, step=0.05
)
COLD = replace(HOT, key="cold", label="Right bath, T", default=0.5, help="It touches the last.")
FRICTION = Number(
    "friction",
    "Friction of the baths, γ",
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
    sweep=(2e3, 1e4),
)
SIZES = Several(
    "sizes",
    "Sizes, N",
    (16, 32, 64, 128),
    item=replace(N, high=1024, stops=(8, 16, 32, 64, 128, 256, 512)),
    most=8,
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
    Preset("Too short to tell", {"n": 8}),
    Preset("Diatomic chain", {"masses": (1.0, 2.0)}),
    Preset("Disordered chain", {"masses": engine.disorder(48)}),
]
EXPLANATION = r"""
Heat flows from hot to cold. In ordinary solids a bar twice as long carries half as much of it.

That is Fourier's law: heat flows down a slope of temperature, $J = -\kappa\,dT/dx$, with a
conductivity $\kappa$ that belongs to the material and not to its length.

Here the two end particles each touch a bath, which jostles them and slows them:
$dp = -\gamma p\,dt + \sqrt{2\gamma m T}\,dW$. The temperature of a particle is
$\langle p^2/m\rangle$, the current $J$ is the power that passes from bath to bath, and
$\kappa = JN/\Delta T$. The jump at each end is the resistance of the contact.

A harmonic chain carries the same current at any length, so its $\kappa$ grows like $N$ (Rieder,
Lebowitz and Lieb, 1967). The FPUT chain still conducts too well: $\kappa$ grows like a power of
$N$, which for very long chains is put at 2/5 (Lepri, Livi and Politi, 2003) or 1/3. The lengths
here are far too short to settle that.

**Try this.** Open *Effect of length: three chains*. Then make both baths cold: the springs
hardly leave their linear range, and the profile flattens.
"""

CHAIN = [N, BETA, ALPHA, POTENTIAL, BOUNDARY, MASSES, STIFFNESS, ONSITE]
_RING = 256  # particles, for sound
BATHS = HOT, COLD, FRICTION, T_END, SEED


def in_use(values: Values) -> list[Param]:
    unused = engine.unused_settings(values)
    return [param for param in CHAIN if param.key not in unused]


def unusual(calls: EngineCalls) -> list[Param]:
    """Return the chain's settings that its call has to name."""
    usual = vars(engine.Chain()) | {"n": None, "onsite": ""}
    return [param for param in in_use(calls.values) if calls[param] != usual[param.key]]


def flow(calls: EngineCalls, *, on_stage: bool = False) -> "engine.FourierTest":
    chain = calls.ask("chain", engine.Chain, *unusual(calls))
    experiment = engine.fourier_experiment
    return calls.ask("result", experiment, *BATHS, chain=chain, seconds=10, on_stage=on_stage)


def temperatures(calls: EngineCalls) -> ViewResult:
    result = flow(calls, on_stage=True)
    return plotted(result, "temperatures", result.table)


def current(calls: EngineCalls) -> ViewResult:
    result = flow(calls)
    return ViewResult(
        result, "current", result.history, partial(engine.charts.heat_current, result)
    )


def by_length(calls: EngineCalls, **chains: "engine.Chain") -> ViewResult:
    experiment = engine.conductivity_experiment
    study = calls.ask("result", experiment, SIZES, *BATHS, **chains, seconds=20, on_stage=True)
    return plotted(study, "conductivities", study.table)


def this_chain_by_length(calls: EngineCalls) -> ViewResult:
    return by_length(calls, chains=calls.ask("chain", engine.Chain, *unusual(calls)))


def sound(calls: EngineCalls) -> ViewResult:
    given = (param for param in unusual(calls) if param not in (N, BOUNDARY))
    ring = calls.ask("ring", engine.Chain, *given, n=_RING, boundary="periodic")
    warm = {"ring": ring, "temperature": (calls[HOT] + calls[COLD]) / 2}
    found = calls.ask("result", engine.sound_experiment, T_END, SEED, **warm, on_stage=True)
    return plotted(found, "correlation", found.table)


def between_baths(chain: str) -> str:
    return (
        f"{chain}, with each end held at a temperature by a “bath”. Fourier's law says: "
        "heat flow = conductivity × slope of temperature, with the same conductivity at any length."
    )


def springs(values: Values) -> list[Param]:
    return [BETA] if BETA in in_use(values) else []


def folded(values: Values, *left_out: Param) -> dict[str, list[Param]]:
    more = [param for param in in_use(values) if param not in (N, BETA, *left_out)]
    return {"More about the chain": more, "Numerics": [T_END, SEED]}


def one_length(values: Values) -> Setup:
    controls = [N, *springs(values), HOT, COLD, FRICTION]
    line = between_baths(intro.masses_on_springs(values))
    return Setup(line, controls, folded(values), command="heat")


def many_lengths(values: Values) -> Setup:
    return Setup(
        between_baths(intro.masses_on_springs({**values, "n": None})),
        [SIZES, *springs(values), HOT, COLD, FRICTION],
        folded(values),
        command="heat",
        flags={"n": SIZES.encode(values["sizes"])},
    )


def three_chains(values: Values) -> Setup:
    kinds = "Three kinds of chain (linear springs, nonlinear ones, and masses held in place)"
    return Setup(between_baths(kinds), [SIZES, HOT, COLD, FRICTION], {"Numerics": [T_END, SEED]})


def warm_ring(values: Values) -> Setup:
    ring = intro.masses_on_springs({**values, "n": _RING, "boundary": "periodic"})
    return Setup(
        f"{ring}, left alone at the mean of the baths' temperatures. If a jolt still travels as "
        "sound through all that jostling, it will carry heat too well for Fourier's law.",
        [*springs(values), HOT, COLD],
        folded(values, BOUNDARY),
    )


VIEW = Views(
    "view",
    View("profile", "Temperatures", temperatures, one_length),
    View("current", "The current", current, one_length),
    View("three", "Effect of length: three chains", by_length, three_chains),
    View("length", "Effect of length: this chain", this_chain_by_length, many_lengths),
    View("sound", "Sound", sound, warm_ring),
)

page = Page(
    "heat",
    "Does the chain obey Fourier's law?",
    EXPLANATION,
    params=[*CHAIN, *BATHS],
    display=[VIEW, SIZES],
    presets=PRESETS,
)
page.set_up(VIEW)
page.show_result()
