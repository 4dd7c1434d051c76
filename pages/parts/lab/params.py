"""The Lab's parameters. A *recipe* is the values of those that make one run."""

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
    "The whole energy of the start. Given, it takes the place of the amplitude.",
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
    "A row for each. At phase 0 a mode starts at rest; at 90°, flat and moving.",
    columns=(
        Number("k", "Mode", 1, low=1, high=MOST_SITES),
        Number("a", "Amplitude", 0.0, low=-HUGE, high=HUGE),
        Number("phase", "Phase (°)", 0.0, low=-360.0, high=360.0),
    ),
)
TEMPERATURE = Number(
    "temperature", "Temperature, T", 1.0, "The mean of p²/m.", low=1 / HUGE, high=HUGE
)
LAST = Number(
    "last", "Highest mode of the packet", 4, "It holds modes 1 to this.", low=1, high=MOST_SITES
)
SITE = Number("site", "Site", 16, "Which particle, counted from the left.", low=1, high=MOST_SITES)
VELOCITY = Number("velocity", "Velocity", 1.0, "What the kick gives it.", low=-HUGE, high=HUGE)
T_END = Number(
    "t_end",
    "Run length, t",
    None,
    "Left empty, it suits the start.",
    low=1e-30,
    high=1e30,
    sweep=(1e3, 9e3),
)
_EACH = "From the left, with commas between. A short list repeats."

STARTS: dict[str, list[Param]] = {
    "mode": [MODE, AMPLITUDE, MODE_ENERGY],
    "mix": [MIX],
    "packet": [ENERGY, LAST, SEED],
    "thermal": [TEMPERATURE, SEED],
    "solitons": [SOLITONS, CLOSURE],
    "pluck": [SITE, AMPLITUDE],
    "kick": [SITE, VELOCITY],
    "state": [
        Repeating("u", "Displacements, u", (0.1, -0.1), _EACH, low=-HUGE, high=HUGE),
        Repeating("p", "Momenta, p", 0.0, _EACH, low=-HUGE, high=HUGE),
    ],
}
SEQUELS = ("continued", "reversed")
CHAIN = [N, *chains.PARAMS]
RECIPE = [
    START,
    *dict.fromkeys(p for params in STARTS.values() for p in params),
    FILE,
    *CHAIN,
    *masses.PARAMS,
    T_END,
    METHOD,
    DT,
]


AFTER = Recipes("after", "Earlier runs", (), params=RECIPE, most=5)


def in_use(recipe: Values) -> list[Param]:
    """Return the parameters that have any effect on this run."""
    own = STARTS.get(recipe["start"], [])
    chain = [param for param in CHAIN if param is not chains.MASSES]
    params = [START, *own, *chain, masses.PATTERN, *masses.OWN[recipe[masses.PATTERN.key]]]
    params += [T_END, METHOD, DT]
    unused = engine.unused_settings({param.key: recipe[param.key] for param in params})
    if recipe["start"] in ("file", *SEQUELS):  # the start brings its own size
        params.remove(N)
    return [param for param in params if param.key not in unused]
