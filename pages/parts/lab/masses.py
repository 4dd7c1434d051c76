"""The Lab's patterns of masses: alternating, one impurity, or random.

Each pattern follows from one or two numbers. Those numbers can be varied, which a typed list of
masses cannot.
"""

import engine

from ...ui.controls.chains import MASSES
from ...ui.controls.params import Choice, Number, Param
from ...ui.layout.engine_calls import EngineCalls, Values

PATTERN = Choice(
    "mass_pattern",
    "Pattern of masses",
    "typed",
    "All masses are 1, unless you choose a pattern or type masses under “More about the chain”.",
    options={
        "typed": "Equal, or as typed",
        "alternating": "Two kinds, alternating",
        "impurity": "One is different",
        "random": "Random",
    },
)
RATIO = Number(
    "mass_ratio",
    "Mass ratio, R",
    2.0,
    "The mass of the different particles. The other masses are 1.",
    low=0.05,
    high=10.0,
    step=0.05,
    sweep=(1.0, 3.0),
)
SITE = Number(
    "impurity",
    "Which one is different",
    11,
    "The number of that particle, counted from the left.",
    low=1,
    high=4096,
)
STRENGTH = Number(
    "disorder",
    "Strength of disorder, s",
    0.5,
    "Each mass is drawn at random, uniformly between 1 − s and 1 + s.",
    low=0.0,
    high=0.95,
    step=0.01,
    sweep=(0.0, 0.08),
)
SEED = Number(
    "mass_seed", "Seed of the masses", 0, "The same seed gives the same masses.", low=0, high=10**6
)
PARAMS = [PATTERN, RATIO, SITE, STRENGTH, SEED]
# The parameters that each pattern uses.
PARAMS_BY_PATTERN: dict[str, list[Param]] = {
    "typed": [MASSES],
    "alternating": [RATIO],
    "impurity": [RATIO, SITE],
    "random": [STRENGTH, SEED],
}


def make_masses(
    recipe: Values, n: int, calls: EngineCalls | None = None
) -> float | tuple[float, ...]:
    """Return the masses that a run's settings describe, in the form that `engine.Chain` takes.

    Parameters
    ----------
    recipe : mapping
        The settings of the run, which include the pattern of masses and its parameters.
    n : int
        The number of particles.
    calls : EngineCalls, optional
        If it is given, it receives any notice for the visitor, and a random draw is recorded in
        its "Reproduce in Python" snippet.

    Returns
    -------
    float or tuple of float
        One mass for all particles, or a list of masses that repeats along the chain.
    """
    pattern = recipe[PATTERN.key]
    ratio = recipe[RATIO.key]

    if pattern == "alternating":
        return (1.0, ratio)

    if pattern == "impurity":
        requested_site = recipe[SITE.key]
        if calls and requested_site > n:
            calls.notices.append(f"This chain has {n} masses, so the last is the different one.")
        impurity_site = min(requested_site, n)
        return tuple(ratio if site == impurity_site else 1.0 for site in range(1, n + 1))

    if pattern == "random":
        arguments = {"count": n, "spread": recipe[STRENGTH.key], "seed": recipe[SEED.key]}
        if calls:
            return calls.ask("masses", engine.disorder, **arguments)
        return engine.disorder(**arguments)

    return recipe[MASSES.key]


def has_pattern(recipe: Values) -> bool:
    """Return whether a run's masses follow a chosen pattern, instead of being equal or typed."""
    return bool(recipe[PATTERN.key] != PATTERN.default)
