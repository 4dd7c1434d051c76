"""The Lab's parameters, and which of them each kind of start uses.

A *recipe* is a dictionary with the values of the parameters in `RECIPE`, which together define one
run. The Lab's ranges are much wider than those of the other pages.
"""

from dataclasses import replace

import engine

from ...ui.controls import chains, common
from ...ui.controls.baseline import Recipes
from ...ui.controls.chains import HUGE
from ...ui.controls.common import CLOSURE, METHOD, SEED, SOLITONS
from ...ui.controls.files import FILE
from ...ui.controls.params import Choice, Number, Param, Repeating, Table
from ...ui.layout.engine_calls import Values
from . import masses

# The longest chain that the page accepts. The command line runs longer ones.
MOST_SITES = 4096

N = replace(common.N, high=MOST_SITES, step=None)
DT = replace(common.DT, low=1e-30, high=1e30)
ENERGY = replace(common.ENERGY, low=1 / HUGE, high=HUGE)
MODE = replace(common.MODE, high=MOST_SITES)
AMPLITUDE = replace(
    common.AMPLITUDE, low=-HUGE, high=HUGE, step=None, help="How far the chain is displaced."
)
MODE_ENERGY = Number(
    "mode_energy",
    "Total energy H, in place of a",
    None,
    "The total energy of the start. If you give it, the amplitude is ignored.",
    low=1 / HUGE,
    high=HUGE,
    sweep=(0.02, 0.34),
)
START = Choice(
    "start",
    "Start",
    "mode",
    options={
        "mode": "One mode",
        "mix": "A mix of modes",
        "packet": "A random-phase packet",
        "thermal": "Thermal equilibrium",
        "solitons": "Solitons",
        "pluck": "A pluck at one site",
        "kick": "A kick at one site",
        "rest": "At rest, for a drive",
        "state": "Values at each site",
        "file": "A file",
        "continued": "The last run's end, continued",
        "reversed": "The last run's end, reversed",
    },
)
MIX = Table(
    "mix",
    "Modes",
    ((1, 1.0, 0.0), (2, 0.5, 90.0)),
    "Each row is one mode. At phase 0 it starts displaced and at rest. At 90° it starts flat and "
    "moving.",
    columns=(
        Number("k", "Mode", 1, low=1, high=MOST_SITES),
        Number("a", "Amplitude", 0.0, low=-HUGE, high=HUGE),
        Number("phase", "Phase (°)", 0.0, low=-360.0, high=360.0),
    ),
)
TEMPERATURE = Number(
    "temperature",
    "Temperature, T",
    1.0,
    "The mean of p²/m, which is twice the mean kinetic energy of a particle.",
    low=1 / HUGE,
    high=HUGE,
)
LAST = Number(
    "last",
    "Highest mode of the packet",
    4,
    "The packet consists of the modes from 1 to this one.",
    low=1,
    high=MOST_SITES,
)
SITE = Number(
    "site", "Site", 16, "The number of the particle, counted from the left.", low=1, high=MOST_SITES
)
VELOCITY = Number(
    "velocity",
    "Velocity",
    1.0,
    "The velocity that the kick gives to the particle.",
    low=-HUGE,
    high=HUGE,
)
T_END = Number(
    "t_end",
    "Run length, t",
    None,
    "If this is empty, the length is chosen to suit the start.",
    low=1e-30,
    high=1e30,
    sweep=(1e3, 9e3),
)
_LIST_HELP = "One value for each site, from the left, separated by commas. A short list repeats."

# The parameters of each kind of start. The kinds that are not listed have none.
STARTS: dict[str, list[Param]] = {
    "mode": [MODE, AMPLITUDE, MODE_ENERGY],
    "mix": [MIX],
    "packet": [ENERGY, LAST, SEED],
    "thermal": [TEMPERATURE, SEED],
    "solitons": [SOLITONS, CLOSURE],
    "pluck": [SITE, AMPLITUDE],
    "kick": [SITE, VELOCITY],
    "state": [
        Repeating("u", "Displacements, u", (0.1, -0.1), _LIST_HELP, low=-HUGE, high=HUGE),
        Repeating("p", "Momenta, p", 0.0, _LIST_HELP, low=-HUGE, high=HUGE),
    ],
}
# The kinds of start that begin at the end of an earlier run.
SEQUELS = ("continued", "reversed")
# The kinds of start that fix the number of particles themselves.
STARTS_WITH_OWN_SIZE = ("file", *SEQUELS)

CHAIN = [N, *chains.PARAMS]
# The parameters of all starts. Some starts share a parameter, which is listed only once.
_START_PARAMS = list(dict.fromkeys(param for params in STARTS.values() for param in params))
# All parameters that define one run.
RECIPE = [START, *_START_PARAMS, FILE, *CHAIN, *masses.PARAMS, T_END, METHOD, DT]

# The recipes of the earlier runs that a continued or reversed run follows, oldest first.
AFTER = Recipes("after", "Earlier runs", (), params=RECIPE, most=5)


def params_in_use(recipe: Values) -> list[Param]:
    """Return the parameters that have an effect on the run whose settings are `recipe`.

    `recipe` maps the key of each Lab parameter to its value.
    """
    start_params = STARTS.get(recipe["start"], [])
    # The typed masses count only if no pattern replaces them, so they come from `mass_params`.
    chain_params = [param for param in CHAIN if param is not chains.MASSES]
    mass_params = [masses.PATTERN, *masses.PARAMS_BY_PATTERN[recipe[masses.PATTERN.key]]]
    params = [START, *start_params, *chain_params, *mass_params, T_END, METHOD, DT]

    # The engine knows which settings make others irrelevant. For example, Toda springs ignore β.
    unused_keys = engine.unused_settings({param.key: recipe[param.key] for param in params})
    # A file or an earlier run fixes the number of particles, so the control for N has no effect.
    if recipe["start"] in STARTS_WITH_OWN_SIZE:
        params.remove(N)
    return [param for param in params if param.key not in unused_keys]
