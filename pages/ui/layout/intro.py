"""The line under a page's title: what is simulated, in everyday words, and what one would expect.

It is made from the settings alone, so it is on screen before anything has been computed.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

MODE_COLORS = "#1a7fc4", "#e69f00", "#009e73"  # as in engine.charts, which is not loaded yet
_ENDS = {
    "fixed": "between two walls",
    "periodic": "in a ring",
    "free": "with free ends",
    "fixed-free": "fixed at one end",
}
_NAMED = {"toda": "Toda", "morse": "Morse", "lennard-jones": "Lennard-Jones"}


def is_linear(values: Mapping[str, Any]) -> bool:
    """Whether the settings plainly give linear springs, and nothing else."""
    potential = values.get("potential", "fput")
    cubic, quartic = values.get("alpha", 0), values.get("beta", 0) if potential == "fput" else 0
    return potential in ("fput", *_NAMED) and not (cubic or quartic or values.get("onsite"))


def masses_on_springs(values: Mapping[str, Any]) -> str:
    """Describe a chain, as in "32 masses on nonlinear springs, between two walls"."""
    potential, n = values.get("potential", "fput"), values.get("n")
    if is_linear({**values, "onsite": ""}):
        springs = "linear springs"
    elif potential == "fput":
        springs = "nonlinear springs"
    elif potential == "hertz":
        springs = "springs that push but never pull"
    else:
        if potential in _NAMED:
            springs = f"{_NAMED[potential]} springs"
        else:
            springs = "springs of your own"
    kind = "unequal masses" if isinstance(values.get("masses"), tuple) else "masses"
    if n == 1:
        masses = "1 mass"
    elif n:
        masses = f"{n} {kind}"
    else:
        masses = kind.capitalize()
    pinned = ", each also held to its place" if values.get("onsite") else ""
    return f"{masses} on {springs} {_ENDS[values.get('boundary', 'fixed')]}{pinned}"


def span(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def one_wave(mode: int) -> str:
    if mode == 1:
        return "their simplest standing wave, “mode\u00a01”"
    return f"one standing wave, “mode {mode}”"


@cache
def sketch() -> str:
    """An image of the chain at rest, and of its first three modes in their colours."""
    grey, parts = "#868b94", []
    for mode, color in enumerate([grey, *MODE_COLORS]):
        left, count = 4 + 112 * mode, 9 if mode else 4
        places = [i / (count + 1) for i in range(count + 2)]
        points = [(left + 96 * x, 22 - 15 * math.sin(mode * math.pi * x)) for x in places]
        wire = points
        if not mode:  # each spring is a zigzag
            rises = (0, 0, 4, -4, 4, -4, 0)
            wire = [(left + 96 * i / 35, 22 + rises[i % 7]) for i in range(36)]
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in wire)
        name = f"mode {mode}" if mode else "the chain"
        parts += [
            f'<polyline points="{path}" fill="none" stroke="{color}"/>',
            f'<path d="M{left},10v24M{left + 96},10v24" stroke="{grey}" stroke-width="2.5"/>',
            f'<text x="{left + 48}" y="53" fill="{color}">{name}</text>',
        ]
        radius = 2.8 if mode else 4
        parts += [
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{color}"/>'
            for x, y in points[1:-1]
        ]
    look = 'viewBox="0 0 440 57" font-family="sans-serif" font-size="13" text-anchor="middle"'
    image = f'<svg xmlns="http://www.w3.org/2000/svg" {look}>{"".join(parts)}</svg>'
    said = "Masses on springs between two walls, and modes 1, 2 and 3, of 1, 2 and 3 arches"
    data = base64.b64encode(image.encode()).decode()
    return f'<img class="sketch" alt="{said}" src="data:image/svg+xml;base64,{data}">'
