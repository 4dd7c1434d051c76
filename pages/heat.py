"""The Heat page: does the chain obey Fourier's law?

The two ends of the chain touch heat baths. The views show the temperature profile, the heat
current, the conductivity against the length of the chain, and sound in a warm ring.
"""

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

# The chain.
N = replace(common.N, default=48, low=2)
ALPHA = replace(chains.ALPHA, default=0.0)
BETA = replace(chains.BETA, default=1.0, low=0.0, slider=(0.0, 4.0))
BOUNDARY = replace(chains.BOUNDARY, help="", options={"fixed": "Fixed", "free": "Free"})
CHAIN = [N, BETA, ALPHA, POTENTIAL, BOUNDARY, MASSES, STIFFNESS, ONSITE]

# The heat baths, and the length of the measurement.
HOT = Number(
    "hot",
    "Left bath, T",
    1.5,
    "The temperature of the heat bath that touches the first particle.",
    low=0.1,
    high=5.0,
    step=0.05,
)
COLD = replace(
    HOT,
    key="cold",
    label="Right bath, T",
    default=0.5,
    help="The temperature of the heat bath that touches the last particle.",
)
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
    "If this is empty, the run continues until the heat current is known to 1 %.",
    low=1.0,
    high=1e7,
    sweep=(2e3, 1e4),
)
BATHS = (HOT, COLD, FRICTION, T_END, SEED)

# The chain lengths of the views that compare several lengths.
SIZES = Several(
    "sizes",
    "Sizes, N",
    (16, 32, 64, 128),
    item=replace(N, high=1024, stops=(8, 16, 32, 64, 128, 256, 512)),
    most=8,
)
# The number of particles in the ring of the "Sound" view.
RING_SIZE = 256

PRESETS = [
    Preset("The FPUT chain"),
    Preset(
        "Harmonic chain",
        {"beta": 0.0},
        "Waves carry the heat straight through, so the temperature is flat away from the ends.",
    ),
    Preset(
        "Pinned chain",
        {"beta": 0.0, "onsite": "u^4/4"},
        "Each mass is also tied to its rest position, so momentum is no longer conserved.",
    ),
    Preset("Too short to tell", {"n": 8}),
    Preset("Diatomic chain", {"masses": (1.0, 2.0)}),
    Preset("Disordered chain", {"masses": engine.disorder(48)}),
]

# The text under "What am I seeing?".
EXPLANATION = r"""
Heat flows from hot to cold. In an ordinary solid, a bar that is twice as long carries half as much
heat between the same two temperatures.

This is *Fourier's law*: the heat current is proportional to the slope of the temperature,
$J = -\kappa\,dT/dx$. The *conductivity* $\kappa$ depends on the material, and not on its length.

Here each of the two end particles touches a *heat bath*, which slows it by friction and gives it
random kicks $dW$: $dp = -\gamma p\,dt + \sqrt{2\gamma m T}\,dW$. The temperature of a particle is
the time average $\langle p^2/m\rangle$. The current $J$ is the power that passes from one bath to
the other. The temperature jumps at each end, because the contact with the bath resists the flow of
heat.

There are therefore two conductivities. That of the *whole chain*, $\kappa = JN/\Delta T$, includes
the jumps. That of the *middle* is $J$ divided by the slope of the temperature there, so it leaves
the jumps out and is usually larger. The middle can obey the law at lengths at which the whole chain
does not yet. The page fits $\kappa \propto N^p$, and accepts the law if $|p|$ is clearly below 0.2.
For the whole chain it accepts up to 0.25 if $p$ falls as the chain gets longer.

A *harmonic* chain, which has linear springs, carries the same current at any length, so its
$\kappa$ grows in proportion to $N$ (Rieder, Lebowitz and Lieb, 1967). The nonlinear FPUT chain also
conducts too well: its $\kappa$ grows as a power of $N$. For very long chains the exponent is
estimated at 2/5 (Lepri, Livi and Politi, 2003) or 1/3. The chains here are far too short to decide
between these values.

**Sound.** A wave that travels through the thermal motion draws a V on the map of correlations.
Sound that travels far carries heat too well for Fourier's law. A *pinned* chain, whose masses are
tied to their rest positions, does not conserve momentum. It has no sound, although a front of waves
may still spread along it.

**Try this.** Open *Effect of length: three chains*. Then return to *Temperatures* and make both
baths colder: the springs stay nearer to their linear range, and the profile becomes flatter.
"""


def chain_params_in_use(values: Values) -> list[Param]:
    """Return the chain's parameters that have an effect. For example, Toda springs ignore β."""
    unused_keys = engine.unused_settings(values)
    return [param for param in CHAIN if param.key not in unused_keys]


def non_default_chain_params(calls: EngineCalls) -> list[Param]:
    """Return the parameters to pass to `engine.Chain`: N, and any that differ from its defaults.

    Omitting the others keeps the "Reproduce in Python" snippet short.
    """
    # No value of N equals None, so N is always passed. The page writes no onsite potential as "".
    defaults = vars(engine.Chain()) | {"n": None, "onsite": ""}
    in_use = chain_params_in_use(calls.values)
    return [param for param in in_use if calls[param] != defaults[param.key]]


def build_chain(calls: EngineCalls) -> "engine.Chain":
    """Build the chain that the page's controls describe."""
    return calls.ask("chain", engine.Chain, *non_default_chain_params(calls))


