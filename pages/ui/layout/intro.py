"""Phrases for the introductory line under a page's title, and the sketch of the chain beside it.

The line says in everyday words what is simulated and what one would expect. It depends only on the
settings, so it is on the screen before anything has been computed.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

# The colours of modes 1 to 3. They repeat those of `engine.charts`, which is not loaded yet.
MODE_COLORS = "#1a7fc4", "#e69f00", "#009e73"
_GREY = "#868b94"

_BOUNDARY_PHRASES = {
    "fixed": "between two walls",
    "periodic": "in a ring",
    "free": "with free ends",
    "fixed-free": "fixed at one end",
}
# The springs whose nonlinearity is set by α alone, with their names in a sentence.
_ALPHA_SPRING_NAMES = {"toda": "Toda", "morse": "Morse", "lennard-jones": "Lennard-Jones"}

# The layout of the sketch, in SVG units. It has four panels side by side.
_PANEL_SPACING = 112
_PANEL_WIDTH = 96  # from wall to wall
_REST_Y = 22  # the height of the chain at rest, measured from the top
_MODE_AMPLITUDE = 15
_ZIGZAG_OFFSETS = (0, 0, 4, -4, 4, -4, 0)  # the vertical offsets of the corners of one spring


def is_linear(values: Mapping[str, Any]) -> bool:
    """Return whether a page's `values` certainly give linear springs and no onsite potential.

    A typed formula counts as nonlinear, because it is not analysed here.
    """
    if values.get("onsite"):
        return False
    potential = values.get("potential", "fput")
    if potential == "fput":
        return not values.get("alpha") and not values.get("beta")
    if potential in _ALPHA_SPRING_NAMES:
        return not values.get("alpha")
    return False


def masses_on_springs(values: Mapping[str, Any]) -> str:
    """Describe the chain of a page's `values`, as in "32 masses on linear springs in a ring"."""
    n = values.get("n")
    # The masses are a tuple only if they differ from site to site.
    noun = "unequal masses" if isinstance(values.get("masses"), tuple) else "masses"
    if n == 1:
        masses = "1 mass"
    elif n:
        masses = f"{n} {noun}"
    else:  # n is None for a view that runs several sizes.
        masses = noun.capitalize()

    ends = _BOUNDARY_PHRASES[values.get("boundary", "fixed")]
    description = f"{masses} on {_describe_springs(values)} {ends}"
    if values.get("onsite"):
        # Quote a short formula, so that the reader sees whether it is nonlinear.
        formula = values["onsite"] if len(values["onsite"]) <= 30 else "that you typed"
        description += f", each also held in the potential {formula}"
    return description


def _describe_springs(values: Mapping[str, Any]) -> str:
    """Name the springs that a page's `values` give, as in "nonlinear springs" or "Toda springs"."""
    # An onsite potential does not change what the springs are.
    if is_linear({**values, "onsite": ""}):
        return "linear springs"
    potential = values.get("potential", "fput")
    if potential == "fput":
        return "nonlinear springs"
    if potential == "hertz":
        return "springs that push but never pull"
    if potential in _ALPHA_SPRING_NAMES:
        return f"{_ALPHA_SPRING_NAMES[potential]} springs"
    return "springs of your own"  # The potential is a typed formula.


def span(values: Sequence[float]) -> str:
    """Format the range of `values` as in "16 to 64", or as one number if they are all equal."""
    low = min(values)
    high = max(values)
    if low == high:
        return f"{low:g}"
    return f"{low:g} to {high:g}"


def one_wave(mode: int) -> str:
    """Describe a start in one normal mode, as in "one standing wave, “mode 3”"."""
    if mode == 1:
        return "their simplest standing wave, “mode\u00a01”"
    return f"one standing wave, “mode {mode}”"


@cache
def sketch() -> str:
    """Return an HTML image of the chain at rest, and of its first three modes in their colours."""
    elements = []
    for mode, color in enumerate([_GREY, *MODE_COLORS]):
        elements += _sketch_panel(mode, color)

    attributes = 'viewBox="0 0 440 57" font-family="sans-serif" font-size="13" text-anchor="middle"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {attributes}>{"".join(elements)}</svg>'
    alt_text = "Masses on springs between two walls, and modes 1, 2 and 3, of 1, 2 and 3 arches"
    data = base64.b64encode(svg.encode()).decode()
    return f'<img class="sketch" alt="{alt_text}" src="data:image/svg+xml;base64,{data}">'


def _sketch_panel(mode: int, color: str) -> list[str]:
    """Return the SVG elements that draw a chain between two walls, displaced in one normal mode.

    `mode` also sets the panel's position from the left. Mode 0 is the chain at rest, which is drawn
    with fewer and larger masses and with visible springs.
    """
    at_rest = mode == 0
    if at_rest:
        mass_count = 4
        radius = 4.0
        label = "the chain"
    else:
        mass_count = 9
        radius = 2.8
        label = f"mode {mode}"
    left = 4 + _PANEL_SPACING * mode
    right = left + _PANEL_WIDTH

    # The (x, y) of the left wall, each mass and the right wall. Mode k has the shape sin(kπx/L).
    points = []
    for site in range(mass_count + 2):
        fraction = site / (mass_count + 1)
        displacement = _MODE_AMPLITUDE * math.sin(mode * math.pi * fraction)
        points.append((left + _PANEL_WIDTH * fraction, _REST_Y - displacement))

    line_points = points
    if at_rest:
        # Draw each spring as a zigzag.
        corners_per_spring = len(_ZIGZAG_OFFSETS)
        segments = (mass_count + 1) * corners_per_spring
        line_points = [
            (left + _PANEL_WIDTH * i / segments, _REST_Y + _ZIGZAG_OFFSETS[i % corners_per_spring])
            for i in range(segments + 1)
        ]

    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in line_points)
    springs = f'<polyline points="{path}" fill="none" stroke="{color}"/>'
    walls = f'<path d="M{left},10v24M{right},10v24" stroke="{_GREY}" stroke-width="2.5"/>'
    text = f'<text x="{left + _PANEL_WIDTH // 2}" y="53" fill="{color}">{label}</text>'
    masses = [
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:g}" fill="{color}"/>'
        for x, y in points[1:-1]
    ]
    return [springs, walls, text, *masses]
