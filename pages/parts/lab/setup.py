"""The Lab's controls and its line of introduction, which all its views share."""

import engine

from ...ui.controls import chains
from ...ui.controls.common import METHOD, SHOWN
from ...ui.controls.files import FILE
from ...ui.layout import intro
from ...ui.layout.engine_calls import Values
from ...ui.layout.views import Setup
from . import masses
from .params import AFTER, DT, RECIPE, SEQUELS, START, in_use
from .uploads import holds_a_run

STARTED = {
    "mode": "started in one standing wave, or “mode”",
    "mix": "started in a mix of standing waves, or “modes”",
    "packet": "started in their longest standing waves, or “modes”, at random phases",
    "thermal": "started warm, as if just taken out of a heat bath",
    "solitons": "with solitons sent along them: pulses that keep their shape",
    "pluck": "with one pulled aside and let go",
    "kick": "with one of them struck",
    "rest": "at rest to begin with",
    "state": "started from the values given",
    "file": "started from your file",
    "continued": "going on from the last run's end",
    "reversed": "run backwards from the last run's end",
}


def _line(values: Values) -> str:
    if values["start"] in ("file", *SEQUELS):  # which bring their own size
        values = {**values, "n": None}
    if values[masses.PATTERN.key] != masses.PATTERN.default:
        made = masses.of(values, values["n"] or 2)
        values = {**values, "masses": made if len(set(made)) > 1 else 1.0}
    if values["wall"] or isinstance(values["force"], str):
        expected = "It is shaken at its left end. Does the power get through to the other?"
    elif values["start"] == "reversed":
        expected = "Without damping or chaos, it should retrace its steps."
    elif values["start"] in ("solitons", "pluck", "kick"):
        expected = "The energy may travel as pulses, stay put, or spread out."
    elif values["start"] == "thermal":
        expected = "Every mode has its share already; warmth should change how fast each swings."
    elif intro.is_linear(values):
        expected = "With linear springs no mode should pass energy to another."
    else:
        expected = (
            "One would expect the energy to spread over all the modes. Change anything, and see."
        )
    return f"{intro.masses_on_springs(values)}, {STARTED[values['start']]}. {expected}"


def setup(values: Values) -> Setup:
    """The start's own menu is drawn before these, by `actions.choose_start`."""
    if holds_a_run(values):
        return Setup(_line(values), [SHOWN], elsewhere=RECIPE)
    used = [param for param in in_use(values) if param is not START]
    in_sight = [param for param in used if param not in (METHOD, DT, *chains.DETAILS)]
    flags = {}
    if values[masses.PATTERN.key] != masses.PATTERN.default:
        # Whoever chose a pattern is asking about it, so its number is the main control.
        first = [masses.PATTERN, *masses.OWN[values[masses.PATTERN.key]]]
        in_sight = [*first, *(param for param in in_sight if param not in first)]
        flags["masses"] = engine.pattern_text(masses.of(values, values["n"]))
    lineage = [AFTER] if values["start"] in SEQUELS else []
    return Setup(
        _line(values),
        [*in_sight, SHOWN],
        chains.details(used) | {"Numerics": [METHOD, DT]},
        elsewhere=[START, FILE, *lineage, *(each for each in masses.PARAMS if each in used)],
        command="run" if values["start"] == "mode" else "",
        flags=flags,
    )
