"""The scenes: each a chain, a start and a line on what to watch."""

from __future__ import annotations

from typing import Any, NamedTuple

import engine

from ...ui.controls.common import AMPLITUDE, MODE
from ...ui.layout.page import Page


class Scene(NamedTuple):
    name: str
    watch: str
    values: dict[str, Any]


SCENES = {
    "1955": Scene(
        "The 1955 run",
        "Left alone, mode 1 gives its energy away, and after 157 periods has nearly all of "
        "it back.",
        {},
    ),
    "mode": Scene(
        "One mode", "Watch the starting bar: does it give its energy away, and get it back?", {}
    ),
    "pluck": Scene(
        "A pluck",
        "One mass is let go. Every other mode takes part, and ripples run to the walls and back.",
        {"speed": 6.0},
    ),
    "solitons": Scene(
        "Two solitons",
        "Two pulses meet again and again, and come out with their shapes.",
        {
            "n": 96,
            "alpha": 1.0,
            "beta": 0.7,
            "boundary": "periodic",
            "speed": 16.0,
            "view": "stretch",
        },
    ),
    "strike": Scene(
        "A strong hit",
        "With this much energy it does not come back: it spreads over all the bars.",
        {"beta": 2.0, "speed": 200.0},
    ),
    "zigzag": Scene(
        "The zigzag",
        "The shortest wave holds for a while, then breaks up and gathers into bunches.",
        {"n": 48, "alpha": 0.0, "beta": 1.0, "boundary": "periodic", "speed": 100.0},
    ),
}


def start(page: Page, scene: str, chain: engine.Chain) -> engine.State:
    """The scene's start, fitted to whatever chain has been chosen."""
    if scene == "pluck":
        return page.calls.ask("start", engine.pluck, chain=chain, site=(chain.n + 1) // 2)
    if scene == "solitons":
        ring = page.calls.ask("ring", engine.Chain, n=chain.n, alpha=1.0, boundary="periodic")
        rows = [(0.8, chain.n / 4, 1), (max(0.55, 5.1 / chain.n), 3 * chain.n / 4, -1)]
        return page.calls.ask("start", engine.toda_solitons, chain=ring, solitons=rows)
    own = min(page[MODE], chain.modes), page[AMPLITUDE]
    k, amplitude = {"1955": (1, own[1]), "zigzag": (chain.modes, 0.1), "strike": (1, 10.0)}.get(
        scene, own
    )
    mode = page.calls.ask("start", engine.normal_mode, chain=chain, k=k, amplitude=amplitude)
    if scene == "zigzag":
        return page.calls.ask("start", engine.perturbed, start=mode, size=1e-3)
    return mode
