"""The controls and views of the Chaos page's three experiments.

The experiments are the Poincaré section of a ring of three particles, the periodic orbit near a
mode (the q-breather), and the instability of the zigzag on a ring. Each `_show_` function computes
a view's result, table and chart. Each `_set_up_` function gives its introductory line and controls.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import engine

from ...ui.controls import common, links
from ...ui.controls.chains import MASSES
from ...ui.controls.common import POTENTIAL
from ...ui.controls.params import Number, Param
from ...ui.layout import intro
from ...ui.layout.engine_calls import EngineCalls, Values, ViewResult, plotted
from ...ui.layout.views import Setup, View, Views
from ..lab.link import lab_link

# The parameters of the section. All three experiments use α.
ENERGY = Number(
    "energy",
    "Energy, E",
    12.0,
    "The total energy of the ring.",
    low=0.25,
    high=20.0,
    step=0.25,
    sweep=(4.0, 16.0),
)
ALPHA = replace(common.ALPHA, low=0.0, high=0.5, sweep=(0.12, 0.28))
ORBITS = Number(
    "orbits",
    "Orbits",
    192,
    "The number of starts. More starts measure the chaotic share more precisely.",
    low=16,
    high=2048,
    stops=(64, 128, 192, 256, 512, 1024),
)
# The point of the section at which one highlighted orbit starts. A click on the chart sets it.
Y = Number("y", "Position, y", None, low=-100.0, high=100.0)
Y_VELOCITY = Number("y_velocity", "Velocity, ẏ", None, low=-100.0, high=100.0)
# The parameters that define the ring of three particles.
_RING_PARAMS = (ENERGY, ALPHA, POTENTIAL)

# The parameters of the periodic orbit and of the zigzag.
N = replace(common.N, low=4, high=128, step=2)
_EVEN_N = replace(N, multiple_of=2)  # A zigzag closes only on a ring with an even N.
BETA = replace(common.BETA, low=-1.0, high=4.0)
MODE = replace(common.MODE, label="Mode, k", high=128)
TOTAL_ENERGY = Number(
    "total",
    "Energy, H",
    0.01,
    "The total energy of the chain.",
    low=1e-6,
    high=100.0,
    sweep=(0.002, 0.512),
    stops=(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 5),
)

PARAMS = [ENERGY, ALPHA, POTENTIAL, ORBITS, N, BETA, MODE, TOTAL_ENERGY, MASSES]


# The Poincaré section.


def _settings_from_click(point: dict[str, Any]) -> Values:
    """Return the settings that start an orbit at a clicked `point` of the Poincaré section.

    The position y and the velocity ẏ are rounded to four significant figures.

    `point` maps the keys of the two controls to the clicked coordinates.
    """
    return {param.key: float(f"{point[param.key]:.4g}") for param in (Y, Y_VELOCITY)}


def _compute_orbit(name: str, calls: EngineCalls) -> "engine.SectionOrbit":
    """Compute the orbit that starts at the chosen point (y, ẏ) of the Poincaré section.

    The system is a ring of three particles, whose two modes have the coordinates x and y. The
    section is the plane x = 0. `calls[Y]` is the value of a control, and an empty control (None)
    counts as 0. `name` is the result's name in "Reproduce in Python".
    """
    y = calls[Y] or 0.0
    y_velocity = calls[Y_VELOCITY] or 0.0
    return calls.ask(name, engine.section_orbit, *_RING_PARAMS, y=y, y_velocity=y_velocity)


def _show_section(calls: EngineCalls) -> ViewResult:
    """Show the Poincaré section, and highlight the orbit through the chosen point, if any.

    The section has a dot for each time that an orbit of the three-particle ring crosses the plane x
    = 0. Regular orbits draw curves, and chaotic orbits fill areas.
    """
    # `on_stage` draws the chart while the orbits are still being computed.
    result = calls.ask("result", engine.poincare_section, *_RING_PARAMS, ORBITS, on_stage=True)
    chart = partial(engine.charts.section, result)
    link_to_lab = None

    point_is_chosen = calls[Y] is not None or calls[Y_VELOCITY] is not None
    # The table has the section's dots. Without any, there is no chart to highlight an orbit on.
    if len(result.table) and point_is_chosen:
        try:
            orbit = _compute_orbit("orbit", calls)
        except engine.ParameterError as error:
            # After the energy is lowered, the point can lie outside the allowed region.
            calls.notices.append(str(error))
        else:
            chart = partial(engine.charts.section, result, orbit)
            link_to_lab = lab_link(links.state_query, orbit.chain, orbit.start)
    return ViewResult(
        result, "section", result.table, chart, link_to_lab, on_click=_settings_from_click
    )


def _show_orbit_separation(calls: EngineCalls) -> ViewResult:
    """Show how fast a neighbouring orbit separates from the orbit through the chosen point.

    Exponential separation means that the orbit is chaotic. `orbit.parting` is the table of the
    separation against time.
    """
    orbit = _compute_orbit("result", calls)
    chart = partial(engine.charts.parting, orbit)
    link_to_lab = lab_link(links.state_query, orbit.chain, orbit.start)
    return ViewResult(orbit, "parting", orbit.parting, chart, link_to_lab)


def _show_chaotic_share(calls: EngineCalls) -> ViewResult:
    """Show the share of the Poincaré section that is chaotic, against the energy."""
    table = calls.ask("result", engine.section_sweep, ALPHA, POTENTIAL)
    return ViewResult(table, "chaotic shares", table, partial(engine.charts.chaotic_share, table))


def _describe_ring(values: Values) -> str:
    """Describe the ring of three particles, for the beginning of an introductory line."""
    # The ring is always the same, whatever N, β and masses the other experiments have.
    ring = {**values, "n": 3, "beta": 0, "masses": 1, "boundary": "periodic"}
    return intro.masses_on_springs(ring)


def _set_up_section(values: Values) -> Setup:
    """Return the introductory line and the controls for the Poincaré section at one energy."""
    return Setup(
        f"{_describe_ring(values)}, started in many ways with the same energy. Each cycle adds one "
        "dot. Regular motion draws a curve, and chaos fills an area. Click to start an orbit.",
        [ENERGY, POTENTIAL, ALPHA, ORBITS],
        {"Start an orbit at": [Y, Y_VELOCITY]},
    )


def _set_up_one_orbit(values: Values) -> Setup:
    """Return the introductory line for one orbit and its neighbour, with the section's controls."""
    line = (
        f"{_describe_ring(values)}, started twice in almost the same way. If the motion is "
        "chaotic, the distance between the two runs grows exponentially."
    )
    return replace(_set_up_section(values), line=line)


