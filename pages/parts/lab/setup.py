"""Choose the Lab's controls and write its introductory line, which all its views share."""

import engine

from ...ui.controls import chains
from ...ui.controls.common import METHOD, SHOWN
from ...ui.controls.files import FILE
from ...ui.controls.params import Param
from ...ui.layout import intro
from ...ui.layout.engine_calls import Values
from ...ui.layout.views import Setup
from . import masses
from .params import AFTER, DT, RECIPE, SEQUELS, START, STARTS_WITH_OWN_SIZE, params_in_use
from .uploads import starts_from_saved_run

# For each kind of start, the words that follow the description of the chain.
_START_PHRASES = {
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
    "continued": "continued from the last run's end",
    "reversed": "run backwards from the last run's end",
}


def _write_introduction(values: Values) -> str:
    """Return the introductory line: which chain is run, how it starts, and what to expect.

    `values` holds the Lab's current settings by key.
    """
    if values["start"] in STARTS_WITH_OWN_SIZE:
        # A file or an earlier run fixes the size. With n = None, the line names no size.
        values = {**values, "n": None}
    if masses.has_pattern(values):
        # The masses are alternating, random or have an impurity. The line only says whether they
        # are unequal, so two particles are enough if the size is unknown.
        site_masses = masses.make_masses(values, values["n"] or 2)
        are_unequal = isinstance(site_masses, tuple) and len(set(site_masses)) > 1
        values = {**values, "masses": site_masses if are_unequal else 1.0}

    chain_text = intro.masses_on_springs(values)
    start_text = _START_PHRASES[values["start"]]
    return f"{chain_text}, {start_text}. {_write_expectation(values)}"


def _write_expectation(values: Values) -> str:
    """Return a sentence that says what one would expect of a run with these settings."""
    # "wall" is a formula for the left wall's motion, or "". A force that is a string is a formula
    # in t. Either one drives the chain, but a constant force does not.
    is_driven = values["wall"] or isinstance(values["force"], str)
    if is_driven:
        return "It is driven at its left end. Does the power get through to the other?"
    if values["start"] == "reversed":
        return "Without damping or chaos, it should retrace its motion."
    if values["start"] in ("solitons", "pluck", "kick"):
        return "The energy may travel as pulses, stay in place, or spread out."
    if values["start"] == "thermal":
        return "The modes share the energy already. Does the heat shift their frequencies?"
    if values["start"] == "rest" and not values["force"]:
        return "Add a moving wall or a force to set it in motion."
    if intro.is_linear(values):
        return "Linear springs transfer no energy from one mode to another."
    return "One would expect the energy to spread over all the modes. Change anything, and see."


def set_up_view(values: Values) -> Setup:
    """Return the introductory line and the controls that have an effect on the current run.

    The menu of starts is not among these controls. `actions.draw_start_menu` draws it first.
    """
    line = _write_introduction(values)
    if starts_from_saved_run(values):
        # A saved run brings all its own settings, so only the chart can be changed.
        return Setup(line, [SHOWN], elsewhere=RECIPE)

    used = [param for param in params_in_use(values) if param is not START]
    visible = [param for param in used if param not in (METHOD, DT, *chains.DETAILS)]
    folded = chains.details(used) | {"Numerics": [METHOD, DT]}

    flags = {}
    if masses.has_pattern(values):
        # A visitor who chose a pattern of masses is studying it, so its controls come first.
        pattern_controls = [masses.PATTERN, *masses.PARAMS_BY_PATTERN[values[masses.PATTERN.key]]]
        other_controls = [param for param in visible if param not in pattern_controls]
        visible = pattern_controls + other_controls
        # The command line has no patterns, so it gets the list of masses.
        flags["masses"] = engine.pattern_text(masses.make_masses(values, values["n"]))

    # These settings have an effect, but they are not passed to the command line as flags.
    elsewhere: list[Param] = [START, FILE]
    if values["start"] in SEQUELS:
        elsewhere.append(AFTER)
    elsewhere += [param for param in masses.PARAMS if param in used]

    # The page offers an equivalent `fputlab run` command only for a start in one mode.
    command = "run" if values["start"] == "mode" else ""
    return Setup(line, [*visible, SHOWN], folded, elsewhere=elsewhere, command=command, flags=flags)
