"""The scenes of the Play page. Each is a chain, a start, and a line that says what to watch."""

from __future__ import annotations

from typing import Any, NamedTuple

import engine

from ...ui.controls.common import AMPLITUDE, MODE
from ...ui.layout.page import Page

# The scene "Two solitons". A soliton's k is the inverse of its width. All three values were chosen
# empirically. The wider soliton has k·N of at least 5.1, so it gets narrower on a short ring.
_NARROW_SOLITON_K = 0.8
_WIDE_SOLITON_K = 0.55
_MIN_SOLITON_K_TIMES_N = 5.1
# The amplitude of mode 1 in the scene "A strong hit", which is too large for a recurrence.
_STRIKE_AMPLITUDE = 10.0
# The amplitude of the shortest wave in the scene "The zigzag", and the size of the random
# perturbation from which its instability grows.
_ZIGZAG_AMPLITUDE = 0.1
_ZIGZAG_PERTURBATION = 1e-3


class Scene(NamedTuple):
    """One prepared demonstration on the Play page.

    Attributes
    ----------
    name : str
        The label of its button.
    what_to_watch : str
        The line that is displayed above the animation.
    values : dict
        The page's values that differ from the defaults, by their keys.
    """

    name: str
    what_to_watch: str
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
        "One mass is let go. Every second mode takes part, and ripples run to the walls and back.",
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
        "This much energy does not come back: it spreads over all the bars.",
        {"beta": 2.0, "speed": 200.0},
    ),
    "zigzag": Scene(
        "The zigzag",
        "The shortest wave lasts for a while, then breaks up and gathers into bunches.",
        {"n": 48, "alpha": 0.0, "beta": 1.0, "boundary": "periodic", "speed": 100.0},
    ),
}


def build_start(page: Page, scene_key: str, chain: engine.Chain) -> engine.State:
    """Return the initial state of the scene `scene_key`, for the `chain` that the visitor chose.

    The engine is called through `page`, so the calls appear under "Reproduce in Python".
    """
    ask = page.calls.ask
    if scene_key == "pluck":
        middle_site = (chain.n + 1) // 2
        return ask("start", engine.pluck, chain=chain, site=middle_site)

    if scene_key == "solitons":
        # Toda solitons need α ≠ 0, so they are built on a fixed kind of ring, whatever `chain` is.
        ring = ask("ring", engine.Chain, n=chain.n, alpha=1.0, boundary="periodic")
        # k is a soliton's inverse width. On a short ring, narrow the wide soliton so that it fits.
        wide_k = max(_WIDE_SOLITON_K, _MIN_SOLITON_K_TIMES_N / chain.n)
        # Each soliton is (k, site, direction). The two move towards each other.
        solitons = [(_NARROW_SOLITON_K, chain.n / 4, 1), (wide_k, 3 * chain.n / 4, -1)]
        return ask("start", engine.toda_solitons, chain=ring, solitons=solitons)

    # The other scenes start in one normal mode.
    if scene_key == "1955":
        mode = 1
        amplitude = page[AMPLITUDE]
    elif scene_key == "strike":
        mode = 1
        amplitude = _STRIKE_AMPLITUDE
    elif scene_key == "zigzag":
        mode = chain.modes  # the highest mode, in which neighbours move against each other
        amplitude = _ZIGZAG_AMPLITUDE
    else:
        mode = min(page[MODE], chain.modes)
        amplitude = page[AMPLITUDE]
    start = ask("start", engine.normal_mode, chain=chain, k=mode, amplitude=amplitude)
    if scene_key == "zigzag":
        # The zigzag is an exact solution, so its instability needs a perturbation to grow from.
        return ask("start", engine.perturbed, start=start, size=_ZIGZAG_PERTURBATION)
    return start