def _set_up_many_energies(values: Values) -> Setup:
    """Return the introductory line and the controls for the chaotic share against the energy."""
    return Setup(
        f"{_describe_ring(values)}, started in many ways at each of several energies. The chart "
        "shows the share of those starts that lead to chaos.",
        [POTENTIAL, ALPHA],
    )


# The periodic orbit.


def _show_breather(calls: EngineCalls) -> ViewResult:
    """Find the periodic orbit near the chosen mode, and show its modes' shares against time.

    This orbit, the q-breather, is what a linear mode becomes on nonlinear springs.
    """
    chain = calls.ask("chain", engine.Chain, N, ALPHA, BETA, MASSES)
    # A chain of N masses between walls has only N modes.
    mode = calls.at_most(MODE, chain.n)
    result = calls.ask("result", engine.q_breather, chain=chain, k=mode, energy=calls[TOTAL_ENERGY])
    return plotted(result, "shares", result.history, lab_link(links.run_query, result.run))


def _show_breather_spectrum(calls: EngineCalls) -> ViewResult:
    """Show how the energy of the periodic orbit is distributed over the modes."""
    base_view = _show_breather(calls)
    result = base_view.result
    chart = partial(engine.charts.breather_spectrum, result)
    return replace(base_view, name="spectrum", table=result.table, chart=chart)