def measure_heat_flow(calls: EngineCalls, *, on_stage: bool = False) -> "engine.FourierTest":
    """Run the chain between the two baths. With `on_stage`, draw the main chart as it runs.

    This tests Fourier's law. `BATHS` lists the controls for the two temperatures, the friction, the
    run length and the seed. `seconds` is the budget of computing time.
    """
    chain = build_chain(calls)
    return calls.ask(
        "result", engine.fourier_experiment, *BATHS, chain=chain, seconds=10, on_stage=on_stage
    )


# Each `show_` function computes one view: its result, its table and its chart.


def show_temperatures(calls: EngineCalls) -> ViewResult:
    """Show the temperature of each particle along the chain."""
    result = measure_heat_flow(calls, on_stage=True)
    return plotted(result, "temperatures", result.table)


def show_current(calls: EngineCalls) -> ViewResult:
    """Show the measured heat current against time."""
    result = measure_heat_flow(calls)
    chart = partial(engine.charts.heat_current, result)
    return ViewResult(result, "current", result.history, chart)


def show_conductivities(calls: EngineCalls, **options: "engine.Chain") -> ViewResult:
    """Show the conductivity against the length of the chain.

    By default the engine compares three standard chains. The option `chains` replaces them.
    """
    experiment = engine.conductivity_experiment
    study = calls.ask("result", experiment, SIZES, *BATHS, **options, seconds=20, on_stage=True)
    return plotted(study, "conductivities", study.table)


def show_conductivity_of_this_chain(calls: EngineCalls) -> ViewResult:
    """Show the conductivity against length for the chain that the page's controls describe."""
    return show_conductivities(calls, chains=build_chain(calls))


def show_sound(calls: EngineCalls) -> ViewResult:
    """Show how correlations travel through a ring at the mean temperature of the two baths.

    Sound that survives the thermal motion carries heat too well for Fourier's law.
    """
    # The ring has the page's springs and masses, but its own size and no ends.
    params = [param for param in non_default_chain_params(calls) if param not in (N, BOUNDARY)]
    ring = calls.ask("ring", engine.Chain, *params, n=RING_SIZE, boundary="periodic")
    temperature = (calls[HOT] + calls[COLD]) / 2
    result = calls.ask(
        "result",
        engine.sound_experiment,
        T_END,
        SEED,
        ring=ring,
        temperature=temperature,
        on_stage=True,
    )
    return plotted(result, "correlation", result.table)


def introduce_baths(chain_text: str) -> str:
    """Return the introductory line for a chain between baths. `chain_text` describes the chain."""
    return (
        f"{chain_text}, with each end held at a temperature by a “bath”. Fourier's law says: "
        "heat flow = conductivity × slope of temperature, with the same conductivity at any length."
    )


def spring_controls(values: Values) -> list[Param]:
    """Return the control for β in a list, or an empty list if the chosen springs have no β."""
    if BETA in chain_params_in_use(values):
        return [BETA]
    return []


def folded_controls(values: Values, *omitted: Param) -> dict[str, list[Param]]:
    """Return the controls of the sidebar's folded sections by heading, without those `omitted`."""
    # N and β are main controls, so they are never in a folded section.
    details = [param for param in chain_params_in_use(values) if param not in (N, BETA, *omitted)]
    return {"More about the chain": details, "Numerics": [T_END, SEED]}


# Each `set_up_` function gives a view's introductory line and its controls.


def set_up_one_length(values: Values) -> Setup:
    """Return the introductory line and the controls for one chain between two baths."""
    line = introduce_baths(intro.masses_on_springs(values))
    controls = [N, *spring_controls(values), HOT, COLD, FRICTION]
    return Setup(line, controls, folded_controls(values), command="heat")


def set_up_many_lengths(values: Values) -> Setup:
    """Return the introductory line and the controls for the page's chain at several lengths."""
    # With n = None the line names no size, because this view runs several.
    chain_text = intro.masses_on_springs({**values, "n": None})
    return Setup(
        introduce_baths(chain_text),
        [SIZES, *spring_controls(values), HOT, COLD, FRICTION],
        folded_controls(values),
        command="heat",
        flags={"n": SIZES.encode(values["sizes"])},
    )


def set_up_three_chains(values: Values) -> Setup:
    """Return the introductory line and the controls for the comparison of three standard chains."""
    chain_text = "Three kinds of chain (linear springs, nonlinear ones, and masses held in place)"
    controls = [SIZES, HOT, COLD, FRICTION]
    return Setup(introduce_baths(chain_text), controls, {"Numerics": [T_END, SEED]})


def set_up_warm_ring(values: Values) -> Setup:
    """Return the introductory line and the controls for sound in an isolated warm ring."""
    ring_text = intro.masses_on_springs({**values, "n": RING_SIZE, "boundary": "periodic"})
    return Setup(
        f"{ring_text}, isolated at the mean of the baths' temperatures. The chart shows whether "
        "waves still travel through the random thermal motion.",
        [*spring_controls(values), HOT, COLD],
        folded_controls(values, BOUNDARY),
    )


VIEWS = Views(
    "view",
    View("profile", "Temperatures", show_temperatures, set_up_one_length),
    View("current", "The current", show_current, set_up_one_length),
    View("three", "Effect of length: three chains", show_conductivities, set_up_three_chains),
    View(
        "length",
        "Effect of length: this chain",
        show_conductivity_of_this_chain,
        set_up_many_lengths,
    ),
    View("sound", "Sound", show_sound, set_up_warm_ring),
)

# Draw the page: first the title, then the controls, and then the result of the chosen view.
page = Page(
    "heat",
    "Does the chain obey Fourier's law?",
    EXPLANATION,
    params=[*CHAIN, *BATHS],
    display=[VIEWS, SIZES],
    presets=PRESETS,
)
page.set_up(VIEWS)
page.show_result()
