"""The parameters that have the same meaning on every page.

A page that needs another default or range makes a copy with `dataclasses.replace`.
"""

from collections.abc import Iterable

from .params import Choice, Number, Rows, Table

# The chain and its start.
N = Number(
    "n", "Particles, N", 32, "The number of moving masses.", low=1, high=256, step=1, sweep=(16, 48)
)
ALPHA = Number(
    "alpha",
    "Nonlinearity (cubic), α",
    0.25,
    "A spring stretched by r pulls with force r + αr² + βr³.",
    low=-1.0,
    high=1.0,
    step=0.01,
    sweep=(0.05, 0.85),
)
BETA = Number(
    "beta",
    "Nonlinearity (quartic), β",
    0.0,
    ALPHA.help,
    low=-8.0,
    high=16.0,
    step=0.1,
    sweep=(0.0, 4.0),
)
AMPLITUDE = Number(
    "amplitude",
    "Amplitude, a",
    1.0,
    "The height of the sine wave that the chain starts in.",
    low=0.01,
    high=12.0,
    step=0.01,
    sweep=(0.25, 4.25),
)
MODE = Number("mode", "Starting mode, k", 1, "Mode k has k half waves.", low=1, high=256)
POTENTIAL = Choice(
    "potential",
    "Springs",
    "fput",
    "FPUT is the spring of 1955. Toda's is a special one, which never gives chaos.",
    options={"fput": "FPUT", "toda": "Toda"},
    buttons=True,
)
BOUNDARY = Choice(
    "boundary",
    "Ends",
    "fixed",
    "Between two walls, or joined into a ring.",
    options={"fixed": "Fixed", "periodic": "Ring"},
    buttons=True,
)

# The length of a run, and starts with random phases.
T_END = Number(
    "t_end",
    "Run length, t",
    1e5,
    "The length of the run, in time units.",
    low=100.0,
    high=1e8,
    stops=(1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7, 1e8),
)
ENERGY = Number(
    "energy",
    "Energy per particle, ε",
    0.01,
    "The modes of the starting packet share this energy equally.",
    low=1e-8,
    high=100.0,
)
SEED = Number("seed", "Random seed", 0, "The same seed gives the same start.", low=0, high=10**6)

# The integration scheme. `NUMERICS` is the collapsed section of the sidebar that holds both.
METHOD = Choice(
    "method",
    "Method",
    "leapfrog",
    "How the motion is computed. Leapfrog is the method of 1955; higher orders are more "
    "accurate. If you give no time step, the sixth order is used where leapfrog is not accurate "
    "enough.",
    options={"leapfrog": "Leapfrog", "yoshida4": "4th order", "rkn6": "6th order"},
    buttons=True,
)
DT = Number(
    "dt",
    "Time step, dt",
    None,
    "If this is empty, a suitable step is chosen. Leapfrog is unstable above about 1.",
    low=1e-5,
    high=2.0,
    sweep=(0.05, 0.45),
)
NUMERICS = {"Numerics": [METHOD, DT]}

# Display options, which change the chart but not the run.
WINDOW = Number(
    "at",
    "Place of the window, % of the run",
    0,
    "A run lasts hundreds of periods, so the film shows a window of two periods.",
    low=0,
    high=100,
    step=1,
)
SHOWN = Number("shown", "Modes shown", 5, "This changes only the chart.", low=1, high=10, step=1)

# A start that is made of solitons.
SOLITONS = Table(
    "solitons",
    "Solitons",
    ((0.8, 64.0, "right"),),
    "Each row is one soliton. A larger k makes it narrower, taller and faster.",
    columns=(
        Number("k", "k", 0.5, "The inverse of its width.", low=0.02, high=3.0),
        Number("site", "Site", 20.0, low=0.0, high=4096.0),
        Choice("way", "Going", "right", options={"left": "left", "right": "right"}),
    ),
    most=6,
)
CLOSURE = Choice(
    "closure",
    "Make the ends match with",
    "ramp",
    "A soliton leaves a step in the displacement. To meet the ends, either strain the whole chain "
    "slightly, or add the opposite kink half a chain away.",
    options={"ramp": "A ramp", "kink": "A kink"},
    buttons=True,
)


def soliton_rows(rows: Iterable[tuple[float, float, str]]) -> list[tuple[float, float, int]]:
    """Convert the rows of the `SOLITONS` table to the form that the engine takes.

    Each row is (k, site, direction). The direction "right" becomes 1, and "left" becomes -1.
    """
    signs = {"right": 1, "left": -1}
    return [(k, site, signs[direction]) for k, site, direction in rows]


def move_solitons_onto_chain(rows: Rows, n: int, closure: str, notices: list[str]) -> Rows:
    """Move any soliton whose site is past the end of a chain of `n` particles, with a notice.

    Each row is (k, site, direction). The moved solitons are spread evenly along the chain. With the
    `closure` "kink" they use only its left half, because their opposite kinks need the right half.
    """
    outside = [index for index, (_, site, _) in enumerate(rows) if site > n + 1]
    length = n / 2 if closure == "kink" else n
    moved_rows = list(rows)
    for number, index in enumerate(outside, 1):
        k, site, direction = rows[index]
        new_site = float(round(length * number / (len(outside) + 1)))
        moved_rows[index] = (k, new_site, direction)
        notices.append(
            f"This chain has {n} particles, so the soliton at site {site:g} starts at site "
            f"{new_site:g} instead."
        )
    return tuple(moved_rows)
