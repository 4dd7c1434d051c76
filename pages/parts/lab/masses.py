"""Masses that follow from a number or two, so that they can be varied."""

from typing import Any

import engine

from ...ui.controls.chains import MASSES
from ...ui.controls.params import Choice, Number, Param
from ...ui.layout.engine_calls import EngineCalls, Values

PATTERN = Choice(
    "mass_pattern",
    "Pattern of masses",
    "typed",
    "They are all 1, unless you type others under “More about the chain”.",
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
    "The other masses are 1.",
    low=0.05,
    high=10.0,
    step=0.05,
    sweep=(1.0, 3.0),
)
SITE = Number("impurity", "Which one is different", 11, "Counted from the left.", low=1, high=4096)
STRENGTH = Number(
    "disorder",
    "Strength of disorder, s",
    0.5,
    "Each mass is drawn evenly from 1 − s to 1 + s.",
    low=0.0,
    high=0.95,
    step=0.01,
    sweep=(0.0, 0.08),
)
SEED = Number(
    "mass_seed", "Seed of the masses", 0, "The same seed gives the same masses.", low=0, high=10**6
)
PARAMS = [PATTERN, RATIO, SITE, STRENGTH, SEED]
OWN: dict[str, list[Param]] = {
    "typed": [MASSES],
    "alternating": [RATIO],
    "impurity": [RATIO, SITE],
    "random": [STRENGTH, SEED],
}


def of(recipe: Values, n: int, calls: EngineCalls | None = None) -> Any:
    """Return the masses of `n` particles. A `calls` has a draw written into the snippet."""
    kind, ratio = recipe[PATTERN.key], recipe[RATIO.key]
    if kind == "alternating":
        return 1.0, ratio
    if kind == "impurity":
        site = min(recipe[SITE.key], n)
        if calls and site < recipe[SITE.key]:
            calls.notices.append(f"This chain has {n} masses, so the last is the different one.")
        return tuple(ratio if place == site else 1.0 for place in range(1, n + 1))
    if kind == "random":
        draw = {"count": n, "spread": recipe[STRENGTH.key], "seed": recipe[SEED.key]}
        return calls.ask("masses", engine.disorder, **draw) if calls else engine.disorder(**draw)
    return recipe[MASSES.key]
