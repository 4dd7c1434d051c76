"""The parameters of the Check page. Other pages use them to link to it."""

from dataclasses import replace

from pages.ui.controls import chains, common
from pages.ui.controls.files import FILE
from pages.ui.controls.params import Choice, Number, Switch, Text

EXAMPLES = {
    "right": "Example: a right program",
    "short": "Short test: a right program",
    "short-wrong": "Short test: two faults",
    "alpha": "Example: α/3 in the force",
    "ring": "Example: an index that wraps",
    "euler": "Example: Euler's method",
    "steps": "Example: time in steps",
}
SOURCE = Choice("source", "The run to check", "right", options={"file": "Your own file"} | EXAMPLES)

N = replace(common.N, default=16, high=1024, step=None)
CHAIN = [N, *(param for param in chains.PARAMS if param not in chains.DRIVES)]

# The start that the program was meant to have.
NAMED = Switch(
    "named",
    "It starts from one mode",
    False,
    "Turn this on to name the start that your program should have. A file of mode energies needs "
    "it, and a file of displacements does not.",
)
MODE = replace(common.MODE, high=1024, help="The standing wave that it was meant to start in.")
AMPLITUDE = replace(common.AMPLITUDE, low=-100.0, high=100.0, step=None)
PHASE = Number(
    "phase",
    "Phase (°)",
    0.0,
    "At 0 the chain starts at rest. At 90 the energy starts as the mode's velocity.",
    low=-360.0,
    high=360.0,
)

# How the file is read.
SPACING = Number(
    "spacing",
    "Spacing",
    None,
    "The distance between rest positions, if the file holds positions and not displacements.",
    low=0.0,
    high=1e9,
)
COLUMNS = Text(
    "columns",
    "Its columns, if we misread them",
    "",
    "A star repeats a name for every site: `t,u*` or `t,u*,v*` or `t,(u,v)*`. Mode energies are "
    "`t,E1,E2`, and `_` skips a column.",
    length=200,
)

PARAMS = [SOURCE, *CHAIN, MODE, AMPLITUDE, PHASE, SPACING, FILE, COLUMNS, NAMED]