def _set_up_breather(values: Values) -> Setup:
    """Return the introductory line and the controls for the periodic orbit near a mode."""
    # This experiment always uses FPUT springs, whichever springs the section has.
    chain_text = intro.masses_on_springs({**values, "potential": "fput"})
    return Setup(
        f"{chain_text}. Near each of their standing waves, or “modes”, there should be a motion "
        "that repeats exactly: perfect order.",
        [TOTAL_ENERGY, N, ALPHA, BETA, MODE],
        {"More about the chain": [MASSES]},
    )


# The zigzag.


def _build_ring(calls: EngineCalls) -> "engine.Chain":
    """Build a ring with the page's number of particles and its springs."""
    return calls.ask("ring", engine.Chain, N, ALPHA, BETA, boundary="periodic")


def _show_zigzag(calls: EngineCalls) -> ViewResult:
    """Start a ring in its zigzag mode, and show the energy of every site against time.

    In the zigzag, neighbours move in opposite directions. It is an exact solution, but it is
    unstable above a threshold energy.
    """
    ring = _build_ring(calls)
    result = calls.ask("result", engine.mode_stability, ring=ring, energy=calls[TOTAL_ENERGY])
    make_table = partial(engine.site_energy_table, result.run)
    return plotted(result, "site energies", make_table, lab_link(links.run_query, result.run))


def _show_zigzag_growth(calls: EngineCalls) -> ViewResult:
    """Show how a small disturbance of the zigzag grows.

    The zigzag is the ring's shortest wave. Exponential growth means that it is unstable.
    """
    base_view = _show_zigzag(calls)
    result = base_view.result
    chart = partial(engine.charts.zigzag_growth, result)
    return replace(base_view, name="growth", table=result.growth, chart=chart)


def _show_zigzag_thresholds(calls: EngineCalls) -> ViewResult:
    """Show the energy above which the zigzag is unstable, against the size of the ring."""
    table = calls.ask("result", engine.zigzag_thresholds, ring=_build_ring(calls))
    return plotted(table, "thresholds", table)


def _set_up_zigzag(controls: list[Param], values: Values) -> Setup:
    """Return the introductory line for a view of the zigzag that has the given `controls`."""
    # A view that has no control for N runs several sizes, so its line names none.
    n = values["n"] if _EVEN_N in controls else None
    ring = {"n": n, "alpha": values["alpha"], "beta": values["beta"], "boundary": "periodic"}
    return Setup(
        f"{intro.masses_on_springs(ring)}, with neighbours moving against each other in a zigzag. "
        "The zigzag repeats for ever, unless a small disturbance of it grows.",
        controls,
    )


_set_up_one_ring = partial(_set_up_zigzag, [TOTAL_ENERGY, _EVEN_N, BETA, ALPHA])
_set_up_many_rings = partial(_set_up_zigzag, [BETA, ALPHA])

# The views of each experiment, by the experiment's name in a link.
VIEWS = {
    "section": Views(
        "view",
        View("section", "The section", _show_section, _set_up_section),
        View("orbit", "One orbit", _show_orbit_separation, _set_up_one_orbit),
        View("share", "Effect of energy", _show_chaotic_share, _set_up_many_energies),
    ),
    "breather": Views(
        "orbit_view",
        View("shares", "In time", _show_breather, _set_up_breather),
        View("spectrum", "Its spectrum", _show_breather_spectrum, _set_up_breather),
    ),
    "zigzag": Views(
        "zigzag_view",
        View("map", "In space and time", _show_zigzag, _set_up_one_ring),
        View("growth", "Growth", _show_zigzag_growth, _set_up_one_ring),
        View("threshold", "Threshold against N", _show_zigzag_thresholds, _set_up_many_rings),
    ),
}
# The settings that change only what is shown.
DISPLAY = [*VIEWS.values(), Y, Y_VELOCITY]
